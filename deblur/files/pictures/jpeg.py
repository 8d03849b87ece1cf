"""JPEG. libjpeg-turbo codes the pixels; the segments around them are ours."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

import imagecodecs
import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.files.pictures import exif
from deblur.files.pictures.lazy import Cache
from deblur.files.pictures.model import Contents, Document, Metadata, Plane
from deblur.files.pictures.source import Source

QUALITY = 95

_APP0, _APP1, _APP2, _APP13, _COMMENT, _TABLES, _SCAN = 0xE0, 0xE1, 0xE2, 0xED, 0xFE, 0xDB, 0xDA
_FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_PROGRESSIVE = (0xC2, 0xCA)
_JFIF, _ICC, _XMP = b"JFIF\0", b"ICC_PROFILE\0", b"http://ns.adobe.com/xap/1.0/\0"
_ICC_PART = 65_519
# Segments that stay true of a restored picture, and what a note calls them.
_KEPT = {
    (_APP1, b"http://ns.adobe.com/xmp/extension/\0"): "extended XMP",
    (_APP13, b"Photoshop 3.0\0"): "IPTC tags",
    (_COMMENT, b""): "comment",
}
# The sum of the standard's luminance table, which is quality 50.
_STANDARD_TABLE_SUM = 3688

_Segments = list[tuple[int, bytes]]


@dataclass(frozen=True)
class _Native:
    segments: _Segments
    quality: int
    # JFIF's unit and densities, which may state a pixel's shape alone.
    density: bytes


def read(source: Source) -> Contents:
    segments, scan = _segments(source)
    frame = next(((marker, data) for marker, data in segments if marker in _FRAMES), None)
    if frame is None:
        raise ValueError("it has no frame header")
    bits, height, width, channels = struct.unpack_from(">BHHB", frame[1])
    source.check_size(height, width)
    if frame[0] <= 0xC2:  # Huffman coding spends at least a bit on each block.
        source.require(height * width / 512)
    if bits != 8 or channels not in (1, 3, 4):
        raise InputError(f"{source.name} is a {bits}-bit, {channels}-channel JPEG: save it as TIFF")

    def decode() -> Array:
        data = source.read_all()
        if data.find(b"\xff\xd9", scan) < 0:  # The decoder would fill the rest with grey.
            raise source.cut_short()
        if channels < 4:
            return imagecodecs.jpeg8_decode(data)
        inks = imagecodecs.jpeg8_decode(data, outcolorspace="CMYK")
        return np.invert(inks, out=inks)  # Adobe's convention, which everyone follows.

    metadata = _metadata(segments)
    samples = Cache(source).whole((height, width, channels), np.dtype(np.uint8), decode)
    plane = Plane.of(samples, metadata, colour="cmyk" if channels == 4 else None)
    notes = []
    if _labelled(segments, _APP2, b"MPF\0") or b"MotionPhoto" in metadata.xmp:
        notes.append("only the main picture is kept, not its preview, gain map, depth map or video")
    # A progressive file is decoded through 16-bit coefficients.
    copies = 3 if frame[0] in _PROGRESSIVE else 1
    size = height * width * channels
    return Contents([plane], size, notes, scratch=source.size + (copies - 1) * size)


def write(file: IO[bytes], document: Document) -> None:
    page, samples = document.only_page()
    native = page.metadata.native
    quality = max(QUALITY, native.quality if native else 0)
    if page.colour == "cmyk":
        encoded = imagecodecs.jpeg8_encode(
            ~samples, quality, colorspace="CMYK", outcolorspace="CMYK"
        )
    else:
        encoded = imagecodecs.jpeg8_encode(samples, quality, subsampling="444", optimize=False)
    file.write(encoded[:2])
    for marker, data in _metadata_segments(page.metadata, jfif=page.colour != "cmyk"):
        file.write(struct.pack(">BBH", 0xFF, marker, len(data) + 2) + data)
    own_jfif = 2 + int.from_bytes(encoded[4:6]) if encoded[3] == _APP0 else 0
    file.write(memoryview(encoded)[2 + own_jfif :])


def _segments(source: Source) -> tuple[_Segments, int]:
    """The segments before the first scan, and the offset of that."""
    segments: _Segments = []
    offset = 2
    while True:
        lead, marker, length = struct.unpack(">BBH", source.read(offset, 4))
        if lead != 0xFF or marker in (0, 0xFF):  # Decoders skip padding between segments.
            ahead = source.read(offset + 1, min(4096, source.size - offset - 1))
            offset += 1 + (ahead + b"\xff").index(b"\xff")
        elif marker == _SCAN:
            return segments, offset
        else:
            segments.append((marker, source.read(offset + 4, max(length - 2, 0))))
            offset += 2 + length


def _labelled(segments: _Segments, marker: int, label: bytes) -> list[bytes]:
    return [data[len(label) :] for at, data in segments if at == marker and data.startswith(label)]


def _metadata(segments: _Segments) -> Metadata:
    def first(marker: int, label: bytes) -> bytes:
        return next(iter(_labelled(segments, marker, label)), b"")

    block, density = first(_APP1, exif.PREFIX), first(_APP0, _JFIF)[2:7].ljust(5, b"\0")
    unit, x, y = struct.unpack(">BHH", density)
    scale = {1: 1.0, 2: 2.54}.get(unit, 0)
    fields = exif.unpack(block)
    dpi = (x * scale, y * scale) if x * y * scale else exif.dots_per_inch(fields)
    if exif.orientation(fields) >= 5:
        density = struct.pack(">BHH", unit, y, x)
    kept = [
        (name, (marker, label + data))
        for (marker, label), name in _KEPT.items()
        for data in _labelled(segments, marker, label)
    ]
    table = first(_TABLES, b"\0")[:64]
    quality = round(100 - 50 * sum(table) / _STANDARD_TABLE_SUM) if table else 0
    return Metadata(
        icc=b"".join(part[2:] for part in sorted(_labelled(segments, _APP2, _ICC))),
        exif=block,
        xmp=first(_APP1, _XMP),
        dpi=dpi,
        native=_Native([segment for _, segment in kept], quality, density if x * y else b""),
        native_names=tuple(dict.fromkeys(name for name, _ in kept)),
    )


def _metadata_segments(metadata: Metadata, *, jfif: bool) -> Iterator[tuple[int, bytes]]:
    density = metadata.native.density if metadata.native else b""
    if not density and metadata.dpi and 1 <= min(metadata.dpi) <= max(metadata.dpi) < 65_535:
        density = struct.pack(">BHH", 1, *map(round, metadata.dpi))
    # JFIF does not cover CMYK, but it is where readers look for the resolution.
    if jfif or density:
        yield _APP0, _JFIF + b"\1\1" + (density or struct.pack(">BHH", 0, 1, 1)) + bytes(2)
    if metadata.exif:
        yield _APP1, exif.PREFIX + metadata.exif
    if metadata.xmp:
        yield _APP1, _XMP + metadata.xmp
    starts = range(0, len(metadata.icc), _ICC_PART)
    for index, start in enumerate(starts, 1):
        yield _APP2, _ICC + bytes([index, len(starts)]) + metadata.icc[start : start + _ICC_PART]
    if metadata.native:
        yield from metadata.native.segments
