"""Small grey patches from all over a picture, at any level of its pyramid."""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from deblur.arrays import Array
from deblur.imaging.blur.field import places
from deblur.imaging.estimation.frame import Frame
from deblur.imaging.estimation.pyramid import ZOOM, level_for, shrunk
from deblur.imaging.estimation.regions import grey
from deblur.imaging.picture.raster import Raster
from deblur.imaging.sensor.model import Sensor

#: Neighbours may overlap by about this share.
_OVERLAP = 0.4
#: A level must have room for several patches, and no patch may take more than a bounded read.
_LEAST_SIDE, _COARSEST = 110, 6


@dataclass(frozen=True)
class Patches:
    """`planes` (n, 2, side, side) are luma, and the share that is clipped or missing."""

    planes: Array
    places: Array
    #: The standard deviation of the places within one patch, along each axis.
    extent: float
    #: How many of the picture's pixels one of theirs spans.
    zoom: float
    #: The steps of a JPEG, in the units of `planes`.
    jpeg: float

    def richest(self, count: int) -> "Patches":
        """Of each run of neighbours, the one with the strongest slopes in both directions."""
        slopes = (np.diff(self.planes[:, 0, ::3, ::3], axis=axis) for axis in (1, 2))
        strengths = np.prod([np.abs(each).mean(axis=(1, 2)) for each in slopes], axis=0)
        runs = np.array_split(np.arange(len(strengths)), min(count, len(strengths)))
        return self.only([run[strengths[run].argmax()] for run in runs])

    def only(self, chosen: list[int] | Array) -> "Patches":
        return replace(self, planes=self.planes[chosen], places=self.places[chosen])

    def frames(self, width: int) -> list[Frame]:
        return [Frame.around(luma, clipped.clip(0, 1), width) for luma, clipped in self.planes]


class Sampler:
    """Cuts patches from a picture, scaled to a contrast of about one."""

    def __init__(self, raster: Raster, sensor: Sensor) -> None:
        self._raster, self._sensor, self.size = raster, sensor, raster.size
        sample = [grey(raster, sensor, window)[0].ravel() for window in raster.windows(64, 48)]
        self._low, high = np.quantile(np.concatenate(sample), [0.002, 0.998]).tolist()
        self._contrast = max(high - self._low, 1e-6)

    def level_for(self, width: float, wanted: float) -> int:
        """The level at which `width` pixels are at most `wanted`, or else the coarsest."""
        coarsest = min(int(math.log(min(self.size) / _LEAST_SIDE, ZOOM)), _COARSEST)
        return max(min(level_for(width, wanted), coarsest), 0)

    def patches(self, level: int, side: int, most: int) -> Patches:
        """Up to `most` patches of `side` pixels at `level`, evenly spread from edge to edge."""
        zoom, (height, width) = ZOOM**level, self.size
        span = min(math.ceil(side * zoom), height, width)
        down, across = (math.ceil((n / span - 1) / (1 - _OVERLAP)) + 1 for n in self.size)
        down = min(down, max(round(math.sqrt(most * height / width)), 2), most // 2)
        rows = np.linspace(0, height - span, down).astype(int)
        columns = np.linspace(0, width - span, min(across, most // down)).astype(int)
        corners, found = np.array(list(product(rows, columns))), []
        for corner in corners.tolist():
            planes = grey(self._raster, self._sensor, tuple(slice(n, n + span) for n in corner))[:2]
            planes[0] = (planes[0] - self._low) / self._contrast
            found.append(shrunk(planes, zoom))
        middles = places(corners + (span - 1) / 2, self.size)
        extent = span / math.sqrt(3) / math.hypot(*self.size)
        return Patches(np.array(found), middles, extent, zoom, self._sensor.jpeg / self._contrast)
