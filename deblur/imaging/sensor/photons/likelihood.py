"""The Poisson data term Σ (m − y log m) of one channel of a tile, where m is the blurred scene."""

import numpy as np
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging.blur.framed import FramedBlur
from deblur.imaging.sensor.blanks import blank_counts
from deblur.imaging.sensor.photons.counter import PhotonCounter
from deblur.imaging.sensor.spikes import counts_without_spikes
from deblur_kernels import photons, threads

#: No count is trusted as if its variance were less than this.
_LEAST_VARIANCE = 0.5
#: Bounds on the slope 1 − y/m. They limit the pull of a defect that was missed.
_SLOPES = (-10, 3)
#: The widest that a byte holds.
ANY_SLOPE = (-127, 127)


class Counts:
    """A channel's counts, with a guess at each pixel that is not `believed` (valid data)."""

    def __init__(
        self, values: Array, known: Array | None, counter: PhotonCounter, psf: Array
    ) -> None:
        counts, self.median = counter.counts(values), counter.median
        self.blank = blank_counts(counts, counter.median)
        counts[self.blank] = counter.median
        #: `rejected` are the hot pixels and their like.
        self.values, self.rejected = counts_without_spikes(counts, psf)
        self.saturated = counter.saturated(counts) & ~self.rejected
        self.believed = ~(self.rejected | self.blank)
        if known is not None:
            self.believed &= known
            self.rejected &= known


class Likelihood:
    """The data term as a function of the scene's light above `floor`, on the grid of `blur`."""

    def __init__(
        self, counts: Counts, psf: Array, floor: Array, slopes: tuple[int, int] = _SLOPES
    ) -> None:
        self.blur = blur = FramedBlur(psf, counts.values.shape)
        background = blur.apply(blur.extended(floor))
        self._excess = (counts.values - background).ravel()
        self._background = background.clip(0).ravel()
        # A saturated count only pulls upwards, and one that is not believed not at all.
        free = (counts.believed, counts.believed & ~counts.saturated)
        self._bounds = np.stack([np.int8(b) * f.ravel() for b, f in zip(slopes, free, strict=True)])
        #: Hᵀ1: the share of each sample's light that is recorded.
        self.coverage = blur.adjoint(counts.believed).clip(1e-4)

    def first_guess(self) -> Array:
        """The data, a little smoothed and positive, since multiplicative steps never leave zero."""
        excess = ndimage.gaussian_filter(self._excess.reshape(self.blur.size), 1)
        return self.blur.extended(excess.clip(0) + np.float32(0.1))

    def gradient(self, light: Array) -> Array:
        """Hᵀ(1 − y/m)."""
        seen = self.blur.apply(light).ravel()
        inputs = (seen, self._excess, self._background, _LEAST_VARIANCE, self._bounds)
        threads.over_ranges(photons.slopes, seen.size, *inputs)
        return self.blur.adjoint(seen.reshape(self.blur.size))
