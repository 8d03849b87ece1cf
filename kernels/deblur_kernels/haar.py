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
from deblur_kernels.simd import NATIVE_LANES as LANES
from deblur_kernels.simd import load_native_block as load_block
from deblur_kernels.simd import splat_native as splat
from deblur_kernels.simd import store_block
from deblur_kernels.simd_blocks import Block, plus_scaled, traced

#: Three levels act on each block of 8×8 pixels alone.
BLOCK = 8
#: The numbers in a row of `BLOCK` vectors.
GROUP = BLOCK * LANES
#: A level's way there and back multiplies by 4, if it only adds. This undoes that beforehand.
QUARTER = 0.25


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
                a, b = top[j], top[j + gap]
                top[j], top[j + gap] = (a + b) * root, (a - b) * root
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


@kernel
def shrink(planes: Array, levels: int, threshold: float, start: int, stop: int) -> None:
    """z = W soft(Wᵀz, threshold), a strip at a time so that it stays in the cache."""
    rows, limit = 1 << levels, planes.dtype.type(threshold)
    per_plane = (planes.shape[1] + rows - 1) // rows
    for index in range(start, stop):
        transform(planes, levels, False, index, index + 1)
        top = index % per_plane * rows
        strip = planes[index // per_plane, top : top + rows].ravel()
        for i in range(len(strip)):
            strip[i] -= min(max(strip[i], -limit), limit)
        transform(planes, levels, True, index, index + 1)


def _soft(value: Any, threshold: Any) -> Any:
    return value - value.at_most(threshold).at_least(threshold * -1)


def _butterflies(upper: Block, lower: Block) -> list[list[Any]]:
    """Twice `_level` with a gap of 1, on two rows of vectors."""
    rows: list[list[Any]] = [[], []]
    for a, b, c, d in zip(upper[::2], upper[1::2], lower[::2], lower[1::2], strict=True):
        rows[0] += [(a + c) + (b + d), (a + c) - (b + d)]
        rows[1] += [(a - c) + (b - d), (a - c) - (b - d)]
    return rows


def _with_details_shrunk(upper: Block, lower: Block, threshold: Any) -> list[list[Any]]:
    upper, lower = _butterflies(upper, lower)
    upper = [_soft(each, threshold) if j % 2 else each for j, each in enumerate(upper)]
    return [upper, [_soft(each, threshold) for each in lower]]


def _shrunk(rows: Sequence[Block], threshold: Any) -> list[list[Any]]:
    """All the levels of a square of vectors, there and back."""
    if len(rows) == 1:
        return [[_soft(rows[0][0], threshold)]]
    rows, threshold = [[each * QUARTER for each in row] for row in rows], threshold * 0.5
    pairs = [_with_details_shrunk(rows[i], rows[i + 1], threshold) for i in range(0, len(rows), 2)]
    smooth = _shrunk([upper[::2] for upper, _ in pairs], threshold)
    for (upper, _), row in zip(pairs, smooth, strict=True):
        upper[::2] = row
    return [row for pair in pairs for row in _butterflies(*pair)]


_there = traced(lambda upper, lower, limit: _with_details_shrunk(upper[:4], lower[:4], limit))
_back = traced(lambda upper, lower: _butterflies(upper[:4], lower[:4]))
_coarse_levels = traced(lambda rows, threshold: _shrunk([row[:4] for row in rows], threshold))


@subroutine
def shrink_blocks(z: Array, threshold: float, x: Array, kept: float, out: Array, at: int) -> None:
    """out = kept x + W soft(Wᵀ(z / QUARTER), threshold), on 8×8 vectors from the flat index `at`.

    A lane is a block, whichever way up. The second half of `z` is written over.
    """
    limit, pair, gap, spare = splat(threshold / 2), 2 * GROUP, 2 * LANES, BLOCK * GROUP
    # Of the first level, the registers hold half of two rows.
    for piece in range(BLOCK):
        top = (piece >> 1) * pair + (piece & 1) * GROUP // 2
        upper, lower = _there(load_block(z, top, LANES), load_block(z, top + GROUP, LANES), limit)
        store_block(z, spare + top, LANES, upper)
        store_block(z, spare + top + GROUP, LANES, lower)
    smooth = (
        load_block(z, spare, gap),
        load_block(z, spare + pair, gap),
        load_block(z, spare + 2 * pair, gap),
        load_block(z, spare + 3 * pair, gap),
    )
    rows = _coarse_levels(smooth, limit)
    for i in range(4):
        store_block(z, spare + i * pair, gap, rows[i])
    for piece in range(BLOCK):
        top = (piece >> 1) * pair + (piece & 1) * GROUP // 2
        both = _back(load_block(z, spare + top, LANES), load_block(z, spare + top + GROUP, LANES))
        for k in range(2):
            row, to = both[k], at + top + k * GROUP
            if kept:
                row = plus_scaled(row, splat(kept), load_block(x, to, LANES))
            store_block(out, to, LANES, row)


@subroutine
def shrink_ragged(
    z: Array,
    threshold: float,
    x: Array,
    kept: float,
    out: Array,
    at: int,
    lane: int,
    size: tuple[int, int],
) -> None:
    """As `shrink_blocks`, for one lane whose block has only `size`. Zeros stand for the rest."""
    block = z[: size[0], : size[1], lane]
    for level in range(3):
        _level(block, 1 << level)
    limit = threshold * QUARTER
    for i in range(size[0]):
        for j in range(size[1]):
            block[i, j] -= min(max(block[i, j], -limit), limit)
    for level in range(3):
        _level(block, 4 >> level)
    for i in range(BLOCK):
        for j in range(BLOCK):
            to = np.uintp(at + i * GROUP + j * LANES + lane)
            is_inside = i < size[0] and j < size[1]
            out.flat[to] = kept * x.flat[to] + block[i, j] / QUARTER if is_inside else 0
