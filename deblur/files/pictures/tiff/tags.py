"""Which TIFF tags stay true of a restored page, and the descriptions that must follow a change."""

import json
import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np

from deblur.files.pictures import exif
from deblur.files.pictures.coding import Coding
from deblur.files.pictures.directory import (
    ASCII,
    BYTE,
    EXIF,
    GPS,
    RATIONAL,
    SHORT,
    UNDEFINED,
    Dialect,
    Directory,
    Field,
    content,
)
from deblur.files.pictures.model import Metadata

DESCRIPTION, COLOUR_MAP, XMP, ICC = 270, 320, 700, 34675
# How the samples are laid out and coded, which the writer states anew.
STRUCTURE = {
    *range(256, 260), 262, 266, 273, *range(277, 282), 284, 288, 289, 292, 293, 301, 317,
    *range(322, 329), 330, *range(338, 342), 347, 400, *range(512, 522), 530, 32997, 32998, 50674,
}  # fmt: skip
# Tags that point into the old file, or hold another copy of the blurred picture.
UNMOVABLE = {
    **dict.fromkeys(range(33628, 33632), "MetaMorph tags"),
    34412: "Zeiss LSM tags",
    37724: "Photoshop layers",
    65426: "NDPI tags",
}

# Description, make, model, software, date, artist, copyright and ratings.
_IN_EXIF = (DESCRIPTION, 271, 272, 305, 306, 315, 33432, 18246, *range(40091, 40096), EXIF, GPS)
_NATIVE_NAMES = {33723: "IPTC tags", 34735: "georeferencing", COLOUR_MAP: "look-up table"}
_STACK_MARKS = {"ImageJ": rb"ImageJ=", "OME": rb"(?s).{0,2000}<(\w+:)?OME\b", "": rb'\{.*"shape":'}
_MIN_IS_WHITE, _SOFTWARE = 0, 305
_OME_TYPES = {"float32": "float", "float64": "double"}


@dataclass(frozen=True)
class Native:
    """A page's tags and layout, for writing it as it came."""

    fields: Directory
    dialect: Dialect
    dtype: np.dtype[Any]
    coding: Coding
    photometric: int
    extra_samples: tuple[int, ...]
    compression: int
    planar: bool
    tile: tuple[int, int] | None


def page_metadata(native: Native) -> Metadata:
    fields = native.fields
    portable = {code: fields[code] for code in _IN_EXIF if code in fields}
    names = [name for code, name in _NATIVE_NAMES.items() if code in fields]
    if native.photometric == _MIN_IS_WHITE and not native.coding.inverted:
        names.append("mark that zero is white")
    stack = _stack_kind(content(fields, DESCRIPTION))
    if stack is not None:
        del portable[DESCRIPTION]
        names += [f"{stack} axes and calibration"] if stack else []
    if portable.keys() <= {_SOFTWARE}:  # The name of a TIFF library is not worth a note.
        portable = {}
    return Metadata(
        icc=content(fields, ICC),
        exif=exif.pack(portable, native.dialect.order),
        xmp=content(fields, XMP),
        dpi=exif.dots_per_inch(fields),
        native=native,
        native_names=tuple(names),
    )


def made_upright(fields: Directory, orientation: int) -> Directory:
    turned = {
        code: made_upright(field, orientation)
        if code == EXIF and isinstance(field, dict)
        else field
        for code, field in fields.items()
    }
    if exif.ORIENTATION in turned:
        turned[exif.ORIENTATION] = Field.of(SHORT, [1])
    for x, y in exif.TURNING_PAIRS if orientation >= 5 else ():
        if x in turned and y in turned:
            turned[x], turned[y] = turned[y], turned[x]
    return turned


def without_shape(fields: Directory) -> Directory:
    """For a page whose shape changes: `fields` less a description that states the old one."""
    stale = _stack_kind(content(fields, DESCRIPTION)) == ""
    return {code: field for code, field in fields.items() if not (stale and code == DESCRIPTION)}


def shape_description(shape: tuple[int, ...]) -> Field:
    """The axes of a stack, as tifffile and the programs built on it read them."""
    return Field.of(ASCII, json.dumps({"shape": shape}).encode())


def output_fields(metadata: Metadata, dtype: np.dtype[Any], file_name: str) -> Directory:
    """Every tag of an output page but those of its layout."""
    native: Native | None = metadata.native
    if native:
        fields = dict(native.fields)
        if text := content(fields, DESCRIPTION).rstrip(b"\0"):
            changed = None if dtype == native.dtype else dtype
            fields[DESCRIPTION] = Field.of(ASCII, _description(text, changed, file_name))
    else:
        fields = {
            code: field for code, field in exif.unpack(metadata.exif).items() if code in _IN_EXIF
        }
        for code, dpi in zip((282, 283), metadata.dpi or (1, 1), strict=True):
            ratio = Fraction(min(dpi, 2**31)).limit_denominator(
                max(1, min(10**4, int(2**31 / (dpi + 1))))
            )
            fields[code] = Field.of(RATIONAL, [ratio.numerator, ratio.denominator])
        fields[exif.RESOLUTION_UNIT] = Field.of(SHORT, [2 if metadata.dpi else 1])
    if metadata.icc:
        fields[ICC] = Field.of(UNDEFINED, metadata.icc)
    if metadata.xmp:
        fields[XMP] = Field.of(BYTE, metadata.xmp)
    return fields


def _stack_kind(description: bytes) -> str | None:
    """Who wrote a description of a stack's axes: ImageJ, OME, or ("") tifffile."""
    return next((kind for kind, mark in _STACK_MARKS.items() if re.match(mark, description)), None)


def _description(text: bytes, new_type: np.dtype[Any] | None, file_name: str) -> bytes:
    kind = _stack_kind(text)
    if kind == "":
        return text.replace(b'"truncated": true', b'"truncated": false')
    if kind == "ImageJ" and new_type is not None:
        return re.sub(rb"(?m)^(min|max)=.*\n?", b"", text)
    if kind != "OME":
        return text
    if new_type is not None:
        name = _OME_TYPES.get(new_type.name, new_type.name).encode()
        text = re.sub(
            rb"""(<(?:\w+:)?Pixels\b[^>]*?\s(?:Pixel)?Type=["'])\w+""", rb"\1" + name, text
        )
        text = re.sub(rb"""\sSignificantBits=["']\d+["']""", b"", text)
    # Planes are found by file name, which would lead readers back to the blurred file.
    own = re.search(rb"""<(?:\w+:)?OME\b[^>]*?\sUUID=["']([^"']+)""", text)
    names = set(re.findall(rb"""UUID\s+FileName=("[^"]*"|'[^']*')""", text))
    identity = re.escape(own[1]) if own and len(names) > 1 else b""
    quoted = quoteattr(file_name).encode(errors="replace")
    pattern = rb"""(UUID\s+FileName=)(?:"[^"]*"|'[^']*')(?=\s*>\s*%b)""" % identity
    return re.sub(pattern, lambda match: match[1] + quoted, text) if own or len(names) < 2 else text
