"""Results that wait on the disk: to be put in order, or for their sample type to be known."""

import math
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.imaging.picture.raster import Window
from deblur.imaging.tiling.tiles import bands_of


class Spool:
    """The `tiles` of a volume, or of a plane, which counts as a volume of depth 1."""

    def __init__(self, tiles: Iterable[tuple[Window, Array]], dtype: np.dtype[Any]) -> None:
        self._dtype = dtype
        self._tiles: list[tuple[Window, tuple[int, ...], int]] = []
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (`close` does)
        try:
            for core, samples in tiles:
                self._add((slice(0, 1), *core)[-3:], samples)
        except BaseException:
            self.close()
            raise

    def tiles(self, z: int) -> Iterator[tuple[Window, Array]]:
        """The tiles of one plane, in the order in which they came."""
        for (depths, *core), shape, start in self._tiles:
            if depths.start <= z < depths.stop:
                size = math.prod(shape) * self._dtype.itemsize
                self._file.seek(start + (z - depths.start) * size)
                yield tuple(core), np.frombuffer(self._file.read(size), self._dtype).reshape(shape)

    def close(self) -> None:
        self._file.raw.close()  # What a full disk has left in the buffer is not wanted.

    def _add(self, core: Window, samples: Array) -> None:
        self._tiles.append((core, samples.shape[-3:], self._file.tell()))
        with _room_in(None):
            self._file.write(samples.tobytes())
            self._file.flush()


@contextmanager
def finished(
    planes: Iterable[Iterable[Array]], folder: Path | None
) -> Iterator[Iterator[Iterable[Array]]]:
    """The same bands of `planes`, once all have been made. They wait in `folder`, or in TMPDIR."""
    with tempfile.TemporaryFile(buffering=0, dir=folder) as file:
        counts = []
        for bands in planes:
            counts.append(0)
            for band in bands:
                with _room_in(folder):
                    np.save(file, band)
                counts[-1] += 1
        file.seek(0)
        yield ((np.load(file) for _ in range(count)) for count in counts)


@contextmanager
def _room_in(folder: Path | None) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        advice = "" if folder else "; TMPDIR may name a roomier folder"
        raise InputError(
            f"cannot keep the result in {folder or tempfile.gettempdir()}: "
            f"{error.strerror or 'the disk is full'}{advice}"
        ) from None


def bands_beside(
    parts: list[Iterator[tuple[Window, Array]]], shape: tuple[int, ...]
) -> Iterator[Array]:
    """The bands of a plane of `shape`, from the tiles of each of the parts of its channels."""
    streams = [bands_of(tiles, shape[1]) for tiles in parts]
    held, rows = [next(stream) for stream in streams], 0
    while rows < shape[0]:
        held = [band if len(band) else next(s) for band, s in zip(held, streams, strict=True)]
        height = min(map(len, held))
        yield np.concatenate([band[:height] for band in held], axis=2)
        held, rows = [band[height:] for band in held], rows + height
