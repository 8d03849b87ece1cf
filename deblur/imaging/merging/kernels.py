"""The kernel that turns a known scene into a frame, by least squares with no negative tap."""

import numpy as np
import scipy.fft
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging.blur.fourier import backward, forward, roughness, transfer
from deblur.imaging.estimation.search_step import near_zero

#: Newton's steps for a new kernel, and ADMM's steps within each.
_FIRST_STEPS, _ADMM_STEPS = 3, 12
#: The L1 penalty on a tap, in deviations of its noise. It is halved beside a tap this strong.
_PENALTY, _STRONG = 2.0, 0.05


class KernelFitter:
    """For the scene with this half spectrum, seen through a `taper`. It compares gradients.

    In Newton's steps the gradient is exact. The Hessian is the scene's autocorrelation, which a
    small Fourier transform inverts.
    """

    def __init__(self, scene: Array, taper: Array, reach: int) -> None:
        self._shape, self._side = taper.shape, 2 * reach + 1
        self._whitening = np.sqrt(roughness(self._shape))
        self._scene = scene * self._whitening
        self._grid = (scipy.fft.next_fast_len(8 * self._side // 5, real=True),) * 2
        side = min(*self._grid, *self._shape) - 1 | 1
        spectrum = forward(taper * backward(self._scene.copy(), self._shape))
        lags = near_zero(backward(spectrum * spectrum.conj(), self._shape), side)
        lags *= np.outer(np.hanning(side), np.hanning(side)) ** 0.3
        self._hessian = transfer(lags, self._grid).real.clip(0) + 1e-12
        self._energy = float(self._hessian.mean())

    def refined(self, kernel: Array | None, frame: Array, weights: Array) -> Array:
        """From `kernel`, if there is one yet. The pixels of the `frame` have `weights`."""
        gradients, steps = backward(forward(frame) * self._whitening, self._shape), 1
        if kernel is None:
            kernel, steps = np.zeros((self._side,) * 2, np.float32), _FIRST_STEPS
        residual = weights * (gradients - self._blurred(kernel))
        for _ in range(steps):
            descent = backward(forward(weights * residual) * self._scene.conj(), self._shape)
            # Noise would leave a haze of small taps, so those far from a strong one cost more.
            noise = np.sqrt(self._energy * np.sum(residual**2) / (np.sum(weights**2) + 1))
            near = ndimage.maximum_filter(kernel, 3) / (_STRONG * np.sum(kernel**2) + 1e-9)
            descent = near_zero(descent, self._side) - _PENALTY * noise / (1 + near)
            step = self._minimum(kernel, descent / self._energy) - kernel
            # The Hessian misses what lies past the taper, so a whole step may overshoot.
            change = weights * self._blurred(step)
            share = np.clip(np.sum(residual * change) / (np.sum(change**2) + 1e-20), 0, 1)
            kernel, residual = kernel + share * step, residual - share * change
        return kernel

    def _blurred(self, kernel: Array) -> Array:
        return backward(self._scene * transfer(kernel, self._shape), self._shape)

    def _minimum(self, kernel: Array, descent: Array) -> Array:
        """Of the quadratic about `kernel`, among those that sum to one, by relaxed ADMM."""
        taps, hessian = np.s_[: self._side, : self._side], self._hessian / self._energy
        right_side = forward(descent, self._grid) + hessian * forward(kernel, self._grid)
        found, dual = np.zeros((2, *self._grid), np.float32)
        found[taps], dual[taps] = kernel, np.minimum(descent, 0) * (kernel == 0)
        for _ in range(_ADMM_STEPS):
            free = (right_side + forward(found - dual)) / (hessian + 1)
            free[0, 0] = 1
            dual += 1.7 * backward(free, self._grid) - 0.7 * found
            found[taps] = dual[taps].clip(0)
            dual -= found
        return found[taps]
