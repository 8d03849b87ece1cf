"""The verdict on the likeliest kernels for a whole frame."""

from dataclasses import replace
from functools import partial

import numpy as np

from deblur.imaging.blur.psf import spreads
from deblur.imaging.decision.evidence import (
    FIRM,
    TOLD,
    Weighed,
    believed,
    evidence_for,
    trust_at,
    weighed,
)
from deblur.imaging.decision.scorer import WIDEST_SPREAD
from deblur.imaging.decision.sharpness import Sharpness
from deblur.imaging.decision.trial import UNCHANGED, Trial
from deblur.imaging.estimation.hypothesis import NO_BLUR, Alternative, BlurEstimate
from deblur.imaging.estimation.proposals import CLEAR_PEAKS, Proposal, Proposer
from deblur.imaging.estimation.psf_search import MOST_ALTERNATIVES, PsfSearch
from deblur.imaging.estimation.regions import read_regions
from deblur.imaging.picture.views import part_of

#: Of a long path or a bar code, a quarter of what the scorer doubts is taken back.
_FULL_TRUST = 4
_HEAVY_GRAIN = 0.015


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
    proposer = Proposer(regions, asked.family)
    sharpness, widest = trial.sharpness, asked.widest_in(trial.raster.size)
    propose = partial(proposer.proposals, widest, many=asked.alternatives, thorough=thorough)
    is_still = asked.family == "auto" and sharpness.is_still and not asked.alternatives
    proposals = _ranked(propose(is_still=is_still), sharpness)
    # A blot of free taps can be fitted to a defocus. Under grain, no path shows plainly.
    is_grainy = regions.grain is not None and regions.grain.deviation > _HEAVY_GRAIN
    must_show = known is None and not (sharpness.has_moved or is_grainy)
    possible = [p for p in proposals if p.shows_plainly or not (must_show and p.is_path)]
    best, found = _judged(trial, proposer, possible, known)
    # The map can also take a long path over print for a lens.
    has_failed = is_still and sharpness.shows_blur and found.psf.size == 1
    if has_failed and (paths := [p for p in propose() if p.is_path and p.has_cepstral_peaks]):
        best, found = _judged(trial, proposer, _ranked(paths, sharpness), known)
    bars = proposer.of_bars(found)
    if bars and (found.verdict != "blurred" or np.argmax(trial.gains([found, bars]))):
        found = replace(bars, trust=_FULL_TRUST)
    elif (page := proposer.of_print(found)) and trial.holds(page):
        found = page
    elif found.psf.size > 1:
        proposals = [each for each in proposals if each is not best]
    likeliest = [Alternative(found.psf, found.spec)] * (found.psf.size > 1)
    if asked.alternatives:
        others = proposals[: MOST_ALTERNATIVES - len(likeliest)]
        likeliest += [proposer.finished(each.candidate) for each in others]
    return replace(found, alternatives=tuple(likeliest), formula_spread=proposer.formula_spread)


def _ranked(proposals: list[Proposal], sharpness: Sharpness) -> list[Proposal]:
    return sorted(proposals, key=lambda each: -_untried(each, sharpness).rank)


def _untried(proposal: Proposal, sharpness: Sharpness) -> Weighed:
    return weighed(evidence_for(proposal, sharpness, UNCHANGED))


def _is_long_path(found: BlurEstimate) -> bool:
    """The scorer reads such a one at a lower resolution, and underrates it."""
    is_path = found.spec == "shake" and found.has_cepstral_peaks
    return is_path and spreads(found.psf)[1] > WIDEST_SPREAD


def _judged(
    trial: Trial, proposer: Proposer, proposals: list[Proposal], known: float | None
) -> tuple[Proposal | None, BlurEstimate]:
    """The likeliest path and the likeliest formula are tried, and the better is judged."""
    rivals = [each for each in proposals if each.is_path != proposals[0].is_path]
    tried: list[tuple[Weighed, Proposal, BlurEstimate]] = []
    for proposal in (*proposals[:1], *rivals[:1]):
        odds = _untried(proposal, trial.sharpness)
        if odds.blurred + (known or 0) < 0:
            continue
        found = proposer.estimate(proposal)
        is_confirmed = proposal.is_path and found.has_cepstral_peaks and odds.blurred > FIRM
        if is_confirmed and proposal.peaks > CLEAR_PEAKS and not tried:
            return proposal, replace(found, trust=_FULL_TRUST if _is_long_path(found) else 1)
        odds = weighed(evidence_for(proposal, trial.sharpness, trial.errors([found])[0]))
        tried.append((odds, proposal, found))
        if is_confirmed and odds.helps > FIRM:
            break
    if helpful := [each for each in tried if each[0].helps > 0 or known is not None]:
        odds, proposal, found = max(helpful, key=lambda each: each[0].merit)
        # A path can be the mean of a blur that varies, where the scorer's doubts are right.
        trust = trust_at(odds.helps + (known or 0), most=1 if proposal.is_path else 2)
        least = min(odds.blurred, odds.helps)
        is_underrated = least > FIRM and _is_long_path(found)
        return proposal, believed(found, least, _FULL_TRUST if is_underrated else trust)
    is_blurred = trial.sharpness.shows_blur or any(each[0].blurred > FIRM for each in tried)
    return None, replace(NO_BLUR, verdict="unknown" if is_blurred else "sharp")
