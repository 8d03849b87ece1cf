"""Groups of similar 8×8 patches: finding them, and denoising each by ridge regression.

A patch is named by the flat index of its first pixel. Group sizes are multiples of 16.
"""

from typing import Any

import numpy as np

from deblur_kernels.compiling import Array, aligned_zeros, bare_kernel, subroutine
from deblur_kernels.simd import NATIVE_LANES as LANES
from deblur_kernels.simd import (
    load_block,
    load_native,
    load_native_block,
    splat,
    splat_native,
    splat_native_block,
    store,
    store_block,
)
from deblur_kernels.simd_blocks import Block, plus_scaled, traced, transposed

CONDITION_FLOOR = 1e-5
#: Farther from any pixel than all others are, and still finite once squared and summed.
_OUTSIDE = 1e17
#: So many patches' distances stay in the cache.
_AT_ONCE = 128

_transposed = traced(transposed)
_zeros = traced(lambda zero: [zero] * 8)


@traced
def _plus_squares(sums: Block, upper: Block, lower: Block, own: Block) -> Block:
    """For eight candidates, each a row below the last, one more column of squared differences."""
    rows, sums = [*upper, *lower], list(sums)
    for i, down in np.ndindex(8, 8):
        difference = rows[down + i] - own[i]
        sums[down] += difference * difference
    return sums


