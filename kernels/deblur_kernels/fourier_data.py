"""The loops of the data term: its resolvent in the Fourier basis, and Toeplitz systems."""

import numpy as np

from deblur_kernels.compiling import Array, kernel


@kernel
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


@kernel
def solve_toeplitz(columns: Array, sides: Array, start: int, stop: int) -> None:
    """Levinson's recursion: overwrite each row of `sides` with the solution of its own system.

    The matrices are Hermitian, positive definite and Toeplitz; `columns` has their first columns.
    """
    size = sides.shape[1]
    forward, last = np.empty(size, np.complex128), np.empty(size, np.complex128)
    for row in range(start, stop):
        t, x = columns[row], sides[row]
        forward[0] = 1 / t[0].real
        x[0] *= forward[0]
        for n in range(1, size):
            leak, miss = 0j, x[n]
            for i in range(n):
                leak += t[n - i] * forward[i]
                miss -= t[n - i] * x[i]
                last[i] = forward[i]
            last[n] = x[n] = 0
            scale = 1 / (1 - leak.real**2 - leak.imag**2)
            for i in range(n + 1):
                forward[i] = (last[i] - leak * last[n - i].conjugate()) * scale
            for i in range(n + 1):
                x[i] += miss * forward[n - i].conjugate()
