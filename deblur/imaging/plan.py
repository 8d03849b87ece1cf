"""A plan holds all that is decided once for a plane or volume: its blur, its noise, its prior."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from deblur import choices
from deblur.arrays import Array
from deblur.errors import InputError
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.field import Field
from deblur.imaging.decision.decide import (
    Question,
    decide,
    doubted,
    serves,
    shared,
    with_lens_profile,
)
from deblur.imaging.decision.scorer import Scorer
from deblur.imaging.decision.subjects import doubts_tone_curve, for_subject, is_in_light
from deblur.imaging.decision.trial import Trial, prior_for, scorer_for
from deblur.imaging.estimation import subject
from deblur.imaging.estimation.hypothesis import Alternative, BlurEstimate
from deblur.imaging.estimation.psf_search import PsfSearch
from deblur.imaging.estimation.solids import narrowed
from deblur.imaging.estimation.stars import nearest_formula, point_spread
from deblur.imaging.estimation.varying.star_field import star_field
from deblur.imaging.picture.raster import Raster
from deblur.imaging.picture.views import middle_plane
from deblur.imaging.priors.learned import iteration
from deblur.imaging.priors.local import Keep
from deblur.imaging.priors.protocol import Observation, Prior, Tuning
from deblur.imaging.priors.table import PRIORS
from deblur.imaging.sensor.model import Sensor
from deblur.imaging.sensor.photons.counter import Counting, may_count
from deblur.imaging.settings import FromPoints, GivenPsf, Region, Settings

_NAME_THE_OPTICS = (
    "the picture counts photons, but its blur could not be measured: give --psf moffat:FWHM, "
    "airy:FWHM, widefield, confocal, or a file with a star or a bead"
)
_STRETCHED = (
    "the stars show a stretch for display, like {}: they were sharpened in linear light and "
    "stretched again. The linear frame would do better"
)
_TOO_THIN = "the subject is thinner than its blur, so it is left as it is"
#: The share of its grain that a camera's picture keeps, unless the user says.
_GRAIN = 0.25
_ONLY_AUTO = "which only the default prior undoes: --no-vary uses its typical kernel"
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
    #: What goes over the prior's result, unless the user asked for that very result.
    keep: Keep | None = None


def make_plan(raster: Raster, settings: Settings, steady: BlurEstimate | None = None) -> Plan:
    """Decide from a bounded sample of `raster`, however large it is.

    `steady` is what other frames of its stack have in common.
    """
    name, counting = _prior_for(raster, settings)
    trial = _trial(raster, settings)
    if steady and serves(steady, trial):
        found = steady
    else:
        found = _for_subject(trial, settings, PRIORS[name], counting)
    if found.verdict != "given":
        found = with_lens_profile(trial, found)
    sensor = trial.sensor
    plan = Plan(found.psf, found.spec, found.verdict, 0, None, found.notes, found.alternatives)
    plan = replace(plan, field=found.field)

    # A PSF of one pixel that was given asks for denoising alone.
    denoises = plan.verdict == "given" and (settings.noise != 0 or settings.weight)
    if found.psf.size == 1 and not denoises and not found.field:
        if counting and counting.is_sparse and plan.verdict != "given":
            plan = replace(plan, notes=(*plan.notes, _NAME_THE_OPTICS))
        if plan.verdict == "partial":
            softest = subject.softest_box(trial.sharpness.overview, trial.sharpness.sharp_enough)
            plan = replace(plan, suggested=Region.around(softest) if softest else None)
        return replace(
            plan, noise=counting.counters[0].noise if counting else sensor.noise(raster, found.psf)
        )
    seen = Observation(raster, found.psf, sensor, counting=counting)
    if not (prior := prior_for(PRIORS[name], found, seen, settings)):
        return replace(plan, notes=(*plan.notes, _TOO_THIN))
    if prior.is_scored and doubts_tone_curve(found, prior.odds_of_light):
        linear = is_in_light(trial, found, prior.odds_of_light)
        prior = prior_for(PRIORS[name], found, seen, replace(settings, linear=linear))
        assert prior
    # What a prior allows for a JPEG's steps is not the picture's noise.
    noise = sensor.noise(raster, found.psf) if sensor.jpeg and not counting else prior.noise
    notes = (*plan.notes, *prior.cautions())
    notes += tuple(f"band {n + 1} holds class numbers, and is kept" for n in raster.class_bands)
    plan = replace(plan, noise=noise, prior=prior, notes=notes, prior_name=name)
    if scorer := _scorer(trial, found, prior, settings, noise):
        plan = replace(plan, keep=scorer.kept)
    if counting is None:
        return plan
    if counting.stretch:
        return replace(plan, notes=(*notes, _STRETCHED.format(counting.stretch.name)))
    counter, units = counting.counters[0], raster.units
    black = counter.zero + counter.dark * counter.gain
    return replace(plan, gain=counter.gain * units.span, offset=units.zero + black * units.span)


def decided(raster: Raster, settings: Settings) -> BlurEstimate:
    """For a blur that is sought, whatever the prior would be."""
    assert isinstance(settings.psf, PsfSearch)
    return decide(_trial(raster, settings), settings.psf, _question(settings, PRIORS["auto"]))


def steady_blur(rasters: Sequence[Raster], settings: Settings) -> BlurEstimate | None:
    """The kernel that some frames of a stack have in common, if they do."""
    is_one_kernel = not (settings.vary or settings.has_subject or settings.everywhere)
    # Where photons are counted, point sources tell each frame's blur better.
    if (
        not (isinstance(settings.psf, PsfSearch) and is_one_kernel)
        or _prior_for(rasters[0], settings)[1]
    ):
        return None
    found = [decided(each, replace(settings, vary=False)) for each in rasters]
    return shared([_trial(each, settings) for each in rasters], found)


def estimated(raster: Raster, settings: Settings) -> BlurEstimate:
    """The blur that a plan for the whole picture would remove."""
    name, counting = _prior_for(raster, settings)
    return _estimated(_trial(raster, settings), settings, PRIORS[name], counting)


def _measured(raster: Raster, asked: FromPoints, counting: Counting | None) -> BlurEstimate:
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
    is_evident = counting.is_evident or settings.states_photons
    if others and counting.is_sparse and not is_evident:
        # Narrow stars pass for noise, and hide that of the photons.
        points = point_spread(raster, counting)
        is_evident = bool(points and points.is_sure and points.are_points)
    judged = replace(counting, is_evident=is_evident)
    name = next((other for other in reversed(others) if PRIORS[other].suits(judged)), name)
    return name, counting if PRIORS[name].counts_photons else None


def _scorer(
    trial: Trial, found: BlurEstimate, prior: Prior, settings: Settings, noise: float
) -> Scorer | None:
    # With white noise and a PSF that is trusted, the model is exact, and the scorer could only err.
    is_exact = found.verdict == "given" and prior.has_plain_noise and not found.psf_error
    is_exact &= prior.method != iteration.METHOD
    # It also gives up half the gain of a subject's kernel, which is too dear if the user named it.
    is_named = settings.has_subject or found.verdict == "given"
    has_outline = found.field and found.field.mask is not None and not prior.has_map
    keeps_all = is_exact or bool(is_named and has_outline)
    grain = _GRAIN * (not prior.has_plain_noise) if settings.grain is None else settings.grain
    if not prior.is_scored or (keeps_all and not grain):
        return None
    strength = math.inf if keeps_all else max(settings.strength, 1) * found.trust
    return replace(
        scorer_for(found, prior, trial.levels), strength=strength, grain=grain, noise=noise
    )


def _trial(raster: Raster, settings: Settings) -> Trial:
    sensor = Sensor.of(middle_plane(raster), settings.noise)
    return Trial(raster, sensor, Tuning(linear=settings.linear))


def _question(settings: Settings, kind: type[Prior]) -> Question:
    return Question(
        is_blurred=settings.has_subject,
        everywhere=settings.everywhere,
        thorough=settings.quality == "best",
        may_vary=settings.may_vary,
        insists=bool(settings.vary),
        may_use_map=kind.may_use_map(settings) and settings.vary is not False,
    )


def _for_subject(
    trial: Trial, settings: Settings, kind: type[Prior], counting: Counting | None
) -> BlurEstimate:
    """The blur of the region or of what the mask marks, or else of the whole picture."""
    raster, asked, mask = trial.raster, settings.psf, settings.mask_for(trial.raster.size)
    box, core = settings.box_in(raster.size), trial
    if box and not isinstance(asked, GivenPsf):
        core = trial.within(subject.core_of(raster, mask := trial.subject_in(box), box))
    elif mask is not None:
        core = trial.within(subject.marked(raster, mask))
    if isinstance(asked, GivenPsf):
        found = _given(trial, settings, kind)
    else:
        found = _estimated(core, settings, kind, counting)
    if not settings.has_subject:
        return found
    is_open = isinstance(asked, PsfSearch) and asked.family in ("auto", "disk", "motion")
    may_use_map = is_open and _question(settings, kind).may_use_map
    return for_subject(trial, found, mask, box, may_use_map=may_use_map)


def _given(trial: Trial, settings: Settings, kind: type[Prior]) -> BlurEstimate:
    given, raster = settings.psf, trial.raster
    assert isinstance(given, GivenPsf)
    found = BlurEstimate(given.for_shape(raster.shape), given.spec, "given")
    if given.field and settings.vary is not False:
        given.field.check_size(raster.size, f"the PSF {given.spec}")
        if given.field.blur_map and not kind.may_use_map(settings):
            raise InputError(f"the PSF {given.spec} is a blur map, {_ONLY_AUTO}")
        return replace(found, psf_error=given.field.error, field=given.field)
    is_doubted = settings.noise is None and settings.quality != "fast" and not settings.has_subject
    return doubted(trial, found) if is_doubted and kind.allows_for_psf_error else found


def _estimated(
    trial: Trial, settings: Settings, kind: type[Prior], counting: Counting | None
) -> BlurEstimate:
    raster, asked = trial.raster, settings.psf
    if isinstance(asked, FromPoints):
        return _across_field(raster, counting, settings, _measured(raster, asked, counting))
    assert isinstance(asked, PsfSearch)
    if not (counting and counting.is_sparse):
        return decide(trial, asked, _question(settings, kind))
    points = point_spread(raster, counting)
    if asked == PsfSearch():
        if points and points.are_points and (points.is_sure or counting.stretch):
            spec = "stars" if raster.declared.is_astronomical or counting.stretch else "beads"
            mean = BlurEstimate(points.psf, spec, "blurred")
            return _across_field(raster, counting, settings, mean)
        # Instruments do not shake, and filaments would pass for streaks.
        if raster.declared.is_astronomical or raster.shape[-1] != 3:
            asked = PsfSearch("gaussian")
    if counting.stretch:
        trial = _trial(counting.stretch.undone(raster), settings)
    found = decide(trial, asked, _question(settings, kind))
    return narrowed(found, trial.raster, points.widest_sigma if points else math.inf)


def _across_field(
    raster: Raster, counting: Counting | None, settings: Settings, mean: BlurEstimate
) -> BlurEstimate:
    """`mean` is that of the point sources. They may show that it changes over the frame."""
    field = None
    if settings.may_vary and len(raster.size) == 2 and not psfs.is_named(mean.spec):
        field = star_field(raster, counting or Counting.of(raster), insists=bool(settings.vary))
    if field is None:
        return replace(mean, notes=(_ONE_PSF,) * bool(settings.vary))
    return replace(mean, psf=field.middle(), field=field)
