"""What the priors with a Poisson likelihood share: channels, borders and defects."""

import math
from abc import abstractmethod
from typing import Self

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.imaging.blur import psf as psfs
from deblur.imaging.priors.protocol import (
    Observation,
    OnStep,
    Prior,
    Restored,
    Tuning,
    no_step,
    worst,
)
from deblur.imaging.sensor.photons.counter import PhotonCounter
from deblur.imaging.sensor.photons.likelihood import Counts

#: A tile models the light from beyond its edges, so its overlap follows the PSF's core alone:
#: this much for each number of dimensions, and so many of its widths.
_LEAST_MARGIN, _MARGIN_WIDTHS, _MOST_VOLUME_MARGIN = {2: 16, 3: 7}, 3, 32


class PoissonPrior(Prior):
    """A subclass solves for the counts of one channel, in two or three dimensions."""

    counts_photons = True
    takes_volumes = True

    def __init__(self, seen: Observation, tuning: Tuning) -> None:
        assert seen.counting
        self._counters = seen.counting.counters
        self.noise = self._counters[0].noise
        self.boundary = tuning.boundary or "unknown"
        light = psfs.trimmed(seen.psf.clip(0))
        self._psf = light / light.sum()
        wanted = _LEAST_MARGIN[light.ndim] + _MARGIN_WIDTHS * max(psfs.widths(self._psf)[-2:])
        self.margin = min(8 * math.ceil(wanted / 8), self.greatest_margin(seen.psf.shape))

    @classmethod
    def check(cls, tuning: Tuning) -> None:
        if tuning.linear:
            raise InputError("counts of photons are linear already: leave out linear light")

    @classmethod
    def greatest_margin(cls, psf_shape: tuple[int, ...]) -> int:
        if len(psf_shape) == 3:
            return _MOST_VOLUME_MARGIN
        return 8 * math.ceil((_LEAST_MARGIN[2] + 1.5 * max(psf_shape) + 8) / 8)

    def restore(
        self, planes: Array, known: Array | None = None, on_step: OnStep = no_step
    ) -> Restored:
        scene, rejected = np.empty_like(planes), np.zeros(planes.shape[1:], bool)
        iterations, reasons = 0, []
        for channel, counter in enumerate(self._counters):
            values, inside = self._continued(planes[channel])
            mask = None if known is None else self._continued(known)[0]
            counts = Counts(values, mask, counter, self._psf)
            solved = self._solve(counts, counter, on_step)
            restored = counter.values(solved.planes)
            if counter.stretch:  # A display shows nothing above white.
                restored = np.minimum(restored, values.clip(1))
            scene[channel] = np.where(counts.blank, values, restored)[inside]
            rejected |= counts.rejected[inside]
            iterations = max(iterations, solved.iterations)
            reasons.append(solved.stop_reason)
        return Restored(scene, iterations, worst(reasons), rejected)

    def under(self, psf: Array) -> Self:
        return super().under(psfs.normalised(psfs.trimmed(psf.clip(0))))

    @abstractmethod
    def _solve(self, counts: Counts, counter: PhotonCounter, on_step: OnStep) -> Restored:
        """The scene within the frame, in counts."""

    def _continued(self, frame: Array) -> tuple[Array, tuple[slice, ...]]:
        """`frame` padded as the boundary condition allows, and its window within the result."""
        mirrors = self.boundary == "reflect" and psfs.is_mirror_symmetric(self._psf)
        if not (mirrors or self.boundary == "periodic"):
            return frame, ()
        padded = np.pad(frame, self.margin, "symmetric" if mirrors else "wrap")
        return padded, (slice(self.margin, -self.margin),) * frame.ndim
