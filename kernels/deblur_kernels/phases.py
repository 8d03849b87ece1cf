"""Rows dealt into eight phases, so that neighbours lie in different vectors and not in one.

A row is cut into groups of eight vectors. Once dealt, vector p of a group has its pixels p, p + 8,
p + 16 and so on. A wavelet then works across a row just as it does down a column.
"""

from typing import Any

import numpy as np

from deblur_kernels.compiling import Array, subroutine
from deblur_kernels.simd import NATIVE_LANES as LANES
from deblur_kernels.simd import load_native_block, splat_native, store_block
from deblur_kernels.simd_blocks import Block, traced, transposed

PHASES = 8
GROUP = PHASES * LANES


@traced
def _dealt(group: Block, factor: Any) -> Block:
    group = [each * factor for each in group]
    if LANES == PHASES:
        return transposed(group)
    halves = [range(first, 2 * LANES, 2) for first in (0, 1)]
    for _ in range(3):
        group = [group[i].picked(group[i + 1], half) for half in halves for i in (0, 2, 4, 6)]
    return group


@traced
def _gathered(group: Block) -> Block:
    if LANES == PHASES:
        return transposed(group)
    halves = np.arange(2 * LANES).reshape(2, -1).T.reshape(2, -1).tolist()
    for _ in range(3):
        group = [group[i].picked(group[i + 4], half) for i in range(4) for half in halves]
    return group


@subroutine
def deal(x: Array, start: int, count: int, factor: float, out: Array, to: int) -> None:
    """Up to a group of pixels from the flat index `start`, times `factor`. Zeros fill it."""
    if count < GROUP:
        for j in range(GROUP):
            out.flat[np.uintp(to + j)] = x.flat[np.uintp(start + j)] if j < count else 0
        group = load_native_block(out, to, LANES)
    else:
        group = load_native_block(x, start, LANES)
    store_block(out, to, LANES, _dealt(group, splat_native(factor)))


@subroutine
def gather(dealt: Array, start: int, count: int, out: Array, to: int) -> None:
    """The first `count` pixels of a group, which is written over."""
    group = _gathered(load_native_block(dealt, start, LANES))
    if count < GROUP:
        store_block(dealt, start, LANES, group)
        for j in range(count):
            out.flat[np.uintp(to + j)] = dealt.flat[np.uintp(start + j)]
    else:
        store_block(out, to, LANES, group)
