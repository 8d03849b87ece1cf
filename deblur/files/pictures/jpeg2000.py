"""JPEG 2000, written without loss. OpenJPEG codes the pixels; the boxes around them are ours.

imageio would cut colour of more than 8 bits to 8.
"""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, Any

import imagecodecs
import numpy as np

from deblur.errors import InputError
from deblur.files.pictures import exif
from deblur.files.pictures.boxes import Box, boxes, by_kind, is_signature, left_out, packed
from deblur.files.pictures.coding import Coding
from deblur.files.pictures.lazy import Cache, mapped
from deblur.files.pictures.model import METRES_PER_INCH, Contents, Document, Metadata, Page, Plane
from deblur.files.pictures.source import Source

_SIGNATURE = packed(b"jP  ", b"\r\n\x87\n") + packed(b"ftyp", b"jp2 \0\0\0\0jp2 ")
_UNSTATED, _SRGB, _GREY, _SYCC = 0, 16, 17, 18
_SIGNED, _OPACITY, _PREMULTIPLIED, _COMMENT = 0x80, 1, 2, 0xFF64
_TAGS = {b"JpgTiffExif->JP2": "exif", bytes.fromhex("be7acfcb97a942e89c71999491e3afac"): "xmp"}
# Boxes that stay true of a restored picture. Georeferencing comes in any of them.
_KEPT = (b"uuid", b"xml ", b"asoc", b"jp2i")
# OpenJPEG holds each sample in 32 bits, twice over.
_DECODER_BYTES = 10


@dataclass(frozen=True)
class _Native:
    coding: Coding = field(default_factory=Coding)
    boxes: bytes = b""


def read(source: Source) -> Contents:
    is_bare = source.read(0, 2) == b"\xff\x4f"
    parts = {b"jp2c": Box(b"jp2c", 0, source.size)} if is_bare else by_kind(source)
    if b"jp2c" not in parts:
        raise source.cut_short()
    header = by_kind(source, parts[b"jp2h"]) if b"jp2h" in parts else {}
    found = {kind: box.content(source) for kind, box in header.items()}
    start = parts[b"jp2c"].start
    right, bottom, left, top, channels = struct.unpack(">8x4I16xH", source.read(start, 42))
    source.check_size(bottom - top, right - left)
    depths = source.read(start + 42, 3 * channels)[::3]
    if palette := found.get(b"pclr"):
        depths = palette[3 : 3 + palette[2]]
    bits, colour = depths[0] % _SIGNED + 1, found.get(b"colr", b"\0")
    if len(set(depths)) > 1 or bits > 16:
        raise InputError(f"{source.name} has channels of unlike depths, or of over 16 bits")
    if colour[0] == 1 and int.from_bytes(colour[3:7]) not in (_UNSTATED, _SRGB, _GREY, _SYCC):
        raise InputError(f"{source.name} is neither grey nor RGB: save it as TIFF")
    dtype = np.dtype(f"{'i' if depths[0] & _SIGNED else 'u'}{math.ceil(bits / 8)}")
    roles = [role for _, role, _ in struct.iter_unpack(">3H", found.get(b"cdef", b"")[2:])]
    # Without a definition of the channels, most programs take a second or fourth for alpha.
    has_alpha = len(depths) in (2, 4) and (not roles or bool({_OPACITY, _PREMULTIPLIED} & {*roles}))
    coding = Coding(bits if bits % 8 and dtype.kind == "u" else None)
    shape = (bottom - top, right - left, len(depths))
    stored = Cache(source).whole(
        shape, dtype, lambda: imagecodecs.jpeg2k_decode(source.read_all(), planar=False)
    )
    samples = mapped(stored, Coding(coding.bits, premultiplied=_PREMULTIPLIED in roles).displayed)
    tags, kept = ({}, b"") if is_bare else _tags(source)
    metadata = Metadata(
        icc=colour[3:] if colour[0] > 1 else b"",
        dpi=_resolution(source, header[b"res "]) if b"res " in header else None,
        step=coding.step,
        native=_Native(coding, kept),
        native_names=("georeferencing or other JPEG 2000 boxes",) * bool(kept),
        **tags,
    )
    count, plane = math.prod(shape), Plane.of(samples, metadata, has_alpha=has_alpha)
    notes = [] if is_bare else left_out(source, (*_KEPT, b"jP  ", b"rreq", b"jp2h", b"jp2c"))
    scratch = source.size + _DECODER_BYTES * count
    return Contents([plane], count * dtype.itemsize, notes, scratch=scratch)


