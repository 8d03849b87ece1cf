"""JPEG XL: lossy at high quality if it came so, and otherwise lossless.

libjxl codes the pixels, through imagecodecs; the header and the boxes are ours.
"""

import io
import math
from collections.abc import Iterator
from contextlib import suppress
from typing import IO

import imagecodecs
import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.files.pictures import codes, exif
from deblur.files.pictures import jpegxl_header as headers
from deblur.files.pictures.boxes import boxes, left_out, packed
from deblur.files.pictures.coding import Coding
from deblur.files.pictures.jpeg import segments as jpeg
from deblur.files.pictures.jpegxl_header import Header
from deblur.files.pictures.lazy import Cache, mapped
from deblur.files.pictures.model import Contents, Document, Metadata, Page, Plane
from deblur.files.pictures.source import Source
from deblur.imaging.picture.declared import Declared

_SIGNATURE = packed(b"JXL ", b"\r\n\x87\n") + packed(b"ftyp", b"jxl \0\0\0\0jxl ")
# Half of the distance that libjxl calls visually lossless. More effort gains little on photographs.
_DISTANCE, _EFFORT = 0.5, 3
# Between floats of unlike signs, libjxl's predictions overflow. More effort tries other predictors.
_LOSSLESS_EFFORTS = (_EFFORT, 4, 8, 10)
_LARGEST_BOX = 16 * 2**20
_DECODER_BYTES = 10
_KNOWN = b"JXL ,jxll,jxlc,jxlp,jxli,jbrd,jhgm,brob,Exif,xml ".split(b",")


def read(source: Source) -> Contents:
    header, found = headers.parse(_codestream(source, headers.LONGEST)), dict(_other_boxes(source))
    source.check_size(header.height, header.width)
    _check_readable(source, header)
    kind = "f" if header.is_float else "u"
    dtype = np.dtype(f"{kind}{1 if header.bits <= 8 else 2 if header.bits <= 16 else 4}")
    shape = (header.height, header.width, (1 if header.is_grey else 3) + header.has_alpha)
    stored = Cache(source).whole(
        shape, dtype, lambda: imagecodecs.jpegxl_decode(source.read_all(), keeporientation=True)
    )
    coding = Coding(_odd_bits(header), premultiplied=header.is_premultiplied)
    block = found.get(b"Exif", b"")
    if not block.startswith(exif.HEADERS):  # Some writers leave out the offset that comes first.
        block = block[4 + int.from_bytes(block[:4]) :]
    is_from_jpeg = b"jbrd" in found
    header.is_lossy |= is_from_jpeg
    icc = _jpeg_profile(source) if is_from_jpeg and header.has_profile else b""
    notes = ["only the picture is kept, not its gain map"] * (b"jhgm" in found)
    notes += [] if _is_bare(source) else left_out(source, _KNOWN)
    if header.has_profile and not icc:
        notes.append("the input's colour profile cannot be read, so its colours pass for sRGB")
    names = ("custom colour coding",) * (not (header.codes or header.has_profile))
    names += ("intensity target",) * (header.tone_mapping != headers.DEFAULT)
    metadata = Metadata.of(
        block,
        icc=icc,
        xmp=found.get(b"xml ", b""),
        native=header,
        native_names=names,
        codes=header.codes and codes.unless_plain(*header.codes, icc),
        declared=Declared(has_tone_curve=b"jhgm" in found or None),
    )
    samples = mapped(stored, coding.displayed)
    plane = Plane.of(samples, metadata, has_alpha=header.has_alpha, orientation=header.orientation)
    count = math.prod(shape)
    return Contents(
        [plane], count * dtype.itemsize, notes, (), source.size + _DECODER_BYTES * count
    )


def check(page: Page) -> Iterator[str]:
    if not headers.can_state(page.metadata.codes or headers.SRGB):
        yield "JPEG XL cannot hold the input's colour coding"


