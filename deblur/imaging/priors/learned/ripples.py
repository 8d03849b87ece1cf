"""Ripples that the network leaves, found by checking its result against the data."""

import numpy as np

from deblur.arrays import Array
from deblur.imaging.blur.psf import spreads
from deblur.imaging.picture.colour import mixed
from deblur.imaging.priors.learned.conditions import FROM_YCC, TO_YCC, Conditions

#: The errors of the PSF at which the regression begins to count, and counts alone.
_ERRORS = (0.3, 0.5)
#: A window is this many times as wide as the PSF's spread.
_SPREADS = 3
#: A change of brightness smaller than this explains nothing.
_FAINT = 0.02
#: Less than this share clips around a small lamp.
_MOST_CLIPPED = 0.4
#: Dark detail shows in the data within a window of this many spreads, and may be deeper than it
#: shows by this many times.
_SHOWN_SPREADS, _HIDDEN_DEPTH = 4, 1.5


def without_colour_ripples(scene: Array, data: Array, conditions: Conditions) -> Array:
    """`scene` is the RGB restoration of `data`.

    A long, rough PSF leaves bands of colour that are too wide for the network to see. Where a
    picture truly sharpens, its colour changes along with its brightness, and in a band it does not.
    So the change of colour is regressed on that of brightness, as in a guided filter.
    """
    share = np.float32(np.interp(conditions.psf_error, _ERRORS, (0, 1)))
    if not share:
        return scene
    from scipy.ndimage import uniform_filter  # It is slow to import.

    side = round(_SPREADS * spreads(conditions.psf)[1]) | 1

    def mean(planes: Array) -> Array:
        return uniform_filter(planes, side, mode="wrap", axes=(-2, -1))

    change = mixed(TO_YCC, np.minimum(scene, 1) - data)
    light, colours = change[0], change[1:]
    slopes = mean(mean(colours * light) / (mean(light**2) + _FAINT**2))
    unexplained = colours - slopes * light
    change[0], change[1:] = 0, unexplained - mean(unexplained)
    return scene - share * mixed(FROM_YCC, change)


def without_dark_rings(
    scene: Array, data: Array, measured: Array, clipped: Array, psf: Array
) -> Array:
    """Near a small lamp, a dip that has left no hollow in the data is a ring, and is filled."""
    lamps = clipped.all(axis=0)  # A sky may clip in blue alone.
    if not lamps.any():
        return scene
    from scipy import ndimage

    side = 3 * max(psf.shape) + 8 | 1
    # Around paper or a window, the data are bright and true detail is dark.
    nearby = ndimage.uniform_filter(lamps.astype(np.float32), side)
    is_near = (nearby > 0.5 / side**2) & (nearby < _MOST_CLIPPED)
    width = int(_SHOWN_SPREADS * spreads(psf)[1]) | 1
    hollows = ndimage.grey_closing(data * measured, (1, 2 * width + 1, 2 * width + 1)) - data
    deepest = np.where(measured, data - _HIDDEN_DEPTH * (hollows - _FAINT).clip(0), np.inf)
    floor = ndimage.minimum_filter(deepest, width, axes=(1, 2))
    return np.where(is_near & measured, np.maximum(scene, floor), scene)
