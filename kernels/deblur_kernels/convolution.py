"""One layer of a convolutional network, on planes whose channels come last."""

import numpy as np

from deblur_kernels.compiling import Array, bare_kernel, subroutine
from deblur_kernels.simd import WIDE_LANES, fma, load_wide, splat_wide, store

#: The sums of six pixels fill twelve of AVX2's sixteen registers.
PIXELS, CHANNELS = 6, WIDE_LANES
#: Offsets come in unbroken runs of this many, so that most addresses are constants.
RUN = 8


@subroutine
def multiply(
    flat: Array, at: int, hop: int, offsets: Array, weights: Array, out: Array, to: int, count: int
) -> None:
    """For six pixels n, out.flat[to + n count + c] = Σ weights[c // 16, t, c % 16] x[n, t].

    x[n, t] is flat[at + n hop + offsets[t]], and after the last t comes a one, for the bias.
    """
    taps = len(offsets)
    for block in range(count // CHANNELS):
        a = b = c = d = e = f = load_wide(weights, (block * (taps + 1) + taps) * CHANNELS)
        for run in range(0, taps, RUN):
            first = at + offsets[run]
            for i in range(RUN):
                weight = load_wide(weights, (block * (taps + 1) + run + i) * CHANNELS)
                a = fma(splat_wide(flat[np.uint64(first + i)]), weight, a)
                b = fma(splat_wide(flat[np.uint64(first + hop + i)]), weight, b)
                c = fma(splat_wide(flat[np.uint64(first + 2 * hop + i)]), weight, c)
                d = fma(splat_wide(flat[np.uint64(first + 3 * hop + i)]), weight, d)
                e = fma(splat_wide(flat[np.uint64(first + 4 * hop + i)]), weight, e)
                f = fma(splat_wide(flat[np.uint64(first + 5 * hop + i)]), weight, f)
        place = to + block * CHANNELS
        store(out, place, a)
        store(out, place + count, b)
        store(out, place + 2 * count, c)
        store(out, place + 3 * count, d)
        store(out, place + 4 * count, e)
        store(out, place + 5 * count, f)


@bare_kernel
def correlate(
    flat: Array,
    line: int,
    hop: int,
    offsets: Array,
    weights: Array,
    out: Array,
    start: int,
    stop: int,
) -> None:
    """out[y, x] is as in `multiply`, for the pixel that starts at flat[y line + x hop].

    `out` is at least `PIXELS` wide, and its channels are a multiple of `CHANNELS`.
    """
    width, count = out.shape[1], out.shape[2]
    for row in range(start, stop):
        for left in range(0, width, PIXELS):
            column = left if left + PIXELS < width else width - PIXELS
            at, to = row * line + column * hop, (row * width + column) * count
            multiply(flat, at, hop, offsets, weights, out, to, count)
