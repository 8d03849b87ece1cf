"""The loops of the Poisson likelihood and the Hessian penalty, on flat arrays of any dimension."""

import numpy as np

from deblur_kernels.compiling import Array, kernel

#: Samples that are handled together, so that their differences stay in the first cache.
_CHUNK = 512


@kernel
def add_huber_gradient(
    u: Array,
    strides: Array,
    gains: Array,
    weights: Array,
    knee: float,
    edges: Array,
    out: Array,
    start: int,
    stop: int,
) -> None:
    """out += the gradient of Σᵢ weights[i] huber(‖(Lu)ᵢ‖), for i within `edges[start:stop]`.

    With (a, b) = strides[k], (Lu)ᵢₖ = gains[k] (u[i] − u[i + a] − u[i + b] + u[i + a + b]).
    """
    count = len(gains)
    differences = np.empty((count, _CHUNK), np.float32)
    scales = np.empty(_CHUNK, np.float32)
    least = np.float32(knee)
    for block in range(start, stop):
        for first in range(edges[block, 0], edges[block, 1], _CHUNK):
            size = min(_CHUNK, edges[block, 1] - first)
            for i in range(size):
                scales[i] = 0
            for k in range(count):
                a, b, square, line = strides[k, 0], strides[k, 1], gains[k] ** 2, differences[k]
                here, one, other = u[first:], u[first + a :], u[first + b :]
                both = u[first + a + b :]
                for i in range(size):
                    difference = here[i] - one[i] - other[i] + both[i]
                    line[i] = square * difference
                    scales[i] += square * difference * difference
            most = weights[first:]
            for i in range(size):
                scales[i] = most[i] / max(np.sqrt(scales[i]), least)
            for k in range(count):
                a, b, line = strides[k, 0], strides[k, 1], differences[k]
                for tap in range(4):
                    target = out[first + (tap & 1) * a + (tap >> 1) * b :]
                    sign = np.float32(1 if tap == 0 or tap == 3 else -1)
                    for i in range(size):
                        target[i] += sign * scales[i] * line[i]


@kernel
def slopes(
    light: Array,
    excess: Array,
    background: Array,
    least: float,
    bounds: Array,
    start: int,
    stop: int,
) -> None:
    """light = (light − excess) / max(light + background, least), clipped to `bounds`."""
    light, excess, background = light[start:stop], excess[start:stop], background[start:stop]
    low, high = bounds[0, start:stop], bounds[1, start:stop]
    for i in range(stop - start):
        slope = (light[i] - excess[i]) / max(light[i] + background[i], np.float32(least))
        light[i] = min(max(slope, np.float32(low[i])), np.float32(high[i]))


@kernel
def descend(
    u: Array,
    slope: Array,
    steps: Array,
    step: float,
    least: float,
    weight: float,
    out: Array,
    start: int,
    stop: int,
) -> None:
    """out = u + weight (max(u − step steps (2 u slope + out), least) − u)."""
    u, slope, steps, out = u[start:stop], slope[start:stop], steps[start:stop], out[start:stop]
    length, floor, share = np.float32(step), np.float32(least), np.float32(weight)
    for i in range(stop - start):
        moved = u[i] - length * steps[i] * ((u[i] + u[i]) * slope[i] + out[i])
        out[i] = u[i] + share * ((floor if moved < floor else moved) - u[i])
