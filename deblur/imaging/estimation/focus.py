"""Reading the blur map of a picture."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Self

import numpy as np
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging.blur import blur_map
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.blur_map import CELL, COSINE, LENGTH, SIZES, BlurMap, encoded, quantile
from deblur.imaging.blur.field import Field, on_grid
from deblur.imaging.estimation.hypothesis import BlurEstimate
from deblur.imaging.models import features
from deblur.imaging.models.runtime import network
from deblur.imaging.picture import zoom
from deblur.imaging.picture.colour import luma
from deblur.imaging.picture.levels import Levels, as_rgb
from deblur.imaging.picture.raster import Raster, Window, bands, widened
from deblur_kernels import threads

#: In the pixels that the network reads: its grid, and the longest core and the margin of a tile.
_GRID, _TILE, _MARGIN = 32, 768, 64
#: The whole frame is first read with at most this many pixels.
_OVERVIEW_PIXELS = 900_000
#: The spreads, in the pixels that it reads, between which the network is at its best.
_CLEAR_SPREADS = (1.5, 5)
#: It reads so many scales, and between these spreads each hands over to the next.
_SCALES, _HANDOVER = 3, (1.3, 2.2)
#: A smaller scale would be nearly all border.
_LEAST_SIDE = 112
#: How far the map's kernels may be off.
_ERROR = 0.15
#: A step of this share of white from one cell to the next is a clear edge.
_CLEAR_STEP = 0.03
#: In cells.
_POOLING = 4


@dataclass(frozen=True)
class MapReading:
    """The blur `map` of a picture of `size`, and the `grey` of what the network read."""

    map: BlurMap
    grey: Array
    size: tuple[int, ...]

    @classmethod
    def of(cls, raster: Raster, levels: Levels, halvings: int | None = None) -> Self:
        """By default an overview."""
        if halvings is None:
            halvings = max(math.ceil(math.log(math.prod(raster.size) / _OVERVIEW_PIXELS, 4)), 0)

        def reduced(band: Window) -> Array:
            return as_rgb(levels.shown(zoom.halved(raster.read(band), halvings)))

        rgb = np.concatenate(threads.mapped(reduced, bands(raster.size, 1 << halvings)), axis=1)
        return cls(BlurMap(_read_at_scales(rgb, _SCALES), halvings), luma(rgb), raster.size)

    @cached_property
    def edges(self) -> Array:
        """From 0 to 1, how much of an edge each cell has."""
        rows, columns = self.map.planes.shape[1:]
        cells = zoom.halved(self.grey, 2)[:rows, :columns]
        above, below, left, right = features.neighbours(cells, np)
        squares = (below - above) ** 2 + (right - left) ** 2
        return squares / (squares + (2 * _CLEAR_STEP) ** 2)

    @cached_property
    def pooled(self) -> tuple[Array, Array]:
        """The spread over a few dozen pixels, and the weight of the evidence for it."""
        weights = self.edges**2 + 1e-6
        total = ndimage.gaussian_filter(weights, _POOLING)
        logs = ndimage.gaussian_filter(weights * np.log(self.map.spread + 0.1), _POOLING)
        return np.exp(logs / total), total

    def soft_edges(self, mask: Array | None = None) -> Array:
        """Weights that leave out what is sharp, or outside the `mask`."""
        weights = self.edges * np.minimum(self.map.spread / 2**self.map.halvings, _CLEAR_SPREADS[0])
        if mask is None:
            return weights
        return weights * on_grid(mask, weights.shape)

    def hypothesis(self, mask: Array | None = None) -> BlurEstimate:
        spec = self.map.typical_spec(self.soft_edges(mask))
        psf = psfs.from_spec(spec)
        field = Field(psf[None, None], self.size, mask, _ERROR, self.map)
        return BlurEstimate(psf, spec, "blurred", _ERROR, field=field)

    def closer(self, raster: Raster, levels: Levels, mask: Array | None = None) -> "MapReading":
        """At the resolution that suits the picture's soft places."""
        halvings = self.map.halvings
        typical = quantile(self.map.spread, self.soft_edges(mask), 0.5) / 2**halvings
        step = (typical > _CLEAR_SPREADS[1]) - (typical < _CLEAR_SPREADS[0] and halvings > 0)
        return MapReading.of(raster, levels, halvings + step) if step else self


def cells_in(box: Window, size: tuple[int, ...], cells: tuple[int, ...]) -> Array:
    """Which of the `cells` that divide a picture of `size` touch `box`."""
    inside, spans = np.zeros(cells, bool), zip(box, size, cells, strict=True)
    inside[*(slice(s.start * n // side, math.ceil(s.stop * n / side)) for s, side, n in spans)] = 1
    return inside


def _read_at_scales(rgb: Array, count: int) -> Array:
    """The network overstates a wide blur, so that is taken from a smaller picture."""
    fine = BlurMap(_read(rgb), 0)
    if count == 1 or min(rgb.shape[1:]) < 2 * _LEAST_SIDE:
        return fine.planes
    cells = fine.planes.shape[1:]
    planes = on_grid(_read_at_scales(zoom.halved(rgb), count - 1), cells)
    coarse = BlurMap(planes, 1)
    share = np.interp(np.minimum(fine.spread, coarse.spread), _HANDOVER, (0, 1))
    direction = planes[COSINE:SIZES] / np.maximum(planes[LENGTH], 0.1)
    planes[:SIZES] = encoded(coarse.radius, coarse.length, *direction)
    return fine.planes + share.astype(np.float32) * (planes - fine.planes)


def _read(rgb: Array) -> Array:
    cells = [max(round(side / CELL), 1) for side in rgb.shape[1:]]
    padded = np.pad(rgb, [(0, 0), *((0, -side % _GRID) for side in rgb.shape[1:])], "symmetric")
    planes = np.zeros((blur_map.PLANES, *(n // CELL for n in padded.shape[1:])), np.float32)
    total = np.zeros_like(planes[0])

    def read(core: Window) -> tuple[list[slice], Array]:
        wide, _ = widened(core, _MARGIN, padded.shape[1:])
        answer = network("blur_map")(*features.for_map(padded[:, *wide]))[0]
        return [slice(each.start // CELL, each.stop // CELL) for each in wide], answer

    # Tiles can disagree on a smooth place, so each fades into the next.
    for own, answer in threads.mapped(read, list(product(*map(_cores, padded.shape[1:])))):
        weights = np.outer(*map(_fade, answer.shape[1:]))
        planes[:, *own] += weights * answer
        total[*own] += weights
    return (planes / total)[:, : cells[0], : cells[1]]


def _fade(cells: int) -> Array:
    """Over the overlap at each end of a tile, and slight where its border misleads the network."""
    depth = np.minimum(np.arange(cells), np.arange(cells)[::-1]) + 0.5
    return (depth * CELL / (2 * _MARGIN)).clip(max=1) ** 3


def _cores(side: int) -> list[slice]:
    step = _GRID * math.ceil(side / _GRID / math.ceil(side / _TILE))
    return [slice(start, min(start + step, side)) for start in range(0, side, step)]
