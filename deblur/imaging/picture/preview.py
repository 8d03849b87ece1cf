"""Small views of a picture before and after, taken as its rows stream past."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from deblur.arrays import Array
from deblur.imaging.picture.raster import Raster, Window, around, channels_last
from deblur.imaging.picture.units import Units

_OVERVIEW_SIDE = 900
_DETAIL_SIDE = 480
CROP_SIDE = 256


def displayed(values: Array, colour: str) -> Array:
    """(H, W, C) from 0 to 1 as grey (H, W) or RGB, whatever its channels are."""
    values = values.clip(0, 1)
    if colour == "cmyk":
        return (1 - values[..., :3]) * (1 - values[..., 3:])
    return values if colour == "rgb" else values.mean(axis=2)


def crop_of(raster: Raster, place: tuple[float, ...], colour: str) -> Array:
    """The pixels around `place`, in eight bits."""
    planes = raster.read(around(place, CROP_SIDE, raster.size))
    values = displayed(Display(raster).scaled(channels_last(planes)), colour)
    return np.rint(255 * values).astype(np.uint8)


class _View:
    """The whole reduced by `stride`, and one window at full size."""

    def __init__(self, shape: tuple[int, ...], stride: int, window: Window) -> None:
        self._stride, self._window, self.height = stride, window, 0
        height, width, channels = shape
        self._sums = np.zeros((math.ceil(height / stride), math.ceil(width / stride), channels))
        self._counts = np.outer(*(np.bincount(np.arange(n) // stride) for n in (height, width)))
        self._strips: list[Array] = []

    def add(self, rows: Array) -> None:
        across = np.add.reduceat(rows, np.arange(0, rows.shape[1], self._stride), axis=1)
        np.add.at(
            self._sums, np.arange(self.height, self.height + len(rows)) // self._stride, across
        )
        down, columns = self._window
        first, last = (max(edge - self.height, 0) for edge in (down.start, down.stop))
        self._strips.append(rows[first:last, columns].copy())
        self.height += len(rows)

    @property
    def overview(self) -> Array:
        return self._sums / self._counts[..., None]

    @property
    def detail(self) -> Array:
        return np.vstack(self._strips)


class Display:
    """How a picture is best shown: its busiest `window`, and the values for black and white."""

    def __init__(self, raster: Raster, subject: Window | None = None) -> None:
        if subject:
            middle = tuple((each.start + each.stop) / 2 for each in subject)
            windows = [around(middle, _DETAIL_SIDE, raster.size)]
        else:
            windows = raster.windows(_DETAIL_SIDE, 25)
        self.window = max(windows, key=lambda each: _busyness(raster.read(each)))
        # Scientific pictures often use a sliver of their type's range, and would look flat.
        low, high = np.percentile(raster.read(self.window), (0.1, 99.9))
        is_sliver = raster.pixels.dtype.itemsize > 1 and 0 < high - low < 0.2
        self._black, self._white = (float(low), float(high)) if is_sliver else (0.0, 1.0)

    def scaled(self, values: Array) -> Array:
        return (values - self._black) / (self._white - self._black)


class Preview(Display):
    """`before` and `after` span 0 to 1, and are grey where transparent. `window` is the detail."""

    def __init__(self, raster: Raster, colour: str) -> None:
        super().__init__(raster)
        height, width, _ = raster.shape
        self.colour = colour
        self.stride = math.ceil(max(height, width) / _OVERVIEW_SIDE)
        self.before = _View(raster.shape, self.stride, self.window)
        self.after = _View(raster.shape, self.stride, self.window)
        self._raster = raster
        self._rows_at_once = max(1, 1_000_000 // width)
        for top in range(0, height, self._rows_at_once):
            planes = raster.read((slice(top, top + self._rows_at_once), slice(None)))
            self._add(self.before, channels_last(planes))

    def watching(self, restored: Iterable[Array]) -> Iterator[Array]:
        """Pass the bands of the result on, filling `after`."""
        for band in restored:
            for top in range(0, len(band), self._rows_at_once):
                rows = band[top : top + self._rows_at_once]
                self._add(self.after, np.nan_to_num(self._raster.units.to_working(rows)))
            yield band

    def _add(self, view: _View, rows: Array) -> None:
        rows = self.scaled(rows)
        if (alpha := self._raster.alpha) is not None:
            opacity = alpha[slice(view.height, view.height + len(rows)), slice(None)][..., None]
            rows = 0.5 + (rows - 0.5) * Units.of_type(alpha.dtype).to_working(opacity)
        view.add(rows)


def _busyness(planes: Array) -> float:
    coarse = planes[:, ::4, ::4]
    return float(sum(np.square(np.diff(coarse, axis=axis)).sum() for axis in (1, 2)))
