"""PNG. libpng codes the pixels, since Pillow cuts 16-bit colour to 8; the chunks are ours."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import IO, Any

import imagecodecs
import numpy as np

from deblur.files.pictures import codes, exif
from deblur.files.pictures.lazy import Cache
from deblur.files.pictures.model import METRES_PER_INCH, Contents, Document, Metadata, Plane
from deblur.files.pictures.source import Source

# On photographs, a third of the time of libpng's defaults for a file about 3% larger.
ENCODING = {"level": 3, "filter": imagecodecs.PNG.FILTER.PAETH}

_HEADER_END = 33
_PALETTE = 3
_CHANNELS = {0: 1, 2: 3, _PALETTE: 3, 4: 2, 6: 4}
_XMP = b"XML:com.adobe.xmp\0"
_RAW_EXIF = (b"Raw profile type exif\0", b"Raw profile type APP1\0")
_MAX_INFLATED = 64 * 2**20
_BEST_DEFLATE_RATIO = 1032
# The chunks that stay true of a restored picture, and what a note calls them.
_KEPT = {
    **dict.fromkeys((b"tEXt", b"zTXt", b"iTXt"), "text"),
    **dict.fromkeys((b"gAMA", b"cHRM", b"mDCV", b"cLLI"), "gamma and primaries"),
    **dict.fromkeys((b"sCAL", b"oFFs"), "scale and offset"),
    **dict.fromkeys((b"cICP", b"pHYs", b"sRGB", b"tIME"), ""),
}
# The chunks that say how the old samples were stored.
_OF_CODING = b"IHDR PLTE tRNS bKGD sBIT hIST sPLT iDOT acTL fcTL fdAT".split()


@dataclass
class _Native:
    chunks: list[tuple[bytes, bytes]] = field(default_factory=list)
    # The suggested background, from 0 to 1.
    background: tuple[float, ...] = ()


def read(source: Source) -> Contents:
    *chunks, (_, attached) = _chunks(source)
    named = dict(chunks)
    if b"acTL" in named and int.from_bytes(named[b"acTL"][:4]) > 1:
        raise source.animated()
    width, height, bits, kind = struct.unpack_from(">IIBB", named[b"IHDR"])
    source.require(height * width * bits / 8 / _BEST_DEFLATE_RATIO)
    channels = _CHANNELS[kind] + (b"tRNS" in named and kind <= _PALETTE)
    dtype = np.dtype(np.uint16 if bits == 16 else np.uint8)
    samples = Cache(source).whole(
        (height, width, channels), dtype, lambda: imagecodecs.png_decode(source.read_all())
    )
    notes: list[str] = []
    metadata = _metadata(chunks, _background(named, bits, kind), notes)
    plane = Plane.of(samples, replace(metadata, attachments=attached), has_alpha=channels in (2, 4))
    return Contents([plane], height * width * channels * dtype.itemsize, notes, scratch=source.size)


def write(file: IO[bytes], document: Document) -> None:
    page, samples = document.only_page()
    # Given room for the worst case, the encoder makes no second copy.
    room: Any = np.empty(samples.nbytes * 9 // 8 + 2 * len(samples) + 4096, np.uint8)
    encoded = memoryview(imagecodecs.png_encode(samples, out=room, **ENCODING))
    file.write(encoded[:_HEADER_END])
    for name, data in _metadata_chunks(page.metadata, np.iinfo(page.dtype).max):
        file.write(len(data).to_bytes(4) + name + data + zlib.crc32(name + data).to_bytes(4))
    file.write(encoded[_HEADER_END:])
    file.write(page.metadata.attachments)


def _chunks(source: Source) -> Iterator[tuple[bytes, bytes]]:
    """Every chunk but the pixels, and for the closing one what follows it."""
    source.check_size(*struct.unpack(">II", source.read(16, 8))[::-1])
    offset = 8
    while True:
        length, name = struct.unpack(">I4s", source.read(offset, 8))
        if not name.isalpha():
            raise ValueError("a chunk has no name")
        if name == b"IEND":
            yield name, source.read(offset + 8, source.size - offset - 8)[4:]
            return
        if name != b"IDAT":
            yield name, source.read(offset + 8, length)
        offset += length + 12


def _metadata(
    chunks: list[tuple[bytes, bytes]], background: tuple[float, ...], notes: list[str]
) -> Metadata:
    found: dict[str, Any] = {}
    native = _Native(background=background)
    for name, data in chunks:
        try:
            if name == b"iCCP":
                found["icc"] = _inflated(data.partition(b"\0")[2][1:])
            elif name == b"eXIf":
                found["exif"] = data.removeprefix(exif.PREFIX)
            elif _KEPT.get(name) == "text" and data.startswith(_XMP):
                found["xmp"] = _text(name, data)
            elif _KEPT.get(name) == "text" and data.startswith(_RAW_EXIF):
                # ImageMagick's form: a name, a length, then hexadecimal digits.
                digits = _text(name, data).split(maxsplit=2)[2].decode()
                found.setdefault("exif", bytes.fromhex(digits).removeprefix(exif.PREFIX))
            elif name == b"pHYs" and data[8] == 1:
                x, y = struct.unpack_from(">II", data)
                found["dpi"] = (x * METRES_PER_INCH, y * METRES_PER_INCH) if x and y else None
            elif name in _KEPT or name[3:].islower():  # A small last letter means safe to copy.
                native.chunks.append((name, data))
            elif name not in _OF_CODING:
                what = "content credentials" if name == b"caBX" else f"{name.decode()} chunk"
                notes.append(f"the input's {what} may not hold of new pixels, so that is left out")
        except (ValueError, IndexError, zlib.error):
            notes.append(f"the input's {name.decode()} chunk is damaged, and is left out")
    if len(stated := dict(chunks).get(b"cICP", b"")) == 4:
        found["codes"] = codes.unless_plain(stated[0], stated[1], found.get("icc", b""))
    names = filter(None, (_KEPT.get(name, "vendor's chunks") for name, _ in native.chunks))
    return Metadata(**found, native=native, native_names=tuple(names))


def _background(named: dict[bytes, bytes], bits: int, kind: int) -> tuple[float, ...]:
    with suppress(KeyError, IndexError, struct.error):
        data = named[b"bKGD"]
        if kind == _PALETTE:
            return tuple(named[b"PLTE"][3 * data[0] + channel] / 255 for channel in range(3))
        values = struct.unpack(">3H" if kind & 2 else ">H", data)
        return tuple(min(value / (2**bits - 1), 1) for value in values)
    return ()


def _text(name: bytes, data: bytes) -> bytes:
    body = data.partition(b"\0")[2]
    if name == b"iTXt":
        text = body[2:].split(b"\0", 2)[2]
        return _inflated(text) if body[0] else text
    return _inflated(body[1:]) if name == b"zTXt" else body


def _inflated(data: bytes) -> bytes:
    inflater = zlib.decompressobj()
    inflated = inflater.decompress(data, _MAX_INFLATED)
    if not inflater.eof:
        raise ValueError("the chunk is cut short or too large")
    return inflated


def _metadata_chunks(metadata: Metadata, white: int) -> Iterator[tuple[bytes, bytes]]:
    native = metadata.native or _Native()
    if metadata.icc:
        yield b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc)
    if metadata.codes and not metadata.native:
        yield b"cICP", bytes([*metadata.codes, 0, 1])  # RGB, over the whole range.
    if metadata.dpi:
        yield b"pHYs", struct.pack(">IIB", *metadata.dots_per_metre(), 1)
    if metadata.exif:
        yield b"eXIf", metadata.exif
    if metadata.xmp:
        yield b"iTXt", _XMP + bytes(4) + metadata.xmp
    if native.background:
        yield b"bKGD", b"".join(round(value * white).to_bytes(2) for value in native.background)
    yield from native.chunks
