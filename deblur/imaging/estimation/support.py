"""How well a picture's spectrum and edges support a kernel.

A candidate's gain is how much better than no blur it explains the spectrum. The steeper the
picture's edges, the more gain a Gaussian, a disk or a line needs.
"""

import numpy as np

from deblur.imaging.estimation.edges import Edges, step_steepness
from deblur.imaging.estimation.families import Candidate
from deblur.imaging.estimation.spectral_fit import CLEAR_NOISE

# Each family's penalty for its free parameters, in nats.
_PENALTY = {"gaussian": 0, "disk": 1, "motion": 3, "elliptical": 10}
# The gain that is needed at each steepness; past the last, none is enough. A fall of power in every
# direction is seldom the scene's own, but ripples and a fall in one direction often are.
# With next to no edges the need rises again, for the scene itself may be smooth.
_ROUND_NEEDS = ((0.1, 0.18, 0.27, 0.33, 0.36, 0.42), (20, 4, 4, 7, 30, 60))
_LONG_NEEDS = ((0.05, 0.15, 0.22, 0.27, 0.32), (20, 12, 18, 35, 100))
# A kernel under which a step is steeper than this, such as a Gaussian of σ 0.65, is no blur.
_NEGLIGIBLE = 0.39


def merit(candidate: Candidate) -> float:
    # A soft scene makes a disk look Gaussian. That mistake rings, while the reverse is only mild.
    is_clear = candidate.fit.noise < CLEAR_NOISE
    share = (
        1.06 if candidate.family == "disk" and candidate.fit.numbers[0] > 2.5 and is_clear else 1
    )
    return share * candidate.gain - _PENALTY[candidate.family]


def spectral_support(candidate: Candidate, edges: Edges) -> float:
    """The candidate's gain divided by the gain that it needs; 0 if the edges rule it out."""
    predicted = step_steepness(candidate.kernel)
    widest = int(predicted.argmin())
    if predicted.max() < 1.25 * predicted.min():
        seen = np.median(edges.steepness)
        needed = np.interp(seen, _ROUND_NEEDS[0], _ROUND_NEEDS[1], right=np.inf)
    else:
        seen = edges.steepness[widest]
        needed = np.interp(seen, _LONG_NEEDS[0], _LONG_NEEDS[1], right=np.inf)
        # A sharp subject on a soft ground has the spectrum of a spike on a pedestal.
        # And if one direction is sharp and the other nearly so, the scene is the likely cause.
        if edges.are_uneven or (seen > 0.25 and edges.steepness.max() > 0.37):
            needed *= 4
    # Thin lines stay steeper under a blur than steps do.
    is_too_steep = seen > 1.5 * predicted[widest] + 0.18
    if predicted[widest] > _NEGLIGIBLE or is_too_steep or edges.are_stripes:
        return 0
    return float(candidate.gain / needed)


def is_plausible(candidate: Candidate, edges: Edges) -> bool:
    """Whether the candidate passes the weaker test for a family that the user has named."""
    is_soft = candidate.gain > 2 and not edges.are_steep and not edges.are_stripes
    return bool(is_visible(candidate) and is_soft) or spectral_support(candidate, edges) >= 1


def is_visible(candidate: Candidate) -> bool:
    return bool(step_steepness(candidate.kernel).min() < _NEGLIGIBLE)
