"""Trials have the last word on which blur a picture has, if any."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from deblur.imaging.blur import psf as psfs
from deblur.imaging.decision.trial import Trial
from deblur.imaging.estimation import focus
from deblur.imaging.estimation.choose import BlurEstimate, estimate_blur
from deblur.imaging.estimation.kernel_error import evident_error
from deblur.imaging.estimation.sought import LEAST_SIDE, Sought
from deblur.imaging.estimation.varying.choose import varied

#: The decibels that the scorer must expect of doubting a PSF that was given.
_LEAST_GAIN = 0.5
#: A change of which the scorer would keep less than this share of the energy is not made.
_LEAST_KEPT = 0.1
#: A field is tried on so many windows.
_WINDOWS = 4
#: A frame has the blur of the others if it gains this share of what they do.
_STEADY = 0.6
#: The error of a PSF that was given, if a trial shows that it is wrong.
_DOUBTED_ERROR = 0.45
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


def decide(trial: Trial, sought: Sought, question: Question) -> BlurEstimate:
    raster, sensor = trial.raster, trial.sensor
    found = estimate_blur(raster, sensor, sought, thorough=question.thorough)
    if found.psf.size == 1 and question.is_blurred and sought.family == "auto":
        # The user has said that this is blurred, so if nothing else is believed, soft focus may be.
        soft = estimate_blur(raster, sensor, Sought("gaussian"))
        found = replace(soft, alternatives=found.alternatives) if soft.psf.size > 1 else found
    is_known = question.is_blurred or sought.family != "auto" or found.has_echoes
    if found.psf.size > 1 and not is_known and trial.kept_share(found) < _LEAST_KEPT:
        found = BlurEstimate(psfs.box(1), "none", "unknown", alternatives=found.alternatives)
    if question.may_vary:
        found = varied(raster, sensor, sought, found, insists=question.insists)
    if question.everywhere and min(raster.size) >= LEAST_SIDE:
        return _everywhere(trial, found, question)
    return found


def _everywhere(trial: Trial, found: BlurEstimate, question: Question) -> BlurEstimate:
    """The blur map, unless what was `found` is firm and does better."""
    if not question.may_use_map:
        return replace(found, notes=(*found.notes, _NO_MAP))
    by_map = focus.by_map(trial.raster, trial.levels)
    own, gain = trial.gains([found, by_map], _WINDOWS)
    is_better = found.verdict == "blurred" and own > gain
    return found if is_better else replace(by_map, gain=gain, alternatives=found.alternatives)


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
