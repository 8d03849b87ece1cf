"""Differences of a periodic picture (channels, H, W), and the shrinkage of their lengths."""

import numpy as np

from deblur_kernels.compiling import Array, kernel


@kernel
def add_adjoint(down: Array, across: Array, gain: float, out: Array, start: int, stop: int) -> None:
    """out += gain Dᵀ(down, across), where D takes forward differences."""
    channels, height, width = out.shape
    scale = np.float32(gain)
    for c in range(channels):
        for y in range(start, stop):
            above, here, side, line = down[c, (y - 1) % height], down[c, y], across[c, y], out[c, y]
            line[0] += scale * (above[0] - here[0] + side[width - 1] - side[0])
            for x in range(width - 1):
                line[x + 1] += scale * (above[x + 1] - here[x + 1] + side[x] - side[x + 1])


@kernel
def relax_differences(
    picture: Array,
    gain: float,
    state: Array,
    thresholds: Array,
    weight: float,
    out: Array,
    start: int,
    stop: int,
) -> None:
    """out = s + 2 weight (shrink(2p − s) − p), with p = gain D picture and s the `state`.

    The state is (2, channels, H, W), and all differences at a pixel shrink as one vector.
    """
    channels, height, width = picture.shape
    scale, twice = np.float32(gain), np.float32(2 * weight)
    differences = np.empty((2, channels, width), np.float32)
    kept = np.empty(width, np.float32)
    for y in range(start, stop):
        for x in range(width):
            kept[x] = 1e-30
        for c in range(channels):
            here, below = picture[c, y], picture[c, (y + 1) % height]
            down, across = differences[0, c], differences[1, c]
            for x in range(width):
                down[x] = scale * (below[x] - here[x])
            for x in range(width - 1):
                across[x] = scale * (here[x + 1] - here[x])
            across[width - 1] = scale * (here[0] - here[width - 1])
            for axis in range(2):
                p, s = differences[axis, c], state[axis, c, y]
                for x in range(width):
                    reflected = p[x] + p[x] - s[x]
                    kept[x] += reflected * reflected
        threshold = thresholds[y]
        for x in range(width):
            kept[x] = max(np.float32(1) - threshold[x] / np.sqrt(kept[x]), np.float32(0))
        for c in range(channels):
            for axis in range(2):
                p, s, line = differences[axis, c], state[axis, c, y], out[axis, c, y]
                for x in range(width):
                    line[x] = s[x] + twice * (kept[x] * (p[x] + p[x] - s[x]) - p[x])
