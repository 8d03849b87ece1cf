"""A JPEG's coded picture without its tags, and without a second coding."""

import re

from deblur.files.pictures import exif
from deblur.files.pictures.jpeg import segments as jpeg
from deblur.files.pictures.jpeg.reading import stored_metadata
from deblur.files.pictures.jpeg.segments import Segment
from deblur.files.pictures.source import Source

# Within a scan, 0xFF is followed by zero or by the number of a restart.
_MARKER = re.compile(rb"\xff([^\0\xd0-\xd7\xff])")
_ADOBE_BYTES, _JFIF_BYTES = 12, 12


def stripped(source: Source, icc: bytes) -> bytes:
    """Tags may also stand between the scans. Coded pixels are not turned, so the turn is stated."""
    data, at = source.read_all(), len(jpeg.START)
    head: list[Segment] = []
    coded: list[bytes] = []
    in_scan = False
    while found := _MARKER.search(data, at):
        coded.append(data[at : found.start()] * in_scan)
        if found[0] == jpeg.END:
            break
        at = found.end() + int.from_bytes(data[found.end() : found.end() + 2])
        marker, content = found[1][0], data[found.end() + 2 : at]
        in_scan = marker == jpeg.SCAN
        if marker < jpeg.APP0:
            coded.append(data[found.start() : at])
        elif marker == jpeg.APP0 and content.startswith(jpeg.JFIF):
            head.append(Segment(marker, content[:_JFIF_BYTES] + bytes(2)))  # With no thumbnail.
        elif marker == jpeg.APP14 and content.startswith(b"Adobe"):
            head.append(Segment(marker, content[:_ADOBE_BYTES]))
    else:
        coded.append(data[at:])
    if block := exif.stating(stored_metadata(jpeg.read_segments(source)[0]).orientation()):
        head.append(Segment(jpeg.APP1, exif.PREFIX + block))
    head += jpeg.profile_segments(icc)
    return b"".join([jpeg.START, *map(Segment.packed, head), *coded, jpeg.END])
