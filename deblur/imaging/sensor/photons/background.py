"""A floor under the scene. Without one, a star's light is dug out of the sky around it."""

import numpy as np
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging.sensor.photons.counter import Counter

#: A cell's side, as tiles are aligned, and the cells across a neighbourhood.
_CELL, _NEIGHBOURHOOD = 8, 9
#: In deviations of a cell's mean.
_CHANCE = 1.5
#: The floor lies below the darkest cell by this share of the way up to the median, for each number
#: of dimensions: blur fills dark lanes a little, and a volume's gaps with haze.
_ALLOWANCE = {2: 0.25, 3: 1.0}


def floor_of(counts: Array, counter: Counter) -> Array:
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
