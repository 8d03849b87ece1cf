"""The error of a width that the spectrum gave for a specimen.

The fit expects a photograph's spectrum. That of filled cells falls faster, which passes for more
blur, and a width a tenth too great gives them bright rims. Filaments err the safe way.
"""

import math
import re
from dataclasses import replace

import numpy as np
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from deblur.imaging.estimation.hypothesis import Alternative, BlurEstimate
from deblur.imaging.estimation.regions import richest_windows
from deblur.imaging.picture.raster import Raster

#: The factor on the width at these shares of solid edges. `training/models/counting.py` refits it.
_SHARES, _FACTORS = (0.46, 0.56), (1, 0.87)
#: A solid holds a square of so many sigmas.
_SOLID = 3
_SIDE, _WINDOWS = 384, 4
_SIZED = "spots that may have a size only bound the PSF: if they are points, give --psf beads"


def narrowed(found: BlurEstimate, raster: Raster, widest_sigma: float) -> BlurEstimate:
    """A Gaussian that was `found`, less what the specimen's own shapes have added to it."""
    if found.field or not found.spec.startswith(("gaussian", "elliptical")):
        return found
    planes = [
        raster.read(window).mean(axis=0) for window in richest_windows(raster, _SIDE, _WINDOWS)
    ]
    sigma = float(np.mean(psfs.spreads(found.psf)))
    factor = float(np.interp(solid_share(planes, sigma), _SHARES, _FACTORS))
    spec = psfs.enlarged_spec(found.spec, min(factor, widest_sigma / sigma))
    spec = re.sub(r"\d+\.\d{3,}", lambda number: f"{float(number[0]):.3g}", spec)
    own = Alternative(psfs.from_spec(spec), spec)
    others = tuple(own if each.spec == found.spec else each for each in found.alternatives)
    notes = found.notes + (_SIZED,) * math.isfinite(widest_sigma)
    return replace(found, psf=own.psf, spec=spec, alternatives=others, notes=notes)


def solid_share(planes: list[Array], sigma: float) -> float:
    """The share of the gradient's energy that an opening leaves."""
    smooth = [ndimage.gaussian_filter(plane, sigma / 2) for plane in planes]
    span = _SOLID * sigma
    # A side of one pixel leaves all. The span lies between the other two.
    sides = (1, int(span) + 1, int(span) + 2)
    whole, *left = (sum(_energy(ndimage.grey_opening(p, side)) for p in smooth) for side in sides)
    return float(np.interp(span % 1, (0, 1), left) / whole)


def _energy(plane: Array) -> float:
    return float(np.square(np.gradient(plane)).sum())
