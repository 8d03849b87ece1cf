"""Bars, frames and filled corners: areas of one colour that were added after the blur.

They reach the picture's border, and end in a straight step with calm picture beyond it. A clipped
sky ends in a slope, and print in a ragged line.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from deblur.arrays import Array
from deblur.imaging.picture.raster import Raster
from deblur.imaging.sensor.spikes import beyond_chance

Colour = tuple[float, ...]
#: Strips this wide are read inwards from each side, as deep as this.
_STRIP, _STRIPS, _DEPTH = 32, 5, 1024
#: A step is this high, and each pixel beyond it differs from the first by less than this share.
_LEAST_STEP, _BEYOND = 0.04, 8
_CALM = 0.1 + 0.09 * np.arange(_BEYOND)
#: The share of a strip that must agree.
_MOST = 0.75
_LEAST_AREA = 64
#: A hole in a bar that is no larger than this is a caption on it.
_LARGEST_CAPTION = 2500


def blank_colours(raster: Raster, tolerance: float) -> tuple[Colour, ...]:
    """The colours of the picture's bars. A value within `tolerance` has that colour."""
    found: list[Colour] = []
    for side in _sides(raster):
        steps = [(start, *step) for start, strip in side if (step := _step(strip, tolerance))]
        for (start, colour, ends), (other, its_colour, its_ends) in pairwise(steps):
            lines = np.concatenate([first + np.arange(_STRIP) for first in (start, other)])
            is_one = np.abs(colour - its_colour).max() <= tolerance
            is_new = all(np.abs(colour - each).max() > tolerance for each in found)
            if is_one and is_new and _on_a_line(lines, np.append(ends, its_ends)).mean() > _MOST:
                found.append(tuple(colour.tolist()))
    return tuple(found)


def blank_mask(planes: Array, colours: tuple[Colour, ...], tolerance: float, rim: int) -> Array:
    """The blank pixels of any window, and a `rim` of those that are mixed with them."""
    from scipy import ndimage  # It is slow to import, and few pictures have bars.

    matches = np.zeros(planes.shape[1:], bool)
    for colour in colours:
        matches |= np.abs(planes - np.reshape(colour, (-1, 1, 1))).max(axis=0) <= tolerance
    if not matches.any():
        return matches
    labels, is_outer, areas = _regions(matches)
    blank = (is_outer & (areas >= _LEAST_AREA))[labels] & matches
    labels, _, areas = _regions(~blank)
    blank |= (areas <= min(_LARGEST_CAPTION, blank.size / 50))[labels]
    return ndimage.maximum_filter(blank, 2 * rim + 1)


def blank_counts(counts: Array, median: float) -> Array:
    """Areas of one count far below the sky, as aligning, stacking and masking leave.

    Their step may be a thousandth of the range, so it is held against the photons' noise.
    """
    from scipy import ndimage

    least = counts.min()
    if least > median - beyond_chance(median):
        return np.zeros(counts.shape, bool)
    lowest, square = counts == least, np.ones((1,) * (counts.ndim - 2) + (3, 3), bool)
    seeds = ndimage.binary_erosion(lowest, square, border_value=1)
    areas = ndimage.binary_propagation(seeds, square, lowest)
    # A background that was clipped to black is data: the light fades into it, with no step.
    rim = counts[ndimage.binary_dilation(areas, square) & ~areas]
    level = float(np.median(rim)) if rim.size else least
    return areas & (level - least > beyond_chance(level))


def _regions(mask: Array) -> tuple[Array, Array, Array]:
    """Each pixel's label, and for each label whether it touches the border, and its area."""
    from scipy import ndimage

    labels, count = ndimage.label(mask)
    is_outer = np.zeros(count + 1, bool)
    is_outer[labels[[0, -1]]] = is_outer[labels[:, [0, -1]]] = True
    return labels, is_outer, np.bincount(labels.ravel(), minlength=count + 1)


def _sides(raster: Raster) -> Iterator[list[tuple[int, Array]]]:
    """For each side, its strips (channels, lines, depth) from the border in, and their places."""
    height, width = raster.shape[:2]
    if min(height, width) < 2 * _STRIP:
        return
    for along, across, is_turned in ((height, width, False), (width, height, True)):
        depth = min(across // 2, _DEPTH)
        starts = np.linspace(0, along - _STRIP, _STRIPS + 2).astype(int)[1:-1].tolist()
        for part, step in ((slice(0, depth), 1), (slice(across - depth, across), -1)):
            windows = ((slice(start, start + _STRIP), part) for start in starts)
            strips = (
                raster.read((inward, lines)).swapaxes(1, 2)
                if is_turned
                else raster.read((lines, inward))
                for lines, inward in windows
            )
            yield [(start, strip[..., ::step]) for start, strip in zip(starts, strips, strict=True)]


def _step(strip: Array, tolerance: float) -> tuple[Array, Array] | None:
    """The colour with which a strip begins, and where each line ends, if that is in a step."""
    colour = np.median(strip[:, :, 0], axis=1)
    if np.abs(strip[:, :, 0] - colour[:, None]).max() > tolerance:
        return None
    distance = np.abs(strip - colour[:, None, None]).max(axis=0)
    # The end is sought well above the tolerance, since a JPEG rings before it.
    ends = np.argmax(distance > max(3 * tolerance, _LEAST_STEP / 2), axis=1)
    if ends.min() == 0 or ends.max() + _BEYOND + 1 > distance.shape[1]:
        return None
    is_flat = distance[np.arange(distance.shape[1]) < ends[:, None]] <= tolerance
    beyond = distance[np.arange(_STRIP)[:, None], ends[:, None] + np.arange(_BEYOND) + 1]
    height = beyond[:, 0]
    is_calm = (np.abs(beyond - height[:, None]) < np.outer(height, _CALM)).all(axis=1)
    is_step = (height > _LEAST_STEP) & is_calm
    return (colour, ends) if min(is_flat.mean(), is_step.mean()) > _MOST else None


def _on_a_line(lines: Array, ends: Array) -> Array:
    return np.abs(ends - np.polyval(np.polyfit(lines, ends, 1), lines)) < 0.8
