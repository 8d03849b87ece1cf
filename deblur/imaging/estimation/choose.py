"""Which blur a picture has, if any.

Every candidate is judged by one measure, its gain: how much better than "no blur" it explains the
spectrum. The steeper the picture's edges, the more gain it takes to be believed.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from deblur.imaging.estimation.edges import Edges, step_steepness
from deblur.imaging.estimation.families import Candidate, Families
from deblur.imaging.estimation.regions import Regions, read_regions
from deblur.imaging.estimation.shake import shake_kernels
from deblur.imaging.estimation.spectral_fit import Fitter
from deblur.imaging.estimation.spectrum import Spectrum
from deblur.imaging.estimation.streaks import light_streaks
from deblur.imaging.picture.raster import Raster

Verdict = Literal["sharp", "weak", "partial", "blurred"]

# What each family pays for its freedom, in nats.
_PRICE = {"gaussian": 0, "disk": 1, "motion": 3, "elliptical": 10, "shake": 15}
# The gain that is needed at each steepness; past the last, none is enough. A fall of power in every
# direction is seldom the scene's own, but ripples and a fall in one direction often are.
# With next to no edges the need rises again, for the scene itself may be smooth.
_ROUND_NEEDS = ((0.1, 0.18, 0.27, 0.33, 0.36, 0.42), (20, 4, 4, 7, 30, 60))
_LONG_NEEDS = ((0.05, 0.15, 0.22, 0.27, 0.32), (20, 12, 18, 35, 100))
_SHAKE_NEEDS = ((0.15, 0.22, 0.27, 0.32), (20, 28, 45, 90))
# With less than this multiple of the gain that is needed, the evidence is weak.
_FIRM = 1.4
# A kernel under which a step is steeper than this, such as a Gaussian of σ 0.65, is no blur.
_NEGLIGIBLE = 0.39
_MOST_NOISE = 0.03
# Allowing for more error than this would give up the detail that makes print legible.
_MOST_ERROR = 0.45
# Exact kernels can measure an error of up to 0.3 by chance.
_SURE_ERROR = 0.4
# Noise above this hides the zeros of a kernel.
_CLEAR_NOISE = 0.01


@dataclass(frozen=True)
class BlurEstimate:
    """`psf` is 1×1 when nothing should be done. The last two are for the prior."""

    psf: Array
    spec: str
    verdict: Verdict
    psf_error: float = 0.0
    strength: float = 1.0


def estimate_blur(raster: Raster, family: str = "auto", noise: float | None = None) -> BlurEstimate:
    """The blur of `raster`, within `family`: auto, gaussian, disk, motion or shake.

    `noise`, in working units, is fitted along with the blur unless it is given.
    """
    regions = read_regions(raster)
    if regions is None:
        return BlurEstimate(psfs.box(1), "none", "sharp")
    fitter = Fitter(Spectrum(regions.patches, regions.jpeg / regions.contrast))
    families = Families(fitter)
    candidates = families.parametric()
    level = max(candidates, key=_merit).fit.noise if noise is None else noise / regions.contrast
    edges = Edges(regions.patches, min(level, _MOST_NOISE))

    if family == "auto":
        candidates = _credible(candidates, edges)
        if _may_be_shaken(candidates, edges):
            candidates += _credible(_shaken(regions, families, edges, candidates), edges)
    else:
        if family == "shake":
            candidates = _shaken(regions, families, edges, candidates)
        candidates = [c for c in candidates if _is_of(family, c) and _is_plausible(c, edges)]
    if not candidates:
        verdict: Verdict = "partial" if edges.are_partly_sharp else "sharp"
        return BlurEstimate(psfs.box(1), "none", verdict)

    best = max(candidates, key=_merit)
    error = _error(best, fitter)
    if _credence(best, edges) < _FIRM:
        return BlurEstimate(best.kernel, best.spec, "weak", error + 0.15, strength=0.8)
    return BlurEstimate(best.kernel, best.spec, "blurred", error)


def evident_error(raster: Raster, psf: Array) -> float:
    """The error to allow for in a given `psf`: none, unless the picture plainly fills its zeros.

    A symmetric kernel is taken for a formula, and so as exact. JPEG fills zeros by itself.
    """
    if np.allclose(psf, psf[::-1, ::-1]):
        return 0.0
    regions = read_regions(raster)
    if regions is None or regions.jpeg or max(psf.shape) > min(regions.patches[0].shape) / 3:
        return 0.0
    fitter = Fitter(Spectrum(regions.patches, regions.jpeg / regions.contrast))
    fit = fitter.judge(psf)
    if fit.noise * regions.contrast > _CLEAR_NOISE:
        return 0.0
    error = fitter.error_of(psf, fit.smooth)
    return _allowance(psf, error) if error > _SURE_ERROR else 0.0


def _merit(candidate: Candidate) -> float:
    # A free-form kernel also fits some of the scene's own spectrum, the more the clearer that is.
    share = 0.9 if candidate.family == "shake" else 1
    # A soft scene makes a disk look Gaussian. That mistake rings, while the reverse is only mild.
    is_clear = candidate.fit.noise < _CLEAR_NOISE
    if candidate.family == "disk" and candidate.fit.numbers[0] > 2.5 and is_clear:
        share = 1.06
    return share * candidate.gain - _PRICE[candidate.family]


def _credible(candidates: list[Candidate], edges: Edges) -> list[Candidate]:
    return [candidate for candidate in candidates if _credence(candidate, edges) >= 1]


def _credence(candidate: Candidate, edges: Edges) -> float:
    """The candidate's gain over that which it needs; 0 if the edges rule it out."""
    predicted = step_steepness(candidate.kernel)
    widest = int(predicted.argmin())
    if candidate.family != "shake" and predicted.max() < 1.25 * predicted.min():
        seen = np.median(edges.steepness)
        needed = np.interp(seen, _ROUND_NEEDS[0], _ROUND_NEEDS[1], right=np.inf)
    else:
        seen = edges.steepness[widest]
        needs = _SHAKE_NEEDS if candidate.family == "shake" else _LONG_NEEDS
        needed = np.interp(seen, needs[0], needs[1], right=np.inf)
        # A sharp subject on a soft ground has the spectrum of a spike on a pedestal, as shake has.
        # And a picture that is sharp one way, and nearly so the other, has its scene to thank.
        if edges.are_uneven or (seen > 0.25 and edges.steepness.max() > 0.37):
            needed *= 4
    # Thin lines stay steeper under a blur than steps do.
    is_too_steep = seen > 1.5 * predicted[widest] + 0.18
    if predicted[widest] > _NEGLIGIBLE or is_too_steep or edges.are_stripes:
        return 0
    return float(candidate.gain / needed)


