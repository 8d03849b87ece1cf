"""The judge's gain for a varying blur, patch by patch."""

import numpy as np

from deblur.arrays import Array
from deblur.imaging.estimation.judge import Judge
from deblur.imaging.estimation.kernels import reduced, width_of
from deblur.imaging.estimation.search_step import Reading
from deblur.imaging.estimation.varying.patches import Patches
from deblur_kernels import threads


class PatchJudge:
    """A judge for each of the patches, for kernels of about `width` pixels."""

    def __init__(self, patches: Patches, width: int) -> None:
        self.patches, self._frames = patches, patches.frames(width)
        self._judges = threads.mapped(Judge, [frame.copy() for frame in self._frames])

    def gains(self, kernels: Array) -> Array:
        """The decibels that each patch gains by its own one of `kernels`."""

        def gain(n: int) -> float:
            return self._judges[n].gain(Reading.of(self._frames[n].copy(), kernels[n]))

        return np.array(threads.mapped(gain, range(len(kernels))))

    def gains_of(self, psf: Array) -> Array:
        """The same for one kernel, in the picture's pixels."""
        if psf.size == 1:
            return np.zeros(1)
        kernel = reduced(psf, self.patches.zoom, width_of(psf))
        return self.gains(np.array([kernel] * len(self._frames)))
