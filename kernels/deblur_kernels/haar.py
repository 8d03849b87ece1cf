"""The orthonormal Haar transform, in place, and shrinkage in its basis.

Coefficients stay where their samples were. Level l works on every 2ˡ-th row and column, and turns
each pair (a, b) into ((a + b)/√2, (a − b)/√2). A sample without a partner passes to the next level
as it is, which keeps the transform orthonormal at every size.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from deblur_kernels.compiling import Array, aligned_zeros, inline, kernel, subroutine
from deblur_kernels.simd import NATIVE_LANES as LANES
from deblur_kernels.simd import fma, maximum, minimum, shuffle, store
from deblur_kernels.simd import load_native as load
from deblur_kernels.simd import splat_native as splat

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


@lru_cache(maxsize=8)
def block_limits(threshold: float) -> Array:
    """The rows of lanes that `clip_block` reads.

    0-2: each level's signs across. 3-4: the lanes that the second and third levels mix down.
    Then, for rows 0, 2 and 1 of a block: 5-7 undo the gains, and 8-10 and 11-13 are the limits.
    """
    lane = np.arange(LANES)
    mixed = [lane % gap == 0 for gap in (1, 2, 4)]
    signs = [np.where(lane & 1 << level, -1, 1) * mixed[level] for level in range(3)]
    gains = np.array([2.0 ** sum(mixed[:levels]) for levels in (3, 2, 1)])
    limits = aligned_zeros((14, LANES))
    limits[:] = np.vstack([signs, mixed[1:], gains**-2, threshold / gains, -threshold / gains])
    return limits


@inline
def _clip(v: Any, limits: Array, kind: int) -> Any:
    scaled = v * load(limits, LANES * (5 + kind))
    upper, lower = load(limits, LANES * (8 + kind)), load(limits, LANES * (11 + kind))
    return maximum(minimum(scaled, upper), lower)


@inline
def _first_level(top: Any, bottom: Any, limits: Array) -> Any:
    """Two rows' sums and differences. The second row of them is final, and comes back clipped."""
    sign = load(limits, 0)
    total, drop = top + bottom, bottom - top
    total = fma(shuffle(total, total, "10325476"), sign, total)
    drop = _clip(fma(shuffle(drop, drop, "10325476"), sign, drop), limits, 2)
    return total, drop - shuffle(drop, drop, "10325476") * sign


@inline
def _second_level(top: Any, bottom: Any, limits: Array) -> Any:
    sign, mixed = load(limits, LANES), load(limits, 3 * LANES)
    total, drop = fma(bottom, mixed, top), bottom - top * mixed
    total = fma(shuffle(total, total, "23016745"), sign, total)
    drop = _clip(fma(shuffle(drop, drop, "23016745"), sign, drop), limits, 1)
    return total, drop - shuffle(drop, drop, "23016745") * sign


@inline
def _third_level(v: Any, limits: Array) -> Any:
    """Across, clipped, and back."""
    sign = load(limits, 2 * LANES)
    v = _clip(fma(shuffle(v, v, "45670123"), sign, v), limits, 0)
    return v - shuffle(v, v, "45670123") * sign


@inline
def _undo_two_levels(total: Any, drop: Any, upper_drop: Any, lower_drop: Any, limits: Array) -> Any:
    first_sign, sign, mixed = load(limits, 0), load(limits, LANES), load(limits, 3 * LANES)
    total = total - shuffle(total, total, "23016745") * sign
    upper, lower = total - drop * mixed, fma(total, mixed, drop)
    upper = upper - shuffle(upper, upper, "10325476") * first_sign
    lower = lower - shuffle(lower, lower, "10325476") * first_sign
    return upper - upper_drop, upper + upper_drop, lower - lower_drop, lower + lower_drop


@inline
def _two_levels(rows: Any, limits: Array) -> Any:
    upper, upper_drop = _first_level(rows[0], rows[1], limits)
    lower, lower_drop = _first_level(rows[2], rows[3], limits)
    total, drop = _second_level(upper, lower, limits)
    return total, drop, upper_drop, lower_drop


