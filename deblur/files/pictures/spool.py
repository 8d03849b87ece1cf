"""Results that wait on the disk: to be put in order, or for their sample type to be known."""

import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.imaging.picture.raster import Window
from deblur.imaging.tiling.tiles import bands_of


class Spool:
    """Numbered planes, in a temporary file in `folder` or else in TMPDIR."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self._file = tempfile.TemporaryFile(buffering=0, dir=folder)  # noqa: SIM115 (`close` does)
        #: For each plane, the columns of each of its tiles and the tile's offset in the file.
        self._tiles: dict[int, list[tuple[slice, int]]] = defaultdict(list)

    def add_bands(self, plane: int, bands: Iterable[Array]) -> None:
        for band in bands:
            self._add(plane, slice(0, band.shape[1]), band)

    def add_volume(self, tiles: Iterable[tuple[Window, Array]]) -> None:
        for (depths, _, columns), samples in tiles:
            for plane, layer in enumerate(samples, depths.start):
                self._add(plane, columns, layer)

    def bands(self, plane: int) -> Iterator[Array]:
        places = self._tiles[plane]
        tiles = (((slice(None), columns), self._load(offset)) for columns, offset in places)
        return bands_of(tiles, width=places[-1][0].stop)

    def close(self) -> None:
        self._file.close()

    def _add(self, plane: int, columns: slice, samples: Array) -> None:
        self._tiles[plane].append((columns, self._file.tell()))
        try:
            np.save(self._file, np.ascontiguousarray(samples))
        except OSError as error:
            advice = "" if self._folder else "; TMPDIR may name a roomier folder"
            raise InputError(
                f"cannot keep the result in {self._folder or tempfile.gettempdir()}: "
                f"{error.strerror or 'the disk is full'}{advice}"
            ) from None

    def _load(self, offset: int) -> Array:
        self._file.seek(offset)
        return np.load(self._file)


def bands_beside(streams: list[Iterator[Array]], height: int) -> Iterator[Array]:
    """The bands of a plane, from those of each of its channels, which may be cut differently."""
    held, rows = [next(stream) for stream in streams], 0
    while rows < height:
        held = [band if len(band) else next(s) for band, s in zip(held, streams, strict=True)]
        common = min(map(len, held))
        yield np.concatenate([band[:common] for band in held], axis=2)
        held, rows = [band[common:] for band in held], rows + common
