"""The verdict on a field of kernels, against the one kernel, or none, that was found."""

import math
from dataclasses import replace

from deblur.imaging.blur import psf as psfs
from deblur.imaging.decision.calibration import FIELD_WEIGHTS
from deblur.imaging.decision.evidence import of_trial
from deblur.imaging.decision.one_kernel import FIRM, TOLD, WEAK_ERROR
from deblur.imaging.decision.trial import WINDOWS, Trial
from deblur.imaging.estimation.hypothesis import BlurEstimate
from deblur.imaging.estimation.psf_search import PsfSearch
from deblur.imaging.estimation.varying.patches import Sampler
from deblur.imaging.estimation.varying.proposals import FieldProposal, field_proposals

_LEAST_SIDE = 160
_TOO_SMALL = f"a blur that varies cannot be told in under {_LEAST_SIDE} pixels a side"
_NO_FIELD = "no blur that changes over the frame was found that helps"


def evidence_for(proposal: FieldProposal, uniform: BlurEstimate, trial: Trial) -> dict[str, float]:
    own, even = trial.errors([proposal.estimate(trial.raster.size), uniform], WINDOWS)
    nats, spread = math.asinh(proposal.nats / 5), psfs.spreads(uniform.psf)[1]
    return {
        "constant": 1,
        "judge": math.asinh(proposal.gain),
        "judge of one kernel": math.asinh(proposal.judge.gains_of(uniform.psf).mean()),
        "spectra of a roll": nats * (proposal.spec == "shake"),
        "roll against one kernel": nats * (proposal.spec == "shake" and uniform.psf.size > 1),
        "spectra of a lens": nats * (proposal.spec == "lens"),
        "cepstrum of one kernel": uniform.has_cepstral_peaks,
        # The search may settle on a part of the path, which leaves a ghost of every edge.
        "shorter than one kernel": max(math.log((spread + 0.3) / (proposal.longest + 0.3)), 0),
        "trial of one kernel": math.asinh(even.gain),
        **of_trial(own),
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
        evidence = evidence_for(proposal, uniform, trial)
        own = TOLD * is_told + sum(FIELD_WEIGHTS[name] * value for name, value in evidence.items())
        if own > odds:
            best, odds = proposal, own
    if best is None:
        return replace(uniform, notes=(_NO_FIELD,) * insists)
    found = replace(best.estimate(trial.raster.size), alternatives=uniform.alternatives)
    return found if odds > FIRM else found.weakened(WEAK_ERROR)
