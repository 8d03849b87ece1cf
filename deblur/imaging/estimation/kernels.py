"""Moving, resizing and measuring free-form kernels."""

import math

import numpy as np
from scipy import fft, ndimage

from deblur.arrays import Array


def resized(kernel: Array, factor: float, side: int) -> Array:
    """`kernel` enlarged by `factor`, with its centre of mass in the middle of `side`² taps."""
    kernel = np.pad(kernel, int(1 / factor))
    offset = np.array(ndimage.center_of_mass(kernel)) - side // 2 / factor
    if factor == 1:
        offset = np.rint(offset)
    elif factor < 1:
        kernel = ndimage.gaussian_filter(kernel, 0.35 * (factor**-2 - 1) ** 0.5, mode="constant")
    result = ndimage.affine_transform(
        kernel, [1 / factor] * 2, offset, (side, side), np.float32, order=1, mode="grid-constant"
    )
    return result / result.sum()


def reduced(kernel: Array, zoom: float, width: int) -> Array:
    """The middle `width` taps of `kernel`, for a picture that is smaller by `zoom`."""
    return resized(kernel, 1 / zoom, math.ceil(width / zoom) + 4 | 1)


def without_specks(kernel: Array) -> Array:
    """`kernel` without the faint islands that noise leaves, which together can outweigh it."""
    islands, _ = ndimage.label(ndimage.maximum_filter(kernel > 0.03 * np.sum(kernel**2), 3))
    mass = np.bincount(islands.ravel(), kernel.ravel())
    mass[0] = 0
    kernel = kernel * (mass >= min(0.015 * mass.sum(), mass.max()))[islands]
    return kernel / kernel.sum()


def likeness(a: Array, b: Array) -> float:
    """The cosine between two kernels, at their best whole shift."""
    shape = np.add(a.shape, b.shape)
    cross = fft.irfft2(fft.rfft2(a, shape) * fft.rfft2(b, shape).conj(), shape)
    return float(cross.max() / np.linalg.norm(a) / np.linalg.norm(b))


def width_of(kernel: Array) -> int:
    """The side of the least square about the middle that holds nearly all of `kernel`."""
    reach = 0
    for axis in (0, 1):
        mass = np.cumsum(kernel.sum(axis=axis))
        ends = np.searchsorted(mass, [0.003 * mass[-1], 0.997 * mass[-1]])
        reach = max(reach, int(np.abs(ends - len(mass) // 2).max()))
    return 2 * reach + 1
