"""A network's estimates from a quick restoration, for each cell of 8×8 pixels.

They are the squared error before and after restoring, and the width of the true blur.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from deblur.arrays import Array
from deblur.imaging.estimation.quick_restoration import GRID, QuickRestoration
from deblur.imaging.models.runtime import network

#: Added to every squared error: one of 46 dB is not worth removing.
INVISIBLE = 0.005**2


@dataclass(frozen=True)
class ErrorMap:
    before: Array
    after: Array
    #: The true blur's standard deviation along its length, which is 0.5 for a sharp picture.
    spreads: Array
    #: How much of the picture's edges each cell has.
    edges: Array

    @classmethod
    def of(cls, trial: QuickRestoration, trust: Array) -> Self:
        answer = np.exp(network("error_map")(trial.features)[0].clip(-20, 20))
        contrast, trust = cells(trial.contrast), cells(trust)
        before, after = answer[:2] * (contrast**2 + INVISIBLE) * trust
        return cls(before, after, answer[2], contrast**2 * trust)

    def spread(self, share: float) -> float:
        """The spread that this share of the edges stays within."""
        return float(np.quantile(self.spreads, share, weights=self.edges, method="inverted_cdf"))


def cells(plane: Array) -> Array:
    """The mean of each cell."""
    return plane.reshape(len(plane) // GRID, GRID, -1, GRID).mean(axis=(1, 3))
