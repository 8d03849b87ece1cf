"""The forward-backward map of wavelet deblurring, with a scheme's arithmetic, in one pass.

    out = kept x + W soft(Wᵀ(own x + pull c + push Gx), threshold)

W is the three-level Haar basis and G = RᵀR is a symmetric separable filter. Rows are dealt into
phases as they come in reach. Each strip of eight is filtered down into lines that stay in cache,
and there filtered across, and shrunk.
"""

from typing import Any

import numpy as np
from numba import prange

from deblur_kernels.compiling import Array, inline, kernel, parallel_kernel, subroutine
from deblur_kernels.haar import BLOCK, shrink_group
from deblur_kernels.phases import GROUP, PHASES, deal
from deblur_kernels.simd import NATIVE_LANES as LANES
from deblur_kernels.simd import load_native as load
from deblur_kernels.simd import load_native_block as load_block
from deblur_kernels.simd import splat_native as splat
from deblur_kernels.simd import splat_native_block as splat_block
from deblur_kernels.simd import store, store_block
from deblur_kernels.simd_blocks import Block, plus_scaled, traced

#: The vectors that are filtered at once. With their neighbours, they fill the registers.
_RUN = LANES // 2


def half_taps(symmetric: Array) -> Array:
    """The centre tap and those after it, padded to the radius that the loops unroll by."""
    radius = len(symmetric) // 2
    return np.pad(symmetric[radius:], (0, max(8 - radius, -radius % 8))).astype(np.float32)


@traced
def _centre_tap(tap: Any, block: Block) -> Block:
    return [tap * each for each in block[:_RUN]]


@traced
def _eight_taps(totals: Block, taps: Block, before: Block, after: Block) -> Block:
    before, after = ([each for run in runs for each in run[:_RUN]] for runs in (before, after))
    return [
        sum((tap * (before[8 + i - k] + after[i + k]) for k, tap in enumerate(taps, 1)), total)
        for i, total in enumerate(totals)
    ]


@inline
def _runs(x: Array, starts: Array, first: int, at: int, gap: int) -> Any:
    """The runs that eight taps reach from the `first` vector on. What is unused is not loaded."""
    return (
        load_block(x, starts[np.uintp(first)] + at, gap),
        load_block(x, starts[np.uintp(first + _RUN)] + at, gap),
        load_block(x, starts[np.uintp(first + 8)] + at, gap),
    )


@inline
def _tapped(
    totals: Any, x: Array, starts: Array, first: int, at: int, gap: int, taps: Array, k: int
) -> Any:
    """`totals`, with the eight taps after the k-th."""
    before, after = _runs(x, starts, first - k - 8, at, gap), _runs(x, starts, first + k, at, gap)
    return _eight_taps(totals, splat_block(taps, k + 1, 1), before, after)


@inline
def _filtered(x: Array, starts: Array, first: int, at: int, gap: int, taps: Array) -> Any:
    """A run of vectors from the `first` on, `gap` apart. Each is `at` past its start."""
    first += len(taps) - 1
    totals = _centre_tap(splat(taps[0]), load_block(x, starts[np.uintp(first)] + at, gap))
    # Apart from the loop, since the nearest taps on both sides read the same vectors.
    totals = _tapped(totals, x, starts, first, at, gap, taps, 0)
    for k in range(8, len(taps) - 1, 8):
        totals = _tapped(totals, x, starts, first, at, gap, taps, k)
    return totals


@subroutine
def _filter_down(
    ring: Array, starts: Array, taps: Array, lines: Array, places: Array, width: int
) -> None:
    """A strip, whose rows and neighbours begin at `starts`. Column j goes to `places[j]`."""
    stride, gap = lines.shape[1], starts[1] - starts[0]
    for left in range(0, width, GROUP):
        for phase in range(PHASES):
            at = places[np.uintp(phase)] + left // PHASES
            for first in range(0, BLOCK, _RUN):
                rows = _filtered(ring, starts, first, left + phase * LANES, gap, taps)
                store_block(lines, first * stride + at, stride, rows)


