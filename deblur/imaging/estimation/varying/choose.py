"""Choosing between a spatially varying blur (a field) and the one kernel, or none, that was found.

Cheap tests on the patches' spectra come first, since most pictures have one blur.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.field import Field
from deblur.imaging.estimation.edge_width import PLAIN_SPREAD, SOFT_SPREAD
from deblur.imaging.estimation.error_map import ErrorMap
from deblur.imaging.estimation.hypothesis import BlurEstimate
from deblur.imaging.estimation.kernels import reduced, width_of
from deblur.imaging.estimation.psf_search import PsfSearch
from deblur.imaging.estimation.varying import lens as lenses
from deblur.imaging.estimation.varying import turning
from deblur.imaging.estimation.varying.patch_judge import FIRM_GAIN, LEAST_GAIN, PatchJudge
from deblur.imaging.estimation.varying.patches import Sampler
from deblur.imaging.picture.raster import Raster
from deblur.imaging.sensor.model import Sensor

_LEAST_SIDE = 160
#: The nats by which the spectra must prefer a rolling camera, or a lens with soft corners.
_ROLL_NATS, _LENS_NATS = 2.7, 3
#: With this many nats for roll, a path refutes the uniform kernel even from this many dB behind it.
_PLAIN_NATS, _MOST_BEHIND = 10, 1.0
#: The judge underrates a mild Gaussian, so a lens gets a decibel for each `_LENS_NATS`, up to:
_MOST_LENS_BONUS = 2
#: The decibels that a field must add to one kernel.
_BETTER = 0.2
#: The worst patch's gain that confirms a uniform path, and that below which a short one is suspect.
_AMPLE_GAIN, _SCANT_GAIN, _SHORT = 2.5, 0.75, 40
#: The error to allow for in each kind of field, and what weak evidence adds.
_PATH_ERROR, _LENS_ERROR, _WEAK_ERROR = 0.25, 0.05, 0.2
_NODES, _NEARLY = 17, 0.75
_TOO_SMALL = f"a blur that varies cannot be told in under {_LEAST_SIDE} pixels a side"
_NO_FIELD = "no blur that changes over the frame was found that helps"
_UNEVEN = "the blur seems to change over the frame, and one kernel suits only some of it"


@dataclass(frozen=True)
class _Proposal:
    """A candidate field. `spec` names its kind, and `gain` is the mean over `judge`'s patches."""

    spec: str
    kernels_at: Callable[[Array], Array]
    error: float
    gain: float
    judge: PatchJudge
    is_sure: bool
    plainly_rolls: bool = False


def varied(
    raster: Raster,
    sensor: Sensor,
    asked: PsfSearch,
    uniform: BlurEstimate,
    *,
    insists: bool,
    may_roll: bool = True,
) -> BlurEstimate:
    """A field, or else `uniform`. If one `insists`, any field that helps will do."""
    if min(raster.size) < _LEAST_SIDE:
        return replace(uniform, notes=(_TOO_SMALL,) * insists)
    proposals = _proposals(
        Sampler(raster, sensor), asked, uniform, insists=insists, may_roll=may_roll
    )
    best = max(proposals, key=lambda each: each.gain, default=None)
    if best is None:
        return uniform
    even = _gains_of(uniform.psf, best.judge).mean()
    is_refuted = _refutes(best, uniform, even)
    needed = LEAST_GAIN if is_refuted else max(_needed_gain(best, uniform), even + _BETTER)
    if best.gain >= (0 if insists else needed):
        is_sure = best.is_sure and (insists or best.gain >= even + _BETTER)
        return _as_field(replace(best, is_sure=is_sure), raster.size, uniform)
    if is_refuted and asked.family == "auto" and not insists:
        return uniform.withdrawn("unknown")
    notes = (_NO_FIELD,) * insists
    if uniform.verdict == "blurred" and (is_refuted or even < LEAST_GAIN / 2):
        return replace(uniform, notes=(*notes, _UNEVEN)).weakened(_WEAK_ERROR)
    return replace(uniform, notes=notes)


def _refutes(best: _Proposal, uniform: BlurEstimate, even: float) -> bool:
    """Whether the camera's roll shows the uniform kernel to be wrong.

    Cepstral peaks protect that kernel, since spirals in a scene also look like roll. `even` is its
    mean gain, which overrates a kernel that suits only some patches.
    """
    if best.spec != "shake" or uniform.has_echoes or uniform.verdict not in ("weak", "blurred"):
        return False
    # Missing peaks count only against shake and motion, which always leave them.
    is_path = uniform.spec.startswith(("shake", "motion"))
    is_plain = is_path and best.plainly_rolls and best.gain + _MOST_BEHIND >= even
    return is_plain or (best.is_sure and uniform.verdict == "weak")


def _needed_gain(best: _Proposal, uniform: BlurEstimate) -> float:
    """The gain a field needs: more if unconfirmed or mild, since the scene may then explain it."""
    if not best.is_sure and uniform.verdict == "blurred":
        return 2 * FIRM_GAIN if best.plainly_rolls else np.inf
    is_blurred = best.is_sure and uniform.verdict in ("blurred", "unknown")
    return LEAST_GAIN if is_blurred else FIRM_GAIN


