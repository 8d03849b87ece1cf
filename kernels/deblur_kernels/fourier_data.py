"""The loops of the data term: its resolvent in the Fourier basis, and Toeplitz systems."""

import numpy as np

from deblur_kernels.compiling import Array, bare_kernel

#: So many Toeplitz systems stay in the cache.
_AT_ONCE = 64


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
def _levinson(t: Array, x: Array, filters: Array, leak: Array, error: Array) -> None:
    """The innermost loops run over the systems, and so in vectors."""
    size, count = x.shape
    for n in range(size):
        old, new, miss = filters[n % 2], filters[1 - n % 2], filters[2, n]
        for i in range(n):
            for s in range(count):
                leak[n, s] += t[n - i, s] * old[i, s]
                miss[s] -= t[n - i, s] * x[i, s]
        for s in range(count):
            leak[n, s] *= 1 / error[s]
            error[s] *= 1 - leak[n, s].real ** 2 - leak[n, s].imag ** 2
            miss[s] *= 1 / error[s]
        for i in range(n + 1):
            for s in range(count):
                new[i, s] = value = old[i, s] - leak[n, s] * old[n - i, s].conjugate()
                x[n - i, s] += miss[s] * value.conjugate()


def solve_toeplitz(columns: Array, sides: Array, start: int, stop: int) -> None:
    """Levinson's recursion: overwrite each column of `sides` with the solution of its own system.

    The matrices are Hermitian, positive definite and Toeplitz; `columns` has their first columns.
    """
    for first in range(start, stop, _AT_ONCE):
        part = np.s_[:, first : min(first + _AT_ONCE, stop)]
        t = columns[part].copy()
        work = np.zeros((5, *t.shape), np.complex128)
        work[0, 0], work[2] = 1, sides[part]
        _levinson(t, work[3], work[:3], work[4], t[0].real.copy())
        sides[part] = work[3]
