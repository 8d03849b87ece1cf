"""FITS, through astropy: every image and cube is restored; tables and masks are copied.

The first row of a FITS image is displayed at the bottom, so the rows are reversed both ways.
"""

import io
import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import IO, Any

import numpy as np
from astropy.io import fits

from deblur.arrays import Array
from deblur.files.pictures.lazy import Cache
from deblur.files.pictures.model import Contents, Document, Metadata, Page, Plane, plain
from deblur.files.pictures.source import Source

_BOTTOM_UP = 4
# Extensions that describe the picture's pixels, and are no pictures themselves.
_COMPANIONS = re.compile(r"ERR(OR)?|DQ|.*MASK|FLAGS?|WHT|WEIGHTS?|I?VAR.*|UNCERT|CON|CTX|PSF")
_STALE = ("BSCALE", "BZERO", "BLANK", "DATAMIN", "DATAMAX", "CHECKSUM", "DATASUM")


@dataclass(frozen=True)
class _Native:
    """All the units of the input, and the place of a plane's own."""

    units: Any
    index: int


def read(source: Source) -> Contents:
    source.file.seek(0)
    units = fits.open(source.file, memmap=False, lazy_load_hdus=False, ignore_missing_end=True)
    pictures = [index for index, unit in enumerate(units) if _is_picture(unit)]
    for index in pictures:
        source.check_size(*units[index].shape[-2:])
    source.check_pages(sum(math.prod(units[index].shape[:-2]) for index in pictures))
    last = units.fileinfo(len(units) - 1)
    end = last["datLoc"] + last["datSpan"]
    # Some programs leave out the padding of the last 2880-byte block.
    source.require(end - 2879)
    if end + 8 <= source.size and source.read(end, 8) == b"XTENSION":
        raise source.cut_short()
    cache = Cache(source)
    planes, notes, largest = [], [], 0
    for index in pictures:
        unit = units[index]
        bits = unit.header["BITPIX"]
        dtype = unit.section[(0,) * (len(unit.shape) - 1) + (slice(1),)].dtype.newbyteorder("=")
        if bits > 0 and dtype.kind == "f":
            notes.append("the input's integers are scaled or have blanks, so they become floats")
        metadata = Metadata(native=_Native(units, index), native_names=("FITS headers and tables",))
        shape = (*unit.shape[-2:], 1)
        for position in np.ndindex(unit.shape[:-2]):
            samples = cache.whole(shape, dtype, partial(_plane, unit, position))
            planes.append(Plane.of(samples, metadata, orientation=_BOTTOM_UP))
        largest = max(largest, math.prod(shape) * dtype.itemsize)
    copied = [unit.name for unit in units if _is_image(unit) and not _is_picture(unit)]
    if copied:
        notes.append(f"the extensions {', '.join(dict.fromkeys(copied))} are not restored")
    stack = units[pictures[0]].shape[:-2] if len(pictures) == 1 else ()
    return Contents(planes, 3 * largest, notes, stack)


def write(file: IO[bytes], document: Document) -> None:
    pages = [(page, _stored(page)) for page in document.pages]
    native: _Native | None = pages[0][0].metadata.native
    if native:
        units = list(native.units)
        summed = any("CHECKSUM" in unit.header for unit in units)
        for index, group in itertools.groupby(pages, lambda each: each[0].metadata.native.index):
            units[index] = _replaced(units[index], np.stack([samples for _, samples in group]))
    else:
        units, summed = list(_new_units([samples for _, samples in pages], document.stack)), False
    # astropy closes a real file that it is given, and words a full disk in its own way.
    encoded = io.BytesIO()
    fits.HDUList(units).writeto(encoded, output_verify="silentfix+ignore", checksum=summed)
    file.write(encoded.getbuffer())


def _is_image(unit: Any) -> bool:
    return unit.is_image and len(unit.shape) >= 2 and all(unit.shape)


def _is_picture(unit: Any) -> bool:
    is_companion = not isinstance(unit, fits.PrimaryHDU) and _COMPANIONS.fullmatch(
        unit.name.upper()
    )
    return _is_image(unit) and not is_companion


def _plane(unit: Any, position: tuple[int, ...]) -> Array:
    return unit.section[(*position, slice(None), slice(None))]


def _stored(page: Page) -> Array:
    samples = page.gathered()[::-1]
    return plain(np.moveaxis(samples, 2, 0) if page.shape[2] > 1 else samples[..., 0])


def _replaced(unit: Any, samples: Array) -> Any:
    header = unit.header.copy()
    for keyword in _STALE:
        header.remove(keyword, ignore_missing=True, remove_all=True)
    kind = fits.PrimaryHDU if isinstance(unit, fits.PrimaryHDU) else fits.ImageHDU
    restored = kind(samples.reshape(unit.shape), header)
    if "EXTEND" in header:  # astropy drops it from a file of one unit.
        after = f"NAXIS{len(unit.shape)}"
        restored.header.set("EXTEND", header["EXTEND"], header.comments["EXTEND"], after=after)
    return restored


def _new_units(planes: list[Array], stack: tuple[int, ...]) -> Iterator[Any]:
    if len({(plane.shape, plane.dtype) for plane in planes}) == 1:
        yield fits.PrimaryHDU(np.stack(planes).reshape(stack + planes[0].shape))
    else:
        yield fits.PrimaryHDU(planes[0])
        yield from map(fits.ImageHDU, planes[1:])
