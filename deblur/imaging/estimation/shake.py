"""Free-form kernels for camera shake, found coarse to fine (Anger, Facciolo and Delbracio 2019).

A search that starts too coarse takes the scene's shapes for blur, and one that starts too fine cannot
grow to the blur's size. So there is one search for each of a few sizes, and the spectrum judges them.
"""

import math

import numpy as np
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging import psf
from deblur.imaging.estimation.cartoon import Scale
from deblur.imaging.estimation.regions import richest
from deblur_kernels import threads

_SIDES = (121, 61, 31)
_ZOOM = math.sqrt(2)
_FIRST_SIDE = 5
_MARGIN = 3
_LEAST_CROP = 352
# λ falls from scale to scale, and within each, so that ever fainter edges take part.
_FIRST_WEIGHT = 8e-3
_LAST_WEIGHT = 6e-4
_WEIGHT_RATIO = 1.45


def shake_kernels(patch: Array, noise: float) -> list[Array]:
    """A kernel for each size that `patch`, of contrast one, has room for."""
    room = min(patch.shape) // 3
    sides = [side for side in _SIDES if side <= room] or [room - 1 | 1]
    kernels = [psf.box(1)] * len(sides)

    def search(start: int, stop: int) -> None:
        with threads.limited_to(1):
            for index in range(start, stop):
                kernels[index] = _coarse_to_fine(patch, sides[index], noise)

    threads.over_ranges(search, len(sides))
    return kernels


def _coarse_to_fine(patch: Array, largest: int, noise: float) -> Array:
    levels = math.ceil(math.log(largest / _FIRST_SIDE, _ZOOM))
    kernel = psf.box(1)
    for level in range(levels, -1, -1):
        scale = _ZOOM**-level
        reach = min(largest * scale / 2 - 0.5, max(psf.trimmed(kernel).shape) * _ZOOM / 2 + _MARGIN)
        side = 2 * math.ceil(reach) + 1
        kernel = _enlarged(kernel, _ZOOM if level < levels else 1, side)
        stage = Scale(richest(_shrunk(patch, scale), max(_LEAST_CROP, 5 * side)), side)
        for height in level + np.linspace(1.5, 0, 5 if level else 8):
            weight = (_LAST_WEIGHT + 2 * noise**2) * _WEIGHT_RATIO ** float(height)
            kernel = stage.improve(kernel, min(weight, _FIRST_WEIGHT))
    return psf.normalised(psf.trimmed(kernel))


def _shrunk(picture: Array, scale: float) -> Array:
    if scale == 1:
        return picture
    smooth = ndimage.gaussian_filter(picture, 0.4 * math.sqrt(scale**-2 - 1))
    shape = tuple(int((side - 1) * scale) + 1 for side in picture.shape)
    return ndimage.affine_transform(smooth, [1 / scale] * 2, output_shape=shape, order=1)


def _enlarged(kernel: Array, factor: float, side: int) -> Array:
    offset = np.array(ndimage.center_of_mass(kernel)) - side // 2 / factor
    result = ndimage.affine_transform(
        kernel, [1 / factor] * 2, offset, (side, side), np.float32, order=1, mode="grid-constant"
    )
    return result / result.sum()
