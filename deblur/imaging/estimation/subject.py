"""The soft parts of a picture: the one that the user points at, or those that stand in front."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging.blur.blur_map import COSINE, IN_FRONT, SINE, quantile
from deblur.imaging.blur.field import Field
from deblur.imaging.estimation.focus import MapReading, cells_in
from deblur.imaging.estimation.hypothesis import BlurEstimate
from deblur.imaging.picture.raster import Raster, Window
from deblur.imaging.picture.views import masked, part_of

#: A soft place spreads further than this, in the pixels that the map was read at.
_LEAST_SPREAD = 0.9
#: Spreads within this factor of each other belong to one subject.
ALIKE = 1.7
#: In cells, the side of the least part or hole that counts.
_SPECK = 3
#: A part needs the first share of the picture, and its evidence counts half at the second.
_LEAST_SHARE, _SMALL_SHARE = 0.01, 0.08
#: The log-odds at which a cell is taken to be in front.
_SURE_ODDS = 0.5
#: Near its outline a subject is mixed with its ground, which is as if the kernel erred this much.
_OUTLINE_ERROR = 0.08


def in_box(reading: MapReading, box: Window) -> Array | None:
    """The mask of what is about as soft as `box` and hangs together with it, if that is soft."""
    spread, inside = reading.map.spread, cells_in(box, reading.size, reading.edges.shape)
    typical = quantile(spread, reading.edges * inside, 0.7)
    labels = _soft_parts(reading, typical / ALIKE, np.where(inside, np.inf, typical * ALIKE))
    if np.bincount(labels[inside], minlength=2)[1:].max() < 0.1 * inside.sum():
        return None
    return main_parts(labels, inside).astype(np.float32)


def main_parts(labels: Array, inside: Array) -> Array:
    """The labelled parts that fill most of what is `inside`, as far as they go."""
    areas = np.bincount(labels[inside], minlength=labels.max() + 1)
    areas[0] = 0
    return (areas > areas.max() / 10)[labels]


def soft_subject(reading: MapReading, sharpest: float) -> tuple[Array, float]:
    """The mask of the soft parts in front of what spreads as little as `sharpest`, and how
    strongly the map says so, less what it says of soft parts that lie behind."""
    is_soft = _soft_parts(reading, ALIKE * sharpest) > 0
    odds = reading.map.planes[IN_FRONT] * reading.map.confidence
    nearby = ndimage.gaussian_filter(odds, 2)
    is_sure = ndimage.grey_opening(is_soft & (nearby > _SURE_ODDS), _SPECK)
    votes = np.where(is_sure, odds, is_soft * odds.clip(max=0)) * reading.edges
    evidence = votes.sum() / (reading.edges[is_sure].sum() + _SMALL_SHARE * odds.size)
    mask = ndimage.binary_propagation(is_sure, mask=is_soft & (nearby > _SURE_ODDS / 2))
    # If what is soft runs round most of the frame, it is the setting of a sharp subject.
    is_setting = _share_of_border(is_soft) > 2 / 3
    return ndimage.binary_fill_holes(mask).astype(np.float32), float(evidence) * (not is_setting)


def moved_subject(reading: MapReading, sharpest: float) -> tuple[Array, float]:
    """The mask of the part that most clearly moved one way, and how strongly the map says so.

    It need not be seen to stand in front, unless it runs round the frame as a panned ground does.
    """
    found = reading.map
    has_moved = found.length / math.sqrt(12) > np.maximum(found.radius / 2, ALIKE * sharpest)
    labels = _soft_parts(reading, 0, np.where(has_moved, np.inf, 0))

    def sums(values: Array) -> Array:
        return np.bincount(labels.ravel(), (values * reading.edges * (labels > 0)).ravel())

    votes = np.hypot(*(sums(found.planes[n] * found.confidence) for n in (COSINE, SINE)))
    evidence = votes / (sums(np.ones(1)) + 2 * _LEAST_SHARE * labels.size)
    is_panned = _share_of_border(labels > 0) > 1 / 3
    return (labels == evidence.argmax()).astype(np.float32), float(evidence.max()) * (not is_panned)


def _share_of_border(mask: Array) -> float:
    return float(np.concatenate([*mask[[0, -1]], *mask.T[[0, -1]]]).mean())


def softest_box(reading: MapReading, sharpest: float) -> Window | None:
    """The box around the largest soft part, if there is one."""
    labels = _soft_parts(reading, ALIKE * sharpest)
    if not labels.any():
        return None
    largest = labels == 1 + np.bincount(labels.ravel())[1:].argmax()
    # It may run on through blank places, which would stretch the box.
    weights = largest * reading.edges * reading.map.confidence
    for places in np.indices(largest.shape):
        first, last = (quantile(places, weights, share) for share in (0.03, 0.97))
        largest &= (first <= places) & (places <= last)
    return box_of(largest, reading.size) if largest.any() else None


def box_of(mask: Array, size: tuple[int, ...]) -> Window:
    return Field(np.ones((1, 1, 1, 1)), size, mask).extent()


def core_of(raster: Raster, mask: Array | None, box: Window) -> Raster:
    """`box` without the sharp ground and the rim of its subject, which would hide the blur."""
    if mask is None:
        return part_of(raster, box)
    core = ndimage.grey_erosion(mask, 5) * cells_in(box, raster.size, mask.shape)
    return marked(raster, core) if core.any() else part_of(raster, box)


def _soft_parts(reading: MapReading, least: float, most: Array | float = math.inf) -> Array:
    """A label for each part that spreads between these, and 0 for the rest."""
    spread = reading.map.spread
    is_soft = (spread > max(least, _LEAST_SPREAD * 2**reading.map.halvings)) & (spread < most)
    is_soft = ndimage.grey_closing(ndimage.grey_opening(is_soft, _SPECK), _SPECK)
    labels, _ = ndimage.label(is_soft)
    is_large = np.bincount(labels.ravel()) >= _LEAST_SHARE * labels.size
    return labels * is_large[labels]


def marked(raster: Raster, mask: Array) -> Raster:
    """The brighter part of `mask`."""
    field = Field(np.ones((1, 1, 1, 1)), raster.size, (mask > mask.max() / 2).astype(np.float32))
    return part_of(within_mask(raster, field), field.extent())


def within_mask(raster: Raster, field: Field) -> Raster:
    """With no data outside the mask of `field`."""

    def is_inside(window: Window) -> Array:
        shares = field.shares(*(np.arange(each.start, each.stop) for each in window))
        assert shares is not None
        return shares > 0

    return masked(raster, is_inside)


def within(found: BlurEstimate, mask: Array, size: tuple[int, ...]) -> BlurEstimate:
    if found.field:
        return replace(found, field=replace(found.field, mask=mask))
    error = math.hypot(found.psf_error, _OUTLINE_ERROR)
    return replace(found, psf_error=error, field=Field(found.psf[None, None], size, mask, error))
