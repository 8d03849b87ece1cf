"""A 3×3 layer with a quarter of the products: Winograd's F(4×4, 3×3), after Lavin and Gray (2016).

A tile d of 6×6 pixels gives the 4×4 pixels Aᵀ [(G g Gᵀ) ⊙ (Bᵀ d B)] A under the filter g.
"""

from typing import Any

import numpy as np

from deblur_kernels.compiling import Array, aligned_zeros, bare_kernel, inline
from deblur_kernels.convolution import CHANNELS, PIXELS, multiply
from deblur_kernels.simd import load_wide, splat_wide, store
from deblur_kernels.simd_blocks import traced

TILE, _SPAN = 4, 6
_CELLS, _LINE = _SPAN**2, _SPAN * CHANNELS
#: So many tiles are multiplied together. They and their products stay in the cache.
_BATCH = 2 * PIXELS
_G = np.array([(6, 0, 0), (-4, -4, -4), (-4, 4, -4), (1, 2, 4), (1, -2, 4), (0, 0, 24)]) / 24
_maximum = traced(lambda a, b: a.at_least(b))


def transformed(weight: Array, bias: Array) -> Array:
    """G g Gᵀ as (36, out, in + 1), of filters (out, in, 3, 3).

    The last column is the bias, in the one cell that Aᵀ gives to all sixteen pixels alike.
    """
    taps = np.zeros((9, len(weight), weight.shape[1] + 1), np.float32)
    taps[..., :-1] = weight.reshape(*weight.shape[:2], 9).transpose(2, 0, 1)
    cells = np.einsum("ct,tmn->cmn", np.kron(_G, _G).astype(np.float32), taps)
    cells[_SPAN + 1, :, -1] = bias
    return cells


def correlate_tiles(
    planes: Array,
    floor: float,
    lines: list[Array],
    weights: Array,
    out: Array,
    start: int,
    stop: int,
) -> None:
    """The layer of max(`planes`, `floor`), for the tiles from `start` to `stop`, row by row.

    `lines` say where the rows and columns of the padded planes are, with -1 for zeros. `weights`
    are `transformed`, and laid out for `multiply`. All channels come in multiples of `CHANNELS`.
    """
    depth, count = planes.shape[2], out.shape[2]
    # With products of three axes, as `correlate` has, `multiply` is compiled only once.
    shapes = (_CELLS * CHANNELS,), (_CELLS * _BATCH * depth,), (_CELLS, _BATCH, count)
    room = map(aligned_zeros, shapes)
    given: list[Any] = [planes, floor, *lines, np.arange(depth), weights, *room, out, start, stop]
    _correlate_tiles(*given)


@inline
def _spread(source: Array, at: int, hop: int, target: Array, to: int, step: int) -> None:
    """Bᵀ of six vectors."""
    a, b, c = load_wide(source, at), load_wide(source, at + hop), load_wide(source, at + 2 * hop)
    d, e = load_wide(source, at + 3 * hop), load_wide(source, at + 4 * hop)
    f, two, four = load_wide(source, at + 5 * hop), splat_wide(2), splat_wide(4)
    store(target, to, four * (a - c) + (e - c))
    store(target, to + step, (e - four * c) + (d - four * b))
    store(target, to + 2 * step, (e - four * c) - (d - four * b))
    store(target, to + 3 * step, (e - c) + two * (d - b))
    store(target, to + 4 * step, (e - c) - two * (d - b))
    store(target, to + 5 * step, (f - d) - four * (d - b))


@inline
def _collect(source: Array, at: int, hop: int, target: Array, to: int, step: int) -> None:
    """Aᵀ of six vectors, which gives four."""
    a, b, c = load_wide(source, at), load_wide(source, at + hop), load_wide(source, at + 2 * hop)
    d, e = load_wide(source, at + 3 * hop), load_wide(source, at + 4 * hop)
    f = load_wide(source, at + 5 * hop)
    store(target, to, a + (b + c) + (d + e))
    store(target, to + step, (b - c) + splat_wide(2) * (d - e))
    store(target, to + 2 * step, (b + c) + splat_wide(4) * (d + e))
    store(target, to + 3 * step, (b - c) + splat_wide(8) * (d - e) + f)


@bare_kernel
def _correlate_tiles(
    planes: Array,
    floor: float,
    rows: Array,
    columns: Array,
    offsets: Array,
    weights: Array,
    tile: Array,
    spectra: Array,
    products: Array,
    out: Array,
    start: int,
    stop: int,
) -> None:
    (height, width, count), depth = out.shape, planes.shape[2]
    # Numba would compile a helper again for each constant that it is called with.
    line, lanes = int(_LINE), int(CHANNELS)
    across = (width + TILE - 1) // TILE
    for first in range(start, stop, _BATCH):
        batch = stop - first if first + _BATCH > stop else _BATCH
        for n in range(batch):
            top, left = (first + n) // across * TILE, (first + n) % across * TILE
            for channel in range(0, depth, CHANNELS):
                for i in range(_SPAN):
                    for j in range(_SPAN):
                        row, column, value = rows[top + i], columns[left + j], splat_wide(0)
                        if row | column >= 0:
                            value = load_wide(planes, (row * width + column) * depth + channel)
                        store(tile, i * _LINE + j * CHANNELS, _maximum(splat_wide(floor), value))
                for j in range(0, _LINE, CHANNELS):
                    _spread(tile, j, line, tile, j, line)
                for i in range(_SPAN):
                    to = (i * _SPAN * _BATCH + n) * depth + channel
                    _spread(tile, i * _LINE, lanes, spectra, to, _BATCH * depth)
        for cell in range(_CELLS):
            for n in range(cell * _BATCH, cell * _BATCH + batch, PIXELS):
                own = weights[cell]
                multiply(spectra, n * depth, depth, offsets, own, products, n * count, count)
        for n in range(batch):
            top, left = (first + n) // across * TILE, (first + n) % across * TILE
            for channel in range(0, count, CHANNELS):
                for i in range(_SPAN):
                    at = (i * _SPAN * _BATCH + n) * count + channel
                    _collect(products, at, _BATCH * count, tile, i * _LINE, lanes)
                for j in range(0, TILE * CHANNELS, CHANNELS):
                    _collect(tile, j, line, tile, j, line)
                for i in range(TILE):
                    for j in range(TILE):
                        if top + i < height and left + j < width:
                            to = ((top + i) * width + left + j) * count + channel
                            store(out, to, load_wide(tile, i * _LINE + j * CHANNELS))
