"""Shrinkage of overlapping 8×8 patches in the cosine basis, and the pyramid that it runs on.

A strip of eight rows is transformed down its columns once, and each column becomes a vector of
eight vertical frequencies. Every patch of the strip is then one transform across eight vectors.
Where a vector has sixteen lanes, two strips go through side by side.
"""

import math
from typing import Any

import numpy as np

from deblur_kernels.compiling import Array, aligned_zeros, bare_kernel, subroutine
from deblur_kernels.simd import (
    NATIVE_LANES,
    load,
    load_block,
    load_native_block,
    splat_native_block,
    store,
    store_block,
)
from deblur_kernels.simd_blocks import Block, total, traced, transposed

_C1, _C2, _C3, _C4, _C5, _C6, _C7 = (math.cos(k * math.pi / 16) / 2 for k in range(1, 8))
#: A patch counts for less at its rim, which hides the seams between patches.
TAPER = np.exp(-0.5 * np.linspace(-1, 1, 8) ** 2).astype(np.float32)
#: Neighbours add at most this much energy, so that one strong edge does not shelter noise.
NEIGHBOUR_LIMIT = 7.0
_LANES, _SIDE_BY_SIDE = NATIVE_LANES, NATIVE_LANES // 8


def _odd_part(a: Any, b: Any, c: Any, d: Any) -> Block:
    """The 4×4 matrix of the odd frequencies. It is symmetric, so it serves both directions."""
    return (
        a * _C1 + b * _C3 + c * _C5 + d * _C7,
        a * _C3 - b * _C7 - c * _C1 - d * _C5,
        a * _C5 - b * _C1 + c * _C7 + d * _C3,
        a * _C7 - b * _C5 + c * _C3 - d * _C1,
    )


def _dct(x: Block) -> Block:
    s0, s1, s2, s3 = (x[i] + x[7 - i] for i in range(4))
    f1, f3, f5, f7 = _odd_part(*(x[i] - x[7 - i] for i in range(4)))
    a, b, c, d = s0 + s3, s1 + s2, s0 - s3, s1 - s2
    return (a + b) * _C4, f1, c * _C2 + d * _C6, f3, (a - b) * _C4, f5, c * _C6 - d * _C2, f7


def _inverse_dct(f: Block) -> Block:
    a, b = (f[0] + f[4]) * _C4, (f[0] - f[4]) * _C4
    c, d = f[2] * _C2 + f[6] * _C6, f[2] * _C6 - f[6] * _C2
    s0, s1, s2, s3 = a + c, b + d, b - d, a - c
    d0, d1, d2, d3 = _odd_part(*f[1::2])
    return s0 + d0, s1 + d1, s2 + d2, s3 + d3, s3 - d3, s2 - d2, s1 - d1, s0 - d0


def _with_mean(block: Block, mean: float) -> Block:
    return block[0].shuffled(mean, "81234567"), *block[1:]


def _shrunk(
    noisy: Block, guide: Block, precision: Block, shape: Block, lead: Block | None = None
) -> tuple[Block, Any]:
    """The columns of one patch, and its weight in the average."""
    own, nearby, softness, borrowed, ridge = shape[:5]
    patch, pilot = _dct(noisy), _dct(guide)
    if lead:
        led = _with_mean(_dct(lead), 0)
        cross = sum(b * c for b, c in zip(led, patch, strict=True))
        slope = total(cross) / (total(sum(b * b for b in led)) + ridge)
        patch, pilot = ([x[i] - slope * led[i] for i in range(8)] for x in (patch, pilot))
    squares = [own * c * c + g * g for c, g in zip(patch, pilot, strict=True)]
    if lead:
        squares = [e + borrowed * b * b for e, b in zip(squares, led, strict=True)]
    energy = _with_mean([(squares[i] * precision[i]).at_most(1e8) for i in range(8)], 0)

    def gain(i: int) -> Any:
        e = energy[i]
        around = e.shuffled(e, "10123456") + e.shuffled(e, "12345676")
        around += energy[abs(i - 1)] + energy[7 - abs(6 - i)]
        e += nearby * around.at_most(NEIGHBOUR_LIMIT)
        p = e * (e + softness)
        return p / (p + 1)

    gains = _with_mean([gain(i) for i in range(8)], 1)
    kept = [g * c for g, c in zip(gains, patch, strict=True)]
    if lead:
        kept = [c + slope * b for c, b in zip(kept, led, strict=True)]
    # Patches that keep few coefficients keep little noise, and count for more.
    confidence = 1 / total(sum(g * g for g in gains))
    return _inverse_dct(kept), confidence * (confidence + 0.2)


_shrink_patch = traced(_shrunk)
_analysed = traced(lambda a, b: transposed(_dct([a[i].beside(b[i]) for i in range(8)])))


@traced
def _with_patch(
    sums: Block, weights: Block, columns: Block, confidence: Any
) -> tuple[Block, Block]:
    shares = [confidence * each for each in TAPER]
    return (
        [sums[i] + shares[i] * columns[i] for i in range(8)],
        [weights[i] + shares[i] for i in range(8)],
    )


@traced
def _synthesised(sums: Block, weights: Block) -> tuple[Block, Block]:
    """The rows of sums and of weights, from their columns."""
    rows, weight = _inverse_dct(transposed(sums)), transposed(weights)[0]
    return [rows[i] * TAPER[i] for i in range(8)], [weight * TAPER[i] for i in range(8)]


