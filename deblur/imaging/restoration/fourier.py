"""Half spectra of real planes, and of the operators that are diagonal in them."""

import numpy as np
import scipy.fft

from deblur.arrays import Array
from deblur_kernels import threads


def forward(planes: Array) -> Array:
    return scipy.fft.rfft2(planes, workers=threads.available())


def backward(spectra: Array, shape: tuple[int, ...]) -> Array:
    """The inverse of `forward`, which may write over `spectra`."""
    workers = threads.available()
    rows = scipy.fft.ifft(spectra, axis=-2, overwrite_x=True, workers=workers)
    return scipy.fft.irfft(rows, shape[-1], workers=workers)


def roughness(shape: tuple[int, ...]) -> Array:
    """The half spectrum of DᵀD, where D takes forward differences along both axes."""
    down, across = scipy.fft.fftfreq(shape[0]), scipy.fft.rfftfreq(shape[1])
    squares = [4 * np.sin(np.pi * f).astype(np.float32) ** 2 for f in (down, across)]
    return squares[0][:, None] + squares[1]


def transfer(psf: Array, shape: tuple[int, ...]) -> Array:
    """The half spectrum of circular convolution by `psf`, which may be larger than `shape`."""
    spread = np.zeros(shape, np.float32)
    rows, columns = ((np.arange(n) - n // 2) % m for n, m in zip(psf.shape, shape, strict=True))
    np.add.at(spread, np.ix_(rows, columns), psf)
    return forward(spread)
