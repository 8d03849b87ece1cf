"""A Gaussian model of one plane, from which every weight follows.

The scene has power contrast²/L, where L is the spectrum of DᵀD: its differences are white. The
noise has a spectrum, and an inexact PSF adds to it.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.fft

from deblur.arrays import Array
from deblur.imaging.blur.fourier import PeriodicBlur, backward, forward
from deblur.imaging.sensor.noise import Noise

#: Keeps the scene's power finite at frequency zero.
LEAST_ROUGHNESS = 1e-4


@dataclass(frozen=True)
class PlaneModel:
    noise: Noise
    contrast: float
    #: The norm of the PSF's error, and the roughness below which that error fades out.
    misfit: float = 0.0
    misfit_knee: float = 1.0

    def halved(self) -> Self:
        """The model of the means of 2×2 pixels. The scene's spectrum is the same at every scale."""
        return replace(self, noise=self.noise.halved(), misfit_knee=4 * self.misfit_knee)

    def noise_power(self, blur: PeriodicBlur) -> Array:
        """The power of noise and of the PSF's error, at each of the blur's frequencies."""
        error = (self.misfit * self.contrast) ** 2 / (blur.roughness + self.misfit_knee)
        return self.noise.power(blur.roughness) + error

    def wiener_share(self, blur: PeriodicBlur) -> Array:
        """The share of each frequency of the scene that Wiener's filter brings back."""
        signal = self.contrast**2 * blur.power
        return signal / (signal + self.noise_power(blur) * (blur.roughness + LEAST_ROUGHNESS))

    def level(self, blur: PeriodicBlur) -> float:
        """The white-noise level equivalent to `noise`, at frequencies where the SNR is near 1."""
        share = self.wiener_share(blur)
        weights = share * (1 - share) + 1e-12
        return float(np.average(self.noise.power(blur.roughness), weights=weights)) ** 0.5

    def wiener_error(self, blur: PeriodicBlur) -> float:
        """The root mean square of what Wiener's filter gets wrong."""
        lost = 1 - self.wiener_share(blur)
        return self.contrast * float(np.mean(lost / (blur.roughness + LEAST_ROUGHNESS))) ** 0.5


def seam_errors(model: PlaneModel, psf: Array, reach: int) -> Array:
    """The squared error that Wiener's filter makes for lack of the data past an edge.

    Entry d is summed over all pixels farther than d from the edge, in a line across it. Each sample
    of the whitened data adds its own part to the estimate, and those past the edge are missing.
    """
    blur = PeriodicBlur(psf, (2 * scipy.fft.next_fast_len(2 * reach, real=True),) * 2)
    share = model.wiener_share(blur)
    # The filter follows the longest waves closely, and they would swamp the sum.
    part = backward(model.contrast * np.sqrt(share / (blur.roughness + 0.05)), blur.shape) ** 2
    profile = (part.sum(axis=0) + part.sum(axis=1))[: len(part) // 2] / 2
    return np.cumsum(np.cumsum(profile[::-1], dtype=np.float64))[::-1][: reach + 1]


def fitted_contrast(planes: Array, windows: Array, psf: Array, noise: Noise) -> float:
    """The contrast that explains the differences of `planes`, seen through their `windows`."""
    blur = PeriodicBlur(psf, planes.shape[1:])
    differences = (np.diff(planes, axis=axis, append=planes.take([-1], axis)) for axis in (1, 2))
    power = sum((np.abs(forward(each * windows)) ** 2).sum(axis=0) for each in differences)
    excess = power / np.sum(windows**2) - noise.power(blur.roughness) * blur.roughness
    least = noise.deviation / 10
    contrast = 10 * noise.deviation
    for _ in range(8):
        weights = PlaneModel(noise, contrast).wiener_share(blur) ** 2
        fit = np.sum(weights * excess, dtype=np.float64) / np.sum(weights * blur.power)
        contrast = max(float(fit), least**2) ** 0.5
    return contrast


def sample_windows(clipped: Array, psf: Array) -> Array:
    """Weights for samples (n, H, W), which fade at their edges and around `clipped` pixels."""
    shape = clipped.shape[1:]
    tapers = np.broadcast_to(np.outer(*map(_taper, shape)).astype(np.float32), clipped.shape)
    if not clipped.any():
        return tapers
    blur = PeriodicBlur(psf, shape)
    spread = blur.power * np.exp(-4 * blur.roughness)
    nearness = backward(forward(clipped.astype(np.float32)) * spread, shape)
    windows = tapers * (0.1 + 0.9 / (1 + (100 * nearness) ** 2))
    # On white paper, what lies next to clipped pixels is all there is.
    return windows if np.sum(windows**2) > 0.4 * np.sum(tapers**2) else tapers


def _taper(side: int) -> Array:
    """Flat in the middle half, so that most of a window counts."""
    from_edge = np.minimum(np.arange(side), np.arange(side)[::-1]) + 0.5
    return np.sin(np.pi / 2 * np.minimum(4 * from_edge / side, 1)) ** 2
