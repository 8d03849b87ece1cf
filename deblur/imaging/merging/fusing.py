"""First estimates from aligned frames, which have NaN for no data. What moved leaves no ghost."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import product

import numpy as np
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging.blur.field import in_cells
from deblur.imaging.blur.fourier import backward, forward
from deblur.imaging.picture import zoom
from deblur.imaging.picture.colour import luma
from deblur.imaging.picture.raster import nearest_known

#: How far the filters below reach, in the pixels on which frames are compared.
MARGIN = 24
#: The side of the blocks whose spectra are compared. They overlap by half.
BLOCK = 64
#: A frame counts by this power of its fine detail's energy, which is pooled over so many pixels.
_POWER, _POOLING = 5, 2.5
#: A sharper view turns into a softer one under a Gaussian of about one of these widths.
_WIDTHS = (0.4, 0.9, 1.6, 2.8, 5)
#: What is then left may be this share of the energy that the Gaussian took, and has left.
_TOLERANCE = 0.5


def sharpest(frames: Iterator[Array], noise: float, halvings: int) -> Array:
    """Each place from the frames that show it sharpest. What moved is as the first has it.

    Each frame is compared with the last, after so many `halvings`, since their blurs differ least.
    """
    last = _filled(next(frames))
    scene, total = last.copy(), _focus_measure(luma(last), noise) ** _POWER
    for planes in frames:
        missing = np.isnan(planes[0])
        planes = np.where(missing, last, planes)
        agreement = _agreement(planes, last, noise, halvings)
        weight = (_focus_measure(luma(planes), noise) * agreement) ** _POWER
        weight *= ~ndimage.maximum_filter(missing, 5)
        total += weight
        scene += (weight / total).astype(np.float32) * (planes - scene)
        last = last + agreement * (planes - last)
    return scene


def accumulated(estimates: Sequence[Array], weights: Array, noise: float, halvings: int) -> Array:
    """Fourier burst accumulation (Delbracio and Sapiro 2015) of restorations, in blocks.

    A restoration damps what its frame lost, so each frequency is best where it is strongest.
    What moved is as the first has it.
    """
    first, hop = _filled(reduce(_or_else, estimates)), BLOCK // 2
    inside = np.s_[:, hop : hop + first.shape[1], hop : hop + first.shape[2]]
    spare = [(0, 0), *((hop, hop + -side % hop) for side in first.shape[1:])]
    planes = np.repeat(np.pad(first, spare, "reflect")[None], len(estimates), axis=0)
    for padded, each in zip(planes[1:], estimates[1:], strict=True):
        own = _or_else(each, first)
        padded[inside] += _agreement(own, first, noise, halvings) * (own - first)
    ramp = np.sin(np.pi * (np.arange(BLOCK, dtype=np.float32) + 0.5) / BLOCK)
    taper, scene = np.outer(ramp, ramp), np.zeros_like(planes[0])
    for top, left in product(*(range(0, side - hop, hop) for side in scene.shape[1:])):
        block = np.s_[..., top : top + BLOCK, left : left + BLOCK]
        level = planes[block].mean(axis=(0, 2, 3))[:, None, None]
        spectra = forward((planes[block] - level) * taper)
        power = np.abs(luma(spectra.swapaxes(0, 1))) ** 2
        power = ndimage.gaussian_filter(power, 1, mode=("wrap", "mirror"), axes=(1, 2))
        shares = weights[:, None, None] * np.square(power, dtype=float) + 1e-60
        spectrum = np.sum(spectra * (shares / shares.sum(axis=0)).astype("f")[:, None], axis=0)
        scene[block] += taper * (backward(spectrum, taper.shape) + taper * level)
    return scene[inside]


def fine_energy(grey: Array) -> Array:
    """For white noise, it is about the variance."""
    return ndimage.gaussian_filter((ndimage.gaussian_laplace(grey, 0.8) / 0.78) ** 2, _POOLING)


def _filled(planes: Array) -> Array:
    known = ~np.isnan(planes[0])
    return planes if known.all() else nearest_known(planes, known)


def _or_else(planes: Array, fallback: Array) -> Array:
    return np.where(np.isnan(planes), fallback, planes)


def _focus_measure(grey: Array, noise: float) -> Array:
    """Fine energy over the noise's. Where there is no detail, the surroundings decide."""
    near = fine_energy(grey).astype(float) / noise**2
    return near + 0.3 * pooled(near, 21) + 0.1


def _agreement(planes: Array, last: Array, noise: float, halvings: int) -> Array:
    """From 0 to 1: whether a blur of either explains the other, as it cannot if a thing moved."""
    one, other = zoom.halved(planes, halvings), zoom.halved(last, halvings)
    misfit = np.minimum(_misfit(one, other, noise), _misfit(other, one, noise))
    # Hysteresis: a clear misfit spreads over the slighter ones that touch it.
    moved = ndimage.binary_dilation(pooled(misfit, 7) > 3, iterations=12, mask=misfit > 1 / 2)
    moved = pooled(ndimage.maximum_filter(moved, 5).astype(np.float32), 3)
    return (1 - 1.1 * in_cells(moved, last.shape[1:], *map(np.arange, last.shape[1:]))).clip(0, 1)


def _misfit(sharper: Array, softer: Array, noise: float) -> Array:
    def energy(planes: Array, side: int) -> Array:
        return pooled(np.mean(planes**2, axis=0), side)

    least = np.full(softer.shape[1:], 4, np.float32)
    for width in _WIDTHS:
        blurred, side = ndimage.gaussian_filter(sharper, width, axes=(1, 2)), 5 + 2 * int(width)
        left = energy(softer - ndimage.uniform_filter(softer, side, axes=(1, 2)), side)
        taken = energy(sharper - blurred, side)
        allowed = _TOLERANCE * np.minimum(taken, left + taken / 10) + 4 * noise**2
        np.minimum(least, energy(blurred - softer, side) / allowed, out=least)
    return least


def pooled(values: Array, side: int) -> Array:
    return ndimage.uniform_filter(values, side).clip(0)
