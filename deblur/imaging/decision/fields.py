"""The verdict on a field of kernels, against the one kernel, or none, that was found."""

import math
from dataclasses import replace

from deblur.imaging.decision.calibration import FIELD_WEIGHTS
from deblur.imaging.decision.evidence import FIRM, TOLD, believed, trust_at
from deblur.imaging.decision.trial import WINDOWS, Trial
from deblur.imaging.estimation.hypothesis import BlurEstimate
from deblur.imaging.estimation.psf_search import PsfSearch
from deblur.imaging.estimation.varying.patches import Sampler
from deblur.imaging.estimation.varying.proposals import FieldProposal, field_proposals

_LEAST_SIDE = 160
_TOO_SMALL = f"a blur that varies cannot be told in under {_LEAST_SIDE} pixels a side"
_NO_FIELD = "no blur that changes over the frame was found that helps"


def evidence_for(
    proposal: FieldProposal, found: BlurEstimate, uniform: BlurEstimate, trial: Trial
) -> dict[str, float]:
    """`found` is the proposal's estimate."""
    own, even = trial.errors([found, uniform], WINDOWS)
    nats, rival = math.asinh(proposal.nats / 5), proposal.judge.gains_of(uniform.psf).mean()
    return {
        "constant": 1,
        "lead in the trial": math.asinh(own.gain - even.gain),
        "lead by the judge": math.asinh(proposal.gain - rival),
        "kept in the trial": own.kept_amplitude,
        "spectra of a roll": nats * (proposal.spec == "shake"),
        "spectra of a lens": nats * (proposal.spec == "lens"),
    }


def varied(
    trial: Trial, asked: PsfSearch, uniform: BlurEstimate, *, insists: bool, may_roll: bool = True
) -> BlurEstimate:
    """A field, or else `uniform`. The user's word adds to the odds of a field."""
    if min(trial.raster.size) < _LEAST_SIDE:
        return replace(uniform, notes=(_TOO_SMALL,) * insists)
    is_told = insists or (asked.family != "auto" and uniform.psf.size == 1)
    sampler, best, odds = Sampler(trial.raster, trial.sensor), None, 0.0
    for proposal in field_proposals(sampler, asked, uniform, insists=insists, may_roll=may_roll):
        found = proposal.estimate(trial.raster.size)
        evidence = evidence_for(proposal, found, uniform, trial)
        own = TOLD * is_told + sum(FIELD_WEIGHTS[name] * value for name, value in evidence.items())
        if own > odds:
            best, odds = found, own
    if best is None:
        return replace(uniform, notes=(_NO_FIELD,) * insists)
    # The odds are those against one kernel, so a firm one leaves no doubt that there is a blur.
    odds += TOLD * (uniform.verdict == "blurred")
    best = replace(best, alternatives=uniform.alternatives)
    return believed(best, odds, trust_at(odds, FIRM))
