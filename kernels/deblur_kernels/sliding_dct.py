"""Shrinkage of overlapping 8×8 patches in the cosine basis, and the pyramid that it runs on.

A strip of eight rows is transformed down its columns once, and each column becomes a vector of
eight vertical frequencies. Every patch of the strip is then one transform across eight vectors.
"""

import math
from typing import Any

import numpy as np

from deblur_kernels.compiling import Array, inline, kernel, subroutine
from deblur_kernels.simd import load, minimum, shuffle, splat, store
from deblur_kernels.simd_blocks import Block, load_block, store_block, total, transposed

_C1, _C2, _C3, _C4, _C5, _C6, _C7 = (math.cos(k * math.pi / 16) / 2 for k in range(1, 8))
#: A patch counts for less at its rim, which hides the seams between patches.
TAPER = np.exp(-0.5 * np.linspace(-1, 1, 8) ** 2).astype(np.float32)
#: Neighbours add at most this much energy, so that one strong edge does not shelter noise.
NEIGHBOUR_LIMIT = 7.0


@inline
def _odd_part(a: Any, b: Any, c: Any, d: Any) -> Block:
    """The 4×4 matrix of the odd frequencies. It is symmetric, so it serves both directions."""
    c1, c3, c5, c7 = splat(_C1), splat(_C3), splat(_C5), splat(_C7)
    return (
        a * c1 + b * c3 + c * c5 + d * c7,
        a * c3 - b * c7 - c * c1 - d * c5,
        a * c5 - b * c1 + c * c7 + d * c3,
        a * c7 - b * c5 + c * c3 - d * c1,
    )


@inline
def _dct(x: Block) -> Block:
    c2, c4, c6 = splat(_C2), splat(_C4), splat(_C6)
    s0, s1, s2, s3 = x[0] + x[7], x[1] + x[6], x[2] + x[5], x[3] + x[4]
    f1, f3, f5, f7 = _odd_part(x[0] - x[7], x[1] - x[6], x[2] - x[5], x[3] - x[4])
    a, b, c, d = s0 + s3, s1 + s2, s0 - s3, s1 - s2
    return (a + b) * c4, f1, c * c2 + d * c6, f3, (a - b) * c4, f5, c * c6 - d * c2, f7


@inline
def _inverse_dct(f: Block) -> Block:
    c2, c4, c6 = splat(_C2), splat(_C4), splat(_C6)
    a, b = (f[0] + f[4]) * c4, (f[0] - f[4]) * c4
    c, d = f[2] * c2 + f[6] * c6, f[2] * c6 - f[6] * c2
    s0, s1, s2, s3 = a + c, b + d, b - d, a - c
    d0, d1, d2, d3 = _odd_part(f[1], f[3], f[5], f[7])
    return s0 + d0, s1 + d1, s2 + d2, s3 + d3, s3 - d3, s2 - d2, s1 - d1, s0 - d0


@subroutine
def _analyse_strip(plane: Array, top: int, strip: Array) -> None:
    width = plane.shape[1]
    for block in range(0, width, 8):
        left = min(block, width - 8)
        rows = load_block(plane, top * width + left, width)
        store_block(strip, 8 * left, 8, transposed(_dct(rows)))


@inline
def _without_mean(first: Any) -> Any:
    return shuffle(first, splat(0), "81234567")


