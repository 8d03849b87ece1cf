"""Banding: an offset for each row or column, as sensors and scanners leave.

All its power lies on one line of the spectrum, far above the noise there, so a filter that trusts
the noise's level turns it into bars. Each window estimates its own offsets, and subtracts them.
"""

import math

import numpy as np

from deblur.arrays import Array

#: Differences of this order down the rows hold little of a blurred scene.
_ORDER, _LEAST_SIDE = 6, 48
#: The halves of the rows agree this many times as well as they differ.
_AGREEMENT = 3
#: A pattern in the scene, such as a barcode, is stronger than this, where white is 1. Once it is
#: blurred, a fifth of its slopes are this many times what the finest differences show.
_STRONGEST, _SMOOTHEST = 0.04, 3
#: The window for the scene's local variance, and the deviations that offsets seldom exceed.
_ALIKE, _MOST_DEVIATIONS = 7, 3
_BEND, _SMOOTH = np.array([1.0, -2, 1]), np.array([1, 4, 6, 4, 1]) / 16


def banding_of(windows: list[Array], rounding: float) -> Array | None:
    """The deviation (2, channels) of the offsets of rows and of columns, if there are any.

    `windows` hold NaN where they are no data.
    """
    if min(min(window.shape[1:]) for window in windows) < _LEAST_SIDE:
        return None
    both = windows, [each.swapaxes(1, 2) for each in windows]
    found = np.array([_of_rows(each) for each in both])
    found *= (found > rounding / math.sqrt(12)) & (found < _STRONGEST)
    if found.any():
        slopes = [np.quantile(np.minimum(*np.abs(_halves(each, 1))), 0.8, axis=1) for each in both]
        found *= slopes < _SMOOTHEST * found
    return found if found.any() else None


def _halves(windows: list[Array], order: int) -> tuple[Array, Array]:
    """The differences down the rows, as the median of one half and the mean of the other.

    An offset moves a median as far as a mean, and a line of print does not.
    """
    halves = [np.array_split(np.nan_to_num(np.diff(w, order, axis=1)), 2, axis=2) for w in windows]
    left = np.hstack([np.median(half, axis=2) for half, _ in halves])
    return left, np.hstack([half.mean(axis=2) for _, half in halves])


def _of_rows(windows: list[Array]) -> Array:
    """The deviation of the rows' offsets, from what the two halves of each row have in common."""
    left, right = _halves(windows, _ORDER)
    common, apart = (np.median(abs(left + sign * right), axis=1) for sign in (1, -1))
    variance = (common**2 - apart**2) / (4 * 0.6745**2 * math.comb(2 * _ORDER, _ORDER))
    return np.sqrt(variance * (common > _AGREEMENT * apart))


def without_banding(planes: Array, banding: Array, is_data: Array) -> Array:
    """`planes` less their offsets. Only the values that `is_data` marks have any."""
    planes = planes.copy()
    for (axis, channel), deviation in np.ndenumerate(banding):
        lines, counted = (each[channel].swapaxes(0, axis) for each in (planes, is_data))
        if deviation and min(lines.shape) > _ALIKE:
            lines -= deviation * _offsets(lines / deviation, counted)[:, None] * counted
    return planes


def _offsets(plane: Array, counted: Array) -> Array:
    """The likeliest offsets of rows, if they have unit variance and the scene is smooth."""
    from scipy import ndimage, sparse  # They are slow to import, and few pictures have banding.
    from scipy.sparse.linalg import spsolve

    bends = np.diff(plane, 2, axis=0)
    counted = counted[:-2] & counted[1:-1] & counted[2:]
    weights = counted.astype(np.float32)
    # Each round gives smooth areas more weight.
    for _ in range(3):
        totals = weights.sum(axis=1, dtype=np.float64) + 1e-9
        means = (weights * bends).sum(axis=1) / totals
        unrest = ndimage.uniform_filter((bends - means[:, None]) ** 2 * counted, _ALIKE)
        weights = counted / (unrest + 1e-3)
    # A horizontal edge also shifts whole rows. It is recognised by its size, and taken as smooth.
    smoothed = ndimage.convolve1d(means, _SMOOTH) ** 2
    by_chance = _MOST_DEVIATIONS**2 * np.sum(np.convolve(_SMOOTH, _BEND) ** 2)
    edges = ndimage.maximum_filter1d(smoothed - by_chance, _ALIKE).clip(0)
    bending = sparse.diags_array(_BEND, offsets=range(3), shape=(len(means), len(plane)))
    smoothing = sparse.diags_array(_SMOOTH, offsets=range(-2, 3), shape=(len(means),) * 2)
    scene = smoothing * edges @ smoothing + sparse.diags_array(_ALIKE / totals)
    return bending.T @ spsolve((bending @ bending.T + scene).tocsc(), means)
