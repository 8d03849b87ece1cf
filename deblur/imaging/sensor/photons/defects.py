"""Counts that did not come through the optics: hot and dead pixels, cosmic rays, blank borders."""

import numpy as np
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging.blur.psf import in_focus
from deblur.imaging.sensor.photons.counter import Counter

_DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1))
#: A defect stands this many deviations off its surroundings, which reach this far.
_DEVIATIONS, _REACH = 7, 3
#: Added to a variance, since few photons have a longer tail than a Gaussian's.
_TAIL = 2
#: Its neighbours have less than this share of the light that the PSF would have given them.
_SHARE = 0.5
#: The deviations by which it must top them, and by which they must lack that light.
_STEP, _LACK = 5.5, 1.5
#: If more than this share, and more than a few, look like defects, it is the PSF that is wrong.
_MOST_SHARE, _FEW = 0.03, 20
_LEAST_PLATEAU, _LEAST_SATURATED = 3, 100
_AT_ONCE = 20_000


def without_spikes(counts: Array, psf: Array) -> tuple[Array, Array]:
    """`counts` with a guess at each pixel that is sharper than `psf` allows, and their mask."""
    mended, found = counts.copy(), np.zeros(counts.shape, bool)
    focal = in_focus(psf)
    core = focal > focal.max() / 3
    shares = _SHARE * (_pairs(np.pad(focal, 1))[:, core] / focal[core]).min(axis=1)
    for plane in np.ndindex(counts.shape[:-2]):
        # A second pass finds the middle of a wide track.
        for _ in range(2):
            spikes = _mend(mended[plane], shares)
            found[plane][spikes] = True
            if not len(spikes[0]):
                break
    if found.sum() > max(_MOST_SHARE * found.size, _FEW):
        return counts, np.zeros_like(found)
    return mended, found


def saturated(counts: Array, counter: Counter) -> Array:
    """Where the count may have been more. A 12-bit camera shows its limit only as a plateau."""
    top = counts.max()
    is_plateau = top > _LEAST_SATURATED and np.count_nonzero(counts == top) >= _LEAST_PLATEAU
    return counts >= min(counter.saturation, top if is_plateau else np.inf)


def blank(counts: Array, counter: Counter) -> Array:
    """Areas of one value far below the sky, as aligning and stacking leave at the borders."""
    least = counts.min()
    if least > counter.median - _DEVIATIONS * np.sqrt(counter.median + _TAIL):
        return np.zeros(counts.shape, bool)
    lowest, square = counts == least, np.ones((1,) * (counts.ndim - 2) + (3, 3), bool)
    seeds = ndimage.binary_erosion(lowest, square, border_value=1)
    areas = ndimage.binary_propagation(seeds, square, lowest)
    # A background that was clipped to black is data: the light fades into it, with no step.
    rim = counts[ndimage.binary_dilation(areas, square) & ~areas]
    level = float(np.median(rim)) if rim.size else least
    return areas & (level - least > _DEVIATIONS * np.sqrt(max(level, 0) + _TAIL))


def _pairs(padded: Array) -> Array:
    """For each direction, the mean of a pixel's two neighbours. `padded` has one more all round."""
    height, width = (side - 2 for side in padded.shape)

    def moved(down: int, across: int) -> Array:
        return padded[1 + down : 1 + down + height, 1 + across : 1 + across + width]

    return np.stack([(moved(y, x) + moved(-y, -x)) / 2 for y, x in _DIRECTIONS])


def _mend(plane: Array, shares: Array) -> tuple[Array, ...]:
    """Replace the spikes of `plane`, and say where they were."""
    pairs = _pairs(np.pad(plane, 1, "edge"))
    least = pairs.min(axis=0)
    deviation = np.sqrt(least.clip(0) + _TAIL)
    spikes = (plane < least / 2) & (least - plane > _DEVIATIONS * deviation) & shares.all()
    patches = np.lib.stride_tricks.sliding_window_view(
        np.pad(plane, _REACH, "reflect"), (2 * _REACH + 1,) * 2
    )
    suspects = np.argwhere(plane - least > _STEP * np.sqrt((plane + least).clip(0) / 2 + _TAIL))
    for first in range(0, len(suspects), _AT_ONCE):
        at = tuple(suspects[first : first + _AT_ONCE].T)
        ground = np.percentile(patches[at], 20, axis=(1, 2))
        height = plane[at] - ground
        lack = (shares[:, None] * height - (pairs[:, *at] - ground))[shares > 0]
        is_high = height > _DEVIATIONS * np.sqrt(ground.clip(0) + _TAIL)
        spikes[at] = is_high & (lack > _LACK * deviation[at]).any(axis=0)
    plane[spikes] = least[spikes]
    return np.nonzero(spikes)
