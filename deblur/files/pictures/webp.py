"""WebP: lossy at high quality if it came so, and otherwise lossless."""

import struct
from typing import IO

import imagecodecs
import numpy as np

from deblur.files.pictures import exif
from deblur.files.pictures.lazy import Cache
from deblur.files.pictures.model import Contents, Document, Metadata, Plane
from deblur.files.pictures.source import Source

_QUALITY = 95
_TAGS = (b"ICCP", b"EXIF", b"XMP ")
_KNOWN = (b"VP8 ", b"VP8L", b"VP8X", b"ALPH", *_TAGS)
_HAS_EXIF, _HAS_XMP = 8, 4


def read(source: Source) -> Contents:
    chunks = _chunks(source)
    if b"ANIM" in chunks:
        raise source.animated()
    if b"VP8 " in chunks:
        width, height = (side & 0x3FFF for side in struct.unpack_from("<HH", chunks[b"VP8 "], 6))
        has_alpha = b"ALPH" in chunks
    else:
        (bits,) = struct.unpack_from("<I", chunks[b"VP8L"], 1)
        width, height = (bits & 0x3FFF) + 1, (bits >> 14 & 0x3FFF) + 1
        has_alpha = bool(bits >> 28 & 1)
    source.check_size(height, width)
    samples = Cache(source).whole(
        (height, width, 3 + has_alpha),
        np.dtype(np.uint8),
        lambda: imagecodecs.webp_decode(source.read_all(), hasalpha=has_alpha),
    )
    plane = Plane.of(samples, _metadata(chunks), has_alpha=has_alpha)
    others = ", ".join(name.decode("latin-1") for name in chunks if name not in _KNOWN)
    notes = [f"the input's {others} chunks are left out"] * bool(others)
    return Contents([plane], source.size + 8 * height * width, notes)


def write(file: IO[bytes], document: Document) -> None:
    from PIL import Image

    page, samples = document.only_page()
    metadata = page.metadata
    # For lossless coding, quality and method are effort; more of it gains little on photographs.
    effort = {"quality": _QUALITY} if metadata.native else {"quality": 25, "method": 1}
    Image.fromarray(samples).save(
        file,
        "WEBP",
        lossless=not metadata.native,
        exact=True,
        icc_profile=metadata.icc,
        exif=metadata.exif,
        xmp=metadata.xmp,
        **effort,
    )


def stripped(source: Source, icc: bytes) -> bytes:
    chunks = _chunks(source, whole=_KNOWN)
    turn = _metadata(chunks).orientation()
    chunks = {name: data for name, data in chunks.items() if name not in (b"EXIF", b"XMP ")}
    if header := chunks.get(b"VP8X"):
        chunks[b"EXIF"] = exif.stating(turn)
        flags = header[0] & ~(_HAS_EXIF | _HAS_XMP) | _HAS_EXIF * bool(chunks[b"EXIF"])
        chunks[b"VP8X"] = bytes([flags]) + header[1:]
    body = b"WEBP" + b"".join(
        struct.pack("<4sI", name, len(data)) + data + bytes(len(data) % 2)
        for name, data in chunks.items()
        if data and name in _KNOWN
    )
    return struct.pack("<4sI", b"RIFF", len(body)) + body


def _metadata(chunks: dict[bytes, bytes]) -> Metadata:
    """Its own part is whether the pixels are lossy."""
    icc, block, packet = (chunks.get(name, b"") for name in _TAGS)
    return Metadata.of(block, icc=icc, xmp=packet, native=b"VP8 " in chunks)


def _chunks(source: Source, whole: tuple[bytes, ...] = _TAGS) -> dict[bytes, bytes]:
    """Some chunks `whole`, and the first bytes of the others."""
    chunks, offset, end = {}, 12, 8 + int.from_bytes(source.read(4, 4), "little")
    source.require(end)
    while offset + 8 <= end:
        name, length = struct.unpack("<4sI", source.read(offset, 8))
        wanted = length if name in whole else min(length, 10)
        chunks[name] = source.read(offset + 8, wanted)
        offset += 8 + length + length % 2
    return chunks
