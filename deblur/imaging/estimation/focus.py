"""Reading the blur map of a picture."""

import math
from itertools import product

import numpy as np

from deblur.arrays import Array
from deblur.imaging.blur import blur_map
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.blur_map import CELL, BlurMap, quantile
from deblur.imaging.blur.field import Field
from deblur.imaging.estimation.choose import BlurEstimate
from deblur.imaging.models import features
from deblur.imaging.models.runtime import network
from deblur.imaging.picture import zoom
from deblur.imaging.picture.colour import luma
from deblur.imaging.picture.levels import Levels, as_rgb
from deblur.imaging.picture.raster import Raster, Window
from deblur_kernels import threads

#: In the pixels that the network reads: its grid, and the longest core and the margin of a tile.
_GRID, _TILE, _MARGIN = 32, 768, 64
#: The whole frame is first read with at most this many pixels.
_OVERVIEW_PIXELS = 1_600_000
#: The spreads, in the pixels that it reads, between which the network is at its best.
_CLEAR_SPREADS = (1.5, 5)
#: How far the map's kernels may be off.
_ERROR = 0.15
#: So many pixels are read from the file at once.
_BAND_PIXELS = 1 << 20
#: A step of this share of white from one cell to the next is a clear edge.
_CLEAR_STEP = 0.03


def by_map(raster: Raster, levels: Levels) -> BlurEstimate:
    """The map, read at the resolution that suits the picture's soft places."""
    halvings = max(math.ceil(math.log(math.prod(raster.size) / _OVERVIEW_PIXELS, 4)), 0)
    rgb = reduced(raster, levels, halvings)
    found = read_map(rgb, halvings)
    spread = found.spread / 2**halvings
    weights = edges_in(rgb, spread.shape) * np.minimum(spread, _CLEAR_SPREADS[0])
    spec, typical = found.typical_spec(weights), quantile(spread, weights, 0.5)
    step = (typical > _CLEAR_SPREADS[1]) - (typical < _CLEAR_SPREADS[0] and halvings > 0)
    if step:
        found = read_map(reduced(raster, levels, halvings + step), halvings + step)
    psf = psfs.from_spec(spec)
    return BlurEstimate(
        psf, spec, "blurred", _ERROR, field=Field(psf[None, None], raster.size, None, _ERROR, found)
    )


def reduced(raster: Raster, levels: Levels, halvings: int) -> Array:
    """As RGB from 0 to 1."""
    height, width = raster.size
    rows = max(_BAND_PIXELS // width >> halvings, 1) << halvings

    def band(top: int) -> Array:
        planes = raster.read((slice(top, min(top + rows, height)), slice(0, width)))
        for _ in range(halvings):
            planes = zoom.halved(planes)
        return as_rgb(levels.shown(planes))

    return np.concatenate(threads.mapped(band, range(0, height, rows)), axis=1)


def read_map(rgb: Array, halvings: int) -> BlurMap:
    """Of a picture that has been halved so many times."""
    cells = [max(round(side / CELL), 1) for side in rgb.shape[1:]]
    padded = np.pad(rgb, [(0, 0), *((0, -side % _GRID) for side in rgb.shape[1:])], "symmetric")
    planes = np.empty((blur_map.PLANES, *(n // CELL for n in padded.shape[1:])), np.float32)

    def read(core: Window) -> None:
        wider = [slice(max(each.start - _MARGIN, 0), each.stop + _MARGIN) for each in core]
        found = network("blur_map")(*features.for_map(padded[:, *wider]))[0]
        top, left = ((c.start - w.start) // CELL for c, w in zip(core, wider, strict=True))
        own = planes[:, *(slice(each.start // CELL, each.stop // CELL) for each in core)]
        own[...] = found[:, top : top + own.shape[1], left : left + own.shape[2]]

    threads.mapped(read, list(product(*map(_cores, padded.shape[1:]))))
    return BlurMap(planes[:, : cells[0], : cells[1]], halvings)


def _cores(side: int) -> list[slice]:
    step = _GRID * math.ceil(side / _GRID / math.ceil(side / _TILE))
    return [slice(start, min(start + step, side)) for start in range(0, side, step)]


def edges_in(rgb: Array, cells: tuple[int, ...]) -> Array:
    """For each cell, from 0 to 1: whether there is anything by which to tell its blur."""
    grey = zoom.halved(zoom.halved(luma(rgb)))[: cells[0], : cells[1]]
    above, below, left, right = features.neighbours(grey, np)
    squares = (below - above) ** 2 + (right - left) ** 2
    return squares / (squares + (2 * _CLEAR_STEP) ** 2)
