"""Rings that the network leaves round lamps, found by checking its result against the data."""

import numpy as np

from deblur.arrays import Array
from deblur.imaging.blur.psf import spreads

#: A change of brightness smaller than this explains nothing.
_FAINT = 0.02
#: Less than this share clips around a small lamp.
_MOST_CLIPPED = 0.4
#: Dark detail shows in the data within a window of this many spreads, and may be deeper than it
#: shows by this many times.
_SHOWN_SPREADS, _HIDDEN_DEPTH = 4, 1.5


def without_dark_rings(
    scene: Array, data: Array, measured: Array, clipped: Array, psf: Array
) -> Array:
    """`scene` with dips near small saturated lights filled, unless the data show them too."""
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
