"""Halving, doubling and the Laplacian of a plane, on its rows `start:stop`. Borders repeat."""

import numpy as np

from deblur_kernels.compiling import Array, bare_kernel, kernel


@bare_kernel
def halve(fine: Array, coarse: Array, start: int, stop: int) -> None:
    """Means of 2×2 pixels."""
    for y in range(start, stop):
        upper, lower, line = fine[2 * y], fine[2 * y + 1], coarse[y]
        for x in range(line.size):
            both = upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1]
            line[x] = np.float32(0.25) * both


@kernel
def add_doubled(coarse: Array, share: float, fine: Array, start: int, stop: int) -> None:
    """Add `share` times `coarse`, enlarged bilinearly, to `fine`."""
    height, width = coarse.shape
    blend = np.empty(width + 2, np.float32)
    small, three = np.float32(share / 16), np.float32(3)
    for y in range(start, stop):
        near = coarse[min(y // 2, height - 1)]
        far = coarse[min(max(y // 2 - 1 + 2 * (y % 2), 0), height - 1)]
        for x in range(width):
            blend[x + 1] = small * (three * near[x] + far[x])
        blend[0], blend[width + 1] = blend[1], blend[width]
        line = fine[y]
        for x in range(width):
            line[2 * x] += three * blend[x + 1] + blend[x]
            line[2 * x + 1] += three * blend[x + 1] + blend[x + 2]
        if line.size % 2:
            line[2 * width] += 4 * blend[width]


@kernel
def reduce(fine: Array, coarse: Array, start: int, stop: int) -> None:
    """As `halve`, under the binomial filter of four taps."""
    height, width = fine.shape
    sums, three = np.empty(width + 2, np.float32), np.float32(3)
    for y in range(start, stop):
        above, below = fine[max(2 * y - 1, 0)], fine[min(2 * y + 2, height - 1)]
        upper, lower, line = fine[2 * y], fine[2 * y + 1], coarse[y]
        for x in range(width):
            sums[x + 1] = (above[x] + below[x] + three * (upper[x] + lower[x])) / np.float32(64)
        sums[0], sums[width + 1] = sums[1], sums[width]
        for x in range(line.size):
            line[x] = sums[2 * x] + sums[2 * x + 3] + three * (sums[2 * x + 1] + sums[2 * x + 2])


@bare_kernel
def detail(plane: Array, out: Array, start: int, stop: int) -> None:
    """Each pixel less the mean of its four neighbours."""
    last, quarter = plane.shape[1] - 1, np.float32(0.25)
    for y in range(start, stop):
        above, below = plane[max(y - 1, 0)], plane[min(y + 1, len(plane) - 1)]
        own, line = plane[y], out[y]
        for x in range(last - 1):
            line[x + 1] = own[x + 1] - quarter * (above[x + 1] + below[x + 1] + own[x] + own[x + 2])
        for x in (0, last):
            beside = own[max(x - 1, 0)] + own[min(x + 1, last)]
            line[x] = own[x] - quarter * (above[x] + below[x] + beside)
