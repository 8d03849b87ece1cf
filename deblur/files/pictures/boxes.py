"""The boxes that HEIC, AVIF, JPEG 2000 and JPEG XL files are made of."""

import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from deblur.files.pictures.source import Source

# C2PA's UUID.
_CREDENTIALS = bytes.fromhex("d8fec3d61b0e483c92975828877ec481")


class Box(NamedTuple):
    """`start` and `end` bound its content."""

    kind: bytes
    start: int
    end: int

    def content(self, source: Source, most: int | None = None) -> bytes:
        size = self.end - self.start
        return source.read(self.start, min(size, most or size))


def boxes(source: Source, parent: Box | None = None, skip: int = 0) -> Iterator[Box]:
    """The boxes of the file, or those of `parent` from its byte `skip` on."""
    offset, end = (parent.start + skip, parent.end) if parent else (0, source.size)
    while offset + 8 <= end:
        size, kind = struct.unpack(">I4s", source.read(offset, 8))
        start = offset + 8
        if size == 1:
            size, start = int.from_bytes(source.read(start, 8)), start + 8
        stop = offset + size if size else end
        if stop < start or not (kind.isascii() and kind.decode().isprintable()):
            return  # Phones append data of their own, which is no box.
        source.require(stop)
        yield Box(kind, start, stop)
        offset = stop


def by_kind(source: Source, parent: Box | None = None, skip: int = 0) -> dict[bytes, Box]:
    """The first box of each kind."""
    return {box.kind: box for box in reversed(list(boxes(source, parent, skip)))}


def is_signature(source: Source, box: Box) -> bool:
    return box.kind == b"jumb" or (box.kind == b"uuid" and box.content(source, 16) == _CREDENTIALS)


def left_out(source: Source, kept: Sequence[bytes]) -> list[str]:
    """Notes on the file's boxes of other kinds, and on its signature."""
    return [
        "the input's content credentials no longer hold, and are left out"
        if is_signature(source, box)
        else f"the input's {box.kind.decode().strip()} box is left out"
        for box in boxes(source)
        if is_signature(source, box) or box.kind not in (*kept, b"ftyp", b"free", b"skip")
    ]


def packed(kind: bytes, content: bytes) -> bytes:
    return struct.pack(">I4s", len(content) + 8, kind) + content
