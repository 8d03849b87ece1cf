"""An image pyramid, and the part of each level that has the strongest edges."""

import math

import numpy as np
from PIL import Image

from deblur.arrays import Array
from deblur.imaging.estimation.frame import Frame
from deblur.imaging.estimation.regions import Regions, richest

#: Each level is smaller than the last by this factor.
ZOOM = math.sqrt(2)
#: A frame's side is some multiple of the blur's width, within these bounds.
_WIDTHS_A_SIDE, _MOST_SIDE = 5, 576


class Pyramid:
    def __init__(self, regions: Regions) -> None:
        self._regions, self.is_oversampled = regions, regions.is_oversampled
        self._levels: dict[int, Array] = {}

    def side(self, level: int) -> int:
        """The shorter side at `level`."""
        return min(self._level(level).shape[1:])

    def area(self, level: int) -> int:
        return int(self._level(level)[0].size)

    def frame(self, level: int, width: int, least_side: int) -> Frame:
        """The strongest-edged part of `level`, padded for a blur of `width` pixels there."""
        picture, saturated = self._level(level)
        window = richest(picture, max(least_side, min(_WIDTHS_A_SIDE * width, _MOST_SIDE)))
        return Frame.around(picture[window], saturated[window].clip(0, 1), width)

    def richest(self, level: int, pixels: int) -> Array:
        """The part of `level`, with about this many pixels, that has the strongest edges."""
        picture = self._level(level)[0]
        return picture[richest(picture, math.isqrt(pixels))]

    def _level(self, level: int) -> Array:
        if level not in self._levels:
            regions, zoom = self._regions, 2 ** (level / 2)
            planes = regions.detail
            if zoom >= regions.reduction:
                planes, zoom = regions.overview, zoom / regions.reduction
            self._levels[level] = shrunk(planes, zoom)
        return self._levels[level]


def level_for(width: float, wanted: float) -> int:
    """The first level at which `width` pixels are at most `wanted`."""
    return max(math.ceil(math.log(max(width, 1) / wanted, ZOOM)), 0)


def shrunk(planes: Array, zoom: float) -> Array:
    if zoom == 1:
        return planes
    width, height = (max(int(side / zoom), 1) for side in planes.shape[:0:-1])
    box = (0, 0, min(width * zoom, planes.shape[2]), min(height * zoom, planes.shape[1]))
    pictures = (Image.fromarray(np.ascontiguousarray(plane, np.float32)) for plane in planes)
    return np.array([p.resize((width, height), Image.Resampling.BICUBIC, box) for p in pictures])
