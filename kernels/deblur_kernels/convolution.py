"""One layer of a convolutional network, on planes whose channels come last."""

from deblur_kernels.compiling import Array, bare_kernel, subroutine
from deblur_kernels.simd import WIDE_LANES, load_wide, splat_wide_block, store_block
from deblur_kernels.simd_blocks import plus_scaled, traced

#: The sums of six pixels fill twelve of AVX2's sixteen registers.
PIXELS, CHANNELS = 6, WIDE_LANES
#: Offsets come in unbroken runs of this many, so that most addresses are constants.
RUN = 8
_for_each_pixel = traced(lambda bias: [bias] * PIXELS)


@subroutine
def multiply(
    flat: Array, at: int, hop: int, offsets: Array, weights: Array, out: Array, to: int, count: int
) -> None:
    """For six pixels n, out.flat[to + n count + c] = Σ weights[c // 16, t, c % 16] x[n, t].

    x[n, t] is flat[at + n hop + offsets[t]], and after the last t comes a one, for the bias.
    """
    taps = len(offsets)
    for block in range(count // CHANNELS):
        sums = _for_each_pixel(load_wide(weights, (block * (taps + 1) + taps) * CHANNELS))
        for run in range(0, taps, RUN):
            first = at + offsets[run]
            for i in range(RUN):
                weight = load_wide(weights, (block * (taps + 1) + run + i) * CHANNELS)
                sums = plus_scaled(sums, weight, splat_wide_block(flat, first + i, hop))
        store_block(out, to + block * CHANNELS, count, sums)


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