def write(file: IO[bytes], document: Document) -> None:
    page, samples = document.only_page()
    native = page.metadata.native or _Native()
    coding = Coding() if page.is_rescaled else native.coding
    bits = coding.bits or 8 * page.dtype.itemsize
    encoded = imagecodecs.jpeg2k_encode(
        coding.stored(samples), codecformat="j2k", bitspersample=bits, planar=False, reversible=True
    )
    if page.format == "JPEG 2000":
        file.write(_SIGNATURE + packed(b"jp2h", b"".join(_header(page, bits))) + native.boxes)
        for label, key in _TAGS.items():
            if block := getattr(page.metadata, key):
                file.write(packed(b"uuid", label + block))
        file.write(struct.pack(">I4s", 0, b"jp2c"))  # A size of 0 runs to the end of the file.
    elif text := document.history.encode():
        end = 4 + int.from_bytes(encoded[4:6])  # A comment may follow the segment of sizes.
        comment = struct.pack(">3H", _COMMENT, len(text) + 4, 1) + text
        encoded = bytes(encoded[:end]) + comment + encoded[end:]
    file.write(encoded)


def _tags(source: Source) -> tuple[dict[str, Any], bytes]:
    """EXIF and XMP, and the other boxes to keep."""
    tags, kept = {}, b""
    for box in boxes(source):
        if box.kind in _KEPT and not is_signature(source, box):
            data = box.content(source)
            if key := _TAGS.get(data[:16]):
                tags[key] = data[16:].removeprefix(exif.PREFIX)
            else:
                kept += packed(box.kind, data)
    return tags, kept


def _resolution(source: Source, parent: Box) -> tuple[float, float] | None:
    """Of the capture, or else for display: dots a metre, as fractions with a power of ten."""
    kinds = by_kind(source, parent)
    if box := kinds.get(b"resc") or kinds.get(b"resd"):
        y, y_over, x, x_over, y_power, x_power = struct.unpack(">4H2b", box.content(source))
        if x and y and x_over and y_over:
            scale = METRES_PER_INCH
            return x / x_over * 10.0**x_power * scale, y / y_over * 10.0**y_power * scale
    return None


def _header(page: Page, bits: int) -> Iterator[bytes]:
    (height, width, channels), metadata = page.shape, page.metadata
    depth = bits - 1 | _SIGNED * (page.dtype.kind == "i")
    yield packed(b"ihdr", struct.pack(">IIH4B", height, width, channels, depth, 7, 0, 0))
    space = _SRGB if page.colour == "rgb" else _GREY
    colour = b"\2\0\0" + metadata.icc if metadata.icc else b"\1\0\0" + space.to_bytes(4)
    yield packed(b"colr", colour)
    colours = 3 if page.colour == "rgb" else 1
    if channels > colours:
        extra = (_OPACITY, 0) if page.has_alpha else (0xFFFF, 0xFFFF)
        rows = [(at, *((0, at + 1) if at < colours else extra)) for at in range(channels)]
        yield packed(b"cdef", channels.to_bytes(2) + np.array(rows, ">u2").tobytes())
    if metadata.dpi:
        (x, x_over, x_power), (y, y_over, y_power) = map(_fraction, metadata.dpi)
        numbers = struct.pack(">4H2b", y, y_over, x, x_over, y_power, x_power)
        yield packed(b"res ", packed(b"resc", numbers))


def _fraction(dpi: float) -> tuple[int, int, int]:
    """Dots a metre, as a fraction and a power of ten, which Pillow misreads if it is negative."""
    dots, most = dpi / METRES_PER_INCH, 2**16 - 1
    power = max(0, math.ceil(math.log10(dots / most)))
    over = max(1, int(most / max(1, dots / 10**power)))
    return round(dots / 10**power * over), over, power
