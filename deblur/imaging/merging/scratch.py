"""Planes that wait on the disk, so that memory does not grow with the frames."""

import math
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from deblur.arrays import Array
from deblur.imaging.picture.raster import Raster, Window, bands, channels_last
from deblur.imaging.picture.views import Computed

#: A multiple of the blocks and of the halvings in `fusing`, so that all tiles share their grids.
_TILE = 768


class Scratch:
    """Working values for a picture `like` another. Only a window is mapped at a time."""

    def __init__(self, path: Path, like: Raster) -> None:
        self._path, self._like, self.size = path, like, like.size
        self._dtype = np.dtype(np.float16 if like.pixels.dtype.itemsize == 1 else np.float32)
        # A full disk must fail here: in a mapped page it would end the process.
        with path.open("wb") as file:
            for _ in range(like.size[0]):
                file.write(bytes(self._dtype.itemsize * math.prod(like.shape[1:])))

    def __getitem__(self, window: Window) -> Array:
        return np.array(self._mapped()[:, *window], np.float32)

    def __setitem__(self, window: Window, planes: Array) -> None:
        self._mapped()[:, *window] = planes

    def fill(
        self, read: Callable[[Window], Array], show: Callable[[float], None] = lambda share: None
    ) -> None:
        """Tile by tile. `show` is told the share that is done."""
        height, width = self.size
        for top, left in product(range(0, height, _TILE), range(0, width, _TILE)):
            show(top / height)
            tile = np.s_[top : min(top + _TILE, height), left : min(left + _TILE, width)]
            self[tile] = read(tile)

    def raster(self) -> Raster:
        """Stored as the picture that it is like, so that its sensor is taken for the same."""
        like, dtype = self._like, self._like.pixels.dtype

        def read(window: Window) -> Array:
            return channels_last(like.units.to_samples(self[window], dtype))

        return Raster(Computed(like.shape, dtype, read), None, like.units, like.declared)

    def samples(self, first: Raster, dtype: np.dtype[Any]) -> Iterator[Array]:
        """In bands, as `first` stores them. What is no data there stays so."""
        for band in bands(self.size):
            yield first.replaced(band, self[band], first.read_masked(band)[1], dtype)

    def _mapped(self) -> Array:
        return np.memmap(self._path, self._dtype, "r+", shape=(self._like.shape[-1], *self.size))
