"""The brightest samples of a volume along z and along y, taken as its tiles stream past."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from deblur.arrays import Array
from deblur.imaging.picture.raster import Raster, Window

_SIDE = 900


class Projections:
    """`xy` and `xz` of the mean of the channels, with y and x reduced by `stride`."""

    def __init__(self, size: tuple[int, ...]) -> None:
        self.stride = math.ceil(max(size[1:]) / _SIDE)
        height, width = (math.ceil(side / self.stride) for side in size[1:])
        self.xy, self.xz = np.full((height, width), np.nan), np.full((size[0], width), np.nan)

    def add(self, core: Window, values: Array) -> None:
        """`values` (z, y, x, channels) are those of the window `core`."""
        grey = values.mean(axis=-1)
        depths, rows, columns = (np.arange(part.start, part.stop) for part in core)
        columns //= self.stride
        np.fmax.at(self.xy, np.ix_(rows // self.stride, columns), np.fmax.reduce(grey, axis=0))
        np.fmax.at(self.xz, np.ix_(depths, columns), np.fmax.reduce(grey, axis=1))


class VolumePreview:
    """`aspect` is a voxel's depth over its width."""

    def __init__(self, raster: Raster, aspect: float) -> None:
        self._raster, self.aspect = raster, aspect
        self.before, self.after = Projections(raster.size), Projections(raster.size)

    def watching(self, tiles: Iterable[tuple[Window, Array]]) -> Iterator[tuple[Window, Array]]:
        """Pass the tiles of the result on, filling both views."""
        for core, samples in tiles:
            self.before.add(core, np.moveaxis(self._raster.read(core), 0, -1))
            self.after.add(core, self._raster.units.to_working(samples))
            yield core, samples