def _is_of(family: str, candidate: Candidate) -> bool:
    return family == ("gaussian" if candidate.family == "elliptical" else candidate.family)


def _is_plausible(candidate: Candidate, edges: Edges) -> bool:
    """Less is asked of a family that the user has named."""
    is_visible = step_steepness(candidate.kernel).min() < _NEGLIGIBLE
    is_soft = candidate.gain > 2 and edges.steepness.min() < 0.33 and not edges.are_stripes
    return bool(is_visible and is_soft) or _credence(candidate, edges) >= 1


def _may_be_shaken(credible: list[Candidate], edges: Edges) -> bool:
    """Not if the edges are sharp, or if a simple kernel explains more than it leaves."""
    is_settled = any(c.gain > c.fit.cost and c.family != "elliptical" for c in credible)
    return not is_settled and edges.steepness.min() < _SHAKE_NEEDS[0][-1] and not edges.are_stripes


def _shaken(
    regions: Regions, families: Families, edges: Edges, simple: list[Candidate]
) -> list[Candidate]:
    """Besides the searches, a straight line or the trail of a light may be nearly right."""
    guesses = [c.kernel for c in simple if c.family == "motion" and c.fit.numbers[0] > 5]
    trails = map(families.free_form, light_streaks(regions.patches[0], regions.spoilt, most=5))
    trail = max(trails, key=_merit, default=None)
    if trail and _merit(trail) > 0:
        guesses.append(trail.kernel)
    kernels = shake_kernels(regions, edges.noise, guesses)
    return [families.free_form(kernel) for kernel in kernels]


def _error(candidate: Candidate, fitter: Fitter) -> float:
    if candidate.family in ("gaussian", "elliptical"):
        return 0.03
    error = _allowance(candidate.kernel, fitter.error_of(candidate.kernel, candidate.fit.smooth))
    # A free-form kernel has been fitted to the spectrum, which then hides some of its error.
    return float(np.hypot(error, 0.1 if candidate.family == "shake" else 0.02))


def _allowance(kernel: Array, error: float) -> float:
    """A kernel's error counts for more the wider the kernel, as its echoes then reach further."""
    return min(error * float(np.clip(max(kernel.shape) / 33, 0.5, 1.1) ** 2), _MOST_ERROR)
