"""A Laplacian pyramid with a weight for each place and band. Training calls it with PyTorch."""

from types import ModuleType

import numpy as np

from deblur.arrays import Array

#: The last is all that is coarser than the others. Weights come at the resolution of `_OWN`.
BANDS, _OWN = 5, 2


def reduced(planes: Array, xp: ModuleType = np) -> Array:
    """At half the resolution, under the binomial filter of four taps. The sides are even."""
    tall = xp.concatenate([planes[..., :1, :], planes, planes[..., -1:, :]], axis=-2)
    rows = (
        tall[..., :-2:2, :] + tall[..., 3::2, :] + 3 * (tall[..., 1:-1:2, :] + tall[..., 2::2, :])
    )
    wide = xp.concatenate([rows[..., :1], rows, rows[..., -1:]], axis=-1)
    return (wide[..., :-2:2] + wide[..., 3::2] + 3 * (wide[..., 1:-1:2] + wide[..., 2::2])) / 64


def expanded(planes: Array, xp: ModuleType = np) -> Array:
    """At twice the resolution, bilinearly."""
    *others, height, width = planes.shape
    wide, near = xp.concatenate([planes[..., :1], planes, planes[..., -1:]], axis=-1), 3 * planes
    rows = xp.stack([near + wide[..., :-2], near + wide[..., 2:]], axis=-1) / 16
    rows = rows.reshape(*others, height, 2 * width)
    tall, near = xp.concatenate([rows[..., :1, :], rows, rows[..., -1:, :]], axis=-2), 3 * rows
    doubled = xp.stack([near + tall[..., :-2, :], near + tall[..., 2:, :]], axis=-2)
    return doubled.reshape(*others, 2 * height, 2 * width)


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
