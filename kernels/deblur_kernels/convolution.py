"""One layer of a convolutional network, on planes whose channels come last."""

import numpy as np

from deblur_kernels.compiling import Array, kernel
from deblur_kernels.simd import WIDE_LANES, fma, load_wide, splat_wide, store

#: The sums of six pixels fill twelve of AVX2's sixteen registers.
PIXELS, CHANNELS = 6, WIDE_LANES
#: Offsets come in unbroken runs of this many, so that most addresses are constants.
RUN = 8


@kernel
def correlate(
    planes: Array,
    offsets: Array,
    weights: Array,
    bias: Array,
    stride: int,
    out: Array,
    start: int,
    stop: int,
) -> None:
    """out[y, x, c] = bias[c] + Σ weights[c // 16, t, c % 16] planes[sy:, sx:].flat[offsets[t]].

    `out` is at least `PIXELS` wide, and its channels are a multiple of `CHANNELS`.
    """
    flat, width, channels = planes.reshape(-1), out.shape[1], out.shape[2]
    hop = stride * planes.shape[2]
    for row in range(start, stop):
        for left in range(0, width, PIXELS):
            column = min(left, width - PIXELS)
            p0 = flat[(row * planes.shape[1] + column) * hop :]
            p1, p2, p3 = p0[hop:], p0[2 * hop :], p0[3 * hop :]
            p4, p5 = p0[4 * hop :], p0[5 * hop :]
            for block in range(channels // CHANNELS):
                a = b = c = d = e = f = load_wide(bias, block * CHANNELS)
                for run in range(0, len(offsets), RUN):
                    first = np.uint64(offsets[run])
                    for i in range(RUN):
                        weight = load_wide(weights, (block * len(offsets) + run + i) * CHANNELS)
                        at = first + np.uint64(i)
                        a = fma(splat_wide(p0[at]), weight, a)
                        b = fma(splat_wide(p1[at]), weight, b)
                        c = fma(splat_wide(p2[at]), weight, c)
                        d = fma(splat_wide(p3[at]), weight, d)
                        e = fma(splat_wide(p4[at]), weight, e)
                        f = fma(splat_wide(p5[at]), weight, f)
                place = (row * width + column) * channels + block * CHANNELS
                store(out, place, a)
                store(out, place + channels, b)
                store(out, place + 2 * channels, c)
                store(out, place + 3 * channels, d)
                store(out, place + 4 * channels, e)
                store(out, place + 5 * channels, f)
