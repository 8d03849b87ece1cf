"""Results that wait on the disk: to be put in order, or for their sample type to be known."""

import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.imaging.picture.raster import Window
from deblur.imaging.tiling.tiles import bands_of


class Spool:
    """Numbered planes, in a temporary file in `folder` or else in TMPDIR."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115 (`close` does)
        #: For each plane, the columns of each of its tiles, and what reads the tile back.
        self._tiles: dict[int, list[tuple[slice, Callable[[], Array]]]] = defaultdict(list)

    def add_bands(self, plane: int, bands: Iterable[Array]) -> None:
        for band in bands:
            self._add(plane, slice(0, band.shape[1]), band)

    def add_volume(self, tiles: Iterable[tuple[Window, Array]]) -> None:
        for (depths, _, columns), samples in tiles:
            for plane, layer in enumerate(samples, depths.start):
                self._add(plane, columns, layer)

    def bands(self, plane: int) -> Iterator[Array]:
        places = self._tiles[plane]
        tiles = (((slice(None), columns), load()) for columns, load in places)
        return bands_of(tiles, width=places[-1][0].stop)

    def close(self) -> None:
        self._file.raw.close()  # What a full disk has left in the buffer is not wanted.

    def _add(self, plane: int, columns: slice, samples: Array) -> None:
        load = partial(self._load, self._file.tell(), samples.shape, samples.dtype)
        self._tiles[plane].append((columns, load))
        try:
            # np.save would not report a disk that fills during the last kilobytes.
            self._file.write(np.ascontiguousarray(samples).data)
            self._file.flush()
        except OSError as error:
            advice = "" if self._folder else "; TMPDIR may name a roomier folder"
            raise InputError(
                f"cannot keep the result in {self._folder or tempfile.gettempdir()}: "
                f"{error.strerror}{advice}"
            ) from None

    def _load(self, offset: int, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
        self._file.seek(offset)
        samples = np.empty(shape, dtype)
        self._file.readinto(samples.data)
        return samples


def bands_beside(streams: list[Iterator[Array]], height: int) -> Iterator[Array]:
    """The bands of a plane, from those of each of its channels, which may be cut differently."""
    held, rows = [next(stream) for stream in streams], 0
    while rows < height:
        held = [band if len(band) else next(s) for band, s in zip(held, streams, strict=True)]
        common = min(map(len, held))
        yield np.concatenate([band[:common] for band in held], axis=2)
        held, rows = [band[common:] for band in held], rows + common
