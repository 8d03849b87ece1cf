"""The container that HEIC and AVIF share: what their libraries do not show, or do not keep."""

import io
import re
import struct
from collections.abc import Iterator
from typing import IO

from deblur.files.pictures import codes
from deblur.files.pictures.boxes import Box, boxes, by_kind, left_out
from deblur.files.pictures.source import Source

_VERSION_AND_FLAGS = 4
_OF_PICTURE, _OF_VIDEO = (b"meta", b"mdat", b"moov"), (b"mpvd", b"sefd")
# EXIF, XMP, vendors' data, and previews that may have EXIF of their own.
_TAG_ITEMS = (b"Exif", b"mime", b"uri ", b"jpeg")
_OF_ITEMS = b"hdlr dinf pitm iloc iinf iref iprp grpl".split()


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


def stripped(source: Source, icc: bytes) -> bytes:
    """All but the pictures is overwritten with zeros, so that no offset changes."""
    top = by_kind(source)
    meta = by_kind(source, top[b"meta"], _VERSION_AND_FLAGS)
    end = max(box.end for box in boxes(source) if box.kind in (b"meta", b"mdat"))
    data = bytearray(source.read(0, end))
    wiped = [box for box in boxes(source) if box.end <= end and box.kind not in (b"ftyp", b"meta")]
    wiped += [box for box in meta.values() if box.kind not in _OF_ITEMS]
    described = boxes(source, by_kind(source, meta[b"iprp"])[b"ipco"])
    for box in (*wiped, *(box for box in described if box.kind == b"udes")):
        data[box.start : box.end] = bytes(box.end - box.start)
        if box.kind not in (b"mdat", b"idat"):
            name = data.rindex(box.kind, 0, box.start)
            data[name : name + 4] = b"free"
    extents = dict(_extents(meta[b"iloc"].content(source), meta.get(b"idat")))
    for entry in boxes(source, meta[b"iinf"], 8 if data[meta[b"iinf"].start] else 6):
        kind = entry.start + (8 if data[entry.start] == 2 else 10)
        if data[kind : kind + 4] in _TAG_ITEMS:
            data[kind : entry.end] = b"free".ljust(entry.end - kind, b"\0")
            continue
        for start, size in extents.get(int.from_bytes(data[entry.start + 4 : kind - 2]), ()):
            data[start : start + size] = source.read(start, size)
    brands = slice(top[b"ftyp"].start, top[b"ftyp"].end)
    data[brands] = re.sub(rb"msf1|avis", b"mif1", data[brands])  # No image sequence is left.
    return bytes(data)


def _extents(table: bytes, inline: Box | None) -> Iterator[tuple[int, list[tuple[int, int]]]]:
    """Each item of an `iloc` box, and the start and size of its parts in the file."""
    version, stream = table[0], io.BytesIO(table[6:])
    offset_bytes, size_bytes = divmod(table[4], 16)
    base_bytes, index_bytes = divmod(table[5], 16)

    def take(count: int) -> int:
        return int.from_bytes(stream.read(count))

    item_bytes = 4 if version == 2 else 2
    for _ in range(take(item_bytes)):
        item, is_inline, _file = take(item_bytes), take(2 * bool(version)) == 1, take(2)
        base, parts = take(base_bytes) + (inline.start if inline and is_inline else 0), []
        for _ in range(take(2)):
            take(index_bytes * bool(version))
            parts.append((base + take(offset_bytes), take(size_bytes)))
        yield item, parts


def _associated(table: bytes, item: int) -> Iterator[int]:
    """The numbers, from 1, of the properties that an `ipma` box gives to `item`."""
    item_bytes, index_bytes, stream = 4 if table[0] else 2, 1 + table[3] % 2, io.BytesIO(table[8:])
    while owner := stream.read(item_bytes):
        indices = [int.from_bytes(stream.read(index_bytes)) for _ in range(stream.read(1)[0])]
        if int.from_bytes(owner) == item:
            # The top bit says whether the property is essential.
            yield from filter(None, (index % 2 ** (8 * index_bytes - 1) for index in indices))
