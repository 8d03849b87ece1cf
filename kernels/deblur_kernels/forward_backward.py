"""The forward-backward map of wavelet deblurring, with a scheme's arithmetic, in one pass.

    out = kept x + W soft(Wᵀ(own x + pull c + push Gx), threshold)

W is the three-level Haar basis and G = RᵀR is a symmetric separable filter. All planes are in
`bands`. Each strip is filtered down into lines that stay in cache, and there filtered across, and
shrunk.
"""

from typing import Any

import numpy as np
from numba import prange

from deblur_kernels.bands import COLUMN
from deblur_kernels.compiling import Array, inline, kernel, parallel_kernel, subroutine
from deblur_kernels.haar import BLOCK, QUARTER, shrink_blocks, shrink_ragged
from deblur_kernels.simd import NATIVE_LANES as LANES
from deblur_kernels.simd import load_native as load
from deblur_kernels.simd import load_native_block as load_block
from deblur_kernels.simd import splat_native as splat
from deblur_kernels.simd import splat_native_block as splat_block
from deblur_kernels.simd import store, store_block
from deblur_kernels.simd_blocks import Block, plus_scaled, traced
from deblur_kernels.team import EDGE, LEFT, begin_turn, relieve_neighbours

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
    for k, tap in enumerate(taps, 1):
        totals = [
            total + tap * (before[8 + i - k] + after[i + k]) for i, total in enumerate(totals)
        ]
    return totals


@inline
def _run(x: Array, at: int, gap: int, far: int, first: int) -> Any:
    """From the `first` vector on. Vectors are `gap` apart, and their eights are `far` apart."""
    return load_block(x, at + (first >> 3) * far + (first & 7) * gap, gap)


@inline
def _tapped(
    totals: Any, x: Array, at: int, gap: int, far: int, first: int, taps: Array, k: int
) -> Any:
    """`totals`, with the eight taps after the k-th. What is unused is not loaded."""
    early, late = at - (k >> 3) * far - far, at + (k >> 3) * far
    before = (
        _run(x, early, gap, far, first),
        _run(x, early, gap, far, first + _RUN),
        _run(x, early, gap, far, first + 8),
    )
    after = (
        _run(x, late, gap, far, first),
        _run(x, late, gap, far, first + _RUN),
        _run(x, late, gap, far, first + 8),
    )
    return _eight_taps(totals, splat_block(taps, k + 1, 1), before, after)


@inline
def _filtered(x: Array, at: int, gap: int, far: int, first: int, taps: Array) -> Any:
    """A `_run`, filtered along itself."""
    totals = _centre_tap(splat(taps[0]), _run(x, at, gap, far, first))
    # Apart from the loop, since the nearest taps on both sides read the same vectors.
    totals = _tapped(totals, x, at, gap, far, first, taps, 0)
    for k in range(8, len(taps) - 1, 8):
        totals = _tapped(totals, x, at, gap, far, first, taps, k)
    return totals


@subroutine
def _filter_down(
    x: Array, at: int, far: int, count: int, taps: Array, lines: Array, to: int
) -> None:
    """`count` columns of a strip."""
    for column in range(0, count * COLUMN, COLUMN):
        for first in range(0, BLOCK, _RUN):
            rows = _filtered(x, at + column, LANES, far, first, taps)
            store_block(lines, to + column + first * LANES, LANES, rows)


@subroutine
def _fill_margins(lines: Array, radius: int, band: int, copies: Array) -> None:
    """A band's margins are the bands beside it, which are one lane away, or else the boundary."""
    for k in range(radius):
        left, right = (radius - 1 - k) * COLUMN, (radius + band + k) * COLUMN
        store_block(lines, left, LANES, load_block(lines, left + band * COLUMN - 1, LANES))
        store_block(lines, right, LANES, load_block(lines, right - band * COLUMN + 1, LANES))
    for k in range(len(copies)):
        target, source = copies[k, 0], copies[k, 1]
        for i in range(0, COLUMN, LANES):
            lines[target + np.uintp(i)] = lines[source + np.uintp(i)]


@subroutine
def _descend(
    lines: Array,
    place: int,
    taps: Array,
    own: float,
    x: Array,
    pull: float,
    c: Array,
    at: int,
    z: Array,
) -> None:
    """z = own x + pull c + the lines filtered across, for 8×8 vectors."""
    for row in range(0, COLUMN, LANES):
        for first in range(0, BLOCK, _RUN):
            to = row + first * COLUMN
            run = _filtered(lines, place + row, COLUMN, BLOCK * COLUMN, first, taps)
            run = plus_scaled(run, splat(own), load_block(x, at + to, COLUMN))
            run = plus_scaled(run, splat(pull), load_block(c, at + to, COLUMN))
            store_block(z, to, COLUMN, run)


