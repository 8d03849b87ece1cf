"""The judge's gain for a varying blur, patch by patch."""

import numpy as np

from deblur.arrays import Array
from deblur.imaging.estimation.judge import Judge
from deblur.imaging.estimation.search_step import Reading
from deblur.imaging.estimation.varying.patches import Patches
from deblur_kernels import threads

#: The mean decibels that a field needs, and those that make it certain.
LEAST_GAIN, FIRM_GAIN = 1.0, 1.5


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
