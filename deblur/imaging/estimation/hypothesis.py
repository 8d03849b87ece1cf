"""A blur that a picture may have. Leaving the picture alone is one too."""

from dataclasses import dataclass
from typing import Literal

from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.field import Field

Verdict = Literal["given", "sharp", "weak", "partial", "blurred", "unknown"]


@dataclass(frozen=True)
class Alternative:
    psf: Array
    spec: str


@dataclass(frozen=True)
class BlurEstimate:
    """`psf` is 1×1 when nothing should be done. `psf_error` is for the prior."""

    psf: Array
    spec: str
    verdict: Verdict
    psf_error: float = 0.0
    #: The likeliest blurs, best first, whether or not one was believed.
    alternatives: tuple[Alternative, ...] = ()
    #: How the blur changes over the frame. `psf` is then the one in its middle.
    field: Field | None = None
    notes: tuple[str, ...] = ()
    #: The pixels within which `psf` was not resolved.
    downsampling: int = 1
    #: Whether the picture has the cepstral peaks of `psf`, which a blur that varies would smear.
    has_cepstral_peaks: bool = False
    #: That of the formula which best fits the spectrum, whether or not it was believed.
    formula_spread: float = 0.0
    #: The decibels that the scorer expects, if it was tried.
    gain: float = 0.0
    #: As `Scorer.strength`.
    trust: float = 1.0


NO_BLUR = BlurEstimate(psfs.box(1), "none", "sharp")
