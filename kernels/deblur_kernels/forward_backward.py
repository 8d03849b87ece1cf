"""The forward-backward map of wavelet deblurring, with a scheme's arithmetic, in one pass.

    out = kept x + W soft(Wᵀ(own x + pull c + push Gx), threshold)

W is the three-level Haar basis and G = RᵀR is a symmetric separable filter. Each strip of eight
rows is filtered down into lines that stay in cache, and there filtered across, and shrunk.
"""

from typing import Any

import numpy as np
from numba import prange

from deblur_kernels.compiling import Array, inline, kernel, parallel_kernel, subroutine
from deblur_kernels.haar import BLOCK, add_rows, load_rows, shrink_strip, store_rows
from deblur_kernels.simd import NATIVE_LANES as LANES
from deblur_kernels.simd import load_native as load
from deblur_kernels.simd import splat_native as splat
from deblur_kernels.simd import store

_GROUP = 4 * LANES


def half_taps(symmetric: Array) -> Array:
    """The centre tap and those after it, padded to the radius that the loops unroll by."""
    radius = len(symmetric) // 2
    return np.pad(symmetric[radius:], (0, max(8 - radius, -radius % 4))).astype(np.float32)


@inline
def _sum_rows(a: Any, b: Any) -> Any:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]


@inline
def _scale_rows(weight: Any, a: Any) -> Any:
    return weight * a[0], weight * a[1], weight * a[2], weight * a[3]


@inline
def _down_four(x: Array, starts: Array, first: int, j: int, taps: Array) -> Any:
    """Four rows. Those above and below slide through registers, at two loads a tap."""
    above = below = (
        load(x, starts[np.uintp(first)] + j),
        load(x, starts[np.uintp(first + 1)] + j),
        load(x, starts[np.uintp(first + 2)] + j),
        load(x, starts[np.uintp(first + 3)] + j),
    )
    total = _scale_rows(splat(taps[0]), above)
    for group in range(len(taps) // 4):
        for turn in range(4):
            k = 4 * group + turn + 1
            above = load(x, starts[np.uintp(first - k)] + j), above[0], above[1], above[2]
            below = below[1], below[2], below[3], load(x, starts[np.uintp(first + 3 + k)] + j)
            total = add_rows(splat(taps[np.uintp(k)]), _sum_rows(above, below), total)
    return total


@subroutine
def _copy_row(x: Array, start: int, ring: Array, to: int) -> None:
    width = x.shape[2]
    whole = width - width % LANES
    for j in range(0, whole, LANES):
        store(ring, to + j, load(x, start + j))
    for j in range(whole, width):
        ring.flat[to + j] = x.flat[start + j]


@subroutine
def _filter_down(
    ring: Array, starts: Array, taps: Array, lines: Array, margin: int, width: int
) -> None:
    """lines[:, margin:] = a strip, filtered down. Its rows and neighbours begin at `starts`."""
    radius, stride = len(taps) - 1, lines.shape[1]
    for j in range(0, width, LANES):
        for half in range(0, BLOCK, 4):
            rows = _down_four(ring, starts, radius + half, j, taps)
            store_rows(lines, half * stride + margin + j, stride, rows)


@subroutine
def _fill_margins(lines: Array, margin: int, sources: Array, radius: int) -> None:
    width = len(sources) - 2 * radius
    for k in range(2 * radius):
        place = k if k < radius else k + width
        target, source = np.uintp(margin - radius + place), np.uintp(margin + sources[place])
        for i in range(BLOCK):
            lines[i, target] = lines[i, source]


@inline
def _add_tap(total: Any, lines: Array, at: int, taps: Array, k: int) -> Any:
    both = _sum_rows(load_rows(lines, at - k, LANES), load_rows(lines, at + k, LANES))
    return add_rows(splat(taps[k]), both, total)


@inline
def _across_four(lines: Array, at: int, taps: Array) -> Any:
    """Four vectors of a row. In eight lanes, taps k and 8 − k read the same ones."""
    total = _scale_rows(splat(taps[0]), load_rows(lines, at, LANES))
    total = _add_tap(_add_tap(total, lines, at, taps, 8), lines, at, taps, 4)
    total = _add_tap(_add_tap(total, lines, at, taps, 1), lines, at, taps, 7)
    total = _add_tap(_add_tap(total, lines, at, taps, 2), lines, at, taps, 6)
    total = _add_tap(_add_tap(total, lines, at, taps, 3), lines, at, taps, 5)
    for k in range(9, len(taps)):
        total = _add_tap(total, lines, at, taps, k)
    return total


@subroutine
def _descend(
    lines: Array,
    margin: int,
    taps: Array,
    x: Array,
    c: Array,
    own: float,
    pull: float,
    corner: int,
    rows: int,
) -> None:
    """lines = own x + pull c + lines[:, margin:] filtered across. It writes behind its reading."""
    width, stride = x.shape[2], lines.shape[1]
    whole = width - width % _GROUP
    for i in range(rows):
        for j in range(0, width, _GROUP):
            total = _across_four(lines, i * stride + margin + j, taps)
            if j < whole:
                pixel = corner + i * width + j
                total = add_rows(splat(own), load_rows(x, pixel, LANES), total)
                total = add_rows(splat(pull), load_rows(c, pixel, LANES), total)
            store_rows(lines, i * stride + j, LANES, total)
        for j in range(whole, width):
            at = np.uintp(corner + i * width + j)
            lines[i, np.uintp(j)] += np.float32(own) * x.flat[at] + np.float32(pull) * c.flat[at]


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
    from −radius to radius past the far edge, the row or column that stands there.
    """
    kept, own, pull, push, threshold = weights
    _, height, width = x.shape
    per_plane, radius = (height + BLOCK - 1) // BLOCK, len(across) - 1
    # Whole cache lines, and an odd number of them, or the rows would share cache sets.
    margin = (radius + 15) // 16 * 16
    stride = ((width + 2 * margin + _GROUP) // 16 | 1) * 16
    # The picture's own rows may well share them, so those in reach are copied to a ring.
    reach = BLOCK + 2 * (len(down) - 1)
    block = np.zeros((BLOCK + reach) * stride + 16, np.float32)
    first = -np.intp(block.ctypes.data) % 64 // 4
    lines = block[first : first + BLOCK * stride].reshape(BLOCK, stride)
    ring, starts = block[first + BLOCK * stride :], np.empty(reach, np.intp)
    pushed = np.empty(len(down), np.float32)
    for k in range(len(down)):
        pushed[k] = push * down[k]
    for index in range(start, stop):
        plane, top = index // per_plane, index % per_plane * BLOCK
        for k in range(reach):
            starts[k] = (top + k) % reach * stride
            if k >= reach - BLOCK or index == start or top == 0:
                row = plane * height + row_sources[min(top + k, len(row_sources) - 1)]
                _copy_row(x, row * width, ring, starts[k])
        rows, corner = min(BLOCK, height - top), (plane * height + top) * width
        _filter_down(ring, starts, pushed, lines, margin, width)
        _fill_margins(lines, margin, column_sources, radius)
        _descend(lines, margin, across, x, c, own, pull, corner, rows)
        shrink_strip(lines, rows, width, limits, threshold, x, kept, out, corner)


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
