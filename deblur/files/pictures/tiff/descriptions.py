"""What ImageJ, OME, GDAL and tifffile say of a file, kept true of the result."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction

from deblur.files.pictures import exif
from deblur.files.pictures.axes import Place
from deblur.files.pictures.directory import ASCII, RATIONAL, SHORT, Directory, Field, content
from deblur.files.pictures.model import Document, Page
from deblur.files.pictures.tiff import ome
from deblur.files.pictures.tiff.microscopy import IMAGEJ_AXES

NO_DATA = 42113
DESCRIPTION, _GDAL_METADATA = 270, 42112
MAP_TAGS = (34735, _GDAL_METADATA, NO_DATA)
_MARKS = {"ImageJ": rb"ImageJ=", "OME": rb"(?s).{0,2000}<(\w+:)?OME\b", "": rb'\{.*"shape":'}


def author(description: bytes) -> str | None:
    """Who wrote a description of a stack's axes: ImageJ, OME, or ("") tifffile."""
    return next((kind for kind, mark in _MARKS.items() if re.match(mark, description)), None)


def no_data(fields: Directory) -> float | None:
    """The value that GDAL's tag declares to be no data."""
    with suppress(ValueError):
        return float(content(fields, NO_DATA).rstrip(b"\0").replace(b",", b"."))
    return None


def resolution(x: float, y: float, unit: int) -> Directory:
    """The tags for so many pixels to a unit, which is 1 for none and 2 for the inch."""
    fields: Directory = {exif.RESOLUTION_UNIT: Field.of(SHORT, [unit])}
    for code, dots in ((exif.X_RESOLUTION, x), (exif.Y_RESOLUTION, y)):
        finest = max(1, min(10**6, int(2**31 / (dots + 1))))
        ratio = Fraction(min(dots, 2**31)).limit_denominator(finest)
        fields[code] = Field.of(RATIONAL, [ratio.numerator, ratio.denominator])
    return fields


def update(fields: Directory, page: Page, document: Document, *, is_first: bool) -> None:
    """Edit the `fields` of a page of `document`."""
    text = content(fields, DESCRIPTION).rstrip(b"\0")
    if is_first and not page.metadata.native and len(document.stack) > 1:
        # The axes of a stack, as tifffile and the programs built on it read them.
        sides = page.shape if page.shape[2] > 1 else page.shape[:2]
        text = json.dumps({"shape": document.stack + sides}).encode()
    kind, pixel = author(text), document.voxel.pixel
    if kind == "":
        text = text.replace(b'"truncated": true', b'"truncated": false')
    if kind == "OME":
        text = ome.updated(text, page, document)
    elif pixel and is_first:
        fields |= resolution(1 / pixel[1], 1 / pixel[0], 1)
        if kind != "ImageJ":
            text = _imagej_axes(document.places) + text
        text = _with_imagej_voxel(text, document.voxel.spacing)
    if text:
        fields[DESCRIPTION] = Field.of(ASCII, text)
    else:
        fields.pop(DESCRIPTION, None)


def update_gdal(fields: Directory, page: Page) -> bool:
    """Whether it had statistics, which are left out."""
    if page.dtype.kind != "f" and page.dtype != page.source_dtype and page.no_data is not None:
        fields[NO_DATA] = Field.of(ASCII, b"%d" % page.no_data)
    text = content(fields, _GDAL_METADATA).rstrip(b"\0")
    kept, count = re.subn(rb'\s*<Item\b[^>]*name="STATISTICS_[^>]*>[^<]*</Item>', b"", text)
    if count:
        fields[_GDAL_METADATA] = Field.of(ASCII, kept)
    return count > 0


def _imagej_axes(places: Sequence[Place]) -> bytes:
    along: dict[str, list[object]] = {
        "C": [place.channel for place in places],
        "Z": [place.z for place in places],
        "T": [place.series for place in places],
    }
    lines = ["ImageJ=1.11a", f"images={len(places)}", "hyperstack=true"]
    lines += [f"{name}={len(set(along[axis]))}" for axis, name in IMAGEJ_AXES.items()]
    # The axis that runs fastest is the first to change.
    first_changes = {
        axis: next((n for n, index in enumerate(indices) if index != indices[0]), 0)
        for axis, indices in along.items()
    }
    order = "".join(sorted(along, key=first_changes.__getitem__)).lower()
    return "\n".join([*lines, f"order={order}\n"]).encode()


def _with_imagej_voxel(text: bytes, spacing: float | None) -> bytes:
    """With no new `spacing`, an old one keeps its unit."""
    stale = rb"[yz]?unit|spacing" if spacing else rb"y?unit"
    old = None if spacing or b"\nzunit=" in text else re.search(rb"\nunit=(.*)", text)
    depth = b"spacing=%r\n" % float(spacing) if spacing else b"zunit=%b\n" % old[1] if old else b""
    return re.sub(rb"\n(%b)=.*" % stale, b"", text).rstrip() + b"\nunit=micron\n" + depth
