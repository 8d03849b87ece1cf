"""The trails of small lights, each of which is a picture of the shake itself."""

import numpy as np
from scipy import ndimage

from deblur.arrays import Array

_WIDEST_TRAIL = 11
_FAINTEST_TRAIL = 0.15
_LEAST_LENGTH, _MOST_LENGTH = 9, 100


def light_streaks(patch: Array, spoilt: Array, most: int) -> list[Array]:
    """Thin bright marks that are not clipped, those that stand most alone first, as kernels."""
    smooth = ndimage.gaussian_filter(patch, 0.7)
    thin = ndimage.white_tophat(smooth, _WIDEST_TRAIL)
    marks, _ = ndimage.label(thin > _FAINTEST_TRAIL / 2, np.ones((3, 3)))
    found = []
    for label, box in enumerate(ndimage.find_objects(marks), 1):
        length = max(part.stop - part.start for part in box)
        if not _LEAST_LENGTH <= length <= _MOST_LENGTH or min(part.start for part in box) < 8:
            continue
        around = tuple(slice(part.start - 8, part.stop + 8) for part in box)
        mark, light = marks[around] == label, thin[around]
        if light[mark].max() < _FAINTEST_TRAIL or spoilt[around][mark].mean() > 0.05:
            continue
        ground = smooth[around][~ndimage.maximum_filter(mark, 5)]
        kernel = np.maximum(light * mark - 0.2 * light[mark].max(), 0)
        kernel = kernel[ndimage.find_objects(np.int8(1) * (kernel > 0))[0]]
        found.append((float(light[mark].mean() / (ground.std() + 0.01)), kernel / kernel.sum()))
    found.sort(key=lambda pair: -pair[0])
    return [kernel for _, kernel in found[:most]]