@kernel
def step(
    x: Array,
    c: Array,
    out: Array,
    down: Array,
    across: Array,
    row_starts: Array,
    copies: Array,
    width: int,
    weights: tuple[float, float, float, float, float],
    upward: bool,
    start: int,
    stop: int,
) -> None:
    """Strips `start` to `stop`. Their order, `upward` or not, makes no difference to the result.

    `weights` is (kept, own, pull, push, threshold). The boundary is in `row_starts`, which goes the
    filter's radius past both edges, and in the `copies` of `bands.edge_copies`.
    """
    kept, own, pull, push, threshold = weights
    per_plane, band, radius, above = x.shape[1], x.shape[2], len(across) - 1, len(down) - 1
    height, strip, reach = len(row_starts) - 2 * above, band * COLUMN, BLOCK + 2 * above
    blocks, margined = 2 * BLOCK * COLUMN, (band + 2 * radius) * COLUMN
    room = np.empty(blocks + margined + reach * LANES + 16, np.float32)
    room = room[-np.intp(room.ctypes.data) % 64 // 4 :]  # From the start of a cache line.
    z, lines = room[:blocks].reshape(-1, BLOCK, LANES), room[blocks:]
    column = lines[margined:]
    pushed = np.empty(len(down), np.float32)
    for k in range(len(down)):
        pushed[k] = QUARTER * push * down[k]
    for done in range(stop - start):
        index = stop - 1 - done if upward else start + done
        top, at = index % per_plane * BLOCK, index * strip
        if above <= top <= height - BLOCK - above:
            _filter_down(x, at, strip, band, pushed, lines, radius * COLUMN)
        else:
            # Near the top and bottom, each column is first copied out with its boundary.
            for j in range(band):
                corner = index // per_plane * per_plane * strip + j * COLUMN
                for k in range(reach):
                    row = row_starts[np.uintp(min(top + k, len(row_starts) - 1))]
                    store(column, k * LANES, load(x, corner + row))
                _filter_down(column, above * LANES, COLUMN, 1, pushed, lines, (radius + j) * COLUMN)
        _fill_margins(lines, radius, band, copies)
        rows = min(BLOCK, height - top)
        for left in range(0, band, BLOCK):
            block, place = at + left * COLUMN, (radius + left) * COLUMN
            _descend(lines, place, across, QUARTER * own, x, QUARTER * pull, c, block, z)
            shrink_blocks(z, threshold, x, kept, out, block)
            for lane in range(LANES - 1, -1, -1):  # The last lanes may pass the picture's edge.
                size = max(min(BLOCK, width - lane * band - left), 0), rows
                if size == (BLOCK, BLOCK):
                    break
                shrink_ragged(z, threshold, x, kept, out, block, lane, size)


@parallel_kernel
def step_in_parallel(
    x: Array,
    c: Array,
    out: Array,
    down: Array,
    across: Array,
    row_starts: Array,
    copies: Array,
    width: int,
    weights: tuple[float, float, float, float, float],
    upward: bool,
    shares: Array,
) -> None:
    begin_turn(shares)
    for unsigned in prange(shares.shape[1] - 1):
        part: Any = np.intp(unsigned)  # Mixing the two kinds would give floats.
        start, stop = shares[EDGE, part], shares[EDGE, part + 1]
        for done in range(stop - start):
            n = stop - 1 - done if upward else start + done
            step(x, c, out, down, across, row_starts, copies, width, weights, upward, n, n + 1)
            shares[LEFT, part] = stop - start - done - 1
        relieve_neighbours(shares, part)


@kernel
def combine(a: float, x: Array, b: float, y: Array, out: Array, start: int, stop: int) -> None:
    """out = a x + b y on strips, so that each core reads the rows that it has just written."""
    strip = x.shape[2] * COLUMN
    for at in range(start * strip, stop * strip, LANES):
        store(out, at, splat(a) * load(x, at) + splat(b) * load(y, at))


@parallel_kernel
def combine_in_parallel(a: float, x: Array, b: float, y: Array, out: Array, shares: Array) -> None:
    for part in prange(shares.shape[1] - 1):
        combine(a, x, b, y, out, shares[EDGE, part], shares[EDGE, np.intp(part) + 1])
