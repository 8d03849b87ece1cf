"""What speaks for a kernel, and the linear models of `calibration.py` that weigh it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from deblur.imaging.blur import psf as psfs
from deblur.imaging.decision.calibration import CALIBRATION, WEIGHTS
from deblur.imaging.decision.sharpness import Sharpness
from deblur.imaging.decision.trial import Errors
from deblur.imaging.estimation.hypothesis import BlurEstimate
from deblur.imaging.estimation.proposals import Proposal

#: In log-odds: what the user's word adds to a blur, and what makes it firm.
TOLD, FIRM = 2, 1
#: Spreads are compared with this much added, since both are rough near zero.
_SLACK = 0.3


class Weighed(NamedTuple):
    #: Which of several kernels is likeliest. It needs no trial, and nor does the next.
    rank: float
    #: The log-odds that the picture has this blur, and that removing it helps.
    blurred: float
    helps: float

    @property
    def merit(self) -> float:
        """Of the kernels that were tried and help, the one with the most wins."""
        return self.rank + self.helps


def evidence_for(proposal: Proposal, sharpness: Sharpness, tried: Errors) -> dict[str, float]:
    """Each measure is compressed, so that no one of them can decide alone."""
    candidate, spread = proposal.candidate, psfs.spreads(proposal.candidate.kernel)[1]
    is_motion = candidate.family in ("shake", "motion")
    excess = math.log((spread + _SLACK) / (sharpness.typical_spread + _SLACK))
    return {
        "constant": 1,
        "judge": math.asinh(proposal.gain),
        "cepstrum": math.sqrt(min(proposal.peaks, 1)),
        "spectrum of a path": candidate.explained * proposal.is_path,
        "spectrum with zeros": candidate.explained * (candidate.family in ("disk", "motion")),
        "smooth spectrum": candidate.explained * (candidate.family in ("gaussian", "elliptical")),
        "misfit": math.log1p(candidate.fit.cost),
        "size": math.log(spread + 0.5),
        "softness": math.log(min(max(sharpness.softness, 0.2), 2)),
        "same kind as the map": sharpness.motion_share if is_motion else 1 - sharpness.motion_share,
        "wider than the map": max(excess, 0),
        "narrower than the map": max(-excess, 0),
        "enlarged": candidate.downsampling > 1,
        "gain in the trial": math.asinh(tried.gain),
        "kept in the trial": tried.kept_amplitude,
    }


def trust_at(odds: float, sure: float = CALIBRATION.sure, most: float = 1) -> float:
    """As `BlurEstimate.trust`, from the log-odds that a change helps. At even odds, half stays."""
    return float(np.interp(odds, (0, sure, 2 * sure), (1 / 2, 1, most)))


def believed(found: BlurEstimate, odds: float, trust: float) -> BlurEstimate:
    return replace(found, verdict="blurred" if odds > FIRM else "weak", trust=trust)


def weighed(evidence: dict[str, float]) -> Weighed:
    terms = [[value * weight for weight in WEIGHTS[name]] for name, value in evidence.items()]
    return Weighed(*map(math.fsum, zip(*terms, strict=True)))
