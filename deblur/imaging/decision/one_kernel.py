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
TOLD, _FIRM = 2, 1
#: What a restoration on weak evidence adds to the kernel's error.
_WEAK_ERROR = 0.15
_FULL_TRUST = 1 / LEAST_CAUTION


def one_kernel(
    trial: Trial, asked: PsfSearch, known: float | None = None, *, thorough: bool = False
) -> BlurEstimate:
    """A `thorough` search follows more paths.

    If a blur is `known` to be there, with so much added to its log-odds, it is removed even where
    the trial doubts that this helps.
    """
    regions = read_regions(trial.raster, trial.sensor, wide=asked.family in ("auto", "shake"))
    if regions is None:
        return NO_BLUR
    if asked.family != "auto":
        # Nothing else needs the map, so the rest of the frame is not read.
        trial, known = replace(trial, raster=part_of(trial.raster, regions.window)), TOLD
    proposer = Proposer(regions, asked.family, trial.sensor.stated_noise)
    proposals = proposer.proposals(
        asked.widest_in(trial.raster.size),
        many=asked.alternatives,
        thorough=thorough,
        is_still=asked.family == "auto" and trial.sharpness.is_still,
    )
    found = replace(NO_BLUR, verdict="unknown" if trial.sharpness.shows_blur else "sharp")
    if known is None:
        possible = [p for p in proposals if not p.is_refuted_by(trial.sharpness.typical_spread)]
    else:
        possible = proposals
    if best := next(iter(possible), None):
        found = _judged(trial, proposer, best, known) or found
    if bars := proposer.of_bars(found):
        found = replace(bars, trust=_FULL_TRUST)
    elif (page := proposer.of_print(found)) and trial.holds(page):
        found = page
    elif found.psf.size > 1:
        proposals = [each for each in proposals if each is not best]
    likeliest = [Alternative(found.psf, found.spec)] * (found.psf.size > 1)
    if asked.alternatives:
        others = proposals[: MOST_ALTERNATIVES - len(likeliest)]
        likeliest += [proposer.finished(each.candidate) for each in others]
    return replace(found, alternatives=tuple(likeliest))


def _judged(
    trial: Trial, proposer: Proposer, proposal: Proposal, known: float | None
) -> BlurEstimate | None:
    """None if the picture does not have this blur."""
    odds = weighed(evidence_for(proposal, trial.sharpness, UNCHANGED))
    if odds.blurred + (known or 0) < 0:
        return None
    found = proposer.estimate(proposal)
    # The scorer underrates long paths and those with lamps, so their cepstral peaks decide.
    if found.spec == "shake" and found.has_echoes and odds.blurred > _FIRM:
        return replace(found, trust=_FULL_TRUST)
    odds = weighed(evidence_for(proposal, trial.sharpness, trial.errors([found])[0]))
    if odds.helps < 0 and known is None:
        return found.withdrawn("unknown") if odds.blurred > _FIRM else None
    found = replace(found, trust=odds.trust)
    return found if min(odds.blurred, odds.helps) > _FIRM else found.weakened(_WEAK_ERROR)
