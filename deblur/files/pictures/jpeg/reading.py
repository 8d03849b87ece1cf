"""Reading JPEG: its tags, its attachments, and whether a file without an end marker is whole."""

import re
import struct
from dataclasses import replace
from itertools import takewhile

import imagecodecs
import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.files.pictures import exif
from deblur.files.pictures.jpeg import attachments
from deblur.files.pictures.jpeg import segments as jpeg
from deblur.files.pictures.jpeg.segments import Segment, labelled
from deblur.files.pictures.jpeg.writing import Native, coarseness
from deblur.files.pictures.lazy import Cache
from deblur.files.pictures.model import Contents, Metadata, Plane
from deblur.files.pictures.source import Source
from deblur.imaging.picture.declared import Declared

_FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_PROGRESSIVE = (0xC2, 0xCA)
# Segments that the writer makes anew, or that sign or refine the old pixels.
_NOT_KEPT = (
    (jpeg.APP0, jpeg.JFIF),
    (jpeg.APP1, exif.PREFIX),
    (jpeg.APP1, jpeg.XMP),
    (jpeg.APP2, jpeg.ICC),
    (jpeg.APP2, attachments.INDEX),
    (jpeg.APP11, b""),
    (jpeg.APP14, b"Adobe"),
)
_ISO_GAIN_MAP = b"urn:iso:std:iso:ts:21496:-1\0"
_GAIN_MAP = re.compile(_ISO_GAIN_MAP + rb"|hdr-gain-map|HDRGainMap")
# What a note calls the segments that are kept, by their label or else their marker.
_NAMES = {
    b"http://ns.adobe.com/xmp/extension/": "extended XMP",
    _ISO_GAIN_MAP[:-1]: "HDR gain map",
    jpeg.APP13: "IPTC tags",
    jpeg.COMMENT: "comment",
}


def read(source: Source) -> Contents:
    segments, scan = jpeg.read_segments(source)
    frame = next((each for each in segments if each.marker in _FRAMES), None)
    if frame is None:
        raise ValueError("it has no frame header")
    bits, height, width, channels = struct.unpack_from(">BHHB", frame.data)
    source.check_size(height, width)
    if frame.marker <= 0xC2:  # Huffman coding spends at least a bit on each block.
        source.require(height * width / 512)
    if bits != 8 or channels not in (1, 3, 4):
        raise InputError(f"{source.name} is a {bits}-bit, {channels}-channel JPEG: save it as TIFF")
    _, has_end, attached = source.read(scan, source.size - scan).partition(jpeg.END)

    def decode() -> Array:
        if has_end:
            return _decoded(source.read_all(), channels)
        return _decoded_without_end(source, scan, channels)

    metadata = _with_attachments(stored_metadata(segments), segments, attached, source.size)
    samples = Cache(source).whole((height, width, channels), np.dtype(np.uint8), decode)
    plane = Plane.of(samples, metadata, colour="cmyk" if channels == 4 else None)
    notes = [] if has_end else ["the input has no end marker, but all of its picture is there"]
    if labelled(segments, jpeg.APP11, b""):
        notes.append(
            "the input's content credentials or JPEG XT layers no longer hold, and are left out"
        )
    # A progressive file is decoded through 16-bit coefficients.
    copies = 2 * (frame.marker in _PROGRESSIVE) + 2 * (not has_end)
    size = height * width * channels
    return Contents([plane], size + len(attached), notes, scratch=source.size + copies * size)


def _decoded(data: bytes, channels: int) -> Array:
    if channels < 4:
        return imagecodecs.jpeg8_decode(data)
    inks = imagecodecs.jpeg8_decode(data, outcolorspace="CMYK")
    return np.invert(inks, out=inks)  # Adobe's convention, which everyone follows.


