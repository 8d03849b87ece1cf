"""Fourier transforms of large float32 planes, eight lines at a time, by Stockham's passes.

SciPy's wheels use four lanes and no fused multiply-add, and take twice as long.
A work buffer has, for each sample, a vector of real parts and then one of imaginary parts.
Swapping the two before and after a transform inverts it. Spectra come as pairs of floats.
"""

import math
from functools import lru_cache, partial
from typing import Any, TypeAlias

import numpy as np

from deblur_kernels.compiling import Array, aligned_empty, bare_kernel, subroutine
from deblur_kernels.simd import load, load_block, splat, splat_block, store, store_block
from deblur_kernels.simd_blocks import Block, traced, transposed

#: Two real rows share a lane, so this many go together. So many floats are a sample, too.
ROWS = _SAMPLE = 16
COLUMNS = 8
_RADICES = (6, 5, 4, 3, 2)

#: The radix of each pass, and the cosines and sines by which all of them turn their results.
_Plan: TypeAlias = tuple[Array, Array]


@lru_cache(maxsize=32)
def plan(length: int) -> _Plan | None:
    """None for a length that is too short, or has a prime factor over 5."""
    if length < ROWS:
        return None
    radices, turns = [], []
    for radix in _RADICES:
        while length % radix == 0:
            radices.append(radix)
            turns.append(np.outer(np.arange(length // radix), np.arange(radix)).ravel() / length)
            length //= radix
    if length > 1:
        return None
    twiddles = np.exp(-2j * np.pi * np.concatenate(turns)).astype(np.complex64)
    return np.array(radices), twiddles.view(np.float32)


def _butterfly(radix: int, real: Block, imaginary: Block, cosines: Block, sines: Block) -> Any:
    """The transform of the first `radix` samples, with each frequency turned by its twiddle."""

    def halves(x: Block, q: int) -> tuple[Any, Any]:
        """Frequency q of a real signal is even − i odd. Opposite samples share their products."""
        even, odd = x[0], 0
        if radix % 2 == 0:
            even = even - x[radix // 2] if q % 2 else even + x[radix // 2]
        for p in range(1, (radix + 1) // 2):
            angle = 2 * math.pi * p * q / radix
            if cosine := round(math.cos(angle), 12):
                even = even + cosine * (x[p] + x[radix - p])
            if sine := round(math.sin(angle), 12):
                part = sine * (x[p] - x[radix - p])
                odd = odd + part if odd else part
        return even, odd

    found: dict[int, tuple[Any, Any]] = {}
    for q in range(radix // 2 + 1):
        (a, b), (c, d) = halves(real, q), halves(imaginary, q)
        found |= {q: (a + d, c - b), radix - q: (a - d, c + b)} if b else {q: (a, c)}
    for q in range(1, radix):
        a, b = found[q]
        found[q] = a * cosines[q] - b * sines[q], a * sines[q] + b * cosines[q]
    return [found[q][0] for q in range(radix)], [found[q][1] for q in range(radix)]


def _pass_of(radix: int) -> Any:
    butterfly = traced(partial(_butterfly, radix))

    def run(work: Array, source: int, target: int, done: int, twiddles: Array, first: int) -> None:
        """`done` is the floats of as many samples as earlier passes have told apart."""
        # A block has eight vectors. The compiler drops the loads of those past the radix.
        part = work.shape[1] // radix
        for j in range(0, part, done):
            cosines, sines = splat_block(twiddles, first, 2), splat_block(twiddles, first + 1, 2)
            first += 2 * radix
            for k in range(0, done, _SAMPLE):
                at, to = source + j + k, target + radix * j + k
                real, imaginary = load_block(work, at, part), load_block(work, at + 8, part)
                real, imaginary = butterfly(real, imaginary, cosines, sines)
                store_block(work, to, done, real)
                store_block(work, to + 8, done, imaginary)

    return subroutine(run)


_by_six, _by_five, _by_four, _by_three, _by_two = map(_pass_of, _RADICES)
_transposed = traced(transposed)
#: From eight complex numbers to their real and imaginary parts, and back.
_parted = traced(lambda a, b: (a.shuffled(b, "028a46ce"), a.shuffled(b, "139b57df")))
_paired = traced(lambda a, b: (a.shuffled(b, "08194c5d"), a.shuffled(b, "2a3b6e7f")))


@subroutine
def _transform(work: Array, radices: Array, twiddles: Array) -> np.intp:
    """Of the first of two buffers. Returns the flat index of that which then holds the result."""
    source, target, done, first = np.intp(0), work.shape[1], np.intp(_SAMPLE), np.intp(0)
    for radix in radices:
        if radix == 6:
            _by_six(work, source, target, done, twiddles, first)
        elif radix == 5:
            _by_five(work, source, target, done, twiddles, first)
        elif radix == 4:
            _by_four(work, source, target, done, twiddles, first)
        elif radix == 3:
            _by_three(work, source, target, done, twiddles, first)
        else:
            _by_two(work, source, target, done, twiddles, first)
        source, target, first = target, source, first + 2 * work.shape[1] // done
        done *= radix
    return source


@bare_kernel
def _columns(
    pairs: Array, work: Array, radices: Array, twiddles: Array, inverse: bool, start: int, stop: int
) -> None:
    height, width = pairs.shape
    real, scale = 8 * inverse, splat(1 / height if inverse else 1.0)
    for left in range(_SAMPLE * start, _SAMPLE * stop, _SAMPLE):
        for row in range(height):
            a, b = load(pairs, row * width + left), load(pairs, row * width + left + 8)
            store_block(work, _SAMPLE * row + real, 8 - 2 * real, _parted(a, b))
        result = _transform(work, radices, twiddles)
        for row in range(height):
            at = result + _SAMPLE * row
            a, b = scale * load(work, at + real), scale * load(work, at + 8 - real)
            store_block(pairs, row * width + left, 8, _paired(a, b))


@traced
def _untangled(own: Block, opposite: Block) -> tuple[Block, Block]:
    """Rows of four frequencies of a and of b, from those of a + ib and from their opposites."""
    a, b = [], []
    for k in range(0, 8, 2):
        (x, y), (u, v) = own[k : k + 2], opposite[6 - k : 8 - k]
        a += [(x + u) * 0.5, (y - v) * 0.5]
        b += [(y + v) * 0.5, (u - x) * 0.5]
    return transposed(a), transposed(b)


@traced
def _tangled(a: Block, b: Block, scale: Any) -> tuple[Block, Block]:
    """The inverse of `_untangled`, times `scale`, and with real and imaginary parts swapped."""
    own, opposite, a, b = [], list[Any](), transposed(a), transposed(b)
    for k in range(0, 8, 2):
        own += [(a[k + 1] + b[k]) * scale, (a[k] - b[k + 1]) * scale]
        opposite[:0] = [(b[k] - a[k + 1]) * scale, (a[k] + b[k + 1]) * scale]
    return own, opposite


@bare_kernel
def _rows_forward(
    plane: Array, pairs: Array, work: Array, radices: Array, twiddles: Array, tops: Array
) -> None:
    width, floats = plane.shape[1], pairs.shape[1]
    for top in tops:
        for block in range(0, width, 8):
            left = min(block, width - 8)
            for half in range(0, ROWS, 8):
                rows = load_block(plane, (top + half) * width + left, width)
                store_block(work, _SAMPLE * left + half, _SAMPLE, _transposed(rows))
        result = _transform(work, radices, twiddles)
        # Frequency zero is its own opposite, which is looked for just past the end.
        end = result + _SAMPLE * width
        store(work, end, load(work, result))
        store(work, end + 8, load(work, result + 8))
        for block in range(0, floats, 8):
            left = min(block, floats - 8)
            own = load_block(work, result + 8 * left, 8)
            a, b = _untangled(own, load_block(work, end - 8 * left - 3 * _SAMPLE, 8))
            store_block(pairs, top * floats + left, floats, a)
            store_block(pairs, (top + 8) * floats + left, floats, b)


@bare_kernel
def _rows_backward(
    plane: Array, pairs: Array, work: Array, radices: Array, twiddles: Array, tops: Array
) -> None:
    width, floats = plane.shape[1], pairs.shape[1]
    for top in tops:
        for block in range(0, floats, 8):
            left = min(block, floats - 8)
            a = load_block(pairs, top * floats + left, floats)
            b = load_block(pairs, (top + 8) * floats + left, floats)
            own, opposite = _tangled(a, b, splat(1 / width))
            store_block(work, 8 * left, 8, own)
            store_block(work, _SAMPLE * (width - 3) - 8 * left, 8, opposite)
        result = _transform(work, radices, twiddles)
        for block in range(0, width, 8):
            left = min(block, width - 8)
            for half in range(0, ROWS, 8):
                rows = _transposed(load_block(work, result + _SAMPLE * left + 8 - half, _SAMPLE))
                store_block(plane, (top + half) * width + left, width, rows)


def _scratch(length: int) -> tuple[Array, Array, Array]:
    """Two buffers, room for a sample past them, and the plan."""
    planned = plan(length)
    assert planned
    return aligned_empty((3, _SAMPLE * length)), *planned


def columns(spectrum: Array, inverse: bool, start: int, stop: int) -> None:
    """Transform groups of `COLUMNS` columns in place. The last group takes those left over, too."""
    scratch, rest = _scratch(len(spectrum)), spectrum[:, COLUMNS * stop :]
    _columns(spectrum.view(np.float32), *scratch, inverse, start, stop)
    if 0 < rest.shape[1] < COLUMNS:
        padded = np.zeros((len(spectrum), COLUMNS), np.complex64)
        padded[:, : rest.shape[1]] = rest
        _columns(padded.view(np.float32), *scratch, inverse, 0, 1)
        rest[...] = padded[:, : rest.shape[1]]


def rows(plane: Array, spectrum: Array, inverse: bool, start: int, stop: int) -> None:
    """Write the half spectra of groups of `ROWS` real rows, or with `inverse` the rows.

    The last group takes those left over, too.
    """
    tops = ROWS * np.arange(start, stop)
    if 0 < len(plane) - ROWS * stop < ROWS:
        tops = np.append(tops, len(plane) - ROWS)
    if inverse:
        # A real row has no imaginary part at these frequencies. It would leak into its partner.
        own = spectrum[tops[0] : tops[-1] + ROWS]
        own.imag[:, [0] if plane.shape[1] % 2 else [0, -1]] = 0
    loop = _rows_backward if inverse else _rows_forward
    loop(plane, spectrum.view(np.float32), *_scratch(plane.shape[1]), tops)
