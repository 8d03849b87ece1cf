"""One step of the shake search: predict sharp edges, and solve for the kernel that they imply.

From a quick restoration, a network predicts the sharp gradients s and weights for the edges (a) and
the data (m). The change δ of the kernel k then minimises ‖m (∇y − k ∗ s) − δ ∗ (a s)‖². A second
network, trained on shake kernels, denoises the result.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft, ndimage

from deblur.arrays import Array
from deblur.imaging.blur.fourier import backward, forward, roughness, transfer
from deblur.imaging.estimation.frame import Frame
from deblur.imaging.estimation.kernels import resized, without_specks
from deblur.imaging.estimation.quick_restoration import (
    BOLDER,
    CARTOON,
    SLOPES,
    QuickRestoration,
    gradient,
)
from deblur.imaging.models.runtime import network

#: The ridge weight towards the last estimate in each round, as a share of the edges' energy.
RIDGES = (0.15, 0.5)
#: For a plain step, in thirds of a typical tap: what is taken off, and what counts as the path.
_THRESHOLD, _LEAST_TAP = 0.04, 0.1


@dataclass(frozen=True)
class Reading:
    """The sharp gradients that the edge network predicts for `frame`, restored with `kernel`."""

    frame: Frame
    kernel: Array
    trial: QuickRestoration
    slopes: Array
    #: Two planes: for the edges and for the data.
    weights: Array

    @classmethod
    def of(cls, frame: Frame, kernel: Array) -> Self:
        trial = frame.trial(kernel)
        (answer,) = network("search.edges")(trial.features)
        change = answer[:2] + trial.features[CARTOON] * (0.7 + answer[4])
        weights = (1 + np.tanh((1 + answer[2:4]) / 2)) / 2 * frame.trust
        return cls(frame, kernel, trial, trial.slopes + change * trial.contrast, weights)


def improved(reading: Reading, *, plain: bool = False) -> Array:
    """A better kernel of the same odd side, with its centre of mass in the middle.

    A `plain` step soft-thresholds in place of the second network, and stays next to the old path.
    """
    frame, kernel, trial = reading.frame, reading.kernel, reading.trial
    shape, side = frame.picture.shape, len(kernel)
    residual = gradient(frame.picture) - backward(forward(reading.slopes) * trial.transfer, shape)
    edges, residual = (
        forward(reading.slopes * reading.weights[0]),
        forward(residual * reading.weights[1]),
    )
    power, pull = ((edges.conj() * each).sum(0) for each in (edges, residual))

    # The normal equations, over the lags that the kernel spans, on a grid just large enough.
    gram, pull = (near_zero(backward(each, shape), 2 * side - 1) for each in (power, pull))
    energy = gram[side - 1, side - 1] + 1e-12
    grid = (fft.next_fast_len(2 * side - 1, real=True),) * 2
    ramp = np.bartlett(2 * side + 1)[1:-1]
    curvature = transfer(gram * np.outer(ramp, ramp) / energy, grid).real.clip(0)
    slope, estimate = transfer(pull / energy, grid), kernel
    correlated = kernel if plain else autocorrelated(trial, frame.trust, kernel)
    for ridge in RIDGES:
        change = (slope + ridge * transfer(estimate - kernel, grid)) / (curvature + ridge)
        fitted = kernel + near_zero(backward(change, grid), side)
        planes = np.array([fitted, estimate, kernel, correlated]) / (np.sum(fitted**2) / 3 + 1e-6)
        if plain:
            is_near = ndimage.maximum_filter(planes[2], 3) > _LEAST_TAP
            estimate = (planes[0] - _THRESHOLD).clip(0) * is_near
        else:
            (correction,) = network("search.kernels")(np.arcsinh(planes))
            estimate = (planes[0] + correction[0] * np.hypot(1, planes[0])).clip(0)
        if not estimate.sum() > 0:
            return kernel
        estimate /= estimate.sum()
    return resized(without_specks(estimate), 1, side)


def autocorrelated(trial: QuickRestoration, trust: Array, kernel: Array) -> Array:
    """`kernel` convolved with the autocorrelation of the restored detail, which should be white.

    What the kernel lacks shows here even in fine texture, though its mirror image shows as well.
    """
    shape, side = trust.shape, len(kernel)
    detail = forward((trial.features[SLOPES] + trial.features[BOLDER]) * trust)
    power = (detail.real**2 + detail.imag**2).sum(0) * (roughness(shape) + 0.05) ** 0.25
    power = power / (2 * power.mean() + 1e-12) - 0.5
    return near_zero(backward(power * trial.transfer, shape), side)


def near_zero(periodic: Array, side: int) -> Array:
    lags = np.arange(side) - side // 2
    return periodic.take(lags, axis=0, mode="wrap").take(lags, axis=1, mode="wrap")
