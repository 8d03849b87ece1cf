"""The length of a moving subject's streak, from the autocorrelation of its slopes.

An edge comes in at one end of the exposure and leaves at the other, so the slope along the motion
returns with the opposite sign after that length (Yitzhaky and Kopeika 1997). The blur map knows
the direction but understates the length, and a spectrum is swamped by the sharp ground.
"""

import math

import numpy as np
from scipy import fft, ndimage

from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.field import on_grid
from deblur.imaging.estimation.focus import MapReading
from deblur.imaging.estimation.hypothesis import BlurEstimate
from deblur.imaging.estimation.search_step import near_zero

#: Lengths are sought between these multiples of the map's, but a shorter one leaves no clear dip.
_FACTORS, _LEAST_LENGTH = (0.7, 2.6), 6
#: How far the map's direction may be off, in radians.
_MOST_TURN = 0.15
_ERROR = 0.15


def streak_in(reading: MapReading, mask: Array) -> BlurEstimate | None:
    """None unless the map reads a motion within `mask`, most of which runs one way."""
    weights = reading.soft_edges(mask)
    family, *numbers = reading.map.typical_spec(weights).split(":")
    if family != "motion" or reading.map.straightness(weights) < 1 / 2:
        return None
    zoom = 2**reading.map.halvings
    length, angle = float(numbers[0]) / zoom, math.radians(float(numbers[1]))
    reach = math.ceil(_FACTORS[1] * length) + 2 * _LEAST_LENGTH
    dips = _dips(reading.grey, mask, angle, reach)
    down, across = np.indices(dips.shape) / 2 - reach
    lags = across - 1j * down
    turned = lags * np.exp(-1j * angle)
    is_near = (turned.real > max(_FACTORS[0] * length, _LEAST_LENGTH)) & (
        (turned.real < _FACTORS[1] * length) & (abs(turned.imag) < 1 + _MOST_TURN * turned.real)
    )
    if not (dips[is_near] < 0).any():
        return None
    lag = zoom * lags[is_near][dips[is_near].argmin()]
    spec = f"motion:{abs(lag):.1f}:{np.angle(lag, deg=True) % 180:.1f}"
    return BlurEstimate(psfs.from_spec(spec), spec, "blurred", _ERROR, downsampling=zoom)


def _dips(grey: Array, mask: Array, angle: float, reach: int) -> Array:
    """The autocorrelation less most of its broad swell, in steps of half a pixel."""
    down, across = (ndimage.gaussian_filter(grey**2.2, 0.9, order) for order in ((1, 0), (0, 1)))
    slopes = math.cos(angle) * across - math.sin(angle) * down
    # No one bright edge may decide, nor the rim, where the ground shows through.
    slopes /= np.sqrt(ndimage.gaussian_filter(slopes**2, 6) + 1e-6)
    slopes *= on_grid(ndimage.grey_erosion(mask, 3), grey.shape)
    shape = [fft.next_fast_len(side + reach) for side in grey.shape]
    lags = near_zero(fft.irfft2(abs(fft.rfft2(slopes, shape)) ** 2, shape), 2 * reach + 1)
    lags -= 0.8 * ndimage.gaussian_filter(lags, 3)
    return ndimage.zoom(lags, (4 * reach + 1) / len(lags))
