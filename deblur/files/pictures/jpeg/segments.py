"""The marked segments that come before a JPEG's pixels."""

import io
import struct
from typing import NamedTuple

from deblur.files.pictures.source import Source

APP0, APP1, APP2, APP11, APP13, APP14, APP15 = 0xE0, 0xE1, 0xE2, 0xEB, 0xED, 0xEE, 0xEF
COMMENT, TABLES, SCAN = 0xFE, 0xDB, 0xDA
JFIF, ICC, XMP = b"JFIF\0", b"ICC_PROFILE\0", b"http://ns.adobe.com/xap/1.0/\0"
START, END = b"\xff\xd8", b"\xff\xd9"
ROOM = 65_533


class Segment(NamedTuple):
    """`offset` is where `data` stood in its file."""

    marker: int
    data: bytes
    offset: int = 0

    def packed(self) -> bytes:
        return struct.pack(">BBH", 0xFF, self.marker, len(self.data) + 2) + self.data


def read_segments(source: Source) -> tuple[list[Segment], int]:
    """The segments before the first scan, and the offset of that."""
    segments: list[Segment] = []
    offset = 2
    while True:
        lead, marker, length = struct.unpack(">BBH", source.read(offset, 4))
        if lead != 0xFF or marker in (0, 0xFF):  # Decoders skip padding between segments.
            ahead = source.read(offset + 1, min(4096, source.size - offset - 1))
            offset += 1 + (ahead + b"\xff").index(b"\xff")
        elif marker == SCAN:
            return segments, offset
        else:
            data = source.read(offset + 4, max(length - 2, 0))
            segments.append(Segment(marker, data, offset + 4))
            offset += 2 + length


def segments_of(encoded: bytes) -> list[Segment]:
    return read_segments(Source(io.BytesIO(encoded), "a JPEG within the file"))[0]


def labelled(segments: list[Segment], marker: int, label: bytes) -> list[bytes]:
    """What follows `label` in the segments that start with it."""
    return [
        data[len(label) :] for at, data, _ in segments if at == marker and data.startswith(label)
    ]


def profile(segments: list[Segment]) -> bytes:
    return b"".join(part[2:] for part in sorted(labelled(segments, APP2, ICC)))


def parts(data: bytes, label_bytes: int) -> list[bytes]:
    room = ROOM - label_bytes
    return [data[start : start + room] for start in range(0, len(data), room)]


def profile_segments(icc: bytes) -> list[Segment]:
    pieces = parts(icc, len(ICC) + 2)
    return [Segment(APP2, ICC + bytes([n, len(pieces)]) + each) for n, each in enumerate(pieces, 1)]


def coded_part(encoded: bytes | bytearray) -> memoryview:
    """An encoder's output, less its start marker and its JFIF segment."""
    jfif = 2 + int.from_bytes(encoded[4:6]) if encoded[3] == APP0 else 0
    return memoryview(encoded)[2 + jfif :]
