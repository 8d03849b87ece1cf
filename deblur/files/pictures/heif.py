"""The container that HEIC and AVIF share: what their libraries do not show, or do not keep."""

import re
import struct
from collections.abc import Iterator
from typing import IO

from deblur.files.pictures import codes
from deblur.files.pictures.boxes import boxes, by_kind, left_out
from deblur.files.pictures.source import Source

_VERSION_AND_FLAGS = 4
_OF_PICTURE, _OF_VIDEO = (b"meta", b"mdat", b"moov"), (b"mpvd", b"sefd")


def notes(source: Source) -> list[str]:
    return left_out(source, _OF_PICTURE + _OF_VIDEO)


def attachments(source: Source) -> bytes:
    """A motion photo's video and a vendor's data, which end the file."""
    end = 0
    for box in boxes(source):
        if box.kind in _OF_VIDEO:
            break
        end = box.end
    return source.read(end, source.size - end)


def attach(file: IO[bytes], attached: bytes) -> None:
    """Samsung's index finds the video from the front of the file."""
    video = (file.tell() + attached.find(b"mpvd") + 4).to_bytes(4)
    file.write(re.sub(rb"(?s)(?<=MotionPhoto_Datampv2).{4}", lambda _: video, attached))


def colour_codes(found: dict[bytes, bytes], profile: bytes) -> tuple[int, int] | None:
    primaries, transfer = struct.unpack_from(">HH", found.get(b"nclx", b"\0\2\0\2"))
    return codes.unless_plain(primaries, transfer, profile)


def properties(source: Source) -> dict[bytes, bytes]:
    """The first bytes of the main picture's properties. A colour property goes by its own kind."""
    meta = by_kind(source, by_kind(source)[b"meta"], _VERSION_AND_FLAGS)
    primary = int.from_bytes(meta[b"pitm"].content(source)[_VERSION_AND_FLAGS:])
    group = by_kind(source, meta[b"iprp"])
    every = list(boxes(source, group[b"ipco"]))
    own = [every[index - 1] for index in _associated(group[b"ipma"].content(source), primary)]
    # A grid of tiles leaves the coding to them, and theirs is the first in the file.
    coding = [box for box in every if box.kind == b"av1C"][:1]
    heads = ((box.kind, box.content(source, 16)) for box in coding + own)
    return dict((data[:4], data[4:]) if kind == b"colr" else (kind, data) for kind, data in heads)


def _associated(table: bytes, item: int) -> Iterator[int]:
    """The numbers, from 1, of the properties that an `ipma` box gives to `item`."""
    item_bytes, index_bytes, at = 4 if table[0] else 2, 1 + table[3] % 2, 8
    while at < len(table):
        start = at + item_bytes + 1
        end = start + table[start - 1] * index_bytes
        if int.from_bytes(table[at : start - 1]) == item:
            for place in range(start, end, index_bytes):
                # The top bit says whether the property is essential.
                index = int.from_bytes(table[place : place + index_bytes])
                yield from filter(None, [index % 2 ** (8 * index_bytes - 1)])
        at = end
