"""8×8 blocks as tuples of eight vectors. As in `simd`, each operation has one fixed meaning."""

from typing import Any, TypeAlias

from deblur_kernels.compiling import Array, inline
from deblur_kernels.simd import load, shuffle, store

Block: TypeAlias = tuple[Any, ...]


@inline
def load_block(array: Array, at: int, stride: int) -> Block:
    return (
        load(array, at),
        load(array, at + stride),
        load(array, at + 2 * stride),
        load(array, at + 3 * stride),
        load(array, at + 4 * stride),
        load(array, at + 5 * stride),
        load(array, at + 6 * stride),
        load(array, at + 7 * stride),
    )


@inline
def store_block(array: Array, at: int, stride: int, block: Block) -> None:
    store(array, at, block[0])
    store(array, at + stride, block[1])
    store(array, at + 2 * stride, block[2])
    store(array, at + 3 * stride, block[3])
    store(array, at + 4 * stride, block[4])
    store(array, at + 5 * stride, block[5])
    store(array, at + 6 * stride, block[6])
    store(array, at + 7 * stride, block[7])


@inline
def _transposed_halves(a: Any, b: Any, c: Any, d: Any) -> Block:
    """Transpose the two 4×4 blocks that lie side by side in four vectors."""
    p, q = shuffle(a, b, "08194c5d"), shuffle(a, b, "2a3b6e7f")
    r, s = shuffle(c, d, "08194c5d"), shuffle(c, d, "2a3b6e7f")
    return (
        shuffle(p, r, "018945cd"),
        shuffle(p, r, "23ab67ef"),
        shuffle(q, s, "018945cd"),
        shuffle(q, s, "23ab67ef"),
    )


@inline
def transposed(rows: Block) -> Block:
    a, b, c, d = _transposed_halves(rows[0], rows[1], rows[2], rows[3])
    e, f, g, h = _transposed_halves(rows[4], rows[5], rows[6], rows[7])
    return (
        shuffle(a, e, "012389ab"),
        shuffle(b, f, "012389ab"),
        shuffle(c, g, "012389ab"),
        shuffle(d, h, "012389ab"),
        shuffle(a, e, "4567cdef"),
        shuffle(b, f, "4567cdef"),
        shuffle(c, g, "4567cdef"),
        shuffle(d, h, "4567cdef"),
    )


@inline
def total(lanes: Any) -> Any:
    """The sum of the lanes, in every lane."""
    lanes = lanes + shuffle(lanes, lanes, "45670123")
    lanes = lanes + shuffle(lanes, lanes, "23016745")
    return lanes + shuffle(lanes, lanes, "10325476")
