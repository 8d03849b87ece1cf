"""A Gaussian model of one plane, from which every weight follows.

The scene has power contrast²/L, where L is the spectrum of DᵀD: its differences are white. The
noise is white too, but for the part that an inexact PSF adds.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from deblur.arrays import Array
from deblur.imaging.restoration.fourier import backward, forward, roughness, transfer

#: Keeps the scene's power finite at frequency zero.
LEAST_ROUGHNESS = 1e-4


@dataclass(frozen=True)
class Model:
    noise: float
    contrast: float
    #: The norm of the PSF's error, and the roughness below which that error fades out.
    misfit: float
    misfit_knee: float

    def noise_power(self, rough: Array) -> Array:
        return self.noise**2 + (self.misfit * self.contrast) ** 2 / (rough + self.misfit_knee)

    def wiener_share(self, blur_power: Array, rough: Array) -> Array:
        """The share of each frequency of the scene that Wiener's filter brings back."""
        signal = self.contrast**2 * blur_power
        return signal / (signal + self.noise_power(rough) * (rough + LEAST_ROUGHNESS))


class Grid:
    """Frequencies fine enough for a PSF, on which the decisions for all tiles are made."""

    def __init__(self, psf: Array) -> None:
        self.psf = psf
        self.least_spread, self.spread = _spreads(psf)
        self.side = 2 * scipy.fft.next_fast_len(max(48, 3 * max(psf.shape) // 2), real=True)
        self.blur_power = np.abs(transfer(psf, (self.side, self.side))) ** 2
        self.roughness = roughness((self.side, self.side))

    def wiener_error(self, model: Model) -> float:
        """The root mean square of what Wiener's filter gets wrong."""
        lost = 1 - model.wiener_share(self.blur_power, self.roughness)
        return model.contrast * float(np.mean(lost / (self.roughness + LEAST_ROUGHNESS))) ** 0.5


def _spreads(psf: Array) -> list[float]:
    """The PSF's standard deviations along its shortest and longest directions."""
    points = np.indices(psf.shape).reshape(2, -1)
    weights = np.abs(psf).ravel() / np.abs(psf).sum()
    centred = points - (points * weights).sum(axis=1, keepdims=True)
    return np.sqrt(np.linalg.eigvalsh((centred * weights) @ centred.T).clip(0)).tolist()


def seam_errors(model: Model, psf: Array, reach: int) -> Array:
    """The squared error that Wiener's filter makes for lack of the data past an edge.

    Entry d is summed over all pixels farther than d from the edge, in a line across it. Each sample
    of the whitened data adds its own part to the estimate, and those past the edge are missing.
    """
    shape = (2 * scipy.fft.next_fast_len(2 * reach, real=True),) * 2
    rough = roughness(shape)
    share = model.wiener_share(np.abs(transfer(psf, shape)) ** 2, rough)
    # The filter follows the longest waves closely, and they would swamp the sum.
    part = backward(model.contrast * np.sqrt(share / (rough + 0.05)), shape) ** 2
    profile = (part.sum(axis=0) + part.sum(axis=1))[: shape[0] // 2] / 2
    return np.cumsum(np.cumsum(profile[::-1], dtype=np.float64))[::-1][: reach + 1]


def fitted_contrast(planes: Array, windows: Array, psf: Array, noise: float) -> float:
    """The contrast that explains the differences of `planes`, seen through their `windows`."""
    shape = planes.shape[1:]
    rough, blur_power = roughness(shape), np.abs(transfer(psf, shape)) ** 2
    differences = (np.diff(planes, axis=axis, append=planes.take([-1], axis)) for axis in (1, 2))
    power = sum((np.abs(forward(each * windows)) ** 2).sum(axis=0) for each in differences)
    excess = power / np.sum(windows**2) - noise**2 * rough
    least = noise / 10
    contrast = 10 * noise
    for _ in range(8):
        weights = Model(noise, contrast, 0, 1).wiener_share(blur_power, rough) ** 2
        fit = np.sum(weights * excess, dtype=np.float64) / np.sum(weights * blur_power)
        contrast = max(float(fit), least**2) ** 0.5
    return contrast


def sample_windows(clipped: Array, psf: Array) -> Array:
    """Weights for samples (n, H, W), which fade at their edges and around `clipped` pixels."""
    shape = clipped.shape[1:]
    tapers = np.broadcast_to(np.outer(*map(_taper, shape)).astype(np.float32), clipped.shape)
    if not clipped.any():
        return tapers
    spread = np.abs(transfer(psf, shape)) ** 2 * np.exp(-4 * roughness(shape))
    nearness = backward(forward(clipped.astype(np.float32)) * spread, shape)
    windows = tapers * (0.1 + 0.9 / (1 + (100 * nearness) ** 2))
    # On white paper, what lies next to clipped pixels is all there is.
    return windows if np.sum(windows**2) > 0.4 * np.sum(tapers**2) else tapers


def _taper(side: int) -> Array:
    """Flat in the middle half, so that most of a window counts."""
    from_edge = np.minimum(np.arange(side), np.arange(side)[::-1]) + 0.5
    return np.sin(np.pi / 2 * np.minimum(4 * from_edge / side, 1)) ** 2
