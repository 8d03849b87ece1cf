"""One scene under all frames, on a window so small that each frame's blur is one kernel.

    min Σ ‖mᵢ (hᵢ ∗ x − yᵢ)‖² over the spectrum Nᵢ of the frame's noise

A step fits each frame's kernel hᵢ, mask mᵢ and noise Nᵢ to the scene. It then goes down the
gradient in the metric Σ |Hᵢ|² / Nᵢ + 1 / E, where E is the spectrum of the scene's error. So the
scene moves only at the frequencies where the frames agree that it is wrong.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging.blur.canvas import bridged
from deblur.imaging.blur.fourier import backward, forward, roughness, transfer
from deblur.imaging.merging.fusing import pooled
from deblur.imaging.merging.kernels import KernelFitter
from deblur.imaging.picture.colour import luma
from deblur.imaging.sensor.tone import Tone
from deblur.solver.driver import Stopping, solve
from deblur.solver.maps import Form, Map

#: Spectra are pooled between these values of the roughness. The lowest band holds changes of
#: lighting, and is left alone.
_BANDS = np.array([0.005, 0.02, 0.08, 0.3, 1, 3])
_STEPS = 2
#: A wrong tone curve is common to the frames too, so only this share of E is used.
_SHRINKAGE = 0.5
#: An outlier has this many times the median energy, and this share of the detail's.
_OUTLIER, _MISFIT = 6, 0.1


@dataclass
class View:
    """One frame's window, with NaN for no data, and what was last fitted to it."""

    read: Callable[[], Array]
    noise: float
    kernel: Array | None = None
    mask: Array | None = None


class Joint(Map):
    """Kernels `reach` so far from their middle, and act on the light of `tone`."""

    def __init__(self, start: Array, views: Sequence[View], reach: int, tone: Tone) -> None:
        self._views, self._reach, self._tone, size = views, reach, tone, start.shape[1:]
        self._shape = tuple(scipy.fft.next_fast_len(side + 8, real=True) for side in size)
        self._inside = np.s_[..., : size[0], : size[1]]
        self._bands = np.searchsorted(_BANDS, roughness(self._shape))
        # Near the window's edge, a frame has light from a scene that is not in it.
        depths = (np.minimum(np.arange(n), np.arange(n)[::-1]) for n in size)
        self._taper = np.zeros(self._shape, np.float32)
        self._taper[self._inside] = np.outer(*((2 * n / reach - 1).clip(0, 1) for n in depths))
        ends = tone.light(start.mean() + np.array([0, 0.01]))
        self._light_per_value = (ends[1] - ends[0]) / 0.01
        super().__init__(bridged(tone.light(start), self._shape), 1.0)
        #: For each frame and band, the log of the power that the start leaves unexplained.
        self.misfits = np.log([noise for *_, noise in self._fits(forward(self.start))])

    def __call__(self, x: Array) -> Array:
        spectra = forward(x)
        descent = np.zeros_like(spectra)
        metric, own_descents, own_metrics = np.zeros((3, *self._bands.shape))
        # The frame that the start came from would else have all the weight.
        typical = np.exp(self.misfits.mean(axis=0))
        for blur, residual, noise in self._fits(spectra):
            weight = (1 / (noise + typical)).astype(np.float32)[self._bands]
            residual *= weight * blur.conj()
            weight *= np.abs(blur) ** 2
            descent, metric = descent + residual, metric + weight
            own_descents += np.abs(luma(residual)) ** 2
            own_metrics += np.square(weight, dtype=float)
        # What the residuals of different frames have in common is the scene's error.
        cross_power = np.abs(luma(descent)) ** 2 - own_descents
        common = self._by_band(cross_power) / (np.sum(self._taper**2) + 1)
        error = _SHRINKAGE * common / (self._by_band(metric**2 - own_metrics) + 1e-9)
        error = error.clip(0, self._by_band(np.abs(luma(spectra)) ** 2) / self._taper.size)
        error = error[self._bands] * (self._bands > 0)
        step = (error / (error * metric + 1)).astype(np.float32)
        return x + backward(descent * step, self._shape)

    def read_out(self, x: Array) -> Array:
        return self._tone.stored(x[self._inside])

    def solved(self) -> Array:
        return solve({Form.FORWARD_BACKWARD: lambda _: self}, "fb", Stopping(_STEPS)).solution

    def _fits(self, spectra: Array) -> Iterator[tuple[Array, Array, Array]]:
        """For each frame: the half spectra of its blur and its masked residual, and its noise."""
        fitter = KernelFitter(luma(spectra), self._taper, self._reach)
        for view in self._views:
            light = self.start.copy()
            light[self._inside] = self._tone.light(view.read())
            is_missing = np.isnan(light[0])
            light, seen = np.where(is_missing, self.start, light), self._taper * ~is_missing
            mask = seen if view.mask is None else view.mask
            view.kernel = fitter.refined(view.kernel, luma(light), mask)
            blur = transfer(view.kernel, self._shape)
            expected = backward(spectra * blur, self._shape)
            residual = light - expected
            residual -= np.sum(residual * mask, (1, 2), keepdims=True) / (mask.sum() + 1)
            view.mask = mask = seen * _inliers(luma(residual), luma(expected), seen > 0)
            residual = forward(residual * mask)
            power = self._by_band(np.abs(luma(residual)) ** 2) / (np.sum(mask**2) + 1)
            noise = np.maximum(power, (self._light_per_value * view.noise) ** 2)
            yield blur, residual, noise * (self._taper.sum() + 1) / (mask.sum() + 1)

    def _by_band(self, values: Array) -> Array:
        bands, count = self._bands.ravel(), len(_BANDS) + 1
        return np.bincount(bands, values.ravel(), count) / np.bincount(bands, None, count).clip(1)


def _inliers(residual: Array, expected: Array, known: Array) -> Array:
    """From 0 to 1: whether the residual is like the rest, or small beside the detail there."""
    squares, detail = pooled(residual**2, 7), expected - ndimage.uniform_filter(expected, 7)
    sample = squares[::3, ::3][known[::3, ::3]]
    allowed = _OUTLIER * np.median(sample) if sample.size else 0
    excess = squares / (allowed + _MISFIT * pooled(detail**2, 7) + 1e-9)
    return 1 / (1 + ndimage.maximum_filter(excess, 3) ** 2)
