"""Mixtures of a picture's channels: its grey, and axes along which colours are uncorrelated."""

import numpy as np

from deblur.arrays import Array
from deblur_kernels import channels, threads

LUMA = np.array([0.299, 0.587, 0.114], np.float32)


def luma(planes: Array) -> Array:
    """The grey that a JPEG keeps at full resolution; for other than RGB, the channels' mean."""
    return np.einsum("c,c...->...", LUMA, planes) if len(planes) == 3 else planes.mean(axis=0)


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
