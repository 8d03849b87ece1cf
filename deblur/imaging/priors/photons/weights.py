"""The local regularisation weights, chosen from the counts around each place.

All scale with ‖PSF‖, the noise of the likelihood's gradient in the square root of the light.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.framed import FramedBlur
from deblur.imaging.sensor.photons.likelihood import Counts, Likelihood


@dataclass(frozen=True)
class Rule:
    """The weight is `weight` ‖PSF‖ focus^`fading` / (1 + detail)^`yielding`."""

    weight: float
    yielding: float
    fading: float
    #: The sigma of the neighbourhood in which detail is measured, in widths of the PSF.
    window: float
    #: Where the Huber function turns from quadratic to linear.
    knee: float
    #: See `shares_and_l1_weight`.
    l1_weight: float = 0.0
    rim_l1_weight: float = 0.0


#: For each number of dimensions. `training/models/photons.py` refits them.
RULES = {
    2: Rule(weight=1.8, yielding=0.29, fading=0.25, window=0.46, knee=0.069),
    3: Rule(
        weight=1.7,
        yielding=0.36,
        fading=0.17,
        window=1.0,
        knee=0.28,
        l1_weight=0.16,
        rim_l1_weight=0.14,
    ),
}
#: Keeps some regularisation far outside the frame.
_LEAST_FOCUS = 1e-3
#: In widths of the PSF: the sigma of a stack's rim, and how far out light is haze.
_RIM, _HAZE = 0.5, 3


def shares_and_l1_weight(
    counts: Counts, likelihood: Likelihood, psf: Array, rule: Rule
) -> tuple[Array, Array]:
    """The factor on λ, and the ℓ1 penalty on light, at each sample of the likelihood's grid.

    The data hardly say whether uniform haze comes from within a stack or from beyond. Noise can be
    fitted only from within, and only by adding light, so it would draw light inwards. A penalty on
    in-focus light, with an equal negative one on haze, prevents that.

    Haze from beyond also has detail, which the smooth scene out there cannot give. At any photon
    count it would be attributed to light just inside each face, so that is penalised too.
    """
    blur, noise = likelihood.blur, float(np.linalg.norm(psf))
    widths = np.array(psfs.widths(psf))
    # The share of each sample's sharp image that is recorded: 1 well within the frame.
    focus = FramedBlur((psf / noise) ** 2, blur.size).adjoint(counts.believed).clip(0)
    l1_weight = (
        rule.l1_weight * noise / math.sqrt(max(counts.median, 1)) * (focus - likelihood.coverage)
    )
    if rule.rim_l1_weight:
        rim = focus - ndimage.gaussian_filter(focus, _RIM * widths)
        l1_weight += rule.rim_l1_weight * noise * _haze(psf) * rim
    focus = focus.clip(_LEAST_FOCUS)
    # The power of the Laplacian that the PSF passes, relative to that of noise alone.
    bends = ndimage.laplace(2 * np.sqrt(counts.values.clip(0) + np.float32(3 / 8)))
    chance = float(np.sum(ndimage.laplace(np.pad(psf, 1)) ** 2)) * focus
    power = blur.adjoint(bends * counts.believed) ** 2 / chance
    detail = ndimage.gaussian_filter(power, rule.window * widths)
    return focus**rule.fading / (1 + detail) ** rule.yielding, l1_weight


def _haze(psf: Array) -> float:
    """The share of the light that lands far from the peak."""
    peak = np.unravel_index(psf.argmax(), psf.shape)
    spans = zip(peak, _HAZE * np.array(psfs.widths(psf)), strict=True)
    return 1 - float(psf[tuple(slice(max(at - n, 0), at + n + 1) for at, n in spans)].sum())
