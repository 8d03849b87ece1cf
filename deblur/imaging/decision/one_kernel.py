"""The verdict on the likeliest kernel for a whole frame."""

from dataclasses import replace

from deblur.imaging.decision.evidence import LEAST_CAUTION, evidence_for, weighed
from deblur.imaging.decision.trial import UNCHANGED, Trial
from deblur.imaging.estimation.hypothesis import NO_BLUR, Alternative, BlurEstimate
from deblur.imaging.estimation.proposals import Proposal, Proposer
from deblur.imaging.estimation.psf_search import MOST_ALTERNATIVES, PsfSearch
from deblur.imaging.estimation.regions import read_regions
from deblur.imaging.picture.views import part_of

#: In log-odds: what the user's word adds to a blur, and what makes a kernel firm.
_TOLD, _FIRM = 2, 1
#: What a restoration on weak evidence adds to the kernel's error.
_WEAK_ERROR = 0.15


def one_kernel(
    trial: Trial, asked: PsfSearch, *, is_blurred: bool = False, thorough: bool = False
) -> BlurEstimate:
    """The user may have said that it `is_blurred`. A `thorough` search follows more paths."""
    regions = read_regions(trial.raster, trial.sensor, wide=asked.family in ("auto", "shake"))
    if regions is None:
        return NO_BLUR
    if asked.family != "auto":  # Nothing else needs the map, so the rest of the frame is not read.
        trial = replace(trial, raster=part_of(trial.raster, regions.window))
    proposer = Proposer(regions, asked.family, trial.sensor.stated_noise)
    proposals = proposer.proposals(
        asked.widest_in(trial.raster.size),
        many=asked.alternatives,
        thorough=thorough,
        is_still=asked.family == "auto" and trial.sharpness.is_still,
    )
    found = replace(NO_BLUR, verdict="unknown" if trial.sharpness.shows_blur else "sharp")
    is_told = is_blurred or asked.family != "auto"
    possible = (
        p for p in proposals if is_told or not p.is_refuted_by(trial.sharpness.typical_spread)
    )
    if best := next(possible, None):
        found = _judged(trial, proposer, best, is_told=is_told) or found
    drawn = proposer.of_bars(found) or proposer.of_print(found)
    if drawn and (drawn.has_echoes or trial.holds(drawn)):
        found = drawn
    elif found.psf.size > 1:
        proposals = [each for each in proposals if each is not best]
    likeliest = [Alternative(found.psf, found.spec)] * (found.psf.size > 1)
    if asked.alternatives:
        others = proposals[: MOST_ALTERNATIVES - len(likeliest)]
        likeliest += [proposer.finished(each.candidate) for each in others]
    return replace(found, alternatives=tuple(likeliest))


def _judged(
    trial: Trial, proposer: Proposer, proposal: Proposal, *, is_told: bool
) -> BlurEstimate | None:
    """None if the picture does not have this blur. One that `is_told` is removed even in doubt."""
    odds = weighed(evidence_for(proposal, trial.sharpness, UNCHANGED))
    if odds.blurred < -_TOLD * is_told:
        return None
    found = proposer.estimate(proposal)
    # The scorer underrates long paths and those with lamps, so their cepstral peaks decide.
    if found.spec == "shake" and found.has_echoes and odds.blurred > _FIRM:
        return replace(found, trust=1 / LEAST_CAUTION)
    odds = weighed(evidence_for(proposal, trial.sharpness, trial.errors([found])[0]))
    if odds.helps < 0 and not is_told:
        return found.withdrawn("unknown") if odds.blurred > _FIRM else None
    found = replace(found, trust=odds.trust)
    return found if min(odds.blurred, odds.helps) > _FIRM else found.weakened(_WEAK_ERROR)
