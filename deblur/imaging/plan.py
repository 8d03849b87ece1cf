"""A plan holds all that is decided once for a plane or volume: its blur, its noise, its prior."""

from dataclasses import dataclass, replace

from deblur import choices
from deblur.arrays import Array
from deblur.errors import InputError
from deblur.imaging.blur import psf as psfs
from deblur.imaging.estimation.choose import Alternative, BlurEstimate, estimate_blur
from deblur.imaging.estimation.kernel_error import evident_error
from deblur.imaging.estimation.sought import Sought
from deblur.imaging.estimation.stars import nearest_formula, point_spread
from deblur.imaging.picture.raster import Raster
from deblur.imaging.picture.views import middle_plane
from deblur.imaging.priors.protocol import Observation, Prior
from deblur.imaging.priors.table import PRIORS
from deblur.imaging.sensor.model import Sensor
from deblur.imaging.sensor.photons.counter import Counting, may_count
from deblur.imaging.settings import FromPoints, GivenPsf, Settings

_NAME_THE_OPTICS = (
    "the picture counts photons, but its blur could not be measured: give --psf moffat:FWHM, "
    "airy:FWHM, widefield, confocal, or a file with a star or a bead"
)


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
    prior_name: choices.Prior | None = None
    #: The first channel's, in the units of the stored samples, if the prior counts photons.
    gain: float | None = None
    offset: float | None = None


def make_plan(raster: Raster, settings: Settings) -> Plan:
    """Decide from a bounded sample of `raster`, however large it is."""
    name, counting = _prior_for(raster, settings)
    kind = PRIORS[name]
    sensor = Sensor.of(middle_plane(raster), settings.noise)
    alternatives: tuple[Alternative, ...] = ()
    if isinstance(settings.psf, GivenPsf):
        psf, spec, verdict = settings.psf.for_shape(raster.shape), settings.psf.spec, "given"
        is_doubted = settings.noise is None and settings.quality != "fast"
        is_doubted &= kind.allows_for_psf_error
        error = evident_error(raster, sensor, psf) if is_doubted else 0.0
        seen = Observation(raster, psf, sensor, error, counting=counting)
    else:
        found = _estimated(raster, sensor, counting, settings)
        alternatives = found.alternatives
        psf, spec, verdict = found.psf, found.spec, found.verdict
        seen = Observation(raster, psf, sensor, found.psf_error, found.strength, counting)

    # A PSF of one pixel that was given asks for denoising alone.
    denoises = verdict == "given" and (settings.noise != 0 or settings.weight)
    if psf.size == 1 and not denoises:
        noise = counting.counters[0].noise if counting else sensor.noise(raster, psf)
        notes = (
            (_NAME_THE_OPTICS,) if counting and counting.is_sparse and verdict != "given" else ()
        )
        return Plan(psf, spec, verdict, noise, None, notes, alternatives)
    prior = kind(seen, settings)
    plan = Plan(psf, spec, verdict, prior.noise, prior, prior.cautions(), alternatives, name)
    if counting is None:
        return plan
    counter, units = counting.counters[0], raster.units
    black = counter.zero + counter.dark * counter.gain
    return replace(plan, gain=counter.gain * units.span, offset=units.zero + black * units.span)


def measured_psf(raster: Raster, asked: FromPoints, counting: Counting | None) -> BlurEstimate:
    """The PSF of the picture's point sources, or a refusal if it has none."""
    found = point_spread(raster, counting or Counting.of(raster))
    if found is None:
        raise InputError(
            f"'{asked.family}' is measured from point sources, and none were found that are "
            "bright, unsaturated and over a pixel wide: give the PSF's numbers, or a file"
        )
    if not psfs.is_named(asked.family):
        return BlurEstimate(found.psf, asked.family, "blurred")
    spec = nearest_formula(found.psf, asked.family)
    return BlurEstimate(psfs.from_spec(spec), spec, "blurred")


def _prior_for(raster: Raster, settings: Settings) -> tuple[choices.Prior, Counting | None]:
    """The prior, and how the picture counts photons if the prior does."""
    name, *others = settings.possible_priors(len(raster.size))
    is_told = PRIORS[name].counts_photons
    if not (is_told or (others and may_count(raster))):
        return name, None
    read_noise = raster.working_amount("noise", settings.noise)
    counting = Counting.of(raster, settings.gain, settings.offset, read_noise)
    judged = replace(counting, is_evident=counting.is_evident or settings.states_photons)
    name = next((other for other in reversed(others) if PRIORS[other].suits(judged)), name)
    return name, counting if PRIORS[name].counts_photons else None


def _estimated(
    raster: Raster, sensor: Sensor, counting: Counting | None, settings: Settings
) -> BlurEstimate:
    asked = settings.psf
    if isinstance(asked, FromPoints):
        return measured_psf(raster, asked, counting)
    assert isinstance(asked, Sought)
    if counting and counting.is_sparse and asked == Sought():
        found = point_spread(raster, counting)
        if found and found.is_sure:
            spec = "stars" if raster.declared.is_astronomical else "beads"
            return BlurEstimate(found.psf, spec, "blurred")
        # Instruments do not shake, and filaments would pass for streaks.
        if raster.declared.is_astronomical or raster.shape[-1] != 3:
            asked = Sought("gaussian")
    return estimate_blur(raster, sensor, asked, thorough=settings.quality == "best")