def _decoded_without_end(source: Source, scan: int, channels: int) -> Array:
    """The decoder fills what is missing with grey. A whole picture ignores whatever follows it."""
    data = source.read_all().removesuffix(b"\xff")
    finished = 0
    for found in re.finditer(rb"\xff\xda\0[\x08-\x0e]([\1-\4])", data[scan:]):
        count = found[1][0]
        at = scan + found.end() + 2 * count
        first, last, precision = source.read(at, 3)
        finished += count * (last - first + 1) * (precision % 16 == 0)
    if finished < 64 * channels:  # Each channel needs the last bit of all its coefficients.
        raise source.cut_short()
    samples = _decoded(data + jpeg.END, channels)
    # A decoder that waits for a restart marker skips all else, so each of the eight is offered.
    filler = bytes(range(170, 40, -1))
    sequel = filler + b"".join(bytes([0xFF, 0xD0 + restart]) + filler for restart in range(8))
    if not np.array_equal(samples, _decoded(data + sequel + jpeg.END, channels)):
        raise source.cut_short()
    return samples


def _exif_block(segments: list[Segment]) -> bytes:
    """A long block goes on in further segments. One with a header of its own is a stray copy."""
    parts = labelled(segments, jpeg.APP1, exif.PREFIX)
    sequels: list[bytes] = list(
        takewhile(lambda part: not part.startswith(exif.HEADERS), parts[1:])
    )
    return b"".join(parts[:1] + sequels)


def stored_metadata(segments: list[Segment]) -> Metadata:
    def first(marker: int, label: bytes) -> bytes:
        return next(iter(labelled(segments, marker, label)), b"")

    block, density = _exif_block(segments), first(jpeg.APP0, jpeg.JFIF)[2:7].ljust(5, b"\0")
    unit, x, y = struct.unpack(">BHH", density)
    scale = {1: 1.0, 2: 2.54}.get(unit, 0)
    metadata = Metadata(
        icc=jpeg.profile(segments),
        exif=block,
        xmp=first(jpeg.APP1, jpeg.XMP),
        dpi=(x * scale, y * scale) if x * y * scale else exif.dots_per_inch(exif.unpack(block)),
    )
    turn = metadata.orientation()
    if turn.swaps_axes:
        density = struct.pack(">BHH", unit, y, x)
    kept = [
        each
        for each in segments
        if (jpeg.APP0 <= each.marker <= jpeg.APP15 or each.marker == jpeg.COMMENT)
        and not any(labelled([each], *kind) for kind in _NOT_KEPT)
    ]
    names = (
        _NAMES.get(data.partition(b"\0")[0], _NAMES.get(marker, "vendor's segments"))
        for marker, data, _ in kept
    )
    native = Native(kept, coarseness(segments), density * bool(x * y))
    return replace(metadata, native=native, native_names=tuple(names))


def _with_attachments(
    metadata: Metadata, segments: list[Segment], attached: bytes, end: int
) -> Metadata:
    if not attached.strip(b"\0\xff"):
        return metadata
    index, turn = (
        attachments.find_index(segments, end - len(attached), attached),
        metadata.orientation(),
    )
    pictures = [attached[at : at + size] for at, size in index.places] if index else []
    is_declared = b"hdrgm:Version" in metadata.xmp and bool(pictures)
    has_gain_map = is_declared or any(map(_GAIN_MAP.search, pictures))
    notes = ["the input's further pictures are not sharpened"] * (len(pictures) > has_gain_map)
    metadata = replace(metadata, attachments=attached)
    if turn != 1 and re.search(rb"""["'>]Depth["'<]|GDepth:""", metadata.xmp):
        notes.append("the picture is turned, and its depth map may not be")
    if turn != 1 and index:
        metadata, index = attachments.made_upright(metadata, index, turn)
    return replace(
        metadata,
        native=replace(metadata.native, index=index),
        native_names=metadata.native_names + ("HDR gain map",) * has_gain_map,
        notes=tuple(notes),
        declared=Declared(has_tone_curve=has_gain_map or None),
    )