@bare_kernel
def _measure(plane: Array, corners: Array, distances: Array) -> None:
    """The squared distances from each patch to a square of patches around it."""
    width, side = plane.shape[1], distances.shape[1]
    for n in range(len(corners)):
        corner = corners[n]
        for down in range(0, side, 8):
            for column in range(0, side, LANES):
                across = min(column, side - LANES)
                at = corner + (down - side // 2) * width + across - side // 2
                sums = _zeros(splat_native(0))
                for j in range(8):
                    upper = load_native_block(plane, at + j, width)
                    lower = load_native_block(plane, at + j + 8 * width, width)
                    own = splat_native_block(plane, corner + j, width)
                    sums = _plus_squares(sums, upper, lower, own)
                store_block(distances, (n * side + down) * side + across, side, sums)


def match(guide: Array, corners: Array, reach: int, groups: Array, start: int, stop: int) -> None:
    """For each patch in `corners`, itself and the nearest of those around it.

    They lie from `reach` pixels before it to one less after. That is a multiple of 4, from 8 on.
    """
    width, side, size = guide.shape[1], 2 * reach, groups.shape[1]
    padded = np.pad(guide, reach, constant_values=_OUTSIDE)
    places = corners + corners // width * side + reach * (width + side + 1)
    moves = np.add.outer(np.arange(-reach, reach) * width, np.arange(-reach, reach)).ravel()
    numbers, low_bits = np.arange(side**2, dtype=np.int32), 2 ** (side**2 - 1).bit_length() - 1
    for first in range(start, stop, _AT_ONCE):
        part = slice(first, min(first + _AT_ONCE, stop))
        distances = np.empty((part.stop - first, side, side), np.float32)
        _measure(padded, places[part], distances)
        # Positive floats sort as their bits do. With its number in the last ones, each candidate
        # is one integer, and NumPy sorts integers in vectors.
        keys = distances.view(np.int32).reshape(len(distances), -1)
        keys |= low_bits
        keys[:, reach * side + reach] = -1
        keys -= low_bits - numbers
        # Up to 256 of them sort in registers, which is ten times as quick.
        strips = keys.reshape(len(keys), -1, 4 * side)
        strips.sort()
        nearest = np.sort(strips[..., :size].reshape(len(keys), -1))[:, :size]
        groups[part] = corners[part, None] + moves[nearest & low_bits]
        # Even values that are not finite must not send `regress` outside the plane.
        groups[part] = groups[part].clip(0, guide.size - 7 * width - 8)


@subroutine
def _gather_centred(plane: Array, group: Array, patches: Array) -> None:
    """Each row of `patches` is one patch, less the mean patch of the group."""
    width, mean, share = plane.shape[1], _zeros(splat(0)), splat(1 / len(group))
    for k in range(len(group)):
        mean = plus_scaled(mean, share, load_block(plane, group[k], width))
    for k in range(len(group)):
        centred = plus_scaled(load_block(plane, group[k], width), splat(-1), mean)
        store_block(patches, 64 * k, 8, centred)


@subroutine
def _multiply(a: Array, b: Array, out: Array) -> None:
    """out = aᵀb."""
    (count, height), width = a.shape, b.shape[1]
    for row in range(0, height, 8):
        for column in range(0, width, LANES):
            sums = _zeros(splat_native(0))
            for n in range(count):
                weights = splat_native_block(a, n * height + row, 1)
                sums = plus_scaled(sums, load_native(b, n * width + column), weights)
            store_block(out, row * width + column, width, sums)


@subroutine
def _invert(matrix: Array, ridge: float, identity: Array, pivots: Array) -> None:
    """Replace the Gram matrix G by (I + G/ridge)⁻¹, by Goodnight's sweeps, with no pivoting."""
    size, trace = len(matrix), 0.0
    for k in range(size):
        trace += matrix[k, k]
    # The floor keeps the condition number within what float32 can invert.
    ridge = max(ridge, CONDITION_FLOOR * trace)
    # With no pivot above 1, nothing cancels in a sweep's own row and column.
    scale, share = splat_native(1 / (trace + ridge)), splat_native(ridge / (trace + ridge))
    for at in range(0, size * size, LANES):
        store(matrix, at, scale * load_native(matrix, at) + share * load_native(identity, at))
    for k in range(size):
        factor = splat_native(-1 / matrix[k, k])
        for q in range(0, size, LANES):
            at = k * size + q
            store(pivots, q, load_native(matrix, at) - load_native(identity, at))
        for q in range(0, size, LANES):
            scaled = factor * load_native(pivots, q)
            for i in range(0, size, 8):
                rows = load_native_block(matrix, i * size + q, size)
                rows = plus_scaled(rows, scaled, splat_native_block(pivots, i, 1))
                store_block(matrix, i * size + q, size, rows)
    # The sweeps leave 2I less the inverse.
    for at in range(0, size * size, LANES):
        unit = load_native(identity, at)
        store(matrix, at, share * (unit + unit - load_native(matrix, at)))


@bare_kernel
def _add_noise(
    noisy: Array,
    guide: Array,
    groups: Array,
    ridge: float,
    scratch: tuple[Any, ...],
    sums: Array,
    weights: Array,
) -> None:
    patches, noise, columns, matrix, identity, pivots = scratch
    width, size = noisy.shape[1], groups.shape[1]
    for n in range(len(groups)):
        group = groups[n]
        _gather_centred(guide, group, patches)
        for k in range(0, size, 8):
            for i in range(0, 64, 8):
                block = _transposed(load_block(patches, 64 * k + i, 64))
                store_block(columns, i * size + k, size, block)
        _gather_centred(noisy, group, patches)
        _multiply(columns, columns, matrix)
        _invert(matrix, ridge, identity, pivots)
        _multiply(matrix, patches, noise)
        for k in range(size):
            # A patch with a small weight on itself keeps little noise, and counts for more.
            slack, corner = np.float32(1.6) - matrix[k, k], group[k]
            weight = np.float32(1) / (slack * slack)
            before, own = load_block(sums, corner, width), load_block(noise, 64 * k, 8)
            store_block(sums, corner, width, plus_scaled(before, splat(weight), own))
            weights.flat[corner] += weight


def regress(
    noisy: Array,
    guide: Array,
    groups: Array,
    ridge: float,
    bands: Array,
    sums: Array,
    weights: Array,
    start: int,
    stop: int,
) -> None:
    """Add each patch's weighted noise to `sums`, and the weight to its first pixel in `weights`.

    With the centred patches of `noisy` as the rows of Y and those of `guide` as the rows of X, the
    noise is (I + X Xᵀ/ridge)⁻¹ Y. Each row of `bands` is a range of groups, and the bands
    from `start` to `stop` are done.
    """
    size = groups.shape[1]
    shapes = (size, 64), (size, 64), (64, size), (size, size), (size, size), (1, size)
    scratch = tuple(map(aligned_zeros, shapes))
    np.fill_diagonal(scratch[4], 1)
    for first, end in bands[start:stop]:
        _add_noise(noisy, guide, groups[first:end], ridge, scratch, sums, weights)


def spread(weights: Array) -> Array:
    """The weight of each pixel, in place of that of the patch which begins at each."""
    flat = weights.ravel()
    # No patch begins in the last seven columns, so nothing spills into the next row.
    for gap in np.outer([1, weights.shape[1]], [1, 2, 4]).flat:
        flat[gap:] += flat[:-gap]
    return flat.reshape(weights.shape)
