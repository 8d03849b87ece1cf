"""The fields of kernels that a frame may have: soft corners, or a camera that rolled.

Cheap tests on the patches' spectra come first, since most pictures have one blur.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.field import Field
from deblur.imaging.estimation.error_map import ErrorMap
from deblur.imaging.estimation.hypothesis import BlurEstimate
from deblur.imaging.estimation.kernels import width_of
from deblur.imaging.estimation.psf_search import PsfSearch
from deblur.imaging.estimation.varying import lens as lenses
from deblur.imaging.estimation.varying import turning
from deblur.imaging.estimation.varying.patch_judge import PatchJudge
from deblur.imaging.estimation.varying.patches import Sampler

#: The nats by which the spectra must prefer a rolling camera, or a lens with soft corners.
_ROLL_NATS, _LENS_NATS = 2.7, 3
#: The worst patch's gain that confirms a uniform path, and that below which a short one is suspect.
_AMPLE_GAIN, _SCANT_GAIN, _SHORT = 2.5, 0.75, 40
#: Edges that spread further than the first look soft, and than the second plainly blurred.
_SOFT_SPREAD, _PLAIN_SPREAD = 1.1, 1.6
#: A path that the judge gives less is not worth polishing.
_LEAST_GAIN = 0.3
#: The error to allow for in each kind of field.
_ERRORS = {"shake": 0.25, "lens": 0.05}
_NODES = 17


@dataclass(frozen=True)
class FieldProposal:
    """`spec` names its kind, and `gain` is the mean over `judge`'s patches."""

    spec: str
    kernels_at: Callable[[Array], Array]
    gain: float
    judge: PatchJudge
    #: By how much the spectra prefer it to a blur of its kind that does not vary.
    nats: float

    def estimate(self, size: tuple[int, ...]) -> BlurEstimate:
        field = replace(Field.sampled(self.kernels_at, size, _NODES), error=_ERRORS[self.spec])
        return BlurEstimate(field.middle(), self.spec, "blurred", field.error, field=field)


def field_proposals(
    sampler: Sampler, asked: PsfSearch, uniform: BlurEstimate, *, insists: bool, may_roll: bool
) -> Iterator[FieldProposal]:
    """The search goes on where the first tests see no change only if one `insists`."""
    is_open = asked.family == "auto"
    if is_open or asked.family in ("gaussian", "disk"):
        lens, nats = lenses.fitted_lens(sampler)
        if nats >= _LENS_NATS or (insists and not is_open):
            yield _soft_corners(sampler, lens, nats)
            # Soft corners look a little like a roll about the middle, but not the reverse.
            if nats >= 2 * _LENS_NATS:
                return
    if may_roll and (is_open or asked.family in ("shake", "motion")):
        search, widest = turning.Search(sampler), asked.widest_in(sampler.size)
        if not (insists or _may_roll(sampler, search, uniform, widest)):
            return
        turn = search.best(widest)
        if insists or turn.gain >= _LEAST_GAIN:
            turn = search.polished(turn)
            nats = search.evidence_for(turn)
            yield FieldProposal("shake", turn.kernels, turn.gain, turn.judge, nats)


def _may_roll(sampler: Sampler, search: turning.Search, uniform: BlurEstimate, widest: int) -> bool:
    """Whether the long search is worth its time."""
    width, least = width_of(uniform.psf), np.inf
    if uniform.spec.startswith(("shake", "motion")):
        least = search.judge_for(width).gains_of(uniform.psf).min()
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
        if spread <= _SOFT_SPREAD:
            return False
        if has_failed and spread > _PLAIN_SPREAD:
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


def _soft_corners(sampler: Sampler, lens: Array, nats: float) -> FieldProposal:
    """The proposal for `lens`, judged on the outer patches only, since the middle may be sharp."""
    patches = sampler.patches(lenses.level_of(lens, sampler), 112, 24)
    radii = np.linalg.norm(patches.places, axis=1)
    judge = PatchJudge(patches.only(radii >= 0.99 * np.median(radii)).richest(8), 13)
    gain = float(judge.gains(lenses.kernels(lens / patches.zoom, judge.patches.places)).mean())
    return FieldProposal("lens", partial(lenses.kernels, lens), gain, judge, nats)
