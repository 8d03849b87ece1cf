"""Half spectra of real planes, and the blur that is diagonal in them."""

from functools import cached_property

import numpy as np
import scipy.fft
from numpy.typing import DTypeLike

from deblur.arrays import Array
from deblur_kernels import fft, threads

#: Planes of fewer samples gain too little from the compiled transforms to wait for their compiling.
_LARGE = 700_000


def forward(planes: Array, shape: tuple[int, ...] | None = None) -> Array:
    """The half spectra of `planes`, padded with zeros to `shape` if that is given."""
    size = planes.shape[-2:]
    if not (planes.dtype == np.float32 and shape in (None, size) and _is_compiled(size)):
        return scipy.fft.rfft2(planes, shape, workers=threads.available())
    spectra = np.empty((*planes.shape[:-1], size[1] // 2 + 1), np.complex64)
    _along_rows(np.require(planes, requirements=("C", "W")), spectra, inverse=False)
    return along_columns(spectra, inverse=False)


def backward(spectra: Array, shape: tuple[int, ...]) -> Array:
    """The inverse of `forward`, which may write over `spectra`."""
    rows = along_columns(spectra, inverse=True)
    if not (_is_packed(rows) and _is_compiled(shape) and rows.shape[-1] == shape[-1] // 2 + 1):
        return scipy.fft.irfft(rows, shape[-1], workers=threads.available())
    planes = np.empty((*rows.shape[:-1], shape[-1]), np.float32)
    _along_rows(planes, rows, inverse=True)
    return planes


def along_columns(spectra: Array, *, inverse: bool) -> Array:
    """The complex transform down each column of half spectra, which it may write over."""
    height, width = spectra.shape[-2:]
    is_large = 2 * height * width >= _LARGE and width >= fft.COLUMNS
    if not (is_large and _is_packed(spectra) and fft.plan(height)):
        transform = scipy.fft.ifft if inverse else scipy.fft.fft
        return transform(spectra, axis=-2, overwrite_x=True, workers=threads.available())
    for spectrum in spectra.reshape(-1, height, width):
        threads.over_ranges(fft.columns, width // fft.COLUMNS, spectrum, inverse)
    return spectra


def _along_rows(planes: Array, spectra: Array, *, inverse: bool) -> None:
    for at in np.ndindex(planes.shape[:-2]):
        threads.over_ranges(fft.rows, len(planes[at]) // fft.ROWS, planes[at], spectra[at], inverse)


def _is_compiled(size: tuple[int, ...]) -> bool:
    return size[-2] * size[-1] >= _LARGE and all(map(fft.plan, size[-2:]))


def _is_packed(spectra: Array) -> bool:
    return spectra.dtype == np.complex64 and spectra.flags.carray


def roughness(shape: tuple[int, ...]) -> Array:
    """The half spectrum of DᵀD, where D takes forward differences along both axes."""
    down, across = scipy.fft.fftfreq(shape[0]), scipy.fft.rfftfreq(shape[1])
    squares = [4 * np.sin(np.pi * f).astype(np.float32) ** 2 for f in (down, across)]
    return squares[0][:, None] + squares[1]


def transfer(psf: Array, shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> Array:
    """The half spectrum of circular convolution by `psf`, which may be larger than `shape`."""
    spread = np.zeros(shape, dtype)
    taps = ((np.arange(n) - n // 2) % m for n, m in zip(psf.shape, shape, strict=True))
    np.add.at(spread, np.ix_(*taps), psf)
    if spread.ndim == 2:
        return forward(spread)
    return scipy.fft.rfftn(spread, workers=threads.available())


def convolved(plane: Array, kernel: Array) -> Array:
    """Zero-padded convolution. `scipy.signal` would do it, but takes a second to import."""
    shape = tuple(map(scipy.fft.next_fast_len, np.add(plane.shape, kernel.shape)))
    spectrum = forward(plane, shape) * transfer(kernel, shape, plane.dtype)
    return backward(spectrum, shape)[: len(plane), : plane.shape[1]]


class PeriodicBlur:
    """Circular convolution by `psf` on a grid of `shape`. A spectrum is made when first used."""

    def __init__(self, psf: Array, shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> None:
        self.psf, self.shape, self._dtype = psf, shape, dtype

    @cached_property
    def transfer(self) -> Array:
        return transfer(self.psf, self.shape, self._dtype)

    @cached_property
    def power(self) -> Array:
        """|H|²: the share of each frequency's power that survives."""
        return np.abs(self.transfer) ** 2

    @cached_property
    def roughness(self) -> Array:
        return roughness(self.shape)

    def apply(self, planes: Array) -> Array:
        """H planes. Planes smaller than the grid are first padded at their ends with zeros."""
        return self._filtered(planes, self.transfer)

    def adjoint(self, planes: Array) -> Array:
        """Hᵀ planes, padded likewise."""
        return self._filtered(planes, self.transfer.conj())

    def _filtered(self, planes: Array, gains: Array) -> Array:
        spectra = forward(planes, self.shape)
        spectra *= gains.astype(spectra.dtype, copy=False)
        return backward(spectra, self.shape)
