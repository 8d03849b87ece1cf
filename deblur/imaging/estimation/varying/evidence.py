"""The likelihood of each of several blurs, in each small window of a picture.

Under a blur, a window is Gaussian with the covariance of a blurred scene of some contrast, plus
noise (Chakrabarti, Zickler and Freeman 2010). It is scored at the likeliest contrast and noise.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg

from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.fourier import PeriodicBlur, backward
from deblur.imaging.estimation.pyramid import shrunk
from deblur.imaging.estimation.regions import grey
from deblur.imaging.picture.raster import Raster, Window
from deblur.imaging.sensor.model import Sensor

WINDOW = 8
_MOST_CELLS, _BAND_PIXELS = 100_000, 500_000
#: The power of a scene falls as some power of the roughness, and is the same in all directions
#: or lies near one, as an edge's does.
_SCENES = ((0.6, None), (1.3, None), *((1.2, degrees) for degrees in range(0, 180, 30)))
_EDGE_SPREAD = 0.15
#: This share of its power passes any blur, and this many eigenvectors hold little but noise.
_LEAK, EMPTY = 1e-3, 16
#: The contrasts and noises that are tried, as variances over that of the usual noise.
_CONTRASTS, _NOISES = 3.0 ** np.arange(-1, 14), (0.6, 1.8)
_LEAST_NOISE = 3e-4


class Cells:
    """A grid over `part` of a picture, with a window in each cell, once reduced by `zoom`."""

    def __init__(self, raster: Raster, sensor: Sensor, part: Window, zoom: int = 1) -> None:
        self._raster, self._sensor, self._part, self._zoom = raster, sensor, part, zoom
        size = [(each.stop - each.start) // zoom for each in part]
        #: In reduced pixels.
        self.side = max(2, math.ceil(math.sqrt(math.prod(size) / _MOST_CELLS)))
        self.shape = tuple(max(length // self.side, 1) for length in size)
        self._starts = [
            ((np.arange(n) + 0.5) * length / n - WINDOW / 2).clip(0, length - WINDOW).astype(int)
            for n, length in zip(self.shape, size, strict=True)
        ]

    def within(self, window: Window) -> Window:
        """The cells of a window of the picture."""
        return tuple(
            slice(*((at - part.start) * n // (part.stop - part.start) for at in (w.start, w.stop)))
            for w, part, n in zip(window, self._part, self.shape, strict=True)
        )

    def likelihoods(self, kernels: Sequence[Array], noisy: Window) -> tuple[Array, Array]:
        """Each cell's log-likelihood under each of the reduced `kernels`, and its brightness.

        The first kernel's `floors` show the noise, in the window `noisy`.
        """
        models = [_directions(kernel, *scene) for kernel in kernels for scene in _SCENES]
        floors = Cells(self._raster, self._sensor, noisy, self._zoom).floors(kernels[0])
        noise = float(np.quantile(floors, 0.35))
        scores, brightness = [], []
        for band in self._bands():
            windows = band.reshape(-1, WINDOW**2) / np.float32(noise**0.5)
            found = np.array([_likelihood(windows, *model) for model in models])
            scores.append(found.reshape(len(kernels), -1, *band.shape[:2]).max(axis=1))
            middle = band.reshape(*band.shape[:2], WINDOW, WINDOW)[..., 3:5, 3:5]
            brightness.append(middle.mean(axis=(2, 3)))
        return np.concatenate(scores, axis=1), np.concatenate(brightness)

    def floors(self, kernel: Array) -> Array:
        """Each cell's power along the eigenvectors that the reduced `kernel` suppresses most."""
        emptiest = _directions(kernel, *_SCENES[0])[1][:, :EMPTY]
        powers = [np.mean((band @ emptiest) ** 2, axis=-1) for band in self._bands()]
        return np.concatenate(powers).clip(_LEAST_NOISE**2)

    def _bands(self) -> Iterator[Array]:
        """The windows (rows, columns, pixels), a few rows at a time."""
        (tops, lefts), zoom, (rows, columns) = self._starts, self._zoom, self._part
        pixels = max(self.side * zoom, WINDOW) ** 2 * len(lefts)
        for band in np.array_split(tops, min(len(tops) * pixels // _BAND_PIXELS + 1, len(tops))):
            span = slice(rows.start + zoom * band[0], rows.start + zoom * (band[-1] + WINDOW))
            luma = shrunk(grey(self._raster, self._sensor, (span, columns))[:1], zoom)[0]
            windows = sliding_window_view(luma, (WINDOW, WINDOW))[np.ix_(band - band[0], lefts)]
            yield windows.reshape(len(band), len(lefts), -1)


def _directions(kernel: Array, fall: float, degrees: float | None) -> tuple[Array, Array]:
    """The eigenvalues, least first, and eigenvectors of a blurred window's covariance."""
    blur = PeriodicBlur(psfs.normalised(kernel), (64, 64), np.float64)
    power = (blur.power + _LEAK) / (blur.roughness + 2e-3) ** fall
    if degrees is not None:
        angles = np.arctan2(fft.fftfreq(64)[:, None], fft.rfftfreq(64)) - math.radians(degrees)
        power *= np.exp(-((np.sin(angles) / _EDGE_SPREAD) ** 2) / 2) + _LEAK
    lags = backward(power + 0j, blur.shape)
    rows, columns = np.indices((WINDOW, WINDOW)).reshape(2, -1)
    level = linalg.null_space(np.ones((1, WINDOW**2)))
    covariance = level.T @ lags[rows[:, None] - rows, columns[:, None] - columns] @ level
    variances, turn = np.linalg.eigh(covariance)
    return variances.clip(0), (level @ turn).astype(np.float32)


def _likelihood(windows: Array, variances: Array, directions: Array) -> Array:
    tried = variances * _CONTRASTS[:, None, None] + np.array(_NOISES)[:, None]
    tried = tried.reshape(-1, len(variances)).astype(np.float32)
    costs = (1 / tried) @ np.square(directions.T @ windows.T)
    costs += np.log(tried).sum(axis=1, keepdims=True)
    return -costs.min(axis=0) / 2
