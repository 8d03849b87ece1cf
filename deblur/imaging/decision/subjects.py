"""The blur and the outline of a subject, whether the user has marked it or the map finds it."""

from dataclasses import replace

from deblur.arrays import Array
from deblur.imaging.decision.calibration import CALIBRATION
from deblur.imaging.decision.one_kernel import one_kernel
from deblur.imaging.decision.trial import Trial
from deblur.imaging.estimation import subject
from deblur.imaging.estimation.hypothesis import NO_BLUR, BlurEstimate
from deblur.imaging.estimation.outline import outline, trimmed
from deblur.imaging.estimation.psf_search import PsfSearch
from deblur.imaging.estimation.streak import streak_in
from deblur.imaging.picture.raster import Window

#: The log-odds of a tone curve that need no trial, and what a trial adds to lesser ones.
_CLEAR_ODDS, _ODDS_OF_A_DECIBEL = 2, 4
_NOWHERE = "no part of the region has the blur that was tried"
#: Their zeros tell their size exactly, even where they promise little.
_EXACT = ("disk", "motion")


def unasked_subject(trial: Trial, thorough: bool) -> BlurEstimate | None:
    """A soft part that stands in front, or else one that has moved."""
    if (mask := trial.sharpness.soft_subject) is not None:
        core, box = _core(trial, mask)
        found = one_kernel(core, PsfSearch(), known=0, thorough=thorough)
        found = for_subject(trial, found, mask, box, may_use_map=True)
        # Fur and folds pass for a soft subject, so what only the map reads must gain in a trial.
        is_measured = found.field and not found.field.blur_map
        if is_measured or trial.gains([found])[0] > CALIBRATION.subject_gain:
            return found
    if (mask := trial.sharpness.moved_subject) is not None:
        core, box = _core(trial, mask)
        # Ripples and clouds pass for one that has moved, so its motion must be measured firmly.
        if (found := one_kernel(core, PsfSearch("motion"))).verdict == "blurred":
            return _outlined(trial, found, mask, box)
    return None


def _core(trial: Trial, mask: Array) -> tuple[Trial, Window]:
    box = subject.box_of(mask, trial.raster.size)
    return trial.within(subject.core_of(trial.raster, mask, box)), box


def for_subject(
    trial: Trial, found: BlurEstimate, mask: Array | None, box: Window | None, *, may_use_map: bool
) -> BlurEstimate:
    """What was `found` in a subject if that is firm, since it is more exact, and else the map.

    With a `box`, the `mask` is only the map's, and a known kernel gives a closer outline.
    """
    by_map = may_use_map and mask is not None
    if mask is not None and by_map and found.verdict not in ("blurred", "given"):
        found = _streak(trial, mask) or found
    if found.psf.size == 1 and not by_map and (box or found.verdict != "given"):
        return found
    is_exact = found.verdict in ("blurred", "given") or found.spec.startswith(_EXACT)
    if (is_exact or not by_map) and (own := _outlined(trial, found, mask, box)):
        return own
    return trial.by_map(mask) if by_map else replace(NO_BLUR, verdict="unknown", notes=(_NOWHERE,))


def _outlined(
    trial: Trial, found: BlurEstimate, mask: Array | None, box: Window | None
) -> BlurEstimate | None:
    """None if no place has the blur."""
    if box:
        mask = outline(trial.raster, trial.levels, found.psf, box, mask)
    elif mask is not None and found.psf.size > 1:
        mask = trimmed(trial.raster, trial.levels, found.psf, mask)
    return None if mask is None else subject.within(found, mask, trial.raster.size)


def _streak(trial: Trial, mask: Array) -> BlurEstimate | None:
    """A scene's own stripes can pass for one, so it must gain in a trial."""
    if not (found := streak_in(trial.sharpness.overview, mask)):
        return None
    (gain,) = trial.gains([subject.within(found, mask, trial.raster.size)])
    return found if gain > CALIBRATION.subject_gain else None


def doubts_tone_curve(found: BlurEstimate, odds: float) -> bool:
    """A moving subject shows too little of a curve. On whole frames, lamps mislead the trial."""
    is_path = found.verdict != "given" and found.spec.startswith(("shake", "motion"))
    is_subject = found.field is not None and found.field.mask is not None
    return is_path and is_subject and abs(odds) < _CLEAR_ODDS


def is_in_light(trial: Trial, found: BlurEstimate, odds: float) -> bool:
    """Whether a blur acted on linear light. The picture's own log-`odds` leave that in doubt."""
    stored, light = (
        replace(trial, tuning=replace(trial.tuning, linear=linear)).gains([found])[0]
        for linear in (False, True)
    )
    return odds + _ODDS_OF_A_DECIBEL * (light - stored) > 0
