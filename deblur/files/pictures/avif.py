"""AVIF: through imageio with its tags, or through imagecodecs where that would cut it to 8 bits."""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

import imagecodecs
import numpy as np

from deblur.arrays import Array
from deblur.files.pictures import eight_bit, exif
from deblur.files.pictures.boxes import boxes, by_kind, packed
from deblur.files.pictures.coding import PLAIN_COLOUR_CODES, Coding
from deblur.files.pictures.lazy import Cache, mapped
from deblur.files.pictures.model import Contents, Document, Metadata, Page, Plane
from deblur.files.pictures.source import Source

_QUALITY, _SPEED = 90, 8
_DEEPEST = 12
_HIGH_DEPTH, _TWELVE_BITS, _GREY = 0x40, 0x20, 0x10
_VERSION_AND_FLAGS = 4


@dataclass(frozen=True)
class _Native:
    bits: int = 8
    # H.273's numbers for the primaries and the transfer curve, unless they are sRGB's.
    codes: tuple[int, int] | None = None


def read(source: Source) -> Contents:
    parts = by_kind(source)
    found, properties = eight_bit.header(source), _properties(source)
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
    codes = struct.unpack_from(">HH", properties.get(b"nclx", b"\0\2\0\2"))
    is_plain = "icc_profile" in found or PLAIN_COLOUR_CODES.issuperset(codes)
    block = found.get("exif", b"").removeprefix(exif.PREFIX)
    fields = exif.unpack(block)
    metadata = Metadata(
        icc=found.get("icc_profile", b""),
        exif=block,
        xmp=found.get("xmp", b""),
        dpi=exif.dots_per_inch(fields),
        native=_Native(bits, None if is_plain else codes),
        native_names=() if is_plain else ("wide-gamut or HDR colour coding",),
    )
    # Only the container's own turn counts, and Pillow states that one in the EXIF block.
    turn = exif.orientation(fields) or 1
    plane = Plane.of(samples, metadata, has_alpha=has_alpha, orientation=turn)
    notes = ["the input's crop is not applied: its whole frame is kept"] * (b"clap" in properties)
    if b"tmap" in parts[b"ftyp"].content(source):
        notes.append("only the picture is kept, not its gain map")
    size = math.prod(samples.shape) * samples.dtype.itemsize
    return Contents([plane], size, notes, scratch=size + eight_bit.scratch(source, samples))


def check(page: Page) -> Iterator[str]:
    metadata = page.metadata
    if page.dtype.itemsize > 1:
        yield f"AVIF cannot hold 16 bits a sample: it keeps {_bits(page)}"
    if _is_beyond_imageio(page) and (metadata.icc or metadata.exif or metadata.xmp):
        yield "a deep or wide-gamut AVIF is written without the colour profile, EXIF and XMP tags"


def write(file: IO[bytes], document: Document) -> None:
    page, samples = document.only_page()
    metadata = page.metadata
    if _is_beyond_imageio(page):
        primaries, transfer = (metadata.native or _Native()).codes or (None, None)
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
        colour = "4:0:0" if page.colour == "grey" else "4:4:4"
        eight_bit.write(
            file, samples, ".avif", quality=_QUALITY, speed=_SPEED, subsampling=colour, **tags
        )


def _is_beyond_imageio(page: Page) -> bool:
    return page.dtype.itemsize > 1 or (page.metadata.native or _Native()).codes is not None


def _bits(page: Page) -> int:
    came_with = (page.metadata.native or _Native()).bits
    return 8 if page.dtype.itemsize == 1 else came_with if came_with > 8 else _DEEPEST


def _properties(source: Source) -> dict[bytes, bytes]:
    """The first bytes of the main picture's properties. A colour property goes by its own kind."""
    meta = by_kind(source, by_kind(source)[b"meta"], _VERSION_AND_FLAGS)
    primary = int.from_bytes(meta[b"pitm"].content(source)[_VERSION_AND_FLAGS:])
    group = by_kind(source, meta[b"iprp"])
    every = list(boxes(source, group[b"ipco"]))
    own = [every[index - 1] for index in _associated(group[b"ipma"].content(source), primary)]
    # A grid of tiles leaves the coding to them, and theirs is the first in the file.
    coding = [box for box in every if box.kind == b"av1C"][:1]
    heads = ((box.kind, box.content(source, 16)) for box in coding + own)
    return dict((data[:4], data[4:]) if kind == b"colr" else (kind, data) for kind, data in heads)


def _associated(table: bytes, item: int) -> Iterator[int]:
    """The numbers, from 1, of the properties that an `ipma` box gives to `item`."""
    item_bytes, index_bytes, at = 4 if table[0] else 2, 1 + table[3] % 2, 8
    while at < len(table):
        start = at + item_bytes + 1
        end = start + table[start - 1] * index_bytes
        if int.from_bytes(table[at : start - 1]) == item:
            for place in range(start, end, index_bytes):
                # The top bit says whether the property is essential.
                index = int.from_bytes(table[place : place + index_bytes])
                yield from filter(None, [index % 2 ** (8 * index_bytes - 1)])
        at = end
