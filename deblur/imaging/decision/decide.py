"""Trials have the last word on which blur a picture has, if any."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from deblur.imaging.blur import psf as psfs
from deblur.imaging.decision.calibration import CALIBRATION
from deblur.imaging.decision.evidence import TOLD
from deblur.imaging.decision.fields import varied
from deblur.imaging.decision.one_kernel import one_kernel
from deblur.imaging.decision.subjects import unasked_subject
from deblur.imaging.decision.trial import WINDOWS, Trial
from deblur.imaging.estimation.hypothesis import NO_BLUR, BlurEstimate
from deblur.imaging.estimation.kernel_error import evident_error
from deblur.imaging.estimation.psf_search import LEAST_SIDE, PsfSearch

#: The decibels that the scorer must expect of doubting a PSF.
_LEAST_GAIN = 0.5
#: The map's prior was fitted to no wider blur, in the pixels that the map is read at.
_WIDEST_SPREAD = 7.5
#: A frame has the blur of the others if it gains this share of what they do.
_STEADY = 0.6
#: The error of a PSF that was given, if a trial shows that it is wrong.
_DOUBTED_ERROR = 0.45
#: A map's lens is tried with each of these, as `BlurMap.softness`.
_PROFILES = (0, 1)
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
    if may_have_depth and not is_settled and (own := unasked_subject(trial, question.thorough)):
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
    # A formula that explains an even blur is more exact than the map.
    is_even = not sharpness.is_deep and sharpness.is_like(found.formula_spread)
    if is_even or sharpness.has_moved or (found.has_cepstral_peaks and found.verdict == "blurred"):
        return found
    return _or_map(trial, found, CALIBRATION.map_gain * (1 if sharpness.is_deep else 2))


def _everywhere(trial: Trial, found: BlurEstimate) -> BlurEstimate:
    if found.verdict == "blurred":
        return _or_map(trial, found, -math.inf)
    return replace(trial.by_map(), alternatives=found.alternatives)


def _or_map(trial: Trial, found: BlurEstimate, least_gain: float) -> BlurEstimate:
    """The blur map, unless what was `found` is firm and does better."""
    by_map = replace(trial.by_map(), alternatives=found.alternatives)
    assert by_map.field and by_map.field.blur_map
    if psfs.spreads(by_map.psf)[1] > _WIDEST_SPREAD * 2**by_map.field.blur_map.halvings:
        return found
    rival = found if found.verdict == "blurred" else NO_BLUR
    own, gain = trial.gains([rival, by_map], WINDOWS)
    return replace(by_map, gain=gain) if gain > max(own, least_gain) else found


def with_lens_profile(trial: Trial, found: BlurEstimate) -> BlurEstimate:
    """A map of defocus reads only how far the light spreads. The lens is one for the frame."""
    if not ((field := found.field) and (read := field.blur_map) and found.spec.startswith("disk")):
        return found
    maps = (replace(read, softness=each) for each in _PROFILES)
    rivals = [replace(found, field=replace(field, blur_map=each)) for each in maps]
    return rivals[np.argmax(trial.gains(rivals))]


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
