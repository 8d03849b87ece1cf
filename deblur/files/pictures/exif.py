"""EXIF blocks. They are edited in place, because maker notes break when they move."""

import struct
from contextlib import suppress

from deblur.files.pictures.directory import EXIF, Dialect, Directory, Read, number

PREFIX = b"Exif\0\0"
ORIENTATION, X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = 274, 282, 283, 296
# The fields that change places on a quarter turn: in the first directory, then in the EXIF one.
TURNING_PAIRS = ((256, 257), (X_RESOLUTION, Y_RESOLUTION), (40962, 40963), (41486, 41487))


def unpack(block: bytes) -> Directory:
    """The fields of an EXIF block; none if it is damaged."""
    dialect = Dialect.of(block)
    try:
        return dialect.unpack(_reader(block), dialect.offset.unpack_from(block, 4)[0])
    except (ValueError, struct.error):
        return {}


def pack(directory: Directory, order: str) -> bytes:
    dialect = Dialect(order)
    return dialect.header(8) + dialect.pack(directory, 8) if directory else b""


def orientation(directory: Directory) -> int:
    value = number(directory, ORIENTATION)
    return int(value) if value in range(1, 9) else 1


def dots_per_inch(directory: Directory) -> tuple[float, float] | None:
    scale = {2.0: 1.0, 3.0: 2.54}.get(number(directory, RESOLUTION_UNIT, 2), 0)
    x, y = (number(directory, code) * scale for code in (X_RESOLUTION, Y_RESOLUTION))
    return (x, y) if 0 < x < 1e12 and 0 < y < 1e12 else None


def made_upright(block: bytes, *, swap: bool) -> bytes:
    """`block` for pixels that have been turned: orientation 1, and no sideways thumbnail."""
    dialect, read, edited = Dialect.of(block), _reader(block), bytearray(block)
    with suppress(ValueError, struct.error):
        (first,) = dialect.offset.unpack_from(block, 4)
        entries = {entry.code: entry for entry in dialect.entries(read, first)}
        if ORIENTATION in entries:
            position = entries[ORIENTATION].position
            struct.pack_into(dialect.order + "HIHH", edited, position + 2, 3, 1, 1, 0)
        dialect.offset.pack_into(edited, dialect.link(read, first), 0)
        if EXIF in entries:
            (child,) = dialect.offset.unpack(entries[EXIF].slot)
            entries |= {entry.code: entry for entry in dialect.entries(read, child)}
        for pair in TURNING_PAIRS if swap else ():
            if all(code in entries for code in pair):
                x, y = (slice(entries[c].position + 2, entries[c].position + 12) for c in pair)
                edited[x], edited[y] = block[y], block[x]
    return bytes(edited)


def _reader(block: bytes) -> Read:
    def read(offset: int, count: int) -> bytes:
        if offset + count > len(block):
            raise ValueError("a field lies outside the EXIF block")
        return block[offset : offset + count]

    return read
