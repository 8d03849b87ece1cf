"""A plan holds all that is decided once for a plane: its blur, its noise and its prior."""

from dataclasses import dataclass

from deblur.arrays import Array
from deblur.imaging.estimation.choose import Alternative, estimate_blur
from deblur.imaging.estimation.kernel_error import evident_error
from deblur.imaging.picture.raster import Raster
from deblur.imaging.priors.protocol import Observation, Prior
from deblur.imaging.priors.table import PRIORS
from deblur.imaging.sensor.model import Sensor
from deblur.imaging.settings import GivenPsf, Settings


@dataclass(frozen=True)
class Plan:
    """With no `prior`, the pixels stay as they are. `noise` is in working units.

    `verdict` is "given", or what estimation found: "blurred", "weak", "partial", "sharp"
    or "unknown".
    """

    psf: Array
    spec: str
    verdict: str
    noise: float
    prior: Prior | None = None
    notes: tuple[str, ...] = ()
    alternatives: tuple[Alternative, ...] = ()


def make_plan(raster: Raster, settings: Settings) -> Plan:
    """Decide from a bounded sample of `raster`, however large it is."""
    sensor, kind = Sensor.of(raster, settings.noise), PRIORS[settings.chosen_prior]
    alternatives: tuple[Alternative, ...] = ()
    if isinstance(settings.psf, GivenPsf):
        psf, spec, verdict = settings.psf.for_shape(raster.shape), settings.psf.spec, "given"
        is_doubted = settings.noise is None and settings.quality != "fast"
        is_doubted &= kind.allows_for_psf_error
        error = evident_error(raster, sensor, psf) if is_doubted else 0.0
        seen = Observation(raster, psf, sensor, error)
    else:
        found = estimate_blur(raster, sensor, settings.psf, thorough=settings.quality == "best")
        alternatives = found.alternatives
        psf, spec, verdict = found.psf, found.spec, found.verdict
        seen = Observation(raster, psf, sensor, found.psf_error, found.strength)

    # A PSF of one pixel that was given asks for denoising alone.
    denoises = verdict == "given" and (settings.noise != 0 or settings.weight)
    if psf.size == 1 and not denoises:
        return Plan(psf, spec, verdict, sensor.noise(raster, psf), alternatives=alternatives)
    prior = kind(seen, settings)
    return Plan(psf, spec, verdict, prior.noise, prior, prior.cautions(), alternatives)