@subroutine
def _analyse(plane: Array, top: int, other_top: int, strip: Array) -> None:
    width = plane.shape[1]
    for block in range(0, width, 8):
        left = min(block, width - 8)
        rows = load_block(plane, top * width + left, width)
        others = load_block(plane, other_top * width + left, width)
        store_block(strip, _LANES * left, _LANES, _analysed(rows, others))


@subroutine
def _shrink_strips(strips: Array, settings: Array, is_led: bool, first: int, step: int) -> None:
    """`strips` are those of the noisy plane, the guide, the lead, the sums and the weights."""
    width = strips.shape[1]
    size = _LANES * width
    for column in range(first - step, width - 8 + step, step):
        at = _LANES * min(max(column, 0), width - 8)
        noisy = load_native_block(strips, at, _LANES)
        guide = load_native_block(strips, at + size, _LANES)
        precision = load_native_block(settings, 0, _LANES)
        shape = splat_native_block(settings, 8 * _LANES, 1)
        if is_led:
            lead = load_native_block(strips, at + 2 * size, _LANES)
            columns, confidence = _shrink_patch(noisy, guide, precision, shape, lead)
        else:
            columns, confidence = _shrink_patch(noisy, guide, precision, shape)
        sums = load_native_block(strips, at + 3 * size, _LANES)
        weights = load_native_block(strips, at + 4 * size, _LANES)
        sums, weights = _with_patch(sums, weights, columns, confidence)
        store_block(strips, at + 3 * size, _LANES, sums)
        store_block(strips, at + 4 * size, _LANES, weights)


@bare_kernel
def _add_patches(
    noisy: Array,
    guide: Array,
    lead: Array,
    settings: Array,
    turns: Array,
    step: int,
    strips: Array,
    block: Array,
    sums: Array,
    weights: Array,
    start: int,
) -> None:
    """Each of `turns` is the tops of two strips, how many of them count, and their first column.

    The planes `sums` and `weights` begin at the row `start`.
    """
    height, width = sums.shape
    nothing = splat_native_block(block, 16 * _LANES, 0)
    for turn in range(len(turns)):
        top, other_top = turns[turn, 0], turns[turn, 1]
        _analyse(noisy, top, other_top, strips[0])
        _analyse(guide, top, other_top, strips[1])
        if lead.size:
            _analyse(lead, top, other_top, strips[2])
        _shrink_strips(strips, settings, lead.size > 0, turns[turn, 3], step)
        for column in range(0, width, 8):
            left = min(column, width - 8)
            at, later = _LANES * (3 * width + left), _LANES * (4 * width + left)
            rows, shares = _synthesised(
                load_native_block(strips, at, _LANES), load_native_block(strips, later, _LANES)
            )
            store_block(block, 0, _LANES, rows)
            store_block(block, 8 * _LANES, _LANES, shares)
            # This also keeps the last block, which overlaps the one before, from counting twice.
            store_block(strips, at, _LANES, nothing)
            store_block(strips, later, _LANES, nothing)
            for side in range(turns[turn, 2]):
                row = turns[turn, side] - start
                for i in range(max(-row, 0), min(height - row, 8)):
                    pixel, at = (row + i) * width + left, _LANES * i + 8 * side
                    store(sums, pixel, load(sums, pixel) + load(block, at))
                    store(weights, pixel, load(weights, pixel) + load(block, at + 8 * _LANES))


def shrink(
    noisy: Array,
    guide: Array,
    lead: Array,
    precision: Array,
    shape: Array,
    lattice: tuple[int, int, int, int, int],
    out: Array,
    start: int,
    stop: int,
) -> None:
    """Rows `start:stop` of `noisy`, with each coefficient c replaced by c p/(p + 1).

    Here p = e (e + softness), and the energy e is (own c² + g²)/t² plus a share of that of the
    four neighbouring frequencies; g is the coefficient of `guide`. 1/t² is `precision`, indexed
    by horizontal and vertical frequency. Unless `lead` is empty, each patch is first regressed on
    that of `lead`, only the remainder is shrunk, and the lead's energy counts too.

    `shape` is (own, share of neighbours, softness, share of lead, ridge of the regression).
    `lattice` is (row step, column step, first row, first column, shift of every other row).
    """
    height, width = noisy.shape
    row_step, column_step, first_row, first_column, stagger = lattice
    rows = np.arange(first_row - row_step, height - 8 + row_step, row_step)
    tops, firsts = rows.clip(0, height - 8), first_column + rows // row_step * stagger
    # Every other strip has the same columns, so those go side by side.
    own = np.flatnonzero(np.arange(len(rows)) // 2 % _SIDE_BY_SIDE == 0)
    other = own + 2 * (_SIDE_BY_SIDE - 1)
    other = np.where(other < len(rows), other, own)
    turns = np.stack([tops[own], tops[other], 1 + (other > own), firsts[own] % column_step], axis=1)
    turns = turns[(tops[other] + 8 > start) & (tops[own] < stop)]

    settings = np.append(np.tile(precision, _SIDE_BY_SIDE), np.resize(shape, 8))
    scratch = aligned_zeros((5, width, _LANES)), aligned_zeros((17 * _LANES,))
    sums, weights = out[start:stop], np.zeros((stop - start, width), np.float32)
    sums.fill(0)
    _add_patches(noisy, guide, lead, settings, turns, column_step, *scratch, sums, weights, start)
    sums /= weights
