"""Any picture as the networks expect one: RGB from 0 to 1, with sides that fit their grid."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from deblur.arrays import Array
from deblur.imaging.picture.raster import Raster


@dataclass(frozen=True)
class Levels:
    """The working values that are shown to a network as 0 and as 1."""

    black: float = 0.0
    white: float = 1.0

    @classmethod
    def of(cls, raster: Raster, brightest: float = np.inf) -> Self:
        """A picture that uses little of its range is stretched, with room to spare."""
        sample = [raster.read(window)[:, ::2, ::2].ravel() for window in raster.windows(64, 64)]
        low, high = np.quantile(np.concatenate(sample), [0.002, 0.998]).clip(max=brightest).tolist()
        room = max(high - low, 1e-6)
        return cls(max(low - room, min(low, 0)), min(high + room, max(high, 1)))

    @property
    def span(self) -> float:
        return self.white - self.black

    def shown(self, planes: Array, grid: int = 1) -> Array:
        """Mirrored at the far ends, up to a multiple of `grid`."""
        values = ((planes - self.black) / self.span).clip(0, 1)
        return np.pad(values, [(0, 0), *((0, -n % grid) for n in planes.shape[1:])], "symmetric")


def as_rgb(planes: Array) -> Array:
    """Other than three channels become their grey."""
    return planes if len(planes) == 3 else np.repeat(planes.mean(axis=0, keepdims=True), 3, axis=0)


def through_rgb(function: Callable[..., Array], *pictures: Array) -> Array:
    """A `function` of RGB pictures, for any channels: other than three are each taken as grey."""
    if len(pictures[0]) == 3:
        return function(*pictures)
    channels = zip(*pictures, strict=True)
    return np.array([function(*(as_rgb(each[None]) for each in own)).mean(0) for own in channels])
