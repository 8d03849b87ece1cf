"""A picture or volume of any type and size, read a window at a time as float32 of order one.

Samples are stored as (*space, channels), and read as planes (channels, *space). Space is (height,
width), or (depth, height, width).
"""

import math
from functools import cached_property
from itertools import cycle
from typing import Any, Protocol

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.imaging.picture.classes import class_bands
from deblur.imaging.picture.declared import Declared, avoid_no_data
from deblur.imaging.picture.units import Units

#: A slice for each axis of space.
Window = tuple[slice, ...]
#: All of a plane.
WHOLE: Window = (slice(None), slice(None))
_LARGEST_AMOUNT = 1000
_BAND_PIXELS = 1 << 19


class Sliceable(Protocol):
    """An array, or a file that decodes only the rows and columns asked for."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def dtype(self) -> np.dtype[Any]: ...
    def __getitem__(self, window: Window, /) -> Array: ...


def channels_first(pixels: Array) -> Array:
    """Pixels (H, W, C) seen as planes (C, H, W), with no copy."""
    return np.moveaxis(pixels, -1, 0)


def channels_last(planes: Array) -> Array:
    """Planes (C, H, W) copied to pixels (H, W, C)."""
    # Plane by plane, since NumPy's own copy would run its innermost loop over the channels.
    return np.stack(list(planes), axis=-1)


def bands(size: tuple[int, ...], grid: int = 1) -> list[Window]:
    """Full-width parts of a plane that are small enough to hold. They start on a `grid`."""
    height, width = size
    rows = grid * math.ceil(_BAND_PIXELS / width / grid)
    return [np.s_[top : min(top + rows, height), 0:width] for top in range(0, height, rows)]


def around(place: tuple[float, ...], side: int, size: tuple[int, ...]) -> Window:
    """The window of `side` that is nearest to having `place` in its middle, on a JPEG's grid."""
    starts = np.minimum(np.subtract(place, side / 2), np.subtract(size, side)).clip(0) // 8 * 8
    return tuple(slice(int(a), min(int(a) + side, n)) for a, n in zip(starts, size, strict=True))


def widened(core: Window, margin: int, size: tuple[int, ...]) -> tuple[Window, Window]:
    """`core` with as much of a margin as there is, and where it lies within that."""
    wide = tuple(
        slice(max(part.start - margin, 0), min(part.stop + margin, side))
        for part, side in zip(core, size, strict=True)
    )
    inner = (slice(c.start - w.start, c.stop - w.start) for c, w in zip(core, wide, strict=True))
    return wide, tuple(inner)


def nearest_known(planes: Array, known: Array) -> Array:
    """`planes` with each pixel that is not `known` taken from the nearest that is, or else zero."""
    if not known.any():
        return np.zeros_like(planes)
    from scipy.ndimage import distance_transform_edt

    nearest = distance_transform_edt(~known, return_distances=False, return_indices=True)
    return np.ascontiguousarray(planes[:, *nearest])


