"""Hot and dead pixels: single values that no blur would have left standing."""

import numpy as np

from deblur.arrays import Array

#: A spike stands this many times the mean bend of a row from its neighbours, and this many times
#: their own disagreement. A star under a Gaussian of σ 0.65 does not.
_BENDS, _DISAGREEMENTS = 8, 4
_DIRECTIONS = np.array([(0, 1), (1, 0), (1, 1), (1, -1)])


def least_spike(windows: list[Array], rounding: float) -> float:
    """The height that tells a spike from the noise of these windows, which may hold NaN."""
    bends = np.concatenate([np.abs(np.diff(w[:, ::4], 2, axis=2)).ravel() / 2 for w in windows])
    bends = bends[np.isfinite(bends)]
    return _BENDS * max(float(bends.mean()), rounding, 1e-3) if bends.size else np.inf


def without_spikes(planes: Array, least: float) -> Array:
    """`planes`, or if they have spikes a copy in which each takes its neighbours' value."""
    if min(planes.shape[1:]) < 3 or least == np.inf:
        return planes
    padded = np.pad(planes, [(0,), (1,), (1,)], "reflect")
    channel, row, column = np.nonzero(np.abs(np.diff(padded[:, 1:-1], 2, axis=2)) > 2 * least)
    # The mean of two opposite neighbours follows a slope, so a spike shows on an edge too.
    down, across = _DIRECTIONS.T[..., None]
    means = sum(padded[channel, row + 1 + n * down, column + 1 + n * across] for n in (1, -1)) / 2
    expected = np.median(means, axis=0)
    height = np.abs(planes[channel, row, column] - expected)
    is_spike = height > least + _DISAGREEMENTS * np.ptp(means, axis=0)
    if not is_spike.any():
        return planes
    healed = planes.copy()
    healed[channel[is_spike], row[is_spike], column[is_spike]] = expected[is_spike]
    return healed


def leaves_spikes(psf: Array) -> bool:
    """Whether a true point of light would pass for a spike under `psf`."""
    point = np.pad(psf, 1)[None] / psf.max()
    return without_spikes(point, 0.05) is not point
