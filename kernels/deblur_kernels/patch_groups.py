"""Groups of similar 8×8 patches: finding them, and denoising each by ridge regression.

A patch is named by the flat index of its first pixel. Group sizes are multiples of 8.
"""

from typing import Any

import numpy as np

from deblur_kernels.compiling import Array, inline, kernel, subroutine
from deblur_kernels.simd import load, splat, store
from deblur_kernels.simd_blocks import Block, load_block, store_block, total, transposed

CONDITION_FLOOR = 1e-5


@kernel
def match(guide: Array, corners: Array, reach: int, groups: Array, start: int, stop: int) -> None:
    """For each patch in `corners`, itself and then the nearest of those within `reach` pixels."""
    height, width = guide.shape
    size = groups.shape[1]
    distances = np.empty(size, np.float32)
    lanes = np.empty(8, np.float32)
    for n in range(start, stop):
        corner, group = corners[n], groups[n]
        top, left = corner // width, corner % width
        for k in range(size):
            distances[k], group[k] = np.inf, corner
        distances[0] = -1
        own = load_block(guide, corner, width)
        first, last = max(left - reach, 0), min(left + reach, width - 8)
        # Nearest rows first: they are the likeliest, and later ones then rarely displace them.
        for turn in range(2 * reach + 1):
            y = top + (turn + 1) // 2 * (1 - 2 * (turn % 2))
            if not 0 <= y <= height - 8:
                continue
            for at in range(y * width + first, y * width + last + 1):
                other = load_block(guide, at, width)
                a, b, c, d = (
                    other[0] - own[0],
                    other[1] - own[1],
                    other[2] - own[2],
                    other[3] - own[3],
                )
                e, f, g, h = (
                    other[4] - own[4],
                    other[5] - own[5],
                    other[6] - own[6],
                    other[7] - own[7],
                )
                squares = (a * a + b * b + c * c + d * d) + (e * e + f * f + g * g + h * h)
                store(lanes, 0, total(squares))
                distance = lanes[0]
                if distance < distances[size - 1] and at != corner:
                    k = size - 1
                    while distances[k - 1] > distance:
                        distances[k], group[k] = distances[k - 1], group[k - 1]
                        k -= 1
                    distances[k], group[k] = distance, at


@subroutine
def _gather_centred(plane: Array, group: Array, patches: Array) -> None:
    """Each row of `patches` is one patch, less the mean patch of the group."""
    width = plane.shape[1]
    for i in range(8):
        mean = splat(0)
        for k in range(group.size):
            mean += load(plane, group[k] + i * width)
        mean *= splat(1 / group.size)
        for k in range(group.size):
            store(patches, 64 * k + 8 * i, load(plane, group[k] + i * width) - mean)


@inline
def _spread(values: Array, index: int) -> Any:
    """One value in every lane. An unsigned index spares the test for a negative one."""
    return splat(values[np.uintp(index)])


@inline
def _weighted_sum(weights: Array, first: int, count: int, patches: Array) -> Block:
    """The sum of `count` patches, times the weights from `first` on."""
    a = b = c = d = e = f = g = h = splat(0)
    for n in range(count):
        w = _spread(weights, first + n)
        rows = load_block(patches, 64 * n, 8)
        a, b, c, d = a + w * rows[0], b + w * rows[1], c + w * rows[2], d + w * rows[3]
        e, f, g, h = e + w * rows[4], f + w * rows[5], g + w * rows[6], h + w * rows[7]
    return a, b, c, d, e, f, g, h


@inline
def _outer_sum(columns: Array, size: int, first: int, second: int) -> Block:
    """One 8×8 block of the Gram matrix of the 64 × size matrix `columns`."""
    a = b = c = d = e = f = g = h = splat(0)
    for n in range(64):
        v, at = load(columns, n * size + second), n * size + first
        a, b = a + _spread(columns, at) * v, b + _spread(columns, at + 1) * v
        c, d = c + _spread(columns, at + 2) * v, d + _spread(columns, at + 3) * v
        e, f = e + _spread(columns, at + 4) * v, f + _spread(columns, at + 5) * v
        g, h = g + _spread(columns, at + 6) * v, h + _spread(columns, at + 7) * v
    return a, b, c, d, e, f, g, h


@subroutine
def _invert(matrix: Array, size: int, pivot_row: Array) -> None:
    """Gauss–Jordan in place. A positive definite matrix needs no pivoting."""
    for k in range(size):
        diagonal = k * size + k
        scale = splat(1 / matrix[diagonal])
        matrix[diagonal] = 1
        for q in range(0, size, 8):
            store(pivot_row, q, load(matrix, k * size + q) * scale)
        # Taking 1 + 1/pivot times column k from itself leaves it as the inverse needs it.
        inverse = pivot_row[k]
        pivot_row[k] += 1
        for i in range(size):
            factor = _spread(matrix, i * size + k)
            for q in range(0, size, 8):
                at = i * size + q
                store(matrix, at, load(matrix, at) - factor * load(pivot_row, q))
        for q in range(0, size, 8):
            store(matrix, k * size + q, load(pivot_row, q))
        matrix[diagonal] = inverse


@kernel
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
    """Add each group's estimate of its noise to `sums`, and the weight of that to `weights`.

    With the centred patches of `noisy` as the rows of Y and those of `guide` as the rows of X, the
    noise is (I + X Xᵀ/ridge)⁻¹ Y. Each row of `bands` is a range of groups, and the bands
    from `start` to `stop` are done.
    """
    width, size = noisy.shape[1], groups.shape[1]
    patches, columns = np.empty(64 * size, np.float32), np.empty(64 * size, np.float32)
    matrix, scratch = np.empty(size * size, np.float32), np.empty(64, np.float32)
    for band in range(start, stop):
        for n in range(bands[band, 0], bands[band, 1]):
            group = groups[n]
            _gather_centred(guide, group, patches)
            for k in range(0, size, 8):
                for i in range(0, 64, 8):
                    block = transposed(load_block(patches, 64 * k + i, 64))
                    store_block(columns, i * size + k, size, block)
            for k in range(0, size, 8):
                for q in range(0, k + 8, 8):
                    block = _outer_sum(columns, size, k, q)
                    store_block(matrix, k * size + q, size, block)
                    store_block(matrix, q * size + k, size, transposed(block))

            trace = 0.0
            for k in range(size):
                trace += matrix[k * size + k]
            # The floor keeps the condition number within what float32 can invert.
            scale = splat(1 / max(ridge, CONDITION_FLOOR * trace))
            for at in range(0, size * size, 8):
                store(matrix, at, load(matrix, at) * scale)
            for k in range(size):
                matrix[k * size + k] += 1
            _invert(matrix, size, scratch)

            _gather_centred(noisy, group, patches)
            for k in range(size):
                # A patch that leans little on itself keeps little noise, and is trusted more.
                trust = splat(1 / (1.6 - matrix[k * size + k]) ** 2)
                noise = _weighted_sum(matrix, k * size, size, patches)
                store_block(scratch, 0, 8, noise)
                for i in range(8):
                    at = group[k] + i * width
                    store(sums, at, load(sums, at) + trust * load(scratch, 8 * i))
                    store(weights, at, load(weights, at) + trust)