def _as_field(best: _Proposal, size: tuple[int, ...], uniform: BlurEstimate) -> BlurEstimate:
    field = Field.sampled(best.kernels_at, size, _NODES)
    found = BlurEstimate(field.middle(), best.spec, "blurred", best.error, uniform.alternatives)
    if not (best.is_sure and best.gain >= FIRM_GAIN):
        found = found.weakened(_WEAK_ERROR)
    return replace(found, field=replace(field, error=found.psf_error))


def _proposals(
    sampler: Sampler,
    asked: PsfSearch,
    uniform: BlurEstimate,
    *,
    insists: bool,
    may_roll: bool = True,
) -> Iterator[_Proposal]:
    is_open = asked.family == "auto"
    if (is_open and (insists or uniform.verdict != "partial")) or asked.family in (
        "gaussian",
        "disk",
    ):
        lens, nats = lenses.fitted_lens(sampler)
        if nats >= _LENS_NATS or (insists and not is_open):
            yield _soft_corners(sampler, lens, min(max(nats, 0) / _LENS_NATS, _MOST_LENS_BONUS))
            # Soft corners look a little like a roll about the middle, but not the reverse.
            if nats >= 2 * _LENS_NATS:
                return
    if may_roll and (is_open or asked.family in ("shake", "motion")):
        search, widest = turning.Search(sampler), asked.widest_in(sampler.size)
        if not (insists or _may_roll(sampler, search, uniform, widest)):
            return
        turn, rolls = search.best(widest), False
        # The search may settle on a part of the path, which leaves a ghost of every edge.
        if _covers(turn, uniform):
            if insists or turn.gain >= LEAST_GAIN / 2:
                turn = search.polished(turn)
                rolls = search.evidence_for(turn) >= _PLAIN_NATS
            yield _Proposal(
                "shake", turn.kernels, _PATH_ERROR, turn.gain, turn.judge, turn.is_confirmed, rolls
            )


def _covers(turn: turning.Turn, uniform: BlurEstimate) -> bool:
    """Whether it is anywhere about as long as a path that the cepstral peaks confirm."""
    longest = max(psfs.spreads(each)[1] for each in turn.kernels(turn.judge.patches.places))
    return not uniform.has_echoes or longest > _NEARLY * psfs.spreads(uniform.psf)[1]


def _may_roll(sampler: Sampler, search: turning.Search, uniform: BlurEstimate, widest: int) -> bool:
    """Whether the long search is worth its time."""
    width, least = width_of(uniform.psf), np.inf
    if uniform.spec.startswith(("shake", "motion")):
        least = _gains_of(uniform.psf, search.judge_for(width)).min()
        if least >= _AMPLE_GAIN:
            return False
    # A weak path gains little anywhere, and a line has already beaten every free-form path.
    # A Gaussian is also the mean of kernels that differ, and may be far narrower than they are.
    is_firm = uniform.verdict == "blurred" and not uniform.spec.startswith("gaussian")
    is_suspect = is_firm and uniform.spec == "shake" and least < _SCANT_GAIN and width <= _SHORT
    has_failed = is_suspect or uniform.verdict == "unknown"
    if is_firm and not has_failed:
        evidence = search.evidence_of_roll(2 * width, 3, thorough=False)
    else:
        spread = _spread(sampler)
        if spread <= SOFT_SPREAD:
            return False
        if has_failed and spread > PLAIN_SPREAD:
            return True
        evidence = search.evidence_of_roll(widest, 5, thorough=True)
    return any(nats >= _ROLL_NATS for nats in evidence)


def _spread(sampler: Sampler) -> float:
    """How far the sharper edges spread in a typical patch."""
    frames = sampler.patches(0, 88, 16).frames(0)
    maps = [ErrorMap.of(frame.trial(psfs.box(1)), frame.trust) for frame in frames]
    spreads, weights = zip(
        *((each.spread(0.3), each.edges.sum() ** 0.5) for each in maps), strict=True
    )
    return float(np.quantile(spreads, 0.5, weights=weights, method="inverted_cdf"))


def _soft_corners(sampler: Sampler, lens: Array, bonus: float) -> _Proposal:
    """The proposal for `lens`, judged on the outer patches only, since the middle may be sharp."""
    patches = sampler.patches(lenses.level_of(lens, sampler), 112, 24)
    radii = np.linalg.norm(patches.places, axis=1)
    judge = PatchJudge(patches.only(radii >= 0.99 * np.median(radii)).richest(8), 13)
    gain = float(judge.gains(lenses.kernels(lens / patches.zoom, judge.patches.places)).mean())
    return _Proposal("lens", partial(lenses.kernels, lens), _LENS_ERROR, gain + bonus, judge, True)


def _gains_of(psf: Array, judge: PatchJudge) -> Array:
    if psf.size == 1:
        return np.zeros(1)
    kernel = reduced(psf, judge.patches.zoom, width_of(psf))
    return judge.gains(np.array([kernel] * len(judge.patches.places)))
