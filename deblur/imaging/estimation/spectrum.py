"""The power spectrum of a picture's gradient, on cells that grow with the frequency.

A wide blur leaves fine ripples at low frequencies and a narrow one broad ripples at high ones, so a
few thousand cells show both. Each cell is a Blackman-Tukey estimate: the Fourier transform of an
autocorrelation under a lag window. A kernel's spectrum is estimated, and so smoothed, the same way.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from deblur.arrays import Array
from deblur.imaging.sensor.jpeg import jpeg_steps
from deblur.imaging.sensor.noise import Noise

_COARSEST_GRID = 64
_FINEST_GRID = 512
_LEAST_NOISE = 3e-4
#: A picture whose median lies this far up its range may be a document.
_PAPER = 0.75
#: Where grain has no power, clipping and rounding leave up to this share of its size.
_UNDER_GRAIN = 0.25
# The variance of log power that no smooth model of a scene explains, however large the picture.
_SCENE_VARIANCE = 0.15


@dataclass(frozen=True)
class _Ring:
    """The cells of one size. A cosine and a sine matrix take centred lags to each axis."""

    down: Array
    across: Array
    cells: Array

    def transform(self, lags: Array) -> Array:
        down, shared, across = self._overlap(lags)
        cosines, sines = down @ (shared @ across.swapaxes(1, 2))
        return (cosines - sines)[self.cells]

    def add_adjoint(self, plane: Array, lags: Array) -> None:
        down, shared, across = self._overlap(lags)
        cosines, sines = down.swapaxes(1, 2) @ plane @ across
        shared += cosines - sines

    def _overlap(self, lags: Array) -> tuple[Array, Array, Array]:
        """The matrices and a view of `lags`, cut to the lags that all of them have."""
        middle = self.down.shape[2] // 2
        reach = [min(middle, side // 2) for side in lags.shape]
        rows, columns = (slice(middle - r, middle + r + 1) for r in reach)
        return self.down[..., rows], _central(lags, *reach), self.across[..., columns]


class Spectrum:
    """Cells at the frequencies (`down`, `across`), in cycles a pixel, over half of the plane."""

    def __init__(self, patches: Sequence[Array], jpeg: float, grain: Noise | None = None) -> None:
        """`patches` have one shape and a contrast of about one; the rest is in their units."""
        self.side = min(patches[0].shape)
        self.may_be_print = bool(np.median(patches[0][::4, ::4]) > _PAPER)
        self._rings: list[_Ring] = []
        columns = []
        grid, top = min(_COARSEST_GRID, self.side // 2), 1.0
        while top:
            is_last = grid >= min(_FINEST_GRID, self.side * 0.4)
            bottom = 0 if is_last else _COARSEST_GRID / 4 / grid
            count = min(grid // 2, int(top * grid))
            down, across = np.arange(-count, count + 1) / grid, np.arange(count + 1) / grid
            v, u = np.meshgrid(down, across, indexing="ij")
            radius = np.hypot(v, u)
            cells = (radius >= max(bottom, 2 / grid)) & (radius < top) & ((u > 0) | (v > 0))
            lags = np.arange(1 - 3 * grid // 2, 3 * grid // 2)
            window = _parzen(lags / (lags[-1] + 1))
            angles = (2 * np.pi * np.outer(f, lags) for f in (down, across))
            waves = [window * np.array([np.cos(each), np.sin(each)]) for each in angles]
            self._rings.append(_Ring(waves[0], waves[1], cells))
            samples = 1 + 0.5 * len(patches) * patches[0].size / grid**2
            weight = 1 / (special.polygamma(1, samples) + _SCENE_VARIANCE)
            columns.append([v[cells], u[cells], np.full(cells.sum(), weight)])
            grid, top = 2 * grid, bottom
        self.down, self.across, self.weight = np.concatenate(columns, axis=1)
        white = gradient_power(self.down, self.across)
        #: What noise of unit deviation gives.
        self.noise = white * grain.power(white) / grain.deviation**2 if grain else white
        # Added to data and model alike, so that what lies below it counts for nothing.
        least = max(_LEAST_NOISE, _UNDER_GRAIN * grain.deviation if grain else 0)
        self.floor = white * (least**2 + (jpeg_steps(self.down, self.across, jpeg) / 7) ** 2)
        self.log_power = np.log(self._cells(_autocorrelation(patches)) + self.floor)

    def of_kernel(self, kernel: Array) -> Array:
        """|K|² on the cells."""
        shape = [2 * side - 1 for side in kernel.shape]
        padded = [fft.next_fast_len(side, real=True) for side in shape]
        lags = fft.fftshift(fft.irfft2(np.abs(fft.rfft2(kernel, padded)) ** 2, padded))
        return self._cells(_central(lags, shape[0] // 2, shape[1] // 2))

    def kernel_slope(self, kernel: Array, weights: Array) -> Array:
        """The derivative of `weights @ of_kernel(kernel)` by each tap."""
        lags = np.zeros([2 * side - 1 for side in kernel.shape])
        for ring, plane in self._by_ring(weights):
            ring.add_adjoint(plane, lags)
        padded = [fft.next_fast_len(side, real=True) for side in lags.shape]
        product = fft.rfft2(lags + lags[::-1, ::-1], padded) * fft.rfft2(kernel, padded)
        height, width = kernel.shape
        return fft.irfft2(product, padded)[height - 1 :, width - 1 :][:height, :width]

    def cepstrum(self, values: Array, reach: int) -> Array:
        """The cepstrum of `values`, for lags of up to `reach` pixels in half-pixel steps."""
        lags = np.arange(-2 * reach, 2 * reach + 1) / 2
        total = np.zeros((lags.size, lags.size))
        for ring, plane in self._by_ring(self.weight * values):
            total += (_resampled(ring.down, lags).T @ plane @ _resampled(ring.across, lags)).real
        return total

    def _by_ring(self, values: Array) -> Iterator[tuple[_Ring, Array]]:
        """One value for each cell, laid out on each ring's own grid."""
        ends = np.cumsum([ring.cells.sum() for ring in self._rings])
        for ring, part in zip(self._rings, np.split(values, ends[:-1]), strict=True):
            plane = np.zeros(ring.cells.shape)
            plane[ring.cells] = part
            yield ring, plane

    def _cells(self, lags: Array) -> Array:
        return np.maximum(np.concatenate([ring.transform(lags) for ring in self._rings]), 0)


