"""A Laplacian pyramid with a weight for each place and band. Training calls it with PyTorch."""

from types import ModuleType

import numpy as np

from deblur.arrays import Array
from deblur.imaging.picture.zoom import by_plane
from deblur_kernels import pyramid

#: The last is all that is coarser than the others. Weights come at the resolution of `_OWN`.
BANDS, _OWN = 5, 2


def reduced(planes: Array, xp: ModuleType = np) -> Array:
    """At half the resolution, under the binomial filter of four taps. The sides are even."""
    if xp is np:
        return by_plane(pyramid.reduce, planes, 1 / 2)
    padded = xp.nn.functional.pad(planes, (1, 1, 1, 1), "replicate")
    for _ in range(2):
        even, odd = padded[..., 0::2, :], padded[..., 1::2, :]
        outer, inner = even[..., :-1, :] + odd[..., 1:, :], odd[..., :-1, :] + even[..., 1:, :]
        padded = ((outer + 3 * inner) / 8).mT
    return padded


def expanded(planes: Array, xp: ModuleType = np) -> Array:
    """At twice the resolution, bilinearly."""
    if xp is np:
        return by_plane(pyramid.add_doubled, planes, 2, 1.0)
    return xp.nn.functional.interpolate(planes, scale_factor=2, mode="bilinear")


def at_band(weights: Array, band: int, xp: ModuleType = np) -> Array:
    """`weights` at the resolution of a band."""
    for _ in range(abs(band - _OWN)):
        weights = expanded(weights, xp) if band < _OWN else reduced(weights, xp)
    return weights


def weighted(planes: Array, weights: Array, xp: ModuleType = np, band: int = 0) -> Array:
    """`planes` with each band times its own plane of `weights`.

    A negative `band` starts from a finer resolution than the weights were made for. The bands that
    this adds share the first weight.
    """
    own = at_band(weights[..., max(band, 0), None, :, :], band, xp)
    if band == BANDS - 1:
        return own * planes
    coarse = reduced(planes, xp)
    rest = weighted(coarse, weights, xp, band + 1)
    return own * (planes - expanded(coarse, xp)) + expanded(rest, xp)


def weighted_colours(rgb: Array, weights: Array, xp: ModuleType = np, band: int = 0) -> Array:
    """`weights` are those of luma, and then those of colour."""
    red, green, blue = (rgb[..., n : n + 1, :, :] for n in range(3))
    grey = 0.299 * red + 0.587 * green + 0.114 * blue
    colours = xp.concatenate([red - grey, blue - grey], axis=-3)
    colours = weighted(colours, weights[..., BANDS:, :, :], xp, band)
    red, blue = colours[..., :1, :, :], colours[..., 1:, :, :]
    colours = xp.concatenate([red, (0.299 * red + 0.114 * blue) / -0.587, blue], axis=-3)
    return colours + weighted(grey, weights[..., :BANDS, :, :], xp, band)
