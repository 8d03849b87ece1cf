"""The orthonormal Haar transform, in place, and shrinkage in its basis.

Coefficients stay where their samples were. Level l works on every 2ˡ-th row and column, and turns
each pair (a, b) into ((a + b)/√2, (a − b)/√2). A sample without a partner passes to the next level
as it is, which keeps the transform orthonormal at every size.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from deblur_kernels.compiling import Array, inline, kernel, subroutine
from deblur_kernels.phases import GROUP, deal, gathered
from deblur_kernels.simd import NATIVE_LANES as LANES
from deblur_kernels.simd import load_native_block as load_block
from deblur_kernels.simd import splat_native as splat
from deblur_kernels.simd import store_block
from deblur_kernels.simd_blocks import Block, plus_scaled, traced

#: Three levels act on each block of 8×8 pixels alone.
BLOCK = 8


@inline
def _level(strip: Array, gap: int) -> None:
    """One level, which is its own inverse."""
    height, width = strip.shape
    half, root = strip.dtype.type(0.5), strip.dtype.type(math.sqrt(0.5))
    pairs = (width + gap - 1) // (2 * gap)
    for row in range(0, height, 2 * gap):
        top = strip[row]
        if row + gap >= height:
            for pair in range(pairs):
                j = 2 * gap * pair
                top[j], top[j + gap] = (
                    (top[j] + top[j + gap]) * root,
                    (top[j] - top[j + gap]) * root,
                )
            continue
        bottom = strip[row + gap]
        for pair in range(pairs):
            # Unsigned indices need no test for being negative.
            i, k = np.uintp(2 * gap * pair), np.uintp(2 * gap * pair + gap)
            left, right = top[i] + bottom[i], top[k] + bottom[k]
            left_drop, right_drop = top[i] - bottom[i], top[k] - bottom[k]
            top[i], top[k] = (left + right) * half, (left - right) * half
            bottom[i], bottom[k] = (left_drop + right_drop) * half, (left_drop - right_drop) * half
        last = 2 * gap * pairs
        if last < width:
            a, b = top[last], bottom[last]
            top[last], bottom[last] = (a + b) * root, (a - b) * root


def strip_count(planes: Array, levels: int) -> int:
    """How many strips of 2^levels rows there are in all the planes."""
    return len(planes) * math.ceil(planes.shape[1] / 2**levels)


@kernel
def transform(planes: Array, levels: int, inverse: bool, start: int, stop: int) -> None:
    """Analyse, or with `inverse` synthesise, strips `start` to `stop` of the planes."""
    rows = 1 << levels
    per_plane = (planes.shape[1] + rows - 1) // rows
    for index in range(start, stop):
        top = index % per_plane * rows
        strip = planes[index // per_plane, top : top + rows]
        for done in range(levels):
            level = levels - 1 - done if inverse else done
            if level == 0:
                _level(strip, 1)  # A constant gap lets the compiler vectorise the largest level.
            else:
                _level(strip, 1 << level)


def _soft(value: Any, threshold: Any) -> Any:
    return value - value.at_most(threshold).at_least(threshold * -1)


def _level_of_rows(upper: Block, lower: Block) -> list[list[Any]]:
    """As `_level` with a gap of 1, on two rows of vectors."""
    rows: list[list[Any]] = [[], []]
    for a, b, c, d in zip(upper[::2], upper[1::2], lower[::2], lower[1::2], strict=True):
        right, right_drop = (b + d) * 0.5, (b - d) * 0.5
        rows[0] += [(a + c) * 0.5 + right, (a + c) * 0.5 - right]
        rows[1] += [(a - c) * 0.5 + right_drop, (a - c) * 0.5 - right_drop]
    return rows


def _with_details_shrunk(upper: Block, lower: Block, threshold: Any) -> list[list[Any]]:
    upper, lower = _level_of_rows(upper, lower)
    upper = [_soft(each, threshold) if j % 2 else each for j, each in enumerate(upper)]
    return [upper, [_soft(each, threshold) for each in lower]]


def _shrunk(rows: Sequence[Block], threshold: Any) -> list[list[Any]]:
    """All the levels of a square of vectors, there and back."""
    if len(rows) == 1:
        return [[_soft(rows[0][0], threshold)]]
    pairs = [_with_details_shrunk(rows[i], rows[i + 1], threshold) for i in range(0, len(rows), 2)]
    smooth = _shrunk([upper[::2] for upper, _ in pairs], threshold)
    for (upper, _), row in zip(pairs, smooth, strict=True):
        upper[::2] = row
    return [row for pair in pairs for row in _level_of_rows(*pair)]


_there, _back = traced(_with_details_shrunk), traced(_level_of_rows)
_coarse_levels = traced(lambda rows, threshold: _shrunk([row[:4] for row in rows], threshold))


@subroutine
def _shrink_blocks(
    z: Array, threshold: float, x: Array, kept: float, out: Array, corner: int, width: int
) -> None:
    """A lane of the dealt `z` is a block. The first level is too large for the registers."""
    limit, pair, gap = splat(threshold), 2 * GROUP, 2 * LANES
    for at in range(0, BLOCK * GROUP, pair):
        upper, lower = _there(load_block(z, at, LANES), load_block(z, at + GROUP, LANES), limit)
        store_block(z, at, LANES, upper)
        store_block(z, at + GROUP, LANES, lower)
    smooth = (
        load_block(z, 0, gap),
        load_block(z, pair, gap),
        load_block(z, 2 * pair, gap),
        load_block(z, 3 * pair, gap),
    )
    rows = _coarse_levels(smooth, limit)
    for i in range(4):
        store_block(z, i * pair, gap, rows[i])
    for i in range(0, BLOCK, 2):
        both = _back(load_block(z, i * GROUP, LANES), load_block(z, (i + 1) * GROUP, LANES))
        for k in range(2):
            row, at = gathered(both[k]), corner + (i + k) * width
            if kept:
                row = plus_scaled(row, splat(kept), load_block(x, at, LANES))
            store_block(out, at, LANES, row)


@subroutine
def _shrink_ragged(z: Array, threshold: float) -> None:
    for level in range(3):
        _level(z, 1 << level)
    for i in range(z.shape[0]):
        for j in range(z.shape[1]):
            z[i, j] -= min(max(z[i, j], -threshold), threshold)
    for level in range(3):
        _level(z, 4 >> level)


@subroutine
def shrink_group(
    z: Array,
    rows: int,
    columns: int,
    threshold: float,
    x: Array,
    kept: float,
    out: Array,
    corner: int,
) -> None:
    """out = kept x + W soft(Wᵀz, threshold), on up to eight rows of one dealt group.

    The first pixel is at the flat index `corner` of the planes `x` and `out`. `z` has sixteen rows,
    all of which are written over.
    """
    width = x.shape[2]
    if rows == BLOCK and columns == GROUP:
        _shrink_blocks(z, threshold, x, kept, out, corner, width)
        return
    whole = columns - columns % BLOCK if rows == BLOCK else 0
    for i in range(rows):
        store_block(z, (BLOCK + i) * GROUP, LANES, gathered(load_block(z, i * GROUP, LANES)))
    _shrink_blocks(z, threshold, x, 0.0, z, 0, GROUP)
    _shrink_ragged(z[BLOCK : BLOCK + rows, whole:columns], threshold)
    for i in range(rows):
        for j in range(whole, columns):
            z[i, j] = z[BLOCK + i, j]
        for j in range(columns):
            at = np.uintp(corner + i * width + j)
            out.flat[at] = np.float32(kept) * x.flat[at] + z[i, np.uintp(j)]


@kernel
def shrink(planes: Array, threshold: float, start: int, stop: int) -> None:
    """z = W soft(Wᵀz, threshold) for three levels, on strips of float32 planes."""
    _, height, width = planes.shape
    per_plane, z = (height + BLOCK - 1) // BLOCK, np.zeros((2 * BLOCK, GROUP), np.float32)
    for index in range(start, stop):
        plane, top = index // per_plane, index % per_plane * BLOCK
        for left in range(0, width, GROUP):
            rows, columns = min(BLOCK, height - top), min(GROUP, width - left)
            corner = (plane * height + top) * width + left
            for i in range(rows):
                deal(planes, corner + i * width, columns, z, i * GROUP)
            shrink_group(z, rows, columns, threshold, planes, 0.0, planes, corner)
