"""A plan holds all that is decided once for a plane or volume: its blur, its noise, its prior."""

from dataclasses import dataclass, replace

from deblur import choices
from deblur.arrays import Array
from deblur.errors import InputError
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.field import Field
from deblur.imaging.estimation.choose import Alternative, BlurEstimate, estimate_blur
from deblur.imaging.estimation.kernel_error import evident_error
from deblur.imaging.estimation.sought import Sought
from deblur.imaging.estimation.stars import nearest_formula, point_spread
from deblur.imaging.estimation.varying import subject
from deblur.imaging.estimation.varying.choose import varied
from deblur.imaging.estimation.varying.outline import softest_box
from deblur.imaging.estimation.varying.star_field import star_field
from deblur.imaging.picture.raster import Raster
from deblur.imaging.picture.views import middle_plane, part_of
from deblur.imaging.priors.protocol import Observation, Prior
from deblur.imaging.priors.table import PRIORS
from deblur.imaging.sensor.model import Sensor
from deblur.imaging.sensor.photons.counter import Counting, may_count
from deblur.imaging.settings import FromPoints, GivenPsf, Region, Settings

_NAME_THE_OPTICS = (
    "the picture counts photons, but its blur could not be measured: give --psf moffat:FWHM, "
    "airy:FWHM, widefield, confocal, or a file with a star or a bead"
)
_TOO_THIN = "the subject is thinner than its blur, so it is left as it is"
_ONE_PSF = (
    "one PSF serves the whole frame: one that varies needs --psf stars or beads, and a plane with "
    "point sources all over it"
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
    #: How the blur changes over the frame. `psf` is then the one in its middle.
    field: Field | None = None
    #: The largest blurred area of a picture that is partly sharp.
    suggested: Region | None = None


def make_plan(raster: Raster, settings: Settings) -> Plan:
    """Decide from a bounded sample of `raster`, however large it is. An outline takes all of it."""
    name, counting = _prior_for(raster, settings)
    kind = PRIORS[name]
    sensor = Sensor.of(middle_plane(raster), settings.noise)
    box = settings.region and settings.region.window(raster.size)
    if isinstance(settings.psf, GivenPsf):
        found = _given(raster, sensor, settings, kind)
    else:
        core = part_of(raster, subject.core_of(raster, sensor, box)) if box else raster
        sensor = sensor.within(core) if box else sensor
        found = _estimated(core, sensor, counting, settings)
    if box:
        found = subject.outlined(raster, sensor, found, box)
    psf, verdict, field = found.psf, found.verdict, found.field
    plan = Plan(psf, found.spec, verdict, 0, None, found.notes, found.alternatives, field=field)

    # A PSF of one pixel that was given asks for denoising alone.
    denoises = verdict == "given" and (settings.noise != 0 or settings.weight)
    if psf.size == 1 and not denoises and not field:
        if counting and counting.is_sparse and verdict != "given":
            plan = replace(plan, notes=(*plan.notes, _NAME_THE_OPTICS))
        if verdict == "partial":
            softest = softest_box(raster, sensor, box or tuple(slice(0, n) for n in raster.size))
            plan = replace(plan, suggested=Region.around(softest) if softest else None)
        return replace(
            plan, noise=counting.counters[0].noise if counting else sensor.noise(raster, psf)
        )
    if field:
        psf = field.typical()
    if field and field.mask is not None:
        if not (alone := subject.alone(raster, field)):
            return replace(plan, notes=(*plan.notes, _TOO_THIN))
        raster, sensor = alone, sensor.within(alone)
    seen = Observation(raster, psf, sensor, found.psf_error, found.strength, counting, found.pitch)
    prior = kind(seen, settings)
    notes = (*plan.notes, *prior.cautions())
    notes += tuple(f"band {n + 1} holds class numbers, and is kept" for n in raster.class_bands)
    # What a prior allows for a JPEG's steps is not the picture's noise.
    noise = sensor.noise(raster, psf) if sensor.jpeg and not counting else prior.noise
    plan = replace(plan, noise=noise, prior=prior, notes=notes, prior_name=name)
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


def _given(raster: Raster, sensor: Sensor, settings: Settings, kind: type[Prior]) -> BlurEstimate:
    given = settings.psf
    assert isinstance(given, GivenPsf)
    psf, field = given.for_shape(raster.shape), given.field
    if field and settings.vary is not False:
        field.check_size(raster.size, f"the PSF {given.spec}")
        return BlurEstimate(psf, given.spec, "given", field.error, field=field)
    is_doubted = settings.noise is None and settings.quality != "fast" and not settings.region
    error = evident_error(raster, sensor, psf) if is_doubted and kind.allows_for_psf_error else 0.0
    return BlurEstimate(psf, given.spec, "given", error)


def _estimated(
    raster: Raster, sensor: Sensor, counting: Counting | None, settings: Settings
) -> BlurEstimate:
    asked, thorough = settings.psf, settings.quality == "best"
    if isinstance(asked, FromPoints):
        return _across_field(raster, counting, settings, measured_psf(raster, asked, counting))
    assert isinstance(asked, Sought)
    if counting and counting.is_sparse and asked == Sought():
        points = point_spread(raster, counting)
        if points and points.is_sure:
            spec = "stars" if raster.declared.is_astronomical else "beads"
            return _across_field(
                raster, counting, settings, BlurEstimate(points.psf, spec, "blurred")
            )
        # Instruments do not shake, and filaments would pass for streaks.
        if raster.declared.is_astronomical or raster.shape[-1] != 3:
            asked = Sought("gaussian")
    if settings.region:
        return subject.blur_of_subject(raster, sensor, asked, thorough=thorough)
    found = estimate_blur(raster, sensor, asked, thorough=thorough)
    if not settings.may_vary:
        return found
    return varied(raster, sensor, asked, found, insists=bool(settings.vary))


def _across_field(
    raster: Raster, counting: Counting | None, settings: Settings, found: BlurEstimate
) -> BlurEstimate:
    """`found` is the mean of the point sources. They may show that it changes over the frame."""
    field = None
    if settings.may_vary and len(raster.size) == 2 and not psfs.is_named(found.spec):
        field = star_field(raster, counting or Counting.of(raster), insists=bool(settings.vary))
    if field is None:
        return replace(found, notes=(_ONE_PSF,) * bool(settings.vary))
    return replace(found, psf=field.middle(), field=field)