@subroutine
def _fill_margins(lines: Array, places: Array, sources: Array, radius: int) -> None:
    width = len(sources) - 2 * radius
    for k in range(2 * radius):
        column = k if k < radius else k + width
        target, source = np.uintp(places[column]), np.uintp(places[radius + sources[column]])
        for i in range(BLOCK):
            lines[i, target] = lines[i, source]


@subroutine
def _descend(
    lines: Array,
    places: Array,
    taps: Array,
    ring: Array,
    starts: Array,
    own: float,
    c: Array,
    pull: float,
    left: int,
    z: Array,
) -> None:
    """z = own x + pull c + the lines filtered across, for one group. x is in the `ring`."""
    gap = places[1] - places[0]
    for i in range(len(c)):
        for first in range(0, PHASES, _RUN):
            at = left + first * LANES
            run = _filtered(lines, places, first, i * lines.shape[1] + left // PHASES, gap, taps)
            run = plus_scaled(run, splat(own), load_block(ring, starts[i] + at, LANES))
            run = plus_scaled(run, splat(pull), load_block(c, i * c.shape[1] + at, LANES))
            store_block(z, i * GROUP + first * LANES, LANES, run)


@kernel
def step(
    x: Array,
    c: Array,
    out: Array,
    down: Array,
    across: Array,
    row_sources: Array,
    column_sources: Array,
    weights: tuple[float, float, float, float, float],
    upward: bool,
    start: int,
    stop: int,
) -> None:
    """Strips `start` to `stop` of float32 planes, of which `c` is dealt.

    `weights` is (kept, own, pull, push, threshold). The sources give the boundary: for each index
    from −radius to radius past the far edge, the row or column that stands there. The order of
    the strips, `upward` or not, makes no difference to the result.
    """
    kept, own, pull, push, threshold = weights
    (_, height, width), padded = x.shape, c.shape[2]
    per_plane, radius, above = (height + BLOCK - 1) // BLOCK, len(across) - 1, len(down) - 1
    # Whole cache lines, and an odd number of them, or rows and phases would share cache sets.
    stride, apart = padded + 16, (((padded + 2 * radius) // PHASES + 15) // 16 | 1) * 16
    reach, lead = BLOCK + 2 * above, 2 * BLOCK * GROUP
    block = np.zeros(lead + BLOCK * PHASES * apart + reach * stride + 32, np.float32)
    block = block[-np.intp(block.ctypes.data) % 64 // 4 :]
    z, ring = block[:lead].reshape(-1, GROUP), block[lead + BLOCK * PHASES * apart + 16 :]
    # A line has all of one phase, then all of the next. Its margins begin 16 places before it.
    lines = block[lead : lead + BLOCK * PHASES * apart].reshape(BLOCK, -1)
    starts, places = np.empty(reach, np.intp), np.empty(padded + 2 * radius, np.intp)
    for k in range(len(places)):
        places[k] = 16 + (k - radius) % PHASES * apart + (k - radius) // PHASES
    pushed = np.empty(len(down), np.float32)
    for k in range(len(down)):
        pushed[k] = push * down[k]
    last_plane = -1
    for done in range(stop - start):
        index = stop - 1 - done if upward else start + done
        plane, top = index // per_plane, index % per_plane * BLOCK
        for k in range(reach):
            starts[k] = (top + k) % reach * stride
            if plane != last_plane or (k < BLOCK if upward else k >= reach - BLOCK):
                row = plane * height + row_sources[min(top + k, len(row_sources) - 1)]
                deal(x, row * width, width, ring, starts[k])
        last_plane = plane
        _filter_down(ring, starts, pushed, lines, places[radius:], width)
        _fill_margins(lines, places, column_sources, radius)
        pulled, corner = c[plane, top : top + BLOCK], (plane * height + top) * width
        for left in range(0, width, GROUP):
            _descend(lines, places, across, ring, starts[above:], own, pulled, pull, left, z)
            columns = min(GROUP, width - left)
            shrink_group(z, len(pulled), columns, threshold, x, kept, out, corner + left)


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
    weights: tuple[float, float, float, float, float],
    upward: bool,
    count: int,
    parts: int,
) -> None:
    for part in prange(parts):
        start, stop = _share(count, part, parts)
        step(x, c, out, down, across, row_sources, column_sources, weights, upward, start, stop)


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
