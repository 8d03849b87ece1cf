"""Telling whether a file is the result of this very input, and not of another of its name."""

import filecmp
import hashlib
import mmap
from pathlib import Path

import numpy as np

from deblur.arrays import Array
from deblur.files.pictures.formats import by_suffix
from deblur.files.pictures.reading import Picture, open_picture
from deblur.files.pictures.stripping import is_stripped

_GRID, _WINDOW, _ALIKE = 8, 1024, 0.9


def fingerprint(picture: Picture) -> str:
    """The line of a result's history that names its input, by content alone."""
    digest, source = hashlib.sha256(), picture.source
    for start in range(0, source.size, 2**20):
        digest.update(source.read(start, min(2**20, source.size - start)))
    return f"input sha256 {digest.hexdigest()[:32]}"


def is_result(output: Path, source: Path, *, strip: bool = False) -> bool:
    """It names the input, or is a copy of it, or has no place for a history and looks like it.

    With `strip`, a file that has tags is not the result that is wanted.
    """
    with open_picture(source) as picture, open_picture(output) as result:
        if strip:
            is_bare = all(is_stripped(plane.metadata, result.module) for plane in result.planes)
            return is_bare and _look_alike(picture, result)
        kind = by_suffix(result.suffix)
        if kind and not kind.holds & {"xmp", "comment"}:
            return _look_alike(picture, result)
        with mmap.mmap(result.source.file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            is_named = data.rfind(fingerprint(picture).encode()) >= 0
    return is_named or filecmp.cmp(output, source, shallow=False)


def _look_alike(picture: Picture, result: Picture) -> bool:
    if [p.pixels.shape for p in picture.planes] != [p.pixels.shape for p in result.planes]:
        return False
    before, after = _outline(picture), _outline(result)
    return bool(np.vdot(before, after) >= _ALIKE * np.linalg.norm(before) * np.linalg.norm(after))


def _outline(picture: Picture) -> Array:
    """The means of a few large blocks, which sharpening hardly changes, less their mean."""
    raster = picture.planes[len(picture.planes) // 2].raster()
    values = raster.read(raster.windows(_WINDOW, 1)[0]).mean(axis=0)
    for _ in range(2):
        strips = np.array_split(values, max(1, min(_GRID, len(values) // _GRID)))
        values = np.stack([strip.mean(axis=0) for strip in strips], axis=1)
    return values - values.mean()
