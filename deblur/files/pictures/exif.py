"""EXIF blocks. They are edited in place, because maker notes break when they move."""

import io
import struct
from contextlib import suppress

import numpy as np

from deblur.files.pictures import directory as ifd
from deblur.files.pictures.directory import EXIF, LONG, SHORT, Dialect, Directory, Entry, Field
from deblur.files.pictures.orientation import Orientation
from deblur.files.pictures.source import Source

PREFIX, HEADERS = b"Exif\0\0", (b"II*\0", b"MM\0*")
ORIENTATION, X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = 274, 282, 283, 296
# The fields that change places on a quarter turn: in the first directory, then in the EXIF one.
TURNING_PAIRS = ((256, 257), (X_RESOLUTION, Y_RESOLUTION), (40962, 40963), (41486, 41487))
# SubjectArea and SubjectLocation, which refer to the stored pixels.
SUBJECT = (37396, 41492)
_EXPOSURE_TIME = 33434
_THUMBNAIL, _THUMBNAIL_BYTES, _LARGEST_THUMBNAIL = 513, 514, 1024


def unpack(block: bytes) -> Directory:
    """The fields of an EXIF block; none if it is damaged."""
    dialect, source = Dialect.of(block), Source(io.BytesIO(block), "EXIF")
    try:
        return dialect.unpack(source, dialect.offset.unpack_from(block, 4)[0])
    except (ValueError, struct.error):
        return {}


def pack(directory: Directory, order: str) -> bytes:
    dialect = Dialect(order)
    return dialect.header(8) + dialect.pack(directory, 8) if directory else b""


def orientation(directory: Directory) -> int | None:
    value = ifd.number(directory, ORIENTATION)
    return int(value) if value in range(1, 9) else None


def stating(turn: Orientation) -> bytes:
    """A block that says nothing but the orientation; none if that is upright."""
    return pack({ORIENTATION: Field.of(SHORT, [turn])} if turn != 1 else {}, "<")


def states_adobe_rgb(directory: Directory) -> bool:
    """Cameras name it by DCF's code, and embed no profile."""
    rules = ifd.child(ifd.child(directory, EXIF), ifd.INTEROPERABILITY)
    return ifd.content(rules, 1).startswith(b"R03")


def states_exposure(directory: Directory) -> bool:
    return ifd.number(ifd.child(directory, EXIF), _EXPOSURE_TIME) > 0


def dots_per_inch(directory: Directory) -> tuple[float, float] | None:
    scale = {2.0: 1.0, 3.0: 2.54}.get(ifd.number(directory, RESOLUTION_UNIT, 2), 0)
    x, y = (ifd.number(directory, code) * scale for code in (X_RESOLUTION, Y_RESOLUTION))
    return (x, y) if 0 < x < 1e12 and 0 < y < 1e12 else None


def turned_subject(area: list[int], turn: Orientation, size: tuple[int, ...]) -> list[int]:
    """A subject's centre, then perhaps its diameter or its sides, in a picture stored at `size`."""
    if len(area) < 2:
        return area
    x, y = turn.point(area[0], area[1], size[1] - 1, size[0] - 1)
    return [max(x, 0) % 2**16, max(y, 0) % 2**16, *area[2:][:: -1 if turn.swaps_axes else 1]]


def made_upright(block: bytes, turn: Orientation, size: tuple[int, ...]) -> tuple[bytes, list[str]]:
    """`block` for pixels that were stored at `size` and turned, and notes on what is lost."""
    dialect, source = Dialect.of(block), Source(io.BytesIO(block), "EXIF")
    edited, notes = bytearray(block), []

    def make_upright(offset: int) -> dict[int, Entry]:
        entries = {entry.code: entry for entry in dialect.entries(source, offset)}
        if ORIENTATION in entries:
            position = entries[ORIENTATION].position
            struct.pack_into(dialect.order + "HIHH", edited, position + 2, SHORT, 1, 1, 0)
        for pair in TURNING_PAIRS if turn.swaps_axes else ():
            if all(code in entries for code in pair):
                x, y = (slice(entries[c].position + 2, entries[c].position + 12) for c in pair)
                edited[x], edited[y] = block[y], block[x]
        for entry in entries.values():
            if entry.code in SUBJECT and entry.kind == SHORT and entry.length <= 4:
                layout = struct.Struct(f"{dialect.order}{entry.length}H")
                at = entry.position + 8 if entry.length <= 2 else pointer(entry.slot)
                area = turned_subject(list(layout.unpack_from(block, at)), turn, size)
                layout.pack_into(edited, at, *area)
        return entries

    def pointer(slot: bytes) -> int:
        return dialect.offset.unpack(slot)[0]

    with suppress(ValueError, struct.error):
        first = pointer(source.read(4, 4))
        entries = make_upright(first)
        with suppress(KeyError, ValueError, struct.error):
            make_upright(pointer(entries[EXIF].slot))
        link = dialect.link(source, first)
        if second := pointer(source.read(link, 4)):
            # The thumbnail is unlinked and wiped, until it is known to fit its place when turned.
            dialect.offset.pack_into(edited, link, 0)
            notes.append("the picture is turned, and its EXIF thumbnail is left out")
            entries, fields = make_upright(second), dialect.unpack(source, second)
            start, room = (int(ifd.number(fields, code)) for code in (_THUMBNAIL, _THUMBNAIL_BYTES))
            thumbnail = _turned_thumbnail(source.read(start, room), turn)
            edited[start : start + room] = thumbnail.ljust(room, b"\0")
            if thumbnail:
                position = entries[_THUMBNAIL_BYTES].position
                struct.pack_into(
                    dialect.order + "HII", edited, position + 2, LONG, 1, len(thumbnail)
                )
                dialect.offset.pack_into(edited, link, second)
                notes.clear()
    return bytes(edited), notes


def _turned_thumbnail(encoded: bytes, turn: Orientation) -> bytes:
    """A JPEG that is no longer than `encoded`, or nothing."""
    from PIL import Image

    with (
        suppress(OSError, Image.DecompressionBombError),
        Image.open(io.BytesIO(encoded), formats=["JPEG"]) as image,
    ):
        if max(image.size) <= _LARGEST_THUMBNAIL:
            turned = Image.fromarray(turn.array(np.asarray(image.convert("RGB"))))
            for quality in range(90, 0, -20):
                turned.save(result := io.BytesIO(), "JPEG", quality=quality, optimize=True)
                if result.tell() <= len(encoded):
                    return result.getvalue()
    return b""
