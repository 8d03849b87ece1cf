"""The loops of the data term: its resolvent in the Fourier basis, and Toeplitz systems."""

import numpy as np

from deblur_kernels.compiling import Array, bare_kernel
from deblur_kernels.simd import DOUBLE_LANES as LANES
from deblur_kernels.simd import load_doubles as load
from deblur_kernels.simd import store

#: A complex number for each of `LANES` systems: the real parts, and then the imaginary.
_PAIR = 2 * LANES


@bare_kernel
def pull_to_data(
    spectrum: Array,
    data: Array,
    transfer: Array,
    noise: Array,
    roughness: Array,
    step: float,
    tilt: float,
    reach: float,
    start: int,
    stop: int,
) -> None:
    """W += reach · H̄ (Y − H W)/(|H|² + N (1 + tilt L)/step). Complex arrays come as float pairs."""
    inverse_step, slope, over = np.float32(1 / step), np.float32(tilt), np.float32(reach)
    for row in range(start, stop):
        w, y, h, n, rough = spectrum[row], data[row], transfer[row], noise[row], roughness[row]
        for i in range(n.size):
            hr, hi, wr, wi = h[2 * i], h[2 * i + 1], w[2 * i], w[2 * i + 1]
            real, imaginary = y[2 * i] - hr * wr + hi * wi, y[2 * i + 1] - hr * wi - hi * wr
            penalty = (n[i] + n[i] * slope * rough[i]) * inverse_step
            gain = over / (hr * hr + hi * hi + penalty)
            w[2 * i] = wr + gain * (hr * real + hi * imaginary)
            w[2 * i + 1] = wi + gain * (hr * imaginary - hi * real)


@bare_kernel
def _levinson(columns: Array, sides: Array, filters: Array) -> None:
    """Each lane is one system. `filters` has room for two, and then a zero and a one."""
    size = _PAIR * columns.shape[1]
    zero, one = load(filters, 2 * size), load(filters, 2 * size + LANES)
    for first in range(0, columns.size, size):
        old, new, error = 0, size, load(columns, first)
        for n in range(0, size, _PAIR):
            last = first + n
            # How far the predictor, (p, q), and the solution, (u, v), miss the next equation.
            p, q, u, v = zero, zero, load(sides, last), load(sides, last + LANES)
            for i in range(0, n, _PAIR):
                a, b = load(columns, last - i), load(columns, last - i + LANES)
                c, d = load(filters, old + i), load(filters, old + i + LANES)
                e, f = load(sides, first + i), load(sides, first + i + LANES)
                p, q = p + (a * c - b * d), q + (a * d + b * c)
                u, v = u - (a * e - b * f), v - (a * f + b * e)
            p, q = p / error, q / error
            error *= one - p * p - q * q
            u, v = u / error, v / error
            store(filters, old + n, zero if n else one)
            store(filters, old + n + LANES, zero)
            store(sides, last, zero)
            store(sides, last + LANES, zero)
            for i in range(0, n + _PAIR, _PAIR):
                a, b = load(filters, old + n - i), load(filters, old + n - i + LANES)
                c = load(filters, old + i) - p * a - q * b
                d = load(filters, old + i + LANES) + p * b - q * a
                store(filters, new + i, c)
                store(filters, new + i + LANES, d)
                store(sides, last - i, load(sides, last - i) + u * c + v * d)
                store(sides, last - i + LANES, load(sides, last - i + LANES) + v * c - u * d)
            old, new = new, old


def solve_toeplitz(columns: Array, sides: Array, start: int, stop: int) -> None:
    """Levinson's recursion: overwrite each column of `sides` with the solution of its own system.

    The matrices are Hermitian, positive definite and Toeplitz; `columns` has their first columns.
    """
    size, count = len(sides), stop - start
    systems = np.arange(start, stop + -count % LANES).clip(max=stop - 1).reshape(-1, LANES)
    t, x = np.empty((2, len(systems), size, 2, LANES))
    for given, lanes in ((columns, t), (sides, x)):
        picked = given[:, systems].swapaxes(0, 1)
        lanes[:, :, 0], lanes[:, :, 1] = picked.real, picked.imag
    filters = np.zeros((2 * size + 1, 2, LANES))
    filters[-1, 1] = 1
    _levinson(t, x, filters)
    real, imaginary = x.transpose(2, 1, 0, 3).reshape(2, size, -1)[..., :count]
    sides.real[:, start:stop], sides.imag[:, start:stop] = real, imaginary