def _resampled(waves: Array, lags: Array) -> Array:
    middle = waves.shape[2] // 2
    frequencies = np.arctan2(*waves[::-1, :, middle + 1])
    return _parzen(lags / (middle + 1)) * np.exp(1j * np.outer(frequencies, lags))


def gradient_power(down: Array, across: Array) -> Array:
    """What forward differences in both directions do to the power at a frequency."""
    return 4 * (np.sin(np.pi * down) ** 2 + np.sin(np.pi * across) ** 2)


def taper(shape: tuple[int, ...], ramp: float) -> Array:
    """One in the middle, falling smoothly to zero over `ramp` pixels at each border."""
    down, across = (
        np.sin(np.pi / 2 * np.minimum((side / 2 - abs(np.arange(side) - (side - 1) / 2)) / ramp, 1))
        ** 2
        for side in shape
    )
    return np.outer(down, across).astype(np.float32)


def _autocorrelation(patches: Sequence[Array]) -> Array:
    """The mean autocorrelation of the gradient, with lag zero at `size // 2`."""
    height, width = (side - 1 for side in patches[0].shape)
    window = taper((height, width), min(height, width) / 6)
    shape = [fft.next_fast_len(side * 5 // 4, real=True) for side in (height, width)]
    slopes = (np.diff(patch, axis=axis)[:height, :width] for patch in patches for axis in (0, 1))
    # An even slope of brightness would show as the spectrum of the window.
    power = sum(
        np.abs(fft.rfft2(window * (slope - slope.mean()), shape)).astype(float) ** 2
        for slope in slopes
    )
    lags = fft.fftshift(fft.irfft2(power, shape)) / (len(patches) * np.sum(window**2))
    down, across = ((side - 1) // 2 for side in shape)
    # Lags must fade before they wrap, or the cut leaks strong cells into weak ones.
    lags = _central(lags, down, across)
    return lags * taper(lags.shape, min(down, across) / 2)


def _central(lags: Array, down: int, across: int) -> Array:
    row, column = (side // 2 for side in lags.shape)
    return lags[row - down : row + down + 1, column - across : column + across + 1]


def _parzen(lags: Array) -> Array:
    t = np.minimum(np.abs(lags), 1)
    return np.where(t < 0.5, 1 - 6 * t**2 * (1 - t), 2 * (1 - t) ** 3)
