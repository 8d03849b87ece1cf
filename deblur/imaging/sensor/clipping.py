"""Saturation: which values are clipped, and at what level."""

import numpy as np

from deblur.arrays import Array
from deblur.imaging.blur.canvas import Canvas
from deblur.imaging.picture.raster import Raster

#: JPEG leaves white a little under 1.
_WHITE = 253.5 / 255
#: The share of a point's light that may fall on unclipped pixels, if it is to count as white.
_MOST_UNCLIPPED = 0.03
_WINDOW_SIDE, _WINDOWS = 512, 12
#: A ceiling holds this many values, and this many times as many as each level just below it.
_LEAST_PILE, _PILE_RATIO, _LEVELS_BELOW = 12, 4, 3


def clipped(values: Array, white: float = 1.0) -> Array:
    """The mask of the saturated values."""
    return values >= _WHITE * white


def surely_white(canvas: Canvas, clipped: Array) -> Array:
    """The mask of scene points that light only `clipped` pixels, so no data bound them above."""
    return clipped & (canvas.adjoint((~clipped).astype(np.float32)) < _MOST_UNCLIPPED)


def ceiling(raster: Raster) -> float | None:
    """The greatest working value, if values pile up on it: 4095 in 16 bits, say, or 1 in floats."""
    depth = _LEVELS_BELOW * (raster.rounding or 1 / 4096) * 1.01
    highest, least = [], np.inf
    for window in raster.windows(_WINDOW_SIDE, _WINDOWS):
        values, known = raster.read_masked(window)
        values = values if known is None else values[:, known]
        if values.size:
            least = min(least, values.min())
            highest.append(values[values >= values.max() - depth])
    top = plateau(np.concatenate(highest), _LEAST_PILE, depth) if highest else None
    return top if top and top > max(least, 0) else None


def plateau(values: Array, least_pile: int, depth: float = 0.0) -> float | None:
    """The greatest of `values`, if enough are on it, and far more than within `depth` below."""
    top = float(values.max())
    pile = np.count_nonzero(values == top)
    below = np.count_nonzero(values >= top - depth) - pile
    return top if pile >= max(least_pile, _PILE_RATIO * below / _LEVELS_BELOW) else None
