"""Captions and date stamps: a line of crisp strokes on a blurred picture.

Light streaks are sharp too, but they have the shape of the PSF, and letters do not.
"""

import numpy as np

from deblur.arrays import Array
from deblur.imaging.picture.colour import luma

#: A crisp pixel's second difference, where white is 1, and the fewest such pixels in a caption.
_LEAST_BEND, _LEAST_CRISP = 0.2, 30
#: Crisp pixels this near belong to one line, which is no taller than this.
_WORD_GAP, _TALLEST = (5, 21), 160
#: The contrast with the background of a stroke, and of its faintest edge.
_STROKE, _EDGE = 0.15, 0.06
_FOOTPRINT_POINTS = 24


def footprint(psf: Array) -> Array:
    """A sample (n, 2) of the offsets from the centre at which `psf` is strong."""
    places = np.argwhere(psf >= 0.3 * np.sum(psf**3) / np.sum(psf**2)) - np.array(psf.shape) // 2
    return places[np.unique(np.linspace(0, len(places) - 1, _FOOTPRINT_POINTS).astype(int))]


def caption_mask(planes: Array, footprint: Array, rim: int) -> Array | None:
    """The pixels of any captions, and a `rim` around them."""
    grey = luma(planes)
    crisp = np.pad(np.abs(np.diff(grey, 2, axis=1)) > _LEAST_BEND, [(0,), (1,)])
    if crisp.shape != grey.shape or np.count_nonzero(crisp) < _LEAST_CRISP:
        return None
    from scipy import ndimage  # It is slow to import, and few blurred pictures get this far.

    mask, reach = np.zeros(grey.shape, bool), int(np.ptp(footprint, axis=0).max()) + 8
    for line in ndimage.find_objects(ndimage.label(ndimage.maximum_filter(crisp, _WORD_GAP))[0]):
        height, width = crisp[line].shape
        is_a_line = 4 * height <= width and height <= _TALLEST
        if not is_a_line or np.count_nonzero(crisp[line]) < max(_LEAST_CRISP, height * width / 25):
            continue
        near = tuple(slice(max(part.start - reach, 0), part.stop + reach) for part in line)
        inner = tuple(
            slice(a.start - b.start, a.stop - b.start) for a, b in zip(line, near, strict=True)
        )
        for signed in (grey[near], -grey[near]):
            strokes = ndimage.white_tophat(signed, max(height // 3, 5) | 1)[inner]
            above = signed - np.median(signed)
            trails = _opened(ndimage.maximum_filter(above, 3), footprint)[inner]
            is_stroke = np.minimum(strokes, above[inner]) > _STROKE
            unlike_trails = np.count_nonzero(is_stroke & (trails < 0.4 * above[inner]))
            if 2 * unlike_trails > max(int(is_stroke.sum()), _LEAST_CRISP):
                mask[line] |= strokes > _EDGE
    return ndimage.maximum_filter(mask, 2 * rim + 1) if mask.any() else None


def _opened(plane: Array, places: Array) -> Array:
    """The morphological opening of `plane` by the footprint `places`."""
    least = np.minimum.reduce([np.roll(plane, -place, (0, 1)) for place in places])
    return np.maximum.reduce([np.roll(least, place, (0, 1)) for place in places])
