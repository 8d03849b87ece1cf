"""Stored samples to displayed ones, and back exactly."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from deblur.arrays import Array


@dataclass(frozen=True)
class Coding:
    """How stored samples differ from displayed ones, which fill their type and have alpha last."""

    # The bits of a sample, if they are fewer than its type has.
    bits: int | None = None
    inverted: bool = False
    signed_chroma: bool = False
    alpha_index: int | None = None
    premultiplied: bool = False

    @property
    def step(self) -> float:
        """One step of a displayed sample, in stored ones."""
        sizes = (size for size in (8, 16, 32, 64) if size >= (self.bits or 8))
        return (2 ** (self.bits or 8) - 1) / (2 ** next(sizes) - 1)

    def displayed(self, samples: Array) -> Array:
        if samples.dtype == bool:
            samples = samples.astype(np.uint8)
        if self.bits:
            samples = _times(samples, _top(samples.dtype) / (2**self.bits - 1))
        if self.alpha_index not in (None, samples.shape[2] - 1):
            samples = samples[..., self._order(samples)]
        if self.premultiplied:
            opacity = samples[..., -1:] / _top(samples.dtype)
            samples = self._colours_times(samples, 1 / np.where(opacity > 0, opacity, 1))
        return self._flipped(samples)

    def stored(self, samples: Array) -> Array:
        samples = self._flipped(samples)
        if self.premultiplied:
            samples = self._colours_times(samples, samples[..., -1:] / _top(samples.dtype))
        if self.alpha_index not in (None, samples.shape[2] - 1):
            samples = samples[..., np.argsort(self._order(samples))]
        if self.bits:
            samples = _times(samples, (2**self.bits - 1) / _top(samples.dtype))
        return samples

    def _colours_times(self, samples: Array, factor: Array) -> Array:
        """The channels that are stored after alpha are no colours, and are not multiplied."""
        end = self.alpha_index or -1
        return np.concatenate([_times(samples[..., :end], factor), samples[..., end:]], axis=2)

    def _order(self, samples: Array) -> list[int]:
        return sorted(range(samples.shape[2]), key=lambda index: index == self.alpha_index)

    def _flipped(self, samples: Array) -> Array:
        if self.inverted or self.signed_chroma:
            samples = samples.copy()
        if self.inverted:
            np.invert(samples[..., 0], out=samples[..., 0])
        if self.signed_chroma:
            samples[..., 1:3] ^= _top(samples.dtype) // 2 + 1
        return samples


def _top(dtype: np.dtype[Any]) -> int:
    return 1 if dtype.kind == "f" else np.iinfo(dtype).max


def _times(samples: Array, factor: Array | float) -> Array:
    values = samples * factor
    if samples.dtype.kind != "f":
        values = np.rint(values).clip(np.iinfo(samples.dtype).min, _top(samples.dtype))
    return values.astype(samples.dtype)
