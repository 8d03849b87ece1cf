"""Trials have the last word on which blur a picture has, if any."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from deblur.imaging.decision.calibration import CALIBRATION
from deblur.imaging.decision.evidence import TOLD
from deblur.imaging.decision.fields import varied
from deblur.imaging.decision.one_kernel import one_kernel
from deblur.imaging.decision.trial import WINDOWS, Trial
from deblur.imaging.estimation import subject
from deblur.imaging.estimation.hypothesis import NO_BLUR, BlurEstimate
from deblur.imaging.estimation.kernel_error import evident_error
from deblur.imaging.estimation.outline import outline, trimmed
from deblur.imaging.estimation.psf_search import LEAST_SIDE, PsfSearch
from deblur.imaging.estimation.streak import streak_in
from deblur.imaging.picture.raster import Window

#: The decibels that the scorer must expect of doubting a PSF.
_LEAST_GAIN = 0.5
#: The map's prior was fitted to no wider blur, in the pixels that the map is read at.
_WIDEST_SPREAD = 7.5
#: A frame has the blur of the others if it gains this share of what they do.
_STEADY = 0.6
#: The error of a PSF that was given, if a trial shows that it is wrong.
_DOUBTED_ERROR = 0.45
#: The log-odds of a tone curve that need no trial, and what a trial adds to lesser ones.
_CLEAR_ODDS, _ODDS_OF_A_DECIBEL = 2, 4
_NOWHERE = "no part of the region has the blur that was tried"
#: Their zeros tell their size exactly, even where they promise little.
_EXACT = ("disk", "motion")
_NO_MAP = "only the default prior, with a blur that may vary, can restore every soft place"
_RIPPLES = "the PSF left ripples in a trial, so it is trusted less; --noise turns this check off"


@dataclass(frozen=True, kw_only=True)
class Question:
    """What the user has said, and so what may be proposed."""

    #: Whether they have pointed at something blurred, and whether all that is soft is to be mended.
    is_blurred: bool = False
    everywhere: bool = False
    thorough: bool = False
    may_vary: bool = False
    #: Whether any field that helps goes before one kernel.
    insists: bool = False
    may_use_map: bool = False


def decide(trial: Trial, asked: PsfSearch, question: Question) -> BlurEstimate:
    raster, sharpness = trial.raster, trial.sharpness
    if min(raster.size) < LEAST_SIDE:
        return NO_BLUR
    if question.is_blurred:
        return one_kernel(trial, asked, TOLD, thorough=question.thorough)
    is_open = asked == PsfSearch() and not question.insists
    may_have_depth = is_open and question.may_vary and question.may_use_map
    is_sharp = is_open and sharpness.is_plainly_sharp
    found = NO_BLUR if is_sharp else one_kernel(trial, asked, thorough=question.thorough)
    # A scene's own softness passes for a Gaussian, which must not hide a subject.
    is_settled = found.verdict == "blurred" and not found.spec.startswith("gaussian")
    may_have_subject = may_have_depth and not is_settled
    if may_have_subject and (own := _soft_subject(trial, question) or _moved_subject(trial)):
        return own
    is_doubtful = found.psf.size == 1 or (is_open and found.verdict == "weak")
    if is_doubtful and sharpness.is_partly_sharp:
        found = replace(NO_BLUR, verdict="partial", alternatives=found.alternatives)
    if question.may_vary:
        may_roll = not is_open or sharpness.may_have_rolled
        found = varied(trial, asked, found, insists=question.insists, may_roll=may_roll)
    if question.everywhere and not question.may_use_map:
        return replace(found, notes=(*found.notes, _NO_MAP))
    if question.everywhere:
        return _everywhere(trial, found)
    if not may_have_depth or found.field or found.verdict in ("sharp", "partial"):
        return found
    # The map's plain disks ring under an even blur that a formula explains.
    is_even = not sharpness.is_deep and sharpness.is_like(found.formula_spread)
    if is_even or sharpness.has_moved or (found.has_cepstral_peaks and found.verdict == "blurred"):
        return found
    return _or_map(trial, found, CALIBRATION.map_gain * (1 if sharpness.is_deep else 2))


def _soft_subject(trial: Trial, question: Question) -> BlurEstimate | None:
    """Fur and folds pass for a soft subject, so what only the map reads must gain in a trial."""
    if (mask := trial.sharpness.soft_subject) is None:
        return None
    box = subject.box_of(mask, trial.raster.size)
    core = trial.within(subject.core_of(trial.raster, mask, box))
    found = one_kernel(core, PsfSearch(), known=0, thorough=question.thorough)
    found = for_subject(trial, found, mask, box, may_use_map=True)
    is_measured = found.field and not found.field.blur_map
    return found if is_measured or trial.gains([found])[0] > CALIBRATION.subject_gain else None


def _moved_subject(trial: Trial) -> BlurEstimate | None:
    """Ripples and clouds pass for one, so its motion must be measured, and firmly."""
    if (mask := trial.sharpness.moved_subject) is None:
        return None
    box = subject.box_of(mask, trial.raster.size)
    found = one_kernel(trial.within(subject.core_of(trial.raster, mask, box)), PsfSearch("motion"))
    own = _place_of(trial, found.psf, mask, box) if found.verdict == "blurred" else None
    return None if own is None else subject.within(found, own, trial.raster.size)


def _everywhere(trial: Trial, found: BlurEstimate) -> BlurEstimate:
    if found.verdict == "blurred":
        return _or_map(trial, found, -math.inf)
    return replace(trial.by_map(), alternatives=found.alternatives)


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
    if found.verdict in ("blurred", "given") or found.spec.startswith(_EXACT) or not by_map:
        own = _place_of(trial, found.psf, mask, box)
        if own is not None:
            return subject.within(found, own, trial.raster.size)
    return trial.by_map(mask) if by_map else replace(NO_BLUR, verdict="unknown", notes=(_NOWHERE,))


def _place_of(trial: Trial, psf: Array, mask: Array | None, box: Window | None) -> Array | None:
    if box:
        return outline(trial.raster, trial.levels, psf, box, mask)
    return mask if mask is None or psf.size == 1 else trimmed(trial.raster, trial.levels, psf, mask)


def _streak(trial: Trial, mask: Array) -> BlurEstimate | None:
    """A scene's own stripes can pass for one, so it must gain in a trial."""
    if not (found := streak_in(trial.sharpness.overview, mask)):
        return None
    (gain,) = trial.gains([subject.within(found, mask, trial.raster.size)])
    return found if gain > CALIBRATION.subject_gain else None


