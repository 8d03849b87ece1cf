"""The spaces that a picture is restored in: decorrelated colour, and linear light."""

import numpy as np

from deblur.arrays import Array


def principal_axes(samples: list[Array], lag: int) -> Array:
    """Orthonormal rows along which RGB changes over `lag` pixels are uncorrelated, largest first.

    The first is close to brightness. Any other number of channels is left as it is.
    """
    channels = samples[0].shape[2]
    if channels != 3:
        return np.eye(channels)
    changes = np.concatenate(
        [(s[lag:] - s[:-lag]).reshape(-1, 3) for s in samples]
        + [(s[:, lag:] - s[:, :-lag]).reshape(-1, 3) for s in samples]
    )
    covariance = np.einsum("ni,nj->ij", changes, changes, dtype=np.float64)
    # The nudge towards grey settles the axes of a flat picture.
    covariance += 0.01 * np.trace(covariance) + 1e-30
    axes = np.linalg.eigh(covariance)[1].T[::-1]
    return axes * np.where(axes.sum(axis=1, keepdims=True) < 0, -1, 1)


def mixed(matrix: Array, planes: Array) -> Array:
    """The planes (channels, H, W) that the rows of `matrix` make of `planes`."""
    if len(matrix) != 3:
        return planes
    return np.einsum("ij,jyx->iyx", matrix.astype(np.float32), planes, order="C")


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
