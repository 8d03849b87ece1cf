"""The forward-backward map of wavelet deblurring, with a scheme's arithmetic, in one pass.

    out = kept x + W soft(Wᵀ(own x + pull c + push Gx), threshold)

W is the three-level Haar basis and G = RᵀR is a symmetric separable filter. Rows are
filtered across into a ring that stays in cache; each strip of eight is filtered down, and shrunk.
"""

from typing import Any

import numpy as np
from numba import prange

from deblur_kernels.compiling import Array, inline, kernel, parallel_kernel, subroutine
from deblur_kernels.haar import (
    BLOCK,
    add_rows,
    load_rows,
    shrink_strip,
    store_rows,
)
from deblur_kernels.simd import LANES, load, splat, store

_PANEL = 512  # Columns worked on at once.
_STRIDE = _PANEL + 16  # Not a power of two, or the rows would share cache sets.
_GROUP = 4 * LANES
#: How far past a picture's edge the last group of pixels may reach.
OVERRUN = _GROUP


def half_taps(symmetric: Array) -> Array:
    """The centre tap and those after it, padded to the radius that the loops unroll by."""
    radius = len(symmetric) // 2
    taps = np.zeros(1 + max(8, -(-radius // 4) * 4), np.float32)
    taps[: radius + 1] = symmetric[radius:]
    return taps


@kernel
def _aligned(rows: int) -> Array:
    block = np.empty(rows * _STRIDE + 16, np.float32)
    first = -np.intp(block.ctypes.data) % 64 // 4
    return block[first : first + rows * _STRIDE].reshape(rows, _STRIDE)


@inline
def _sum_rows(a: Any, b: Any) -> Any:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]


@inline
def _scale_rows(weight: Any, a: Any) -> Any:
    return weight * a[0], weight * a[1], weight * a[2], weight * a[3]


@inline
def _add_tap(total: Any, line: Array, at: int, taps: Array, k: int) -> Any:
    both = _sum_rows(load_rows(line, at - k, LANES), load_rows(line, at + k, LANES))
    return add_rows(splat(taps[k]), both, total)


@inline
def _filter_across(line: Array, at: int, taps: Array) -> Any:
    """32 pixels. Taps k and 8 − k read the same vectors, so they go side by side."""
    total = _scale_rows(splat(taps[0]), load_rows(line, at, LANES))
    total = _add_tap(_add_tap(total, line, at, taps, 8), line, at, taps, 4)
    total = _add_tap(_add_tap(total, line, at, taps, 1), line, at, taps, 7)
    total = _add_tap(_add_tap(total, line, at, taps, 2), line, at, taps, 6)
    total = _add_tap(_add_tap(total, line, at, taps, 3), line, at, taps, 5)
    for k in range(9, len(taps)):
        total = _add_tap(total, line, at, taps, k)
    return total


@subroutine
def _filter_row(
    row: Array, sources: Array, left: int, columns: int, taps: Array, edge: Array, out: Array
) -> None:
    radius = len(taps) - 1
    for j in range(left, left + columns, _GROUP):
        if radius <= j <= len(row) - _GROUP - radius:
            store_rows(out, j - left, LANES, _filter_across(row, j, taps))
        else:
            for k in range(0, _GROUP + 2 * radius, LANES):
                if radius <= j + k <= len(row) + radius - LANES:
                    store(edge, k, load(row, j + k - radius))
                else:
                    for lane in range(LANES):
                        edge[np.uintp(k + lane)] = row[sources[np.uintp(j + k + lane)]]
            store_rows(out, j - left, LANES, _filter_across(edge, radius, taps))


@inline
def _filter_down(ring: Array, slots: Array, first: int, j: int, taps: Array) -> Any:
    """Four rows. Those above and below slide through registers, at two loads a tap."""
    above = below = load_rows(ring, slots[np.uintp(first)] + j, _STRIDE)
    total = _scale_rows(splat(taps[0]), above)
    for group in range(1, len(taps) // 4 + 1):
        higher = slots[np.uintp(first - 4 * group)] + j
        lower = slots[np.uintp(first + 4 * group)] + j
        for k in range(4):
            above = load(ring, higher + (3 - k) * _STRIDE), above[0], above[1], above[2]
            below = below[1], below[2], below[3], load(ring, lower + k * _STRIDE)
            tap = splat(taps[np.uintp(4 * group - 3 + k)])
            total = add_rows(tap, _sum_rows(above, below), total)
    return total


@subroutine
def _descend(
    ring: Array,
    slots: Array,
    taps: Array,
    x: Array,
    c: Array,
    own: float,
    pull: float,
    corner: int,
    rows: int,
    columns: int,
    z: Array,
) -> None:
    """z = own x + pull c + the ring filtered down."""
    radius, width = len(taps) - 1, x.shape[2]
    whole = columns - columns % LANES if rows == BLOCK else 0
    for half in range(0, BLOCK, 4):
        for j in range(0, columns, LANES):
            total = _filter_down(ring, slots, radius + half, j, taps)
            if j < whole:
                at = corner + half * width + j
                total = add_rows(splat(own), load_rows(x, at, width), total)
                total = add_rows(splat(pull), load_rows(c, at, width), total)
            store_rows(z, half * _STRIDE + j, _STRIDE, total)
    for i in range(rows):
        for j in range(whole, columns):
            at = corner + i * width + j
            z[i, j] += own * x.flat[at] + pull * c.flat[at]


@kernel
def step(
    x: Array,
    c: Array,
    out: Array,
    down: Array,
    across: Array,
    row_sources: Array,
    column_sources: Array,
    limits: Array,
    weights: tuple[float, float, float, float, float],
    start: int,
    stop: int,
) -> None:
    """Strips `start` to `stop` of float32 planes.

    `weights` is (kept, own, pull, push, threshold). The sources give the boundary: for each index
    from −radius to radius + OVERRUN past the far edge, the row or column that stands there.
    """
    kept, own, pull, push, threshold = weights
    _, height, width = x.shape
    per_plane = (height + BLOCK - 1) // BLOCK
    depth = BLOCK + 2 * (len(down) - 1)
    rows_in_cache = _aligned(depth + BLOCK)
    ring, z = rows_in_cache[:depth], rows_in_cache[depth:]
    edge = np.empty(_GROUP + 2 * len(across), np.float32)
    slots = np.empty(depth, np.intp)
    pushed = np.empty(len(down), np.float32)
    for k in range(len(down)):
        pushed[k] = push * down[k]
    for left in range(0, width, _PANEL):
        columns = min(_PANEL, width - left)
        for index in range(start, stop):
            plane, top = index // per_plane, index % per_plane * BLOCK
            ready = 0 if index == start or top == 0 else depth - BLOCK
            slot = top % depth
            for k in range(depth):
                slots[k] = slot * _STRIDE
                if k >= ready:
                    row = x[plane, row_sources[top + k]]
                    _filter_row(row, column_sources, left, columns, across, edge, ring[slot])
                slot = slot + 1 if slot + 1 < depth else 0
            rows, corner = min(BLOCK, height - top), (plane * height + top) * width + left
            _descend(ring, slots, pushed, x, c, own, pull, corner, rows, columns, z)
            shrink_strip(z, rows, columns, limits, threshold, x, kept, out, corner)


@inline
def _share(count: int, part: Any, parts: int) -> tuple[int, int]:
    index: Any = np.intp(part)  # prange counts without a sign, and mixing the two gives floats.
    return count * index // parts, count * (index + 1) // parts


@parallel_kernel
def step_in_parallel(
    x: Array,
    c: Array,
    out: Array,
    down: Array,
    across: Array,
    row_sources: Array,
    column_sources: Array,
    limits: Array,
    weights: tuple[float, float, float, float, float],
    count: int,
    parts: int,
) -> None:
    for part in prange(parts):
        start, stop = _share(count, part, parts)
        step(x, c, out, down, across, row_sources, column_sources, limits, weights, start, stop)


@kernel
def combine(a: float, x: Array, b: float, y: Array, out: Array, start: int, stop: int) -> None:
    """out = a x + b y on strips, so that each core reads the rows that it has just written."""
    _, height, width = x.shape
    per_plane = (height + BLOCK - 1) // BLOCK
    first = (start // per_plane * height + start % per_plane * BLOCK) * width
    end = (stop // per_plane * height + stop % per_plane * BLOCK) * width
    whole = end - (end - first) % LANES
    for at in range(first, whole, LANES):
        store(out, at, splat(a) * load(x, at) + splat(b) * load(y, at))
    for at in range(whole, end):
        out.flat[at] = a * x.flat[at] + b * y.flat[at]


@parallel_kernel
def combine_in_parallel(
    a: float, x: Array, b: float, y: Array, out: Array, count: int, parts: int
) -> None:
    for part in prange(parts):
        start, stop = _share(count, part, parts)
        combine(a, x, b, y, out, start, stop)
