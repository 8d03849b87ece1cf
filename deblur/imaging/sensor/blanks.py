"""Masks, bars and frames: areas of one colour, and of any shape, that were added after the blur.

They end in a step, with smooth picture beyond it. A saturated sky ends gradually.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from deblur.arrays import Array
from deblur.imaging.picture.raster import Raster
from deblur.imaging.sensor.clipping import clipped
from deblur.imaging.sensor.spikes import beyond_chance

Colour = tuple[float, ...]
#: Strips this wide are read inwards from each side, as deep as this.
_STRIP, _STRIPS, _DEPTH = 32, 5, 1024
#: A step is this high, and each pixel beyond it differs from the first by less than this share.
_LEAST_STEP, _BEYOND = 0.04, 8
_CALM = 0.1 + 0.09 * np.arange(_BEYOND)
#: A line counts if it then stays off the colour this long. This share of lines must end in a step.
_CLEAR, _MOST = 24, 0.75
_LEAST_AREA = 64
#: A hole in a bar that is no larger than this is a caption on it.
_LARGEST_CAPTION = 2500


def blank_colours(raster: Raster, tolerance: float, white: float) -> tuple[Colour, ...]:
    """The colours of the picture's masks. A value within `tolerance` has that colour."""
    # Each side votes alone, since a bar at one may have the colour of a clipped sky at another.
    votes: dict[tuple[Colour, int | None], list[bool]] = defaultdict(list)
    for side, strip in _strips(raster):
        is_flat = (strip[:, 1:, 1:] == strip[:, :-1, :-1]).all(axis=0)
        at_border = strip[:, 1:, 0][:, ~np.diff(strip[:, :, 0]).any(axis=0)]
        for flat, voter in ((at_border, side), (strip[:, 1::4, 1::4][:, is_flat[::4, ::4]], None)):
            if flat.shape[1] < _STRIP // 2:
                continue
            colour = np.quantile(flat, 0.5, axis=1, method="lower")
            lines, _, is_step = _ends(distance := _distance(strip, colour), tolerance)
            if voter is not None:
                is_step = is_step[np.unique(lines, return_index=True)[1]]
                # Beside another flat colour, such as a burnt-out sky, only a straight bar counts.
                beyond = distance[:, distance.any(axis=0).argmax() :][:, :_BEYOND]
                if beyond.min() == beyond.max() > _LEAST_STEP:
                    is_step = np.ones(_STRIP, bool)
            elif clipped(colour, white).any():  # Lamps out of focus end in a step too.
                continue
            votes[tuple(colour.tolist()), voter] += is_step.tolist()
    found = (key[0] for key, v in votes.items() if sum(v) > max(_MOST * len(v), _STRIP))
    return tuple(dict.fromkeys(found))


def blank_mask(planes: Array, colours: tuple[Colour, ...], tolerance: float, rim: int) -> Array:
    """The blank pixels of any window, and a `rim` of those that are mixed with them."""
    from scipy import ndimage  # It is slow to import, and few pictures have masks.

    distance = np.min([_distance(planes, colour) for colour in colours], axis=0)
    matches = distance <= tolerance
    if not matches.any():
        return matches
    labels, is_outer, areas = _regions(matches)
    # An area within the picture that ends in slopes is a black shadow or a lamp.
    lead = np.zeros(len(areas))
    for turn in range(4):
        lines, places, is_step = _ends(np.rot90(distance, turn), tolerance)
        np.add.at(lead, np.rot90(labels, turn)[lines, places], is_step - _MOST)
    blank = ((is_outer | (lead >= 0)) & (areas >= _LEAST_AREA))[labels] & matches
    labels, _, areas = _regions(~blank)
    blank |= (areas <= min(_LARGEST_CAPTION, blank.size / 50))[labels]
    return ndimage.maximum_filter(blank, 2 * rim + 1)


def blank_counts(counts: Array, median: float) -> Array:
    """Areas of one count far below the sky, as aligning, stacking and masking leave.

    Their step may be a thousandth of the range, so it is compared with the photon noise.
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


def _strips(raster: Raster) -> Iterator[tuple[int, Array]]:
    """The number of a side, and a strip (channels, lines, depth) from that border in."""
    height, width = raster.shape[:2]
    if min(height, width) < 2 * _STRIP:
        return
    for side in range(4):
        along, across = (height, width) if side < 2 else (width, height)
        depth, step = min(across, _DEPTH), (-1) ** side
        inward = slice(0, depth) if step > 0 else slice(across - depth, across)
        for start in np.linspace(0, along - _STRIP, _STRIPS + 2).astype(int)[1:-1].tolist():
            lines = slice(start, start + _STRIP)
            strip = raster.read((lines, inward) if side < 2 else (inward, lines))
            yield side, (strip if side < 2 else strip.swapaxes(1, 2))[..., ::step]


def _distance(planes: Array, colour: Array | Colour) -> Array:
    return np.abs(planes - np.array(colour, np.float32)[:, None, None]).max(axis=0)


def _ends(distance: Array, tolerance: float) -> tuple[Array, Array, Array]:
    """Where rows leave a colour for the picture: the row, a place before, and if it is a step."""
    # The end is sought well above the tolerance, since a JPEG rings before it.
    is_off = distance > max(3 * tolerance, _LEAST_STEP / 2)
    lines, last = np.nonzero(is_off[:, 1:-_CLEAR] & ~is_off[:, : -_CLEAR - 1])
    before = distance[lines[:, None], (last[:, None] - np.arange(_BEYOND)).clip(0)] <= tolerance
    after = distance[lines[:, None], last[:, None] + 2 + np.arange(_CLEAR - 1)]
    height, beyond = after[:, :1], after[:, :_BEYOND]
    is_step = (np.abs(beyond - height) < height * _CALM).all(axis=1) & (height[:, 0] > _LEAST_STEP)
    is_step |= distance[lines, last + 1] > after.max(axis=1) + _LEAST_STEP  # A ruled edge.
    # A drawing goes on in another flat colour, and says nothing.
    counts = (before.mean(axis=1) >= 0.5) & (after.min(axis=1) > tolerance)
    counts &= (after.max(axis=1) > _LEAST_STEP) & (after != height).any(axis=1)
    return lines[counts], (last - before.argmax(axis=1))[counts], is_step[counts]
