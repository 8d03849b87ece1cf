"""First estimates from aligned frames, which have NaN for no data. What moved leaves no ghost."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging.blur.field import in_cells
from deblur.imaging.picture import zoom
from deblur.imaging.picture.colour import luma
from deblur.imaging.picture.raster import nearest_known

#: How far the filters below reach, in the pixels on which frames are compared.
MARGIN = 24
#: A frame counts by this power of its fine detail's energy, which is pooled over so many pixels.
_POWER, _POOLING = 5, 2.5
#: A sharper view turns into a softer one under a Gaussian of about one of these widths.
_WIDTHS = (0.4, 0.9, 1.6, 2.8, 5)
#: What is then left may be this share of the energy that the Gaussian took, and has left.
_TOLERANCE = 0.5
#: An outlier has this many times the median energy, and this share of the detail's.
_OUTLIER, _MISFIT = 6, 0.1


def sharpest(frames: Iterator[Array], noise: float, halvings: int) -> Array:
    """Each place from the frames that show it sharpest. What moved is as the first has it.

    Each frame is compared with the last, after so many `halvings`, since their blurs differ least.
    """
    last = next(frames)
    last = nearest_known(last, ~np.isnan(last[0])) if np.isnan(last[0]).any() else last
    scene, total = last.copy(), _merit(luma(last), noise) ** _POWER
    for planes in frames:
        missing = np.isnan(planes[0])
        planes = np.where(missing, last, planes)
        agreement = _agreement(planes, last, noise, halvings)
        weight = (_merit(luma(planes), noise) * agreement) ** _POWER
        weight *= ~ndimage.maximum_filter(missing, 5)
        total += weight
        scene += (weight / total).astype(np.float32) * (planes - scene)
        last = last + agreement * (planes - last)
    return scene


def mean(estimates: Iterator[tuple[Array, float]], fallback: Array) -> Array:
    """Of weighted estimates, each only where it agrees with the first."""
    first, weight = next(estimates)
    first = np.where(np.isnan(first), fallback, first)
    scene, total = first.copy(), np.full(first.shape[1:], weight, np.float32)
    for planes, weight in estimates:
        known, change = ~np.isnan(planes[0]), np.nan_to_num(planes - first)
        share = weight * known * inliers(luma(change), luma(first), known)
        total += share
        scene += share / total * (first + change - scene)
    return scene


def inliers(residual: Array, expected: Array, known: Array) -> Array:
    """From 0 to 1: whether the residual is like the rest, or small beside the detail there."""
    squares, detail = _pooled(residual**2, 7), expected - ndimage.uniform_filter(expected, 7)
    sample = squares[::3, ::3][known[::3, ::3]]
    allowed = _OUTLIER * np.median(sample) if sample.size else 0
    excess = squares / (allowed + _MISFIT * _pooled(detail**2, 7) + 1e-9)
    return 1 / (1 + ndimage.maximum_filter(excess, 3) ** 2)


def fine_energy(grey: Array) -> Array:
    """For white noise, it is about the variance."""
    return ndimage.gaussian_filter((ndimage.gaussian_laplace(grey, 0.8) / 0.78) ** 2, _POOLING)


def _merit(grey: Array, noise: float) -> Array:
    """Where there is no detail, what lies around has the say."""
    near = fine_energy(grey).astype(float) / noise**2
    return near + 0.3 * _pooled(near, 21) + 0.1


def _agreement(planes: Array, last: Array, noise: float, halvings: int) -> Array:
    """From 0 to 1: whether a blur of either explains the other, as it cannot if a thing moved."""
    one, other = zoom.halved(planes, halvings), zoom.halved(last, halvings)
    misfit = np.minimum(_misfit(one, other, noise), _misfit(other, one, noise))
    # A thing is whole, so a plain misfit takes the slighter ones around it along.
    moved = ndimage.binary_dilation(_pooled(misfit, 7) > 3, iterations=12, mask=misfit > 1 / 2)
    moved = _pooled(ndimage.maximum_filter(moved, 5).astype(np.float32), 3)
    return (1 - 1.1 * in_cells(moved, last.shape[1:], *map(np.arange, last.shape[1:]))).clip(0, 1)


def _misfit(sharper: Array, softer: Array, noise: float) -> Array:
    def energy(planes: Array, side: int) -> Array:
        return _pooled(np.mean(planes**2, axis=0), side)

    least = np.full(softer.shape[1:], 4, np.float32)
    for width in _WIDTHS:
        blurred, side = ndimage.gaussian_filter(sharper, width, axes=(1, 2)), 5 + 2 * int(width)
        left = energy(softer - ndimage.uniform_filter(softer, side, axes=(1, 2)), side)
        taken = energy(sharper - blurred, side)
        allowed = _TOLERANCE * np.minimum(taken, left + taken / 10) + 4 * noise**2
        np.minimum(least, energy(blurred - softer, side) / allowed, out=least)
    return least


def _pooled(values: Array, side: int) -> Array:
    return ndimage.uniform_filter(values, side).clip(0)
