"""The tone curve between light and stored values, which is taken to be sRGB's."""

import numpy as np

from deblur.arrays import Array


def to_linear(encoded: Array) -> Array:
    """Undo the sRGB curve. Below zero it goes on as a line, and above 1 as the same power."""
    curved = ((np.maximum(encoded, 0.04045) + 0.055) / 1.055) ** 2.4
    return np.where(encoded > 0.04045, curved, encoded / 12.92)


def to_encoded(linear: Array) -> Array:
    curved = 1.055 * np.maximum(linear, 0.0031308) ** (1 / 2.4) - 0.055
    return np.where(linear > 0.0031308, curved, linear * 12.92)


def slope(encoded: Array) -> Array:
    """The derivative of `to_linear`: how much it magnifies noise."""
    return 2.4 / 1.055 * ((np.maximum(encoded, 0.04045) + 0.055) / 1.055) ** 1.4
