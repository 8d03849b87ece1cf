"""Reading JPEG: its tags, its gain map, and whether a file without an end marker is whole."""

import re
import struct
from dataclasses import replace
from itertools import takewhile

import imagecodecs
import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.files.pictures import exif
from deblur.files.pictures.jpeg import gain_map
from deblur.files.pictures.jpeg import segments as jpeg
from deblur.files.pictures.jpeg.segments import Segment, labelled
from deblur.files.pictures.jpeg.writing import Native, coarseness
from deblur.files.pictures.lazy import Cache
from deblur.files.pictures.model import Contents, Metadata, Plane
from deblur.files.pictures.source import Source

_FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_PROGRESSIVE = (0xC2, 0xCA)
# Segments that stay true of a restored picture, and what a note calls them.
_KEPT = {
    (jpeg.APP1, b"http://ns.adobe.com/xmp/extension/\0"): "extended XMP",
    (jpeg.APP13, b"Photoshop 3.0\0"): "IPTC tags",
    (jpeg.COMMENT, b""): "comment",
}
_OTHER_ATTACHMENT = re.compile(rb"""(MotionPhoto|MicroVideo)(\s*=\s*["']|>)1|["'>]Depth["'<]""")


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
    has_end = source.read(source.size - 2, 2) == jpeg.END or jpeg.END in source.read(
        scan, source.size - scan
    )

    def decode() -> Array:
        if has_end:
            return _decoded(source.read_all(), channels)
        return _decoded_without_end(source, scan, channels)

    metadata = _metadata(source, segments)
    samples = Cache(source).whole((height, width, channels), np.dtype(np.uint8), decode)
    plane = Plane.of(samples, metadata, colour="cmyk" if channels == 4 else None)
    notes = [] if has_end else ["the input has no end marker, but all of its picture is there"]
    is_kept = metadata.native.gain_map is not None
    if (
        len(gain_map.attached_pictures(segments)) > is_kept
        or _OTHER_ATTACHMENT.search(metadata.xmp)
        or (b"hdrgm:Version" in metadata.xmp and not is_kept)
    ):
        lost = "preview, depth map or video" if is_kept else "preview, gain map, depth map or video"
        notes.append(f"only the main picture is kept, not its {lost}")
    # A progressive file is decoded through 16-bit coefficients.
    copies = 2 * (frame.marker in _PROGRESSIVE) + 2 * (not has_end)
    size = height * width * channels
    return Contents([plane], size, notes, scratch=source.size + copies * size)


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


def _metadata(source: Source, segments: list[Segment]) -> Metadata:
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
        (name, Segment(marker, label + data))
        for (marker, label), name in _KEPT.items()
        for data in labelled(segments, marker, label)
    ]
    gain = gain_map.find(source, segments, turn)
    names = [name for name, _ in kept] + ["HDR gain map"] * (gain is not None)
    native = Native([each for _, each in kept], coarseness(segments), density * bool(x * y), gain)
    return replace(metadata, native=native, native_names=tuple(dict.fromkeys(names)))
