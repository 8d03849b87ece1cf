"""Which blur a picture has, if any.

Every candidate is judged by one measure, its gain: how much better than "no blur" it explains the
spectrum, in nats. The steeper the picture's edges, the more gain it takes to be believed.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from deblur.arrays import Array
from deblur.imaging import psf as psfs
from deblur.imaging.estimation import edges
from deblur.imaging.estimation.families import Candidate, Families
from deblur.imaging.estimation.fitting import Fitter
from deblur.imaging.estimation.regions import read_regions
from deblur.imaging.estimation.shake import shake_kernels
from deblur.imaging.estimation.spectrum import Spectrum
from deblur.imaging.raster import Raster

Verdict = Literal["sharp", "weak", "partial", "blurred"]

_LEAST_SIDE = 32
_SHARP_STEEPNESS = 0.35
# What each family pays for its freedom, in nats.
_PRICE = {"gaussian": 0, "disk": 1, "motion": 3, "elliptical": 10}
_PSF_ERROR = {"shake": 0.1}


@dataclass(frozen=True)
class BlurEstimate:
    """`psf` is 1×1 when nothing should be done. `psf_error` and `strength` are for `make_recipe`."""

    psf: Array
    spec: str
    verdict: Verdict
    psf_error: float = 0.0
    strength: float = 1.0
    noise: float | None = None


def estimate_blur(raster: Raster, family: str = "auto", noise: float | None = None) -> BlurEstimate:
    """The blur of `raster`, within `family`: auto, gaussian, disk, motion or shake."""
    regions = read_regions(raster) if min(raster.shape[:2]) >= _LEAST_SIDE else None
    if regions is None:
        return _untouched("sharp")
    patches = regions.patches[:4]
    fitter = Fitter(Spectrum(patches, regions.jpeg / regions.contrast))
    families = Families(fitter)
    level = min(float(np.exp(families.gaussian.fit.smooth[16] / 2)), 0.03)
    steepness = edges.steepest(edges.tile_steepness(patches, level))
    if steepness.min() > _SHARP_STEEPNESS:
        return _untouched("sharp")

    def gain(candidate: Candidate) -> float:
        return families.none.fit.cost - candidate.fit.cost

    candidates = []
    if family in ("auto", "gaussian"):
        candidates += [families.gaussian, families.elliptical]
    if family in ("auto", "disk"):
        candidates.append(families.disk())
    if family in ("auto", "motion"):
        candidates.append(families.motion())
    best = max(candidates, key=lambda c: gain(c) - _PRICE[c.family], default=families.none)
    if family in ("auto", "shake"):
        level = min(float(np.exp(best.fit.smooth[16] / 2)), 0.03)
        free = [
            Candidate("shake", k, fitter.fit(lambda: k, (), fitter.start, 8))
            for k in shake_kernels(patches[0], level)
        ]
        shake = max(free, key=gain)
        if family == "shake" or gain(shake) > 1.2 * gain(best) + 18:
            best = shake
    if family == "auto" and (gain(best) < 5 or edges.step_steepness(best.kernel).min() > 0.39):
        return _untouched("sharp")
    if family == "auto" and (steepness - 1.5 * edges.step_steepness(best.kernel)).min() > 0.12:
        return _untouched("sharp")
    return BlurEstimate(best.kernel, best.spec, "blurred", _PSF_ERROR.get(best.family, 0))


def _untouched(verdict: Verdict) -> BlurEstimate:
    return BlurEstimate(psfs.box(1), "none", verdict)
