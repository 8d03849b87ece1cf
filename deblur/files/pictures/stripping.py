"""What is left of a plane's metadata under `--strip`: what it takes to show the samples right."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import imagecodecs

from deblur.files.pictures import exif
from deblur.files.pictures.model import Metadata

_PNG_CHUNKS = (b"gAMA", b"cHRM", b"mDCV", b"cLLI", b"cICP", b"sRGB", b"pHYs")
# Resolution, colorimetry, the look-up table, inks, YCbCr, the profile and the no-data value.
_TIFF_TAGS = (282, 283, 296, 301, 318, 319, 320, 332, 529, 531, 532, 34675, 42113)
# By the format's module. The other formats' own metadata tells only how the samples are coded.
_NATIVES: dict[str, Callable[[Any], Any]] = {
    "fits": lambda own: replace(own, keeps_tags=False),
    "gif": lambda _: None,
    "jpeg": lambda own: replace(own, segments=[], index=None),
    "jpeg2000": lambda own: replace(own, boxes=b""),
    "netpbm": lambda own: (own[0], []),
    "png": lambda own: replace(own, chunks=[c for c in own.chunks if c[0] in _PNG_CHUNKS]),
    "tga": lambda own: {key: value for key, value in own.items() if key != "id_section"},
    "tiff": lambda own: replace(
        own, fields={code: field for code, field in own.fields.items() if code in _TIFF_TAGS}
    ),
}


def stripped(metadata: Metadata, module: str) -> Metadata:
    """`module` is that of the format that it was read from."""
    native, icc = metadata.native, metadata.icc
    if native and module in _NATIVES:
        native = _NATIVES[module](native)
    if not icc and exif.states_adobe_rgb(exif.unpack(metadata.exif)):
        icc = imagecodecs.cms_profile("adobergb")
    return replace(
        metadata, icc=icc, exif=b"", xmp=b"", attachments=b"", native=native, native_names=()
    )


def is_stripped(metadata: Metadata, module: str) -> bool:
    if module == "fits":  # Even a stripped file has headers, for its structure.
        return not metadata.native_names
    has_exif = exif.unpack(metadata.exif).keys() - {exif.ORIENTATION}
    has_tags = has_exif or metadata.xmp or metadata.attachments
    return not has_tags and stripped(metadata, module).native == metadata.native