def write(file: IO[bytes], document: Document) -> None:
    page, samples = document.only_page()
    metadata = page.metadata
    native: Header | None = metadata.native
    is_plain = native and (native.codes, native.tone_mapping) == (headers.SRGB, headers.DEFAULT)
    if native and native.is_lossy and is_plain and page.dtype == np.uint8:
        encoded = imagecodecs.jpegxl_encode(
            samples, distance=_DISTANCE, effort=_EFFORT, planar=False
        )
        level, codestream = _unboxed(encoded)
    else:
        bits = _odd_bits(native) if native and not page.is_rescaled else None
        encoded = _lossless(Coding(bits).stored(samples), bits)
        stated = metadata.codes if metadata.codes and headers.can_state(metadata.codes) else None
        colour, tones = headers.codings(stated or headers.SRGB, is_grey=page.colour == "grey")
        if native:
            colour = colour if native.has_profile else native.colour_coding
            tones = native.tone_mapping
        level, codestream = _unboxed(encoded)
        codestream = headers.with_colour(codestream, colour, tones)
    tags = {
        b"jxll": level,
        b"Exif": metadata.exif and bytes(4) + metadata.exif,
        b"xml ": metadata.xmp,
    }
    file.write(_SIGNATURE + b"".join(packed(kind, data) for kind, data in tags.items() if data))
    file.write(packed(b"jxlc", codestream))


def stripped(source: Source, icc: bytes) -> bytes:
    level, codestream = _unboxed(source.read_all())
    return _SIGNATURE + packed(b"jxll", level) * bool(level) + packed(b"jxlc", codestream)


def _lossless(samples: Array, bits: int | None) -> bytes | bytearray:
    for effort in _LOSSLESS_EFFORTS:
        with suppress(imagecodecs.JpegxlError):
            return imagecodecs.jpegxl_encode(
                samples, lossless=True, effort=effort, bitspersample=bits, planar=False
            )
    raise InputError("libjxl cannot code these samples without loss: write a .tif")


def _check_readable(source: Source, header: Header) -> None:
    if header.is_animated:
        raise source.animated()
    if header.has_other_channels or (header.bits > 16 and not header.is_float):
        what = "channels other than colour and alpha, or integers of over 16 bits"
    elif header.is_lossy and header.has_profile:
        what = "lossy pixels under a colour profile"  # imagecodecs would give them in linear light.
    else:
        return
    raise InputError(f"{source.name} is a JPEG XL with {what}: convert it with djxl first")


def _odd_bits(header: Header) -> int | None:
    return header.bits if header.bits % 8 else None


def _is_bare(source: Source) -> bool:
    return source.read(0, 2) == b"\xff\x0a"


def _codestream(source: Source, most: int) -> bytes:
    """At least the first `most` bytes, if there are so many. A box may hold all, or one part."""
    if _is_bare(source):
        return source.read(0, min(most, source.size))
    data = bytearray()
    for box in boxes(source):
        if box.kind in (b"jxlc", b"jxlp") and len(data) < most:
            data += box.content(source, most + 4)[4 * (box.kind == b"jxlp") :]
    return bytes(data)


def _other_boxes(source: Source) -> Iterator[tuple[bytes, bytes]]:
    for box in () if _is_bare(source) else boxes(source):
        if box.kind not in (b"jxlc", b"jxlp"):
            data = box.content(source, _LARGEST_BOX)
            if box.kind == b"brob":
                yield data[:4], bytes(imagecodecs.brotli_decode(data[4:], out=_LARGEST_BOX))
            else:
                yield box.kind, data


def _unboxed(encoded: bytes | bytearray) -> tuple[bytes, bytes]:
    """The level that the encoder declared, if any, and its codestream."""
    source = Source(io.BytesIO(encoded), "the encoder's output")
    return dict(_other_boxes(source)).get(b"jxll", b""), _codestream(source, source.size)


def _jpeg_profile(source: Source) -> bytes:
    """A file that was made from a JPEG gives that back, with its profile."""
    original = imagecodecs.jpegxl_decode_jpeg(source.read_all())  # type: ignore[call-arg]
    return jpeg.profile(jpeg.segments_of(bytes(original)))
