"""One scale of the free-form search: a cartoon of the scene, and the kernel that it implies.

The cartoon minimises ‖k ∗ x − y‖² + λ‖∇x‖₀ by half-quadratic splitting (Xu, Zheng and Jia 2013).
It keeps only the strong edges and makes them steps, so their width in y goes to the kernel.
"""

import numpy as np
from scipy import fft, ndimage

from deblur.arrays import Array
from deblur.imaging.blur.fourier import backward, forward, roughness, transfer
from deblur.imaging.estimation.spectrum import taper

_COUPLING_GROWTH = 2.5
_LAST_COUPLING = 4.0
# The ridge on the kernel, as a share of the edges' energy.
_RIDGE = 0.04
_KERNEL_STEPS = 30
_FAINTEST_TAP = 0.015
_LIGHTEST_ISLAND = 0.01
_FAINTEST_GLOW = 0.025
_DIMMEST_ISLAND = 0.08


class Scale:
    """`picture` on a periodic canvas, whose margin is unknown and follows the model."""

    def __init__(self, picture: Array, spoilt: Array, side: int) -> None:
        self._picture = picture
        self._shape = tuple(fft.next_fast_len(n + side + 2, real=True) for n in picture.shape)
        self._inside = tuple(slice(n) for n in picture.shape)
        self._canvas = _bridged(picture, self._shape)
        self._roughness = roughness(self._shape)
        self._trusted = np.zeros(self._shape, np.float32)
        self._trusted[self._inside] = taper(picture.shape, 0.7 * side)
        near = ndimage.maximum_filter(spoilt, side // 2 + 1)
        if 0 < near.mean() < 0.5:
            self._trusted[self._inside] *= ndimage.uniform_filter(np.float32(1) - near, 5)

    def improve(self, kernel: Array, weight: float) -> Array:
        """A better kernel of the same shape, from the cartoon with λ = `weight`."""
        blur = transfer(kernel, self._shape)
        scene, edges = self._cartoon(blur, weight)
        model = backward(scene * blur, self._shape)
        self._canvas = model.copy()
        self._canvas[self._inside] = self._picture
        edges = forward(edges * self._trusted)
        error = forward(_gradient(self._canvas - model) * self._trusted)
        power = (np.abs(edges) ** 2).sum(axis=0)
        if power.max() < 1e-6:
            return kernel
        target = (edges.conj() * error).sum(axis=0) + power * blur
        gram, right = (backward(part + 0j, self._shape) for part in (power, target))
        return _tidied(_non_negative_fit(gram, right, kernel))

    def _cartoon(self, blur: Array, weight: float) -> tuple[Array, Array]:
        """The cartoon's spectrum, and its edges."""
        data, power = forward(self._canvas) * blur.conj(), np.abs(blur) ** 2
        coupling = 2 * weight
        scene = data / (power + 4 * coupling * self._roughness)
        while True:
            edges = _gradient(backward(scene, self._shape))
            edges *= edges[0] ** 2 + edges[1] ** 2 > weight / coupling
            pull = np.roll(edges[0], 1, 0) + np.roll(edges[1], 1, 1) - edges[0] - edges[1]
            scene = (data + coupling * forward(pull)) * (1 / (power + coupling * self._roughness))
            coupling *= _COUPLING_GROWTH
            if coupling >= _LAST_COUPLING:
                return scene, edges


def _non_negative_fit(gram: Array, right: Array, start: Array) -> Array:
    """Projected FISTA on the normal equations, given as periodic correlations over all lags."""
    side = len(start)
    shape = (fft.next_fast_len(2 * side - 1, real=True),) * 2
    curvature = transfer(_near_zero(gram, 2 * side - 1), shape).real + _RIDGE * gram[0, 0]
    right = _near_zero(right, side)
    step = 1 / curvature.max()
    kernel = ahead = start
    for n in range(_KERNEL_STEPS):
        slope = fft.irfft2(curvature * fft.rfft2(ahead, shape), shape)[:side, :side] - right
        previous, kernel = kernel, np.maximum(ahead - step * slope, 0)
        ahead = kernel + n / (n + 3) * (kernel - previous)
    return kernel if kernel.any() else start


def without_haze(kernel: Array) -> Array:
    """Noise, kept non-negative, leaves a haze of faint taps that can outweigh the path."""
    glow = ndimage.gaussian_filter(kernel, 1)
    glow /= glow.max()
    islands, _ = ndimage.label(glow > _FAINTEST_GLOW)
    kernel = kernel * np.isin(islands, islands[glow > _DIMMEST_ISLAND])
    return kernel / kernel.sum()


def _tidied(kernel: Array) -> Array:
    """Without specks, and with its centre of mass in the middle."""
    islands, _ = ndimage.label(kernel > _FAINTEST_TAP * kernel.max(), np.ones((3, 3)))
    mass = np.bincount(islands.ravel(), kernel.ravel())
    mass[0] = 0
    kernel = kernel * (mass >= min(_LIGHTEST_ISLAND * mass.sum(), mass.max()))[islands]
    shift = len(kernel) // 2 - np.rint(ndimage.center_of_mass(kernel))
    kernel = ndimage.shift(kernel, shift, order=0)
    return kernel / kernel.sum()


def _near_zero(periodic: Array, side: int) -> Array:
    lags = np.arange(side) - side // 2
    return periodic.take(lags, axis=0, mode="wrap").take(lags, axis=1, mode="wrap")


def _gradient(picture: Array) -> Array:
    return np.array([np.roll(picture, -1, axis) - picture for axis in (0, 1)])


def _bridged(picture: Array, shape: tuple[int, ...]) -> Array:
    """Extended to `shape` by ramps from each border to the opposite one."""
    for axis, side in enumerate(shape):
        lines = np.moveaxis(picture, axis, 0)
        ramp = np.linspace(0, 1, side - len(lines) + 2, dtype=np.float32)[1:-1, None]
        bridge = lines[-1] * (1 - ramp) + lines[0] * ramp
        picture = np.moveaxis(np.concatenate([lines, bridge]), 0, axis)
    return np.ascontiguousarray(picture)
