"""Segmenting the part of a picture that has a given blur, by a network."""

import math

import numpy as np
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.field import on_grid
from deblur.imaging.estimation.focus import cells_in
from deblur.imaging.estimation.subject import main_parts
from deblur.imaging.models import bands, features
from deblur.imaging.models.runtime import network
from deblur.imaging.picture import zoom
from deblur.imaging.picture.levels import Levels, as_rgb
from deblur.imaging.picture.raster import Raster, Window, widened
from deblur_kernels import threads

#: A wider blur is looked for in a reduced picture.
WIDEST_SPREAD = 7
#: In the pixels that the network reads: its grid, and the core and the margin of a tile.
_GRID, _TILE, _MARGIN = 16, 640, 64
_MOST_CELLS = 2_000_000
#: The log-odds outside the box or the blur map's guess, on its rim, and from half way to its
#: middle. They settle what is too smooth to tell.
_PRIOR_ODDS = (-1, 0.4, 3)
#: A painted mask loses only what is joined to a place with lower log-odds than these.
_SHARP_ODDS = -6
#: A residual's power is averaged over about this many independent samples, and one that is
#: fainter than the second is nothing.
_SAMPLES, _FAINT = 48, 0.5 / 255


def outline(
    raster: Raster, levels: Levels, kernel: Array, box: Window, soft: Array | None = None
) -> Array | None:
    """The mask of the areas that have the blur `kernel` and overlap `box`, or None.

    They are followed outwards from the box, as far as they go. `soft` is the blur map's guess.
    """
    cells = _Cells(raster, levels, kernel)
    mask = is_in_box = cells_in(box, raster.size, cells.shape)
    is_marked = is_in_box if soft is None else on_grid(soft, cells.shape) > 0
    depth = ndimage.distance_transform_cdt(np.pad(is_marked, 1))[1:-1, 1:-1]
    prior = np.interp(depth, (0, 1, 1 + depth.max() / 2), _PRIOR_ODDS)
    while cells.read(ndimage.binary_dilation(mask)):
        # The network takes a cloud's fine detail for noise, but the subject shows what noise is.
        excess = np.maximum(cells.floors / np.median(cells.floors[is_in_box]), 1)
        misfit = _SAMPLES / 2 * (excess - 1 - np.log(excess)) * ~is_in_box
        mask = main_parts(ndimage.label(cells.odds + prior > misfit)[0], is_in_box)
    return mask.astype(np.float32) if mask.any() else None


def trimmed(raster: Raster, levels: Levels, kernel: Array, mask: Array) -> Array | None:
    """A painted `mask` without what it covers of a sharp ground, which would ring."""
    cells = _Cells(raster, levels, kernel)
    cells.read(ndimage.binary_dilation(on_grid(mask, cells.shape) > 0))
    is_sharp = ndimage.binary_propagation(cells.odds < _SHARP_ODDS, mask=cells.odds < 0)
    finer = max(mask.shape, cells.shape)
    own = on_grid(mask, finer) * on_grid(np.float32(1) - is_sharp, finer)
    return own if own.any() else None


class _Cells:
    """The network's answer for cells that divide the picture, read a tile at a time."""

    def __init__(self, raster: Raster, levels: Levels, kernel: Array) -> None:
        self._raster, self._levels, self._halvings = raster, levels, 0
        while psfs.spreads(kernel)[1] > WIDEST_SPREAD:
            kernel, self._halvings = psfs.halved(kernel), self._halvings + 1
        fewest = math.ceil(math.log(math.prod(raster.size) / _MOST_CELLS, 4))
        self._kernel, self._pooling = kernel, max(fewest - self._halvings - 1, 0)
        self._cell, self._side = 2 << (self._halvings + self._pooling), _TILE << self._halvings
        self.shape = tuple(math.ceil(side / self._cell) for side in raster.size)
        #: The log-odds, and the power where the blur leaves none. Both are NaN until they are read.
        self.odds, self.floors = self._planes = np.full((2, *self.shape), np.nan, np.float32)

    def read(self, wanted: Array) -> bool:
        """Whether any of the `wanted` cells was yet to be read."""
        unread = np.argwhere(wanted & np.isnan(self.odds))
        tiles = np.unique(unread * self._cell // self._side, axis=0)
        return bool(threads.mapped(self._read_tile, tiles.tolist()))

    def _read_tile(self, tile: list[int]) -> None:
        core = tuple(slice(n * self._side, (n + 1) * self._side) for n in tile)
        wide, inner = widened(core, _MARGIN << self._halvings, self._raster.size)
        planes = zoom.halved(self._raster.read(wide), self._halvings)
        rgb, spreads = as_rgb(self._levels.shown(planes, _GRID)), psfs.spreads(self._kernel)
        filtered = features.under_kernel(rgb, self._kernel)
        (odds,) = network("outline")(*features.for_outline(rgb, filtered, np.array(spreads)))[0]
        power = ndimage.gaussian_filter(zoom.halved(filtered[2] ** 2), 2) + _FAINT**2
        # A sharp edge rings into the subject, about as far as the kernel is wide.
        power = ndimage.minimum_filter(power, max(self._kernel.shape))
        found = zoom.halved(np.array([bands.expanded(odds), power]), self._pooling)
        own = self._planes[:, *(slice(s.start // self._cell, s.stop // self._cell) for s in core)]
        found = found[:, *(slice(each.start // self._cell, None) for each in inner)]
        own[:] = found[*map(slice, own.shape)]
