"""AVIF: through imageio with its tags, or through imagecodecs where that would cut it to 8 bits."""

import io
import math
import struct
from collections.abc import Iterator
from typing import IO

import imagecodecs
import numpy as np

from deblur.arrays import Array
from deblur.files.pictures import eight_bit, exif, heif
from deblur.files.pictures.boxes import by_kind, packed
from deblur.files.pictures.coding import Coding
from deblur.files.pictures.lazy import Cache, mapped
from deblur.files.pictures.model import Contents, Document, Metadata, Page, Plane
from deblur.files.pictures.source import Source
from deblur.imaging.picture.declared import Declared

_QUALITY, _SPEED = 90, 8
_DEEPEST = 12
_HIGH_DEPTH, _TWELVE_BITS, _GREY = 0x40, 0x20, 0x10
_NOT_KEPT = {
    b"clap": "the input's crop is not applied: its whole frame is kept",
    **dict.fromkeys((b"clli", b"mdcv"), "the input's HDR light levels are left out"),
}


def read(source: Source) -> Contents:
    has_gain_map = b"tmap" in by_kind(source)[b"ftyp"].content(source)
    found, properties = eight_bit.header(source), heif.properties(source)
    flags = properties[b"av1C"][2]
    bits = 8 if not flags & _HIGH_DEPTH else 12 if flags & _TWELVE_BITS else 10
    has_alpha = found["mode"] == "RGBA"
    mode = ("L" if flags & _GREY else "RGB") + "A" * has_alpha
    samples = eight_bit.samples(source, found, mode)
    if bits > 8:

        def decode() -> Array:
            return imagecodecs.avif_decode(source.read_all(), 0)

        deep = Cache(source).whole(samples.shape, np.dtype(np.uint16), decode)
        samples = mapped(deep, Coding(bits).displayed)
    metadata = Metadata.of(
        found.get("exif", b""),
        icc=found.get("icc_profile", b""),
        xmp=found.get("xmp", b""),
        codes=heif.colour_codes(properties, found.get("icc_profile", b"")),
        attachments=heif.attachments(source),
        native=bits,
        declared=Declared(has_tone_curve=has_gain_map or None),
    )
    # Only the container's own turn counts, and Pillow states that one in the EXIF block.
    turn = exif.orientation(exif.unpack(metadata.exif)) or 1
    plane = Plane.of(samples, metadata, has_alpha=has_alpha, orientation=turn)
    notes = heif.notes(source) + [note for kind, note in _NOT_KEPT.items() if kind in properties]
    if has_gain_map:
        notes.append("only the picture is kept, not its gain map")
    size = math.prod(samples.shape) * samples.dtype.itemsize
    return Contents([plane], size, notes, scratch=size + eight_bit.scratch(source, samples))


stripped = heif.stripped


def check(page: Page) -> Iterator[str]:
    metadata = page.metadata
    if page.dtype.itemsize > 1:
        yield f"AVIF cannot hold 16 bits a sample: it keeps {_bits(page)}"
        if metadata.icc or metadata.exif or metadata.xmp:
            yield "a deep AVIF is written without the colour profile, EXIF and XMP tags"


def write(file: IO[bytes], document: Document) -> None:
    page, samples = document.only_page()
    metadata = page.metadata
    if page.dtype.itemsize > 1:
        primaries, transfer = metadata.codes or (None, None)
        encoded = imagecodecs.avif_encode(
            Coding(_bits(page)).stored(samples),
            _QUALITY,
            speed=_SPEED,
            bitspersample=_bits(page),
            primaries=primaries,
            transfer=transfer,
        )
        file.write(encoded)
        if document.history:  # imagecodecs writes no XMP.
            file.write(packed(b"free", document.history.encode()))
    else:
        tags = {"icc_profile": metadata.icc, "exif": metadata.exif, "xmp": metadata.xmp}
        colour, plain = "4:0:0" if page.colour == "grey" else "4:4:4", io.BytesIO()
        eight_bit.write(
            plain, samples, ".avif", quality=_QUALITY, speed=_SPEED, subsampling=colour, **tags
        )
        if metadata.codes:  # Pillow takes none.
            plain.seek(plain.getvalue().index(b"colrnclx") + 8)
            plain.write(struct.pack(">HH", *metadata.codes))
        file.write(plain.getvalue())
    heif.attach(file, metadata.attachments)


def _bits(page: Page) -> int:
    return page.metadata.native if page.metadata.native in (10, _DEEPEST) else _DEEPEST