@inline
def clip_block(upper: Any, lower: Any, limits: Array) -> Any:
    """W clip(Wᵀ z) for blocks z, side by side in two tuples of four rows. Shrinkage is z − this.

    The butterflies are left unscaled, one instruction each; `limits` makes up for their gains.
    """
    a, b = _two_levels(upper, limits), _two_levels(lower, limits)
    mixed = load(limits, 4 * LANES)
    total = _third_level(fma(b[0], mixed, a[0]), limits)
    drop = _third_level(b[0] - a[0] * mixed, limits)
    return (
        _undo_two_levels(total - drop * mixed, a[1], a[2], a[3], limits),
        _undo_two_levels(fma(total, mixed, drop), b[1], b[2], b[3], limits),
    )


@inline
def load_rows(array: Array, at: int, stride: int) -> Any:
    return (
        load(array, at),
        load(array, at + stride),
        load(array, at + 2 * stride),
        load(array, at + 3 * stride),
    )


@inline
def store_rows(array: Array, at: int, stride: int, rows: Any) -> None:
    store(array, at, rows[0])
    store(array, at + stride, rows[1])
    store(array, at + 2 * stride, rows[2])
    store(array, at + 3 * stride, rows[3])


@inline
def add_rows(weight: Any, a: Any, b: Any) -> Any:
    """weight a + b."""
    return (
        fma(weight, a[0], b[0]),
        fma(weight, a[1], b[1]),
        fma(weight, a[2], b[2]),
        fma(weight, a[3], b[3]),
    )


@subroutine
def _shrink_ragged(z: Array, threshold: float, x: Array, kept: float, out: Array, at: int) -> None:
    """The blocks at the picture's edge, which do not fill the vectors."""
    for level in range(3):
        _level(z, 1 << level)
    for i in range(z.shape[0]):
        for j in range(z.shape[1]):
            z[i, j] -= min(max(z[i, j], -threshold), threshold)
    for level in range(3):
        _level(z, 4 >> level)
    for i in range(z.shape[0]):
        for j in range(z.shape[1]):
            pixel = at + i * x.shape[2] + j
            out.flat[pixel] = kept * x.flat[pixel] + z[i, j]


@subroutine
def shrink_strip(
    z: Array,
    rows: int,
    columns: int,
    limits: Array,
    threshold: float,
    x: Array,
    kept: float,
    out: Array,
    corner: int,
) -> None:
    """out = kept x + W soft(Wᵀz, threshold) on z[:rows, :columns], for up to eight rows.

    The strip's first pixel is at the flat index `corner` of the planes `x` and `out`, which may
    hold `z`. What is left in `z` is undefined.
    """
    stride, width = z.shape[1], x.shape[2]
    whole = columns - columns % LANES if rows == BLOCK else 0
    keep, minus = splat(kept), splat(-1)
    for j in range(0, whole, LANES):
        clipped = clip_block(load_rows(z, j, stride), load_rows(z, 4 * stride + j, stride), limits)
        at = corner + j
        upper = add_rows(minus, clipped[0], load_rows(z, j, stride))
        lower = add_rows(minus, clipped[1], load_rows(z, 4 * stride + j, stride))
        if kept:
            upper = add_rows(keep, load_rows(x, at, width), upper)
            lower = add_rows(keep, load_rows(x, at + 4 * width, width), lower)
        store_rows(out, at, width, upper)
        store_rows(out, at + 4 * width, width, lower)
    if whole < columns:
        _shrink_ragged(z[:rows, whole:columns], threshold, x, kept, out, corner + whole)


@kernel
def shrink(planes: Array, limits: Array, threshold: float, start: int, stop: int) -> None:
    """z = W soft(Wᵀz, threshold) for three levels, on strips of float32 planes."""
    _, height, width = planes.shape
    per_plane = (height + BLOCK - 1) // BLOCK
    for index in range(start, stop):
        plane, top = index // per_plane, index % per_plane * BLOCK
        strip, corner = planes[plane, top : top + BLOCK], (plane * height + top) * width
        shrink_strip(strip, len(strip), width, limits, threshold, planes, 0.0, planes, corner)
