"""Arrays that are read, decoded and turned a window at a time."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from deblur.arrays import Array
from deblur.files.pictures.orientation import Orientation
from deblur.files.pictures.source import Source
from deblur.imaging.picture.raster import Sliceable, Window


@dataclass(frozen=True)
class LazyArray:
    """A Sliceable whose `read` is given rows and columns that are plain, in range and not empty."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[slice, slice], Array]

    def __getitem__(self, window: Window, /) -> Array:
        rows, columns = range(self.shape[0])[window[0]], range(self.shape[1])[window[1]]
        if not rows or not columns:
            return np.empty((len(rows), len(columns), *self.shape[2:]), self.dtype)
        (top, bottom), (left, right) = (sorted((each[0], each[-1])) for each in (rows, columns))
        block = self.read(slice(top, bottom + 1), slice(left, right + 1))
        return block[:: rows.step, :: columns.step]


class Cache:
    """The pieces decoded last: `budget` bytes of them, and one more."""

    def __init__(self, source: Source, budget: int = 0) -> None:
        self.budget = budget
        self._source = source
        self._pieces: OrderedDict[Hashable, Array] = OrderedDict()
        self._held = 0
        self._lock = threading.Lock()

    def get(self, key: Hashable, decode: Callable[[], Array]) -> Array:
        # One decoding at a time bounds the memory, and costs little beside restoration.
        with self._lock:
            if key not in self._pieces:
                while self._held > self.budget:
                    self._held -= self._pieces.popitem(last=False)[1].nbytes
                with self._source.decoding():
                    piece = decode()
                piece.flags.writeable = False
                self._pieces[key] = piece
                self._held += piece.nbytes
            self._pieces.move_to_end(key)
            return self._pieces[key]

    def whole(
        self, shape: tuple[int, ...], dtype: np.dtype[Any], decode: Callable[[], Array]
    ) -> LazyArray:
        """An array that is decoded in one piece, when it is first sliced."""

        def shaped() -> Array:
            return decode().astype(dtype, copy=False).reshape(shape)

        return LazyArray(
            shape, dtype, lambda rows, columns: self.get(shaped, shaped)[rows, columns]
        )


def uncompressed(
    source: Source, offset: int, shape: tuple[int, int, int], stored: np.dtype[Any]
) -> LazyArray:
    """Rows that lie one after another. They are read, since mapped pages would stay resident."""
    height, width, channels = shape
    pixel = channels * stored.itemsize
    source.require(offset + height * width * pixel)
    native = stored.newbyteorder("=")

    def read(rows: slice, columns: slice) -> Array:
        out = np.empty((rows.stop - rows.start, columns.stop - columns.start, channels), native)
        start = offset + (rows.start * width + columns.start) * pixel
        with source.decoding():
            for index, run in enumerate([out] if out.shape[1] == width else out):
                source.read_into(start + index * width * pixel, run)
        return out if stored.isnative else out.byteswap(inplace=True)

    return LazyArray(shape, native, read)


def mapped(samples: Sliceable, change: Callable[[Array], Array]) -> LazyArray:
    """`samples` with each pixel changed on its own, perhaps in type or number of channels."""
    probe = change(np.zeros((1, 1, *samples.shape[2:]), samples.dtype))
    shape = (*samples.shape[:2], *probe.shape[2:])
    return LazyArray(shape, probe.dtype, lambda rows, columns: change(samples[rows, columns]))


def interleaved(channels: list[LazyArray]) -> LazyArray:
    """Channels that are stored apart, as one array."""
    if len(channels) == 1:
        return channels[0]

    def read(rows: slice, columns: slice) -> Array:
        return np.concatenate([channel.read(rows, columns) for channel in channels], axis=2)

    return LazyArray((*channels[0].shape[:2], len(channels)), channels[0].dtype, read)


def upright(stored: Sliceable, orientation: Orientation) -> Sliceable:
    """`stored` as it is displayed under an EXIF `orientation`."""
    if orientation == 1:
        return stored
    swap = orientation.swaps_axes
    height, width = stored.shape[:2]

    def reverse(span: slice, length: int) -> slice:
        end = length - 1 - span.stop
        return slice(length - 1 - span.start, end if end >= 0 else None, -1)

    def read(rows: slice, columns: slice) -> Array:
        if swap:
            rows, columns = columns, rows
        block = stored[
            reverse(rows, height) if orientation.reverses_rows else rows,
            reverse(columns, width) if orientation.reverses_columns else columns,
        ]
        return block.swapaxes(0, 1) if swap else block

    size = (width, height) if swap else (height, width)
    return LazyArray((*size, *stored.shape[2:]), stored.dtype, read)
