"""The photon transfer curve of one picture: the noise's variance against brightness.

A blur leaves next to nothing in the corner of the spectrum, so the power there is noise. For
photons it is white, uniform among cells of one brightness, and rises along a straight line.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add

import numpy as np

from deblur.arrays import Array

#: Filters of unit norm, along both axes: for the highest frequencies, and for half as high.
_FINE = np.array([1, -4, 6, -4, 1], np.float32) / np.float32(70**0.5)
_COARSE = np.array([1, 0, -2, 0, 1], np.float32) / np.float32(6**0.5)
#: A cell's side, and the degrees of freedom of its power.
_CELL, _FREEDOM = 4, 3.3
_LEAST_CELLS = 12
#: The error that a bin has however many cells it holds, and the errors by which it may miss.
_LEAST_ERROR, _MOST_MISS = 0.04, 3.0
#: A cell with this many times its bin's median power holds an edge or a hot pixel.
_OUTLIER = 10
#: The median power over the mean is 0.8 for noise, and less for texture.
_LEAST_EVENNESS = 0.6
#: Noise is white while its coarse power over its fine power is below this. Past the second,
#: the coarse power is the scene's.
_MOST_COLOUR, _GREATEST_COLOUR = 1.6, 30
#: Bins are bright if the line gives them this many times the variance of the darkest.
_BRIGHT = 1.5


@dataclass(frozen=True)
class Line:
    """variance = slope (brightness − zero)."""

    slope: float
    zero: float


class TransferCurve:
    """Measured from `windows` (..., rows, columns) of one channel, with NaN where unknown."""

    def __init__(self, windows: Sequence[Array]) -> None:
        cells = np.concatenate([_cells(window) for window in windows], axis=1)
        cells = cells[:, np.isfinite(cells).all(axis=0)]
        #: Whether most of the picture is one lowest value, as where a background was taken off.
        self.is_mostly_black = 2 * np.sum(cells[0] <= cells[0].min(initial=np.inf)) > len(cells[0])
        # Constant cells are that, or padding, or saturation.
        cells = cells[:, cells[3] > 0]
        if cells.size:
            # A hot pixel adds far more to its cell's power than to its brightness. A star does not.
            level, power = cells[0] - np.percentile(cells[0], 1), cells[1]
            cells = cells[:, power <= np.maximum(_OUTLIER * np.percentile(power, 90), level**2)]
        #: The cells' brightnesses, in rising order.
        self.levels, self._fine, self._coarse, _ = cells[:, np.argsort(cells[0])].astype(float)
        rows = [self._bin(part) for part in _bins(len(self.levels))]
        self._means, self._variances, self._errors, self._evenness = np.reshape(rows, (-1, 4)).T

    @property
    def is_empty(self) -> bool:
        return not (len(self._means) and self._variances.min() > 0)

    @cached_property
    def dark(self) -> tuple[float, float]:
        """The brightness and the variance of the darker half."""
        mean, variance, _, _ = self._bin(slice(len(self.levels) // 2 + 1))
        return mean, variance

    @cached_property
    def colour(self) -> float:
        """1 for white noise. For smoothed noise, how far the variances understate its harm."""
        darkest = slice(len(self.levels) // 4 + 1)
        ratio = np.median(self._coarse[darkest]) / max(np.median(self._fine[darkest]), 1e-30)
        return min(float(ratio), _GREATEST_COLOUR) if ratio > _MOST_COLOUR else 1.0

    @cached_property
    def line(self) -> Line | None:
        """A robust line through the bins, or None unless its slope is significantly positive."""
        if len(self._means) < 4 or not np.ptp(self._means):
            return None
        span = np.ptp(self._means)
        terms = np.stack([(self._means - self._means[0]) / span, np.ones(len(self._means))], 1)
        scaled = terms / (self._variances * self._errors)[:, None]
        # Start from the line through two bins that the others agree with best.
        pairs = np.transpose(np.triu_indices(len(terms), 1))
        starts = (np.linalg.pinv(terms[pairs]) @ self._variances[pairs, None])[..., 0]
        misses = starts @ scaled.T - 1 / self._errors
        fit = starts[np.minimum(misses**2, _MOST_MISS**2).sum(axis=1).argmin()]
        for _ in range(5):
            trust = 1 / np.sqrt(1 + ((scaled @ fit - 1 / self._errors) / _MOST_MISS) ** 4)
            inverse = np.linalg.pinv(scaled * trust[:, None])
            fit = inverse @ (trust / self._errors)
        if fit[0] < 4 * np.linalg.norm(inverse[0]) or fit[1] <= 0:
            return None
        return Line(float(fit[0] / span), float(self._means[0] - fit[1] / fit[0] * span))

    @property
    def is_straight(self) -> bool:
        """Whether the power is uniform within bins, and follows `line` into the bright ones."""
        if self.is_empty or self.line is None:
            return False
        fitted = self.line.slope * (self._means - self.line.zero)
        agrees = np.abs(np.log(self._variances / fitted)) < _MOST_MISS * self._errors
        agrees &= self._evenness > _LEAST_EVENNESS
        bright = agrees[fitted > _BRIGHT * fitted[0]]
        return bool(agrees.mean() >= 0.7 and bright.sum() >= max(2, len(bright) / 2))

    @property
    def falls(self) -> bool:
        """Whether some bin is clearly quieter than the darkest, as under no linear sensor."""
        bounds = self._variances * np.exp(_MOST_MISS * self._errors)
        return not self.is_empty and bool(bounds.min() < self._variances[0] / _BRIGHT)

    @property
    def rises(self) -> bool:
        """Whether the brightest bin is clearly noisier than the darkest, and none is quieter."""
        return bool(self._variances[-1] > _BRIGHT * self._variances[0]) and not self.falls

    def _bin(self, part: slice) -> tuple[float, float, float, float]:
        power = self._fine[part]
        middle = float(np.median(power))
        usual = power <= _OUTLIER * middle
        variance = float(power[usual].mean())
        error = float(np.hypot(np.sqrt(2 / (_FREEDOM * usual.sum())), _LEAST_ERROR))
        return float(self.levels[part][usual].mean()), variance, error, middle / (variance or 1)


def _bins(count: int) -> list[slice]:
    """Eighths, and then ever smaller parts, since the few bright cells span most of the range."""
    bins, start = [], 0
    while (size := max(min(count // 8, (count - start) // 2), _LEAST_CELLS)) <= count - start:
        bins.append(slice(start, start + size))
        start += size
    return bins


def _cells(window: Array) -> Array:
    """Rows of each cell's brightness, its fine and its coarse power, and how much it varies."""
    down, across = ((side - len(_FINE) + 1) // _CELL for side in window.shape[-2:])
    if min(down, across) < 1:
        return np.empty((4, 0), np.float32)
    height, width = down * _CELL, across * _CELL

    def filtered(taps: Array) -> Array:
        rows = reduce(add, (tap * window[..., n : n + height, :] for n, tap in enumerate(taps)))
        return reduce(add, (tap * rows[..., n : n + width] for n, tap in enumerate(taps)))

    def means(values: Array) -> Array:
        rows = reduce(add, (values[..., n:height:_CELL, :width] for n in range(_CELL)))
        return reduce(add, (rows[..., n::_CELL] for n in range(_CELL))).ravel() / _CELL**2

    changes = np.abs(window[..., 3:, 3:] - window[..., 2:-1, 2:-1])
    powers = (filtered(taps) ** 2 for taps in (_FINE, _COARSE))
    return np.stack([means(each) for each in (filtered(_FINE**2), *powers, changes)])
