"""Writing JPEG: baseline, with full-resolution colour, and never coarser than the input."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import IO

import imagecodecs
import numpy as np

from deblur.files.pictures import exif
from deblur.files.pictures.jpeg import segments as jpeg
from deblur.files.pictures.jpeg.attachments import Index
from deblur.files.pictures.jpeg.segments import Segment
from deblur.files.pictures.model import Document, Metadata

QUALITY = 95


@dataclass(frozen=True)
class Native:
    segments: list[Segment] = field(default_factory=list)
    # The sum of the steps that quantise brightness.
    coarseness: float = np.inf
    # JFIF's unit and densities, which may state a pixel's shape alone.
    density: bytes = b""
    index: Index | None = None


def coarseness(segments: list[Segment]) -> float:
    return sum(b"".join(jpeg.labelled(segments, jpeg.TABLES, b"\0"))[:64]) or np.inf


def write(file: IO[bytes], document: Document) -> None:
    page, samples = document.only_page()
    native = page.metadata.native or Native()
    quality = _quality(native.coarseness)
    if page.colour == "cmyk":
        encoded = imagecodecs.jpeg8_encode(
            ~samples, quality, colorspace="CMYK", outcolorspace="CMYK"
        )
    else:
        encoded = imagecodecs.jpeg8_encode(samples, quality, subsampling="444", optimize=False)
    if document.history:  # Of several comments, readers show the last.
        own = Segment(jpeg.COMMENT, document.history.encode())
        native = replace(native, segments=[own, *native.segments])
    segments = _metadata_segments(page.metadata, native, jfif=page.colour != "cmyk")
    head, body = jpeg.START + b"".join(map(Segment.packed, segments)), jpeg.coded_part(encoded)
    index = native.index.packed(len(head), len(body)) if native.index else b""
    file.writelines([head, index, body, page.metadata.attachments])


def _quality(most_coarseness: float) -> int:
    """The encoder's own tables say which of its qualities is as fine as the input."""
    for quality in range(QUALITY, 100):
        sample = imagecodecs.jpeg8_encode(np.zeros((8, 8), np.uint8), quality)
        if coarseness(jpeg.segments_of(bytes(sample))) <= most_coarseness:
            return quality
    return 100


def _metadata_segments(metadata: Metadata, native: Native, *, jfif: bool) -> Iterator[Segment]:
    density = native.density
    if not density and metadata.dpi and 1 <= min(metadata.dpi) <= max(metadata.dpi) < 65_535:
        density = struct.pack(">BHH", 1, *map(round, metadata.dpi))
    # JFIF does not cover CMYK, but it is where readers look for the resolution.
    if jfif or density:
        density = density or struct.pack(">BHH", 0, 1, 1)
        yield Segment(jpeg.APP0, jpeg.JFIF + b"\1\1" + density + bytes(2))
    # The standard allows one segment. ExifTool and Pillow join more, and others read the first.
    for part in jpeg.parts(metadata.exif, len(exif.PREFIX)):
        yield Segment(jpeg.APP1, exif.PREFIX + part)
    if metadata.xmp:
        yield Segment(jpeg.APP1, jpeg.XMP + metadata.xmp)
    yield from jpeg.profile_segments(metadata.icc)
    yield from native.segments
