"""A lower bound (floor) on the scene. Without one, stars get dark rings in the sky around them."""

import numpy as np
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.framed import FramedBlur
from deblur.imaging.sensor.photons.counter import PhotonCounter
from deblur.imaging.sensor.photons.likelihood import Counts

#: A cell's side, as tiles are aligned, and the cells across a neighbourhood.
_CELL, _NEIGHBOURHOOD = 8, 9
#: In deviations of a cell's mean.
_CHANCE = 1.5
#: The floor lies below the darkest cell by this share of the way up to the median, for each number
#: of dimensions: blur fills dark lanes a little, and a volume's gaps with haze.
_ALLOWANCE = {2: 0.25, 3: 1.0}
#: A star fits in this many widths of the PSF. Around it the floor may rise by this share of its
#: height.
_STAR_WIDTHS, _RISE = 4, 0.2
#: An isolated star has more than this share of the light within so many times its size.
_LEAST_OWN, _CROWD = 0.4, 2
#: What an opening leaves of its wings varies with its place in a pixel. Any that stayed in the
#: floor would show as a square, so this many times the usual is taken off.
_MOST_WINGS = 1.35


def floor_of(counts: Counts, counter: PhotonCounter, psf: Array) -> Array:
    """The least that the scene can be. In a volume, what lies around a point is mostly haze."""
    floor = _coarse_floor(counts.values, counter)
    return floor if psf.ndim == 3 else _raised_under_stars(floor, counts, psf)


def without_craters(scene: Array, counts: Counts, psf: Array) -> Array:
    """`scene` with the middles of saturated stars filled, since their light gathers at the rim."""
    if not counts.saturated.any():
        return scene
    filled = ndimage.grey_closing(scene, (1,) * (psf.ndim - 2) + (_star_side(psf),) * 2)
    return np.where(counts.saturated, filled, scene)


def _star_side(psf: Array) -> int:
    return _STAR_WIDTHS * max(psfs.widths(psf)[-2:]) | 1


def _raised_under_stars(floor: Array, counts: Counts, psf: Array) -> Array:
    """`floor`, raised under each star to its local background, such as a galaxy."""
    side = _star_side(psf)
    smooth = ndimage.gaussian_filter(counts.values, 1)
    ground = ndimage.grey_opening(smooth, side)
    stars = smooth - ground
    # An opening cuts off a star's core, and leaves its wings in the ground.
    wings = ndimage.grey_opening(np.pad(psf, side), side)
    wings *= _MOST_WINGS / max(1 - wings.sum(), 0.5)
    blur = FramedBlur(wings, smooth.shape)
    ground -= blur.apply(blur.extended(stars))
    # As one point, all the light nearby would be this high. Filaments and crowds are far lower.
    gathered = ndimage.uniform_filter(stars, _CROWD * side) * (_CROWD * side) ** 2
    gathered *= ndimage.gaussian_filter(psf, 1, mode="constant").max()
    heights = ndimage.maximum_filter(stars - _LEAST_OWN * gathered, side)
    rise = np.minimum(ground - floor, _RISE * heights).clip(0)
    # The wings of a saturated star are not known from its core.
    rise[ndimage.maximum_filter(counts.saturated, _CROWD * side + 1)] = 0
    return floor + ndimage.uniform_filter(rise, side // 2 | 1)


def _coarse_floor(counts: Array, counter: PhotonCounter) -> Array:
    """A smooth surface below the darkest part of each neighbourhood, and not below the sky.

    It follows a sky's gradient, and is too coarse and too low to fill a dust lane.
    """
    cells = counts
    for axis, side in enumerate(counts.shape):
        starts = np.arange(0, max(side - _CELL // 2, 1), _CELL)
        sizes = np.diff(starts, append=side).astype(np.float32)
        sums = np.moveaxis(np.add.reduceat(cells, starts, axis), axis, -1)
        cells = np.moveaxis(sums / sizes, -1, axis)
    cells = cells.reshape(-1, *cells.shape[-2:])
    darkest = ndimage.minimum_filter(cells.min(axis=0), _NEIGHBOURHOOD)
    # The darkest of many cells is dark by chance, too.
    darkest += _CHANCE * np.sqrt(darkest.clip(0)) / _CELL ** (counts.ndim / 2)
    usual = ndimage.median_filter(np.median(cells, axis=0), _NEIGHBOURHOOD)
    floor = darkest - _ALLOWANCE[counts.ndim] * (usual - darkest).clip(0)
    floor = ndimage.uniform_filter(np.maximum(floor, darkest.clip(counter.dark, counter.sky)), 3)
    for axis, side in enumerate(counts.shape[-2:]):
        floor = floor.take(np.arange(side) // _CELL, axis, mode="clip")
    return np.broadcast_to(ndimage.uniform_filter(floor, 2 * _CELL + 1), counts.shape)
