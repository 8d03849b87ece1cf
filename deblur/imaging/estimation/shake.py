"""Free-form kernels for camera shake, found coarse to fine (Anger, Facciolo and Delbracio 2019).

A search that starts too coarse takes the scene's shapes for blur, and one that starts too fine
cannot grow to the blur's size. So there is a search for each of a few sizes, and the spectrum
judges them.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging.blur import psf
from deblur.imaging.estimation.cartoon import Scale, without_haze
from deblur.imaging.estimation.regions import Regions, richest
from deblur_kernels import threads

_MIDDLE_SIDE = 61
# The largest kernel of each search, and whether it is bold: starts from the strongest edges only.
_SEARCHES = ((121, True), (_MIDDLE_SIDE, False), (31, True))
_ZOOM = math.sqrt(2)
_FIRST_SIDE = 5
_MARGIN = 3
_LEAST_CROP = 352
# λ falls from scale to scale, and within each, so that ever fainter edges take part.
_LAST_WEIGHT = 6e-4
_FIRST_WEIGHT = {False: 8e-3, True: 2e-2}
_WEIGHT_RATIO = {False: 1.45, True: 1.7}


def shake_kernels(regions: Regions, noise: float, guesses: list[Array]) -> list[Array]:
    """Kernels from searches of each size that there is room for, and the `guesses` refined."""
    room = min(regions.spoilt.shape) // 3
    search = _Search(regions, noise)
    jobs: list[Callable[[], Array | None]] = [
        partial(search.from_nothing, min(side, room), is_bold)
        for side, is_bold in _SEARCHES
        if side <= max(room, _MIDDLE_SIDE)
    ]
    jobs += [partial(search.from_guess, guess) for guess in guesses if max(guess.shape) <= room]
    found: list[Array | None] = [None] * len(jobs)
    waiting = iter(range(len(jobs)))

    def work(_start: int, _stop: int) -> None:
        # The jobs differ in length, so each thread takes the next one that is waiting.
        with threads.limited_to(1):
            for index in waiting:
                found[index] = jobs[index]()

    threads.over_ranges(work, len(jobs))
    kernels = [psf.normalised(psf.trimmed(kernel)) for kernel in found if kernel is not None]
    return [kernel for kernel in kernels if not _is_speckle(kernel)]


class _Search:
    def __init__(self, regions: Regions, noise: float) -> None:
        self._last_weight = _LAST_WEIGHT + 2 * noise**2
        self._levels = [(regions.patches[0], regions.spoilt)]
        for level in range(1, _depth(_SEARCHES[0][0]) + 1):
            # From two levels up, since interpolation at a whole step adds no blur of its own.
            picture, spoilt = self._levels[max(level - 2, 0)]
            zoom = _ZOOM ** min(level, 2)
            self._levels.append(
                (_shrunk(picture, zoom), _shrunk(np.float32(1) * spoilt, zoom) > 0.1)
            )

    def from_nothing(self, largest: int, is_bold: bool) -> Array | None:
        """None if, before the costly scales, the largest search proves needless or lost."""
        kernel = psf.box(1)
        for level in range(_depth(largest), -1, -1):
            limit = largest / _ZOOM**level
            reach = min(limit / 2 - 0.5, _extent(kernel) * _ZOOM / 2 + _MARGIN)
            kernel = _enlarged(kernel, _ZOOM if kernel.size > 1 else 1, 2 * math.ceil(reach) + 1)
            kernel = self._improved(kernel, level, is_bold)
            may_stop = largest > _MIDDLE_SIDE and level in (1, 2, 3)
            if may_stop and (_extent(kernel) < 0.4 * limit or _is_speckle(without_haze(kernel))):
                return None
        return kernel

    def from_guess(self, guess: Array) -> Array:
        return self._improved(
            _enlarged(guess, 1, max(guess.shape) + 2 * _MARGIN | 1), 0, is_bold=False
        )

    def _improved(self, kernel: Array, level: int, is_bold: bool) -> Array:
        picture, spoilt = self._levels[level]
        window = richest(picture, max(_LEAST_CROP, 5 * len(kernel)))
        scale = Scale(picture[window], spoilt[window], len(kernel))
        for height in level + np.linspace(1.5, 0, 5 if level else 8):
            weight = self._last_weight * _WEIGHT_RATIO[is_bold] ** float(height)
            kernel = scale.improve(kernel, min(weight, _FIRST_WEIGHT[is_bold]))
            # Any sooner, and the faint ends of a path would never grow.
            if height < 0.7:
                kernel = without_haze(kernel)
        return kernel


def _is_speckle(kernel: Array) -> bool:
    """A search that has lost its way ends in a cloud of dots, where a camera draws a path."""
    taps = np.pad(kernel > 0, 2)
    gaps = ndimage.binary_closing(taps, np.ones((5, 5))).sum() - taps.sum()
    return bool(gaps > 100 + 0.2 * taps.sum())


def _depth(side: int) -> int:
    return math.ceil(math.log(side / _FIRST_SIDE, _ZOOM))


def _extent(kernel: Array) -> int:
    return max(psf.trimmed(kernel).shape)


def _shrunk(picture: Array, zoom: float) -> Array:
    smooth = ndimage.gaussian_filter(picture, 0.4 * math.sqrt(zoom**2 - 1))
    shape = tuple(int((side - 1) / zoom) + 1 for side in picture.shape)
    return ndimage.affine_transform(smooth, [zoom] * 2, output_shape=shape, order=1)


def _enlarged(kernel: Array, factor: float, side: int) -> Array:
    offset = np.array(ndimage.center_of_mass(kernel)) - side // 2 / factor
    result = ndimage.affine_transform(
        kernel, [1 / factor] * 2, offset, (side, side), np.float32, order=1, mode="grid-constant"
    )
    return result / result.sum()
