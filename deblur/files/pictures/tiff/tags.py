"""Which TIFF tags stay true of a restored page, and which pass to other formats."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from deblur.errors import InputError
from deblur.files.pictures import directory as ifd
from deblur.files.pictures import exif
from deblur.files.pictures.coding import Coding
from deblur.files.pictures.directory import EXIF, GPS, SHORT, Dialect, Directory, Field, content
from deblur.files.pictures.model import Metadata, Page, is_unlike_photograph
from deblur.files.pictures.orientation import Orientation
from deblur.files.pictures.tiff import descriptions, ome
from deblur.files.pictures.tiff.descriptions import DESCRIPTION
from deblur.imaging.picture.declared import Declared
from deblur.imaging.picture.raster import Sliceable

SUBFILE_TYPE, COLOUR_MAP, XMP, ICC = 254, 320, 700, 34675
# How the samples are laid out and coded, which the writer states anew.
STRUCTURE = {
    *range(256, 260), 262, 266, 273, *range(277, 282), 284, 288, 289, 292, 293, 317,
    *range(322, 329), 330, *range(338, 342), 347, 400, *range(512, 522), 530, 32997, 32998, 50674,
}  # fmt: skip
# Tags that point into the old file, or hold another copy of the blurred picture.
UNMOVABLE = {
    **dict.fromkeys(range(33628, 33632), "MetaMorph tags"),
    34412: "Zeiss LSM tags",
    37724: "Photoshop layers",
    52545: "content credentials",
    65426: "NDPI tags",
}

_MIN_IS_WHITE, _SOFTWARE, _TRANSFER_FUNCTION = 0, 305, 301
# Zero is white, or black, or the first colour of ImageJ's look-up table.
_GREYS = (0, 1, 3)
# Names, make, model, software, date, artist, colorimetry, copyright and ratings.
_IN_EXIF = (
    269, DESCRIPTION, 271, 272, 285, _TRANSFER_FUNCTION, _SOFTWARE, 306, 315, 316, 318, 319, 33432,
    18246, 18249, *range(40091, 40096), EXIF, GPS,
)  # fmt: skip
# What an EXIF block says of its own file's coding, and tags that would mislead a TIFF reader.
_NOT_FROM_EXIF = {
    *STRUCTURE, *UNMOVABLE, SUBFILE_TYPE, 255, exif.ORIENTATION, COLOUR_MAP, 529, 531, 532, XMP,
    ICC, *range(50706, 52000),
}  # fmt: skip
_NATIVE_NAMES = {
    33723: "IPTC tags",
    34735: "georeferencing",
    COLOUR_MAP: "look-up table",
    descriptions.NO_DATA: "no-data value",
}
_MAKER_NOTE = 37500
# Maker notes that count their offsets from their own start.
_MOVABLE_NOTES = (b"Nikon\0\2", b"OLYMPUS\0", b"OM SYSTEM", b"FUJIFILM", b"Apple iOS", b"PENTAX ")
# Three tables of 256 shorts.
_EXIF_TRANSFER_BYTES = 1536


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
    planar: bool = False
    tile: tuple[int, int] | None = None
    # The upright transparency mask, from a directory of its own.
    mask: Sliceable | None = None
    # The byte order of 24-bit samples, which need not be the file's.
    triple_order: str | None = None


def page_metadata(native: Native, *, is_described: bool) -> Metadata:
    """`is_described` says that ImageJ, OME or GDAL describes the file."""
    fields, no_data = native.fields, descriptions.no_data(native.fields)
    if no_data and native.coding.bits:
        no_data = float(np.rint(no_data / native.coding.step))
    is_grey, is_deep = native.photometric in _GREYS, native.dtype.itemsize > 1
    is_measured = is_unlike_photograph(native.dtype) or (is_described and (is_grey or is_deep))
    is_photograph = ICC in fields or exif.states_exposure(fields) or native.coding.inverted
    portable = {code: fields[code] for code in _IN_EXIF if code in fields}
    names = [name for code, name in _NATIVE_NAMES.items() if code in fields]
    if len(content(fields, _TRANSFER_FUNCTION)) not in (0, _EXIF_TRANSFER_BYTES):
        del portable[_TRANSFER_FUNCTION]
        names.append("transfer function")
    if native.mask is not None and native.coding.alpha_index is not None:
        names.append("mask")
    if native.photometric == _MIN_IS_WHITE and not native.coding.inverted:
        names.append("mark that zero is white")
    stack = descriptions.author(content(fields, DESCRIPTION))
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
        notes=(
            *ome.notes(content(fields, DESCRIPTION).rstrip(b"\0")),
            *_maker_note_warnings(fields),
        ),
        declared=Declared(no_data=no_data, is_measured=is_measured),
        holds_counts=is_measured or (is_grey and is_deep and not is_photograph),
        step=native.coding.step,
    )


def _maker_note_warnings(fields: Directory) -> Iterator[str]:
    note = content(ifd.child(fields, EXIF), _MAKER_NOTE)
    if note and not note.startswith(_MOVABLE_NOTES):
        yield "the camera's maker note moves within the file, so some programs may misread it"


def inheritable(fields: Directory) -> Directory:
    """The tags of a thumbnail that are about the whole picture."""
    return {code: field for code, field in fields.items() if code in (*_IN_EXIF, XMP)}


def made_upright(fields: Directory, turn: Orientation, size: tuple[int, ...]) -> Directory:
    turned = dict(fields)
    for code, field in fields.items():
        if code == EXIF and isinstance(field, dict):
            turned[code] = made_upright(field, turn, size)
        elif code in exif.SUBJECT and isinstance(field, Field) and field.kind == SHORT:
            turned[code] = Field.of(SHORT, exif.turned_subject(field.values.tolist(), turn, size))
    if exif.ORIENTATION in turned:
        turned[exif.ORIENTATION] = Field.of(SHORT, [1])
    for x, y in exif.TURNING_PAIRS if turn.swaps_axes else ():
        if x in turned and y in turned:
            turned[x], turned[y] = turned[y], turned[x]
    return turned


def output_fields(page: Page) -> tuple[Directory, list[str]]:
    """Every tag of an output page but those of its layout, and notes on those left out."""
    metadata, notes = page.metadata, []
    native: Native | None = metadata.native
    if native:
        fields = dict(native.fields)
        if page.is_rescaled and metadata.declared.is_measured:
            raise InputError(
                f"{page.dtype} would change the units of these measurements, and make their "
                "calibration false: leave out --depth"
            )
        if descriptions.update_gdal(fields, page):
            notes.append("GDAL's statistics are of the blurred picture, and are left out")
    else:
        fields = {
            code: field
            for code, field in exif.unpack(metadata.exif).items()
            if code not in _NOT_FROM_EXIF
        }
        notes += _maker_note_warnings(fields)
        x, y = metadata.dpi or (1, 1)
        fields |= descriptions.resolution(x, y, 2 if metadata.dpi else 1)
    # The table has an entry for each level, for one channel or for three.
    is_as_it_came = native and page.dtype == native.dtype and (native.coding.bits or 8) >= 8
    levels = len(content(fields, _TRANSFER_FUNCTION)) / 2 / 256**page.dtype.itemsize
    if _TRANSFER_FUNCTION in fields and not is_as_it_came and levels not in (1, 3):
        del fields[_TRANSFER_FUNCTION]
        notes.append("the input's transfer function is for another depth, and is left out")
    if metadata.icc:
        fields[ICC] = Field.of(ifd.UNDEFINED, metadata.icc)
    if metadata.xmp:
        fields[XMP] = Field.of(ifd.BYTE, metadata.xmp)
    return fields, notes
