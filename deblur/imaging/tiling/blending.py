"""Fading each tile into the next, for tiles that do not agree where they meet."""

import numpy as np

from deblur.arrays import Array
from deblur.imaging.picture.raster import Window


class Blender:
    """Tiles come row by row, and reach `feather` pixels past their cores, but not along z."""

    def __init__(self, shape: tuple[int, ...], feather: int) -> None:
        self._size, self._feather = shape[:-1], feather
        self._ramp = (np.arange(2 * feather, dtype=np.float32) + 0.5) / max(2 * feather, 1)
        self._below = self._beside = np.zeros(0, np.float32)

    def windows(self, core: Window) -> tuple[Window, Window]:
        """What the tile must restore, and the first part of that, which no later tile changes."""
        needed, final = list(core[:-2]), list(core[:-2])
        for part, length in zip(core[-2:], self._size[-2:], strict=True):
            start = max(part.start - self._feather, 0)
            feather = self._feather if part.stop < length else 0
            needed.append(slice(start, part.stop + feather))
            final.append(slice(start, part.stop - feather))
        return tuple(needed), tuple(final)

    def blended(self, final: Window, planes: Array) -> Array:
        """The `final` part of a tile's `planes`, which are written over."""
        if not self._feather:
            return planes
        (rows, columns), count = final[-2:], len(self._ramp)
        height, width = rows.stop - rows.start, columns.stop - columns.start
        if not (rows.start or columns.start):
            self._below = np.zeros((*planes.shape[:-2], count, self._size[-1]), np.float32)
        if columns.start:
            planes[..., :count] += (1 - self._ramp) * (self._beside - planes[..., :count])
        planes, self._beside = planes[..., :width], planes[..., width:]
        if rows.start:
            above = self._below[..., columns]
            planes[..., :count, :] += (1 - self._ramp[:, None]) * (above - planes[..., :count, :])
        if rows.stop < self._size[-2]:
            self._below[..., columns] = planes[..., height:, :]
        return planes[..., :height, :]
