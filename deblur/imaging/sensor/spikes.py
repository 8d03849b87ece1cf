"""Spikes: hot and dead pixels and cosmic rays, which are sharper than the blur allows.

A photograph's are sought before its blur is known. Among counted photons, stars are nearly as
sharp, and it takes the PSF and each pixel's own noise to tell them apart.
"""

import numpy as np

from deblur.arrays import Array
from deblur.imaging.blur.psf import in_focus

#: A spike differs from its neighbours by this many times the rows' mean curvature, plus this many
#: times the neighbours' own range. A star under a Gaussian of σ 0.65 does not.
_BENDS, _DISAGREEMENTS = 8, 4
_DIRECTIONS = np.array([(0, 1), (1, 0), (1, 1), (1, -1)])
#: Among photons, it stands this many deviations off its surroundings, which reach this far.
_DEVIATIONS, _REACH = 7, 3
#: Its neighbours have less than this share of the light that the PSF would have given them.
_SHARE = 0.5
#: The deviations by which it must top them, and by which they must lack that light.
_STEP, _LACK = 5.5, 1.5
#: If more than this share, and more than a few, look like spikes, it is the PSF that is wrong.
_MOST_SHARE, _FEW = 0.03, 20
#: Added to a variance, since few photons have a longer tail than a Gaussian's.
_TAIL = 2
_AT_ONCE = 20_000


def least_spike(windows: list[Array], rounding: float) -> float:
    """The height that tells a spike from the noise of these windows, which may hold NaN."""
    bends = np.concatenate([np.abs(np.diff(w[:, ::4], 2, axis=2)).ravel() / 2 for w in windows])
    bends = bends[np.isfinite(bends)]
    return _BENDS * max(float(bends.mean()), rounding, 1e-3) if bends.size else np.inf


def without_spikes(planes: Array, least: float) -> Array:
    """`planes`, or if they have spikes a copy in which each takes its neighbours' value."""
    if min(planes.shape[1:]) < 3 or least == np.inf:
        return planes
    healed = planes
    for channel, plane in enumerate(planes):
        padded = np.pad(plane, 1, "reflect")
        bends = padded[1:-1, :-2] + padded[1:-1, 2:]
        bends *= 0.5
        bends -= plane
        row, column = divmod(np.flatnonzero(np.abs(bends, out=bends) > least), plane.shape[1])
        means = _between(padded, row, column)
        expected = np.median(means, axis=0)
        height = np.abs(plane[row, column] - expected)
        is_spike = height > least + _DISAGREEMENTS * np.ptp(means, axis=0)
        if is_spike.any():
            healed = planes.copy() if healed is planes else healed
            healed[channel, row[is_spike], column[is_spike]] = expected[is_spike]
    return healed


def leaves_spikes(psf: Array) -> bool:
    """Whether a true point of light would pass for a spike under `psf`."""
    point = np.pad(psf, 1)[None] / psf.max()
    return without_spikes(point, 0.05) is not point


def counts_without_spikes(counts: Array, psf: Array) -> tuple[Array, Array]:
    """`counts` with a guess at each pixel that is sharper than `psf` allows, and their mask."""
    mended, found = counts.copy(), np.zeros(counts.shape, bool)
    focal = in_focus(psf)
    core = np.nonzero(focal > focal.max() / 3)
    shares = _SHARE * (_between(np.pad(focal, 1), *core) / focal[core]).min(axis=1)
    for plane in np.ndindex(counts.shape[:-2]):
        # A second pass finds the middle of a wide track.
        for _ in range(2):
            spikes = _mend(mended[plane], shares)
            found[plane] |= spikes
            if not spikes.any():
                break
    if found.sum() > max(_MOST_SHARE * found.size, _FEW):
        return counts, np.zeros_like(found)
    return mended, found


def beyond_chance(counts: Array | float) -> Array:
    """A difference from these `counts` that is too large to be photon noise."""
    return _DEVIATIONS * _deviation(counts)


def _deviation(counts: Array | float) -> Array:
    return np.sqrt(np.maximum(counts, 0) + _TAIL)


def _between(padded: Array, row: Array, column: Array) -> Array:
    """For each direction, the mean of the two neighbours of some pixels, before the padding by one.

    Such a mean follows a slope, so a spike shows on an edge too.
    """
    down, across = _DIRECTIONS.T.reshape(2, -1, *[1] * row.ndim)
    one, other = (padded[row + 1 + n * down, column + 1 + n * across] for n in (1, -1))
    return (one + other) / 2


def _mend(plane: Array, shares: Array) -> Array:
    """Replace the spikes among the counts of `plane`, and return their mask."""
    pairs = _between(np.pad(plane, 1, "edge"), *np.ix_(*map(np.arange, plane.shape)))
    least = pairs.min(axis=0)
    spikes = (plane < least / 2) & (least - plane > beyond_chance(least)) & shares.all()
    patches = np.lib.stride_tricks.sliding_window_view(
        np.pad(plane, _REACH, "reflect"), (2 * _REACH + 1,) * 2
    )
    suspects = np.argwhere(plane - least > _STEP * _deviation((plane + least) / 2))
    for first in range(0, len(suspects), _AT_ONCE):
        at = tuple(suspects[first : first + _AT_ONCE].T)
        ground = np.percentile(patches[at], 20, axis=(1, 2))
        height = plane[at] - ground
        lack = (shares[:, None] * height - (pairs[:, *at] - ground))[shares > 0]
        is_lacking = (lack > _LACK * _deviation(least[at])).any(axis=0)
        spikes[at] = is_lacking & (height > beyond_chance(ground))
    plane[spikes] = least[spikes]
    return spikes
