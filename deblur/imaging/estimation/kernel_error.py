"""How far a kernel is from the true blur. The restoration treats that much as noise."""

import numpy as np

from deblur.arrays import Array
from deblur.imaging.blur.psf import may_be_formula
from deblur.imaging.estimation.families import Candidate
from deblur.imaging.estimation.regions import read_regions
from deblur.imaging.estimation.spectral_fit import CLEAR_NOISE, Fitter
from deblur.imaging.picture.raster import Raster
from deblur.imaging.sensor.model import Sensor

# Allowing for more error than this would give up the detail that makes print legible.
_MOST_ERROR = 0.45
# Exact kernels can measure an error of up to 0.3 by chance.
_SURE_ERROR = 0.4


def evident_error(raster: Raster, sensor: Sensor, psf: Array) -> float:
    """The error to allow for in a given `psf`: 0, unless its spectral zeros are plainly filled.

    A parametric PSF is taken as exact. JPEG fills the zeros by itself.
    """
    if may_be_formula(psf):
        return 0.0
    regions = read_regions(raster, sensor)
    if regions is None or regions.jpeg or max(psf.shape) > min(regions.patches[0].shape) / 3:
        return 0.0
    fitter = Fitter(regions.spectrum())
    fit = fitter.judge(psf)
    if fit.noise * regions.contrast > CLEAR_NOISE:
        return 0.0
    error = fitter.error_of(psf, fit.smooth)
    return _allowance(psf, error) if error > _SURE_ERROR else 0.0


def estimated_error(candidate: Candidate, fitter: Fitter) -> float:
    if candidate.family in ("gaussian", "elliptical"):
        return 0.03
    error = _allowance(candidate.kernel, fitter.error_of(candidate.kernel, candidate.fit.smooth))
    # A free-form kernel has been fitted to the spectrum, which then hides some of its error.
    return float(np.hypot(error, 0.1 if candidate.family == "shake" else 0.02))


def _allowance(kernel: Array, error: float) -> float:
    """`error`, scaled up for a wider kernel, whose ringing reaches further."""
    return min(error * float(np.clip(max(kernel.shape) / 33, 0.5, 1.1) ** 2), _MOST_ERROR)