class Raster:
    """One plane or volume of `size`, with channels as the last axis of `shape`,
    and with its transparency if it has any."""

    def __init__(
        self,
        pixels: Sliceable,
        alpha: Sliceable | None = None,
        units: Units | None = None,
        declared: Declared | None = None,
    ) -> None:
        self.pixels = pixels
        self.alpha = alpha
        self.declared = declared or Declared()
        self.shape, self.size = pixels.shape, pixels.shape[:-1]
        self.whole: Window = (slice(None),) * len(self.size)
        # Black and white are the ends of an 8- or 16-bit type. Wider integers hold counts, which
        # float32 would lose in their type's range.
        self.is_bounded = pixels.dtype.kind != "f" and pixels.dtype.itemsize <= 2
        self._own = Units.of_type(pixels.dtype)
        self.units = units or (self._own if self.is_bounded else self._fitted_units())

    @property
    def scale(self) -> float:
        """One working unit in the user's: integers span 0 to 1, and floats keep their own units."""
        return self.units.span / self._own.span

    @cached_property
    def class_bands(self) -> list[int]:
        """The channels that are no picture. They read as the mean of the rest, and never change."""
        if self.shape[-1] == 1 or (self.shape[-1] == 3 and self.pixels.dtype == np.uint8):
            return []
        return class_bands([self.pixels[window] for window in self.windows(128, 9, depth=1)])

    def stored(self, window: Window, dtype: np.dtype[Any]) -> Array:
        """The samples, as their own type or as floats of the same values."""
        return self.pixels[window].astype(dtype, copy=False)

    def replaced(
        self, window: Window, planes: Array, known: Array | None, dtype: np.dtype[Any]
    ) -> Array:
        """As `stored`, for a window whose `known` pixels take these working values."""
        samples = channels_last(self.units.to_samples(planes, dtype))
        samples = samples.astype(dtype, copy=False)  # Stacking drops a foreign byte order.
        avoid_no_data(samples, self.declared.no_data)
        if known is not None:
            samples[~known] = self.stored(window, dtype)[~known]
        if bands := self.class_bands:
            samples[..., bands] = self.stored(window, dtype)[..., bands]
        return samples

    def working_amount(self, name: str, amount: float | None) -> float | None:
        """A noise or a weight in the user's units, as working units."""
        if amount is None:
            return None
        if amount > _LARGEST_AMOUNT * self.scale:
            raise InputError(f"{name} {amount:g} dwarfs the picture, whose range is {self.scale:g}")
        return amount / self.scale

    @property
    def ceiling(self) -> float:
        """The working value above which a sample no longer fits the type that it came in."""
        dtype = self.pixels.dtype
        top = np.iinfo(dtype).max + 0.5 if dtype.kind in "iu" else math.inf
        return (top - self.units.zero) / self.units.span

    @property
    def rounding(self) -> float:
        """The working distance between two stored levels; 0 for floats."""
        return 0.0 if self.pixels.dtype.kind == "f" else 1 / self.units.span

    def read(self, window: Window | None = None) -> Array:
        """Planes of working values, all finite: an unknown pixel repeats its nearest known one."""
        return self.read_masked(window)[0]

    @property
    def is_large(self) -> bool:
        """As a camera's own files are."""
        return math.prod(self.size) > 4_000_000

    def read_masked(self, window: Window | None = None) -> tuple[Array, Array | None]:
        """As `read`, and the mask of the pixels that are data and visible, unless all are."""
        window = window or self.whole
        samples = channels_first(self.pixels[window])
        with np.errstate(over="ignore"):  # A no-data value may be as large as a float can be.
            values = self.units.to_working(samples)
        if self.declared.no_data is not None:
            values[self.declared.is_no_data(samples)] = np.nan
        if bands := self.class_bands:
            values[bands] = np.delete(values, bands, axis=0).mean(axis=0)
        known = None
        is_finite = self.is_bounded and self.declared.no_data is None
        if not is_finite and not np.isfinite(values).all():
            known = np.asarray(np.isfinite(values).all(axis=0))
        if self.alpha is not None:
            visible = self.alpha[window] > 0
            known = visible if known is None else known & visible
        if known is None or known.all():
            return values, None
        return nearest_known(values, known), known

    def windows(self, side: int, most: int, depth: int = 4) -> list[Window]:
        """Up to `most` evenly spread windows of `side` pixels, starting on multiples of 8.

        In a volume they are `depth` planes deep.
        """
        height, width = self.size[-2:]
        down = min(math.ceil(height / side), max(1, round(math.sqrt(most * height / width))), most)
        across = min(math.ceil(width / side), most // down)

        def spread(length: int, count: int) -> list[slice]:
            centres = (np.arange(count) + 0.5) * length / count
            starts = np.clip(centres - side / 2, 0, max(length - side, 0)).astype(int) // 8 * 8
            return [slice(int(start), min(int(start) + side, length)) for start in starts]

        windows = [(r, c) for r in spread(height, down) for c in spread(width, across)]
        if len(self.size) == 2:
            return list(windows)
        # Each window takes its turns at the depths, so that few windows still see them all.
        slabs = math.ceil(self.size[0] / depth)
        count = min(slabs * len(windows), most)
        tops = ((np.arange(count) + 0.5) * slabs / count).astype(int) * depth
        tops = tops.clip(0, max(self.size[0] - depth, 0)).tolist()
        return [(slice(top, top + depth), *each) for top, each in zip(tops, cycle(windows))]

    def _fitted_units(self) -> Units:
        """Units that bring data of any size and offset within float32's precision."""
        low, high = math.inf, -math.inf
        for window in self.windows(512, 16):
            samples = self.pixels[window]
            finite = samples[np.isfinite(samples) & ~self.declared.is_no_data(samples)]
            if finite.size:
                low, high = min(low, float(finite.min())), max(high, float(finite.max()))
        if not low < high:
            return Units(low if low == high else 0, 1)
        zero = 0 if abs(low) <= high - low and high > 0 else low
        return Units(zero, high - zero)