@kernel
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
    own, nearby, softness = splat(shape[0]), splat(shape[1]), splat(shape[2])
    borrowed, ridge, one = splat(shape[3]), splat(shape[4]), splat(1)
    row_step, column_step, first_row, first_column, stagger = lattice
    strips = np.zeros((4, width, 8), np.float32)
    noisy_strip, guide_strip, lead_strip, sums = strips[0], strips[1], strips[2], strips[3]
    strip_weights = np.zeros(width, np.float32)
    weights = np.zeros((stop - start, width), np.float32)
    scratch = np.zeros(328, np.float32)
    patch, pilot, led, energy, rows = 0, 64, 128, 192, 256
    taper = TAPER.copy()
    out[start:stop] = 0

    for row in range(first_row - row_step, height - 8 + row_step, row_step):
        top = min(max(row, 0), height - 8)
        if top + 8 <= start or top >= stop:
            continue
        _analyse_strip(noisy, top, noisy_strip)
        _analyse_strip(guide, top, guide_strip)
        if lead.size:
            _analyse_strip(lead, top, lead_strip)
        first = (first_column + row // row_step * stagger) % column_step
        for column in range(first - column_step, width - 8 + column_step, column_step):
            left = min(max(column, 0), width - 8)
            store_block(scratch, patch, 8, _dct(load_block(noisy_strip, 8 * left, 8)))
            store_block(scratch, pilot, 8, _dct(load_block(guide_strip, 8 * left, 8)))
            slope = splat(0)
            if lead.size:
                store_block(scratch, led, 8, _dct(load_block(lead_strip, 8 * left, 8)))
                store(scratch, led, _without_mean(load(scratch, led)))
                cross, power = splat(0), splat(0)
                for i in range(0, 64, 8):
                    b = load(scratch, led + i)
                    cross, power = cross + b * load(scratch, patch + i), power + b * b
                slope = total(cross) / (total(power) + ridge)
            for i in range(0, 64, 8):
                b = load(scratch, led + i)
                c, g = load(scratch, patch + i) - slope * b, load(scratch, pilot + i) - slope * b
                e = (own * c * c + g * g + borrowed * b * b) * load(precision, i)
                store(scratch, energy + i, minimum(splat(1e8), e))
            store(scratch, energy, _without_mean(load(scratch, energy)))

            kept = splat(0)
            for i in range(0, 64, 8):
                e = load(scratch, energy + i)
                around = shuffle(e, e, "10123456") + shuffle(e, e, "12345676")
                around += load(scratch, energy + abs(i - 8))
                around += load(scratch, energy + 56 - abs(48 - i))
                e += nearby * minimum(around, splat(NEIGHBOUR_LIMIT))
                p = e * (e + softness)
                gain = p / (p + one)
                if i == 0:
                    gain = shuffle(gain, one, "81234567")
                kept += gain * gain
                along = slope * load(scratch, led + i)
                store(scratch, patch + i, along + gain * (load(scratch, patch + i) - along))

            # Patches that keep few coefficients keep little noise, and are trusted more.
            trust = one / total(kept)
            trust *= trust + splat(0.2)
            store_block(scratch, rows, 8, _inverse_dct(load_block(scratch, patch, 8)))
            for i in range(8):
                at = 8 * (left + i)
                term = load(scratch, rows + 8 * i) * trust * splat(taper[i])
                store(sums, at, load(sums, at) + term)
            store(strip_weights, left, load(strip_weights, left) + trust * load(taper, 0))

        for block in range(0, width, 8):
            left = min(block, width - 8)
            store_block(scratch, rows, 8, _inverse_dct(transposed(load_block(sums, 8 * left, 8))))
            weight = load(strip_weights, left)
            for i in range(max(start - top, 0), min(stop - top, 8)):
                at = (top + i) * width + left
                store(out, at, load(out, at) + load(scratch, rows + 8 * i) * splat(taper[i]))
                at -= start * width
                store(weights, at, load(weights, at) + weight * splat(taper[i]))
            # This also keeps the last block, which overlaps the one before, from counting twice.
            store(strip_weights, left, splat(0))
            for i in range(8):
                store(sums, 8 * (left + i), splat(0))

    for y in range(stop - start):
        line, line_weights = out[start + y], weights[y]
        for x in range(width):
            line[x] /= line_weights[x]


@kernel
def halve(fine: Array, coarse: Array, start: int, stop: int) -> None:
    """Means of 2×2 pixels."""
    for y in range(start, stop):
        upper, lower, line = fine[2 * y], fine[2 * y + 1], coarse[y]
        for x in range(line.size):
            both = upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1]
            line[x] = np.float32(0.25) * both


@kernel
def add_doubled(coarse: Array, share: float, fine: Array, start: int, stop: int) -> None:
    """Add `share` times `coarse`, enlarged bilinearly, to `fine`."""
    height, width = coarse.shape
    blend = np.empty(width + 2, np.float32)
    small, three = np.float32(share / 16), np.float32(3)
    for y in range(start, stop):
        near = coarse[min(y // 2, height - 1)]
        far = coarse[min(max(y // 2 - 1 + 2 * (y % 2), 0), height - 1)]
        for x in range(width):
            blend[x + 1] = small * (three * near[x] + far[x])
        blend[0], blend[width + 1] = blend[1], blend[width]
        line = fine[y]
        for x in range(width):
            line[2 * x] += three * blend[x + 1] + blend[x]
            line[2 * x + 1] += three * blend[x + 1] + blend[x + 2]
        if line.size % 2:
            line[2 * width] += 4 * blend[width]
