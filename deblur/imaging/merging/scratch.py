"""Planes that wait on the disk, so that memory does not grow with the frames."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from deblur.arrays import Array
from deblur.imaging.picture.raster import Raster, Window, bands, channels_last
from deblur.imaging.picture.units import Units
from deblur.imaging.picture.views import Computed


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

    def raster(self) -> Raster:
        pixels = Computed(
            self._like.shape, np.dtype(np.float32), lambda at: channels_last(self[at])
        )
        return Raster(pixels, None, Units(0, 1))

    def samples(self, first: Raster, dtype: np.dtype[Any]) -> Iterator[Array]:
        """In bands, as `first` stores them. What is no data there stays so."""
        for band in bands(self.size):
            yield first.replaced(band, self[band], first.read_masked(band)[1], dtype)

    def _mapped(self) -> Array:
        return np.memmap(self._path, self._dtype, "r+", shape=(self._like.shape[-1], *self.size))