def _or_map(trial: Trial, found: BlurEstimate, least_gain: float) -> BlurEstimate:
    """The blur map, unless what was `found` is firm and does better."""
    by_map = replace(trial.by_map(), alternatives=found.alternatives)
    assert by_map.field and by_map.field.blur_map
    if psfs.spreads(by_map.psf)[1] > _WIDEST_SPREAD * 2**by_map.field.blur_map.halvings:
        return found
    rival = found if found.verdict == "blurred" else NO_BLUR
    own, gain = trial.gains([rival, by_map], WINDOWS)
    return replace(by_map, gain=gain) if gain > max(own, least_gain) else found


def shared(trials: Sequence[Trial], found: Sequence[BlurEstimate]) -> BlurEstimate | None:
    """Of the blurs of some frames of a stack, the one that serves them all, if any does."""
    rivals = [each for each in found if each.psf.size > 1]
    if not rivals:
        return None
    table = np.array([each.gains(rivals) for each in trials])
    gains = np.median(table, axis=0)
    best = replace(rivals[gains.argmax()], gain=float(gains.max()))
    return best if best.gain > _STEADY * np.median(table.max(axis=1)) else None


def serves(steady: BlurEstimate, trial: Trial) -> bool:
    """Whether one frame has the blur that is `shared` by others of its stack."""
    return trial.gains([steady])[0] > _STEADY * steady.gain


def doubted(trial: Trial, given: BlurEstimate) -> BlurEstimate:
    """How far to trust a PSF that was given. A formula is taken as exact."""
    if psfs.may_be_formula(given.psf):
        return given
    if error := evident_error(trial.raster, trial.sensor, given.psf):
        return replace(given, psf_error=error)
    rough = replace(given, psf_error=_DOUBTED_ERROR, notes=(_RIPPLES,))
    trusting, doubting = trial.gains([given, rough])
    return rough if doubting > trusting + _LEAST_GAIN else given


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
