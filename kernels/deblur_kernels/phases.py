"""Rows dealt into eight phases, so that neighbours lie in different vectors and not in one.

A row is cut into groups of eight vectors. Once dealt, vector p of a group has its pixels p, p + 8,
p + 16 and so on. Filters and wavelets then work across a row just as they do down a column.
"""

import numpy as np

from deblur_kernels.compiling import Array, aligned_zeros, subroutine
from deblur_kernels.simd import NATIVE_LANES as LANES
from deblur_kernels.simd import load_native_block, store_block
from deblur_kernels.simd_blocks import Block, traced, transposed

PHASES = 8
GROUP = PHASES * LANES


@traced
def _dealt(group: Block) -> Block:
    if LANES == PHASES:
        return transposed(group)
    halves = [range(first, 2 * LANES, 2) for first in (0, 1)]
    for _ in range(3):
        group = [group[i].picked(group[i + 1], half) for half in halves for i in (0, 2, 4, 6)]
    return group


@traced
def gathered(group: Block) -> Block:
    """A dealt group, in the order of its pixels."""
    if LANES == PHASES:
        return transposed(group)
    halves = np.arange(2 * LANES).reshape(2, -1).T.reshape(2, -1).tolist()
    for _ in range(3):
        group = [group[i].picked(group[i + 4], half) for i in range(4) for half in halves]
    return group


@subroutine
def deal(x: Array, start: int, count: int, out: Array, to: int) -> None:
    """`count` pixels from the flat index `start`. The rest of the last group is undefined."""
    whole = count - count % GROUP
    for j in range(0, whole, GROUP):
        store_block(out, to + j, LANES, _dealt(load_native_block(x, start + j, LANES)))
    if whole < count:
        for j in range(whole, count):
            out.flat[np.uintp(to + j)] = x.flat[np.uintp(start + j)]
        store_block(out, to + whole, LANES, _dealt(load_native_block(out, to + whole, LANES)))


def dealt_planes(planes: Array) -> Array:
    """Zeros fill the last group of each row."""
    padded = np.pad(planes, [(0, 0), (0, 0), (0, -planes.shape[2] % GROUP)])
    groups = padded.reshape(*planes.shape[:2], -1, LANES, PHASES).swapaxes(3, 4)
    out = aligned_zeros(padded.shape)
    out.reshape(groups.shape)[...] = groups
    return out
