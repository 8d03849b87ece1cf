"""The spaces that a picture is restored in: decorrelated colour, and linear light."""

import numpy as np

from deblur.arrays import Array
from deblur_kernels import channels, threads

#: Integer samples from here up count as clipped. JPEG leaves white a little under 1.
CLIPPED = 253.5 / 255


def principal_axes(samples: Array, lag: int) -> Array:
    """Orthonormal rows along which RGB changes over `lag` pixels are uncorrelated, largest first.

    The first is close to brightness. `samples` is (n, channels, H, W), and any other number of
    channels is left as it is.
    """
    if samples.shape[1] != 3:
        return np.eye(samples.shape[1])
    changes = (
        samples[..., lag:, :] - samples[..., :-lag, :],
        samples[..., lag:] - samples[..., :-lag],
    )
    covariance = sum(np.einsum("niyx,njyx->ij", each, each).astype(np.float64) for each in changes)
    # The nudge towards grey settles the axes of a flat picture.
    covariance += 0.01 * np.trace(covariance) + 1e-30
    axes = np.linalg.eigh(covariance)[1].T[::-1]
    return axes * np.where(axes.sum(axis=1, keepdims=True) < 0, -1, 1)


def mixed(matrix: Array, planes: Array) -> Array:
    """The planes (channels, H, W) that the rows of `matrix` make of `planes`."""
    if len(matrix) != 3:
        return planes
    planes = np.ascontiguousarray(planes, np.float32)
    out = np.empty_like(planes)
    weights = np.ascontiguousarray(matrix, np.float32)
    threads.over_ranges(channels.mix, planes.shape[1], weights, planes, out)
    return out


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
