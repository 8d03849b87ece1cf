"""TIFF directories, which EXIF is made of too, read and packed with every value's type intact.

Pillow guesses types anew when it saves tags, and tifffile writes no EXIF or GPS directory.
"""

import struct
from collections.abc import Container, Iterator
from contextlib import suppress
from typing import NamedTuple, TypeAlias

import numpy as np

from deblur.arrays import Array
from deblur.files.pictures.source import Source

BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, LONG8 = 1, 2, 3, 4, 5, 7, 16
EXIF, GPS, INTEROPERABILITY = 34665, 34853, 40965

# The NumPy type of each kind of field. A rational is two numbers.
_TYPES = {
    **dict(enumerate(("u1", "u1", "u2", "u4", "u4", "i1", "u1", "i2", "i4", "i4", "f4", "f8"), 1)),
    16: "u8",
    17: "i8",
    129: "u1",
}
_RATIONALS = (5, 10)
_CHILDREN = {0: (EXIF, GPS), EXIF: (INTEROPERABILITY,)}


class Field(NamedTuple):
    kind: int
    values: Array

    @classmethod
    def of(cls, kind: int, values: bytes | list[int]) -> "Field":
        if isinstance(values, bytes):
            return cls(kind, np.frombuffer(values + b"\0" * (kind == ASCII), np.uint8))
        return cls(kind, np.array(values, _TYPES[kind]))


Directory: TypeAlias = dict[int, "Field | Directory"]


class Entry(NamedTuple):
    """A field as listed at `position`: `slot` holds its values if they fit, else their offset."""

    position: int
    code: int
    kind: int
    length: int
    slot: bytes


class Dialect(NamedTuple):
    """The byte order of a file, and whether its offsets have 64 bits."""

    order: str = "<"
    big: bool = False

    @classmethod
    def of(cls, header: bytes) -> "Dialect":
        return cls("<" if header.startswith(b"II") else ">", b"+" in header[2:4])

    @property
    def offset(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.big else "I"))

    @property
    def counter(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.big else "H"))

    @property
    def entry(self) -> struct.Struct:
        return struct.Struct(self.order + ("HHQ8s" if self.big else "HHI4s"))

    def header(self, first: int) -> bytes:
        version = (43, 8, 0) if self.big else (42,)
        mark = b"II" if self.order == "<" else b"MM"
        return (
            mark + struct.pack(f"{self.order}{len(version)}H", *version) + self.offset.pack(first)
        )

    def link(self, source: Source, offset: int) -> int:
        """Where the directory at `offset` ends, and keeps the offset of the next."""
        (count,) = self.counter.unpack(source.read(offset, self.counter.size))
        return offset + self.counter.size + count * self.entry.size

    def entries(self, source: Source, offset: int) -> Iterator[Entry]:
        start, layout = offset + self.counter.size, self.entry
        table = source.read(start, self.link(source, offset) - start)
        for index, parts in enumerate(layout.iter_unpack(table)):
            yield Entry(start + index * layout.size, *parts)

    def unpack(
        self, source: Source, offset: int, skip: Container[int] = (), parent: int = 0
    ) -> Directory:
        """The directory at `offset`, less the fields that point outside the file."""
        directory: Directory = {}
        for _, code, kind, length, slot in self.entries(source, offset):
            if code in skip or code in directory:
                continue
            with suppress(ValueError, struct.error):
                if code in _CHILDREN.get(parent, ()):
                    pointer = "Q" if kind >= LONG8 else "I"
                    (at,) = struct.unpack_from(self.order + pointer, slot)
                    directory[code] = self.unpack(source, at, parent=code) if at else {}
                elif kind in _TYPES and length and (self.big or kind not in (16, 17)):
                    dtype = np.dtype(self.order + _TYPES[kind])
                    size = length * dtype.itemsize * (2 if kind in _RATIONALS else 1)
                    inline = size <= len(slot)
                    data = slot[:size] if inline else source.read(self.offset.unpack(slot)[0], size)
                    directory[code] = Field(kind, np.frombuffer(data, dtype))
        return {code: field for code, field in directory.items() if field}

    def pack(self, directory: Directory, offset: int, *, last: bool = True) -> bytes:
        """The bytes to store at `offset`. Unless it is the `last`, another directory follows."""
        pointer, layout = self.offset, self.entry
        heap_start = offset + self.counter.size + len(directory) * layout.size + pointer.size
        table, heap = bytearray(self.counter.pack(len(directory))), bytearray()
        for code, field in sorted(directory.items()):
            here = heap_start + len(heap)
            if isinstance(field, dict):
                table += layout.pack(code, 18 if self.big else LONG, 1, pointer.pack(here))
                heap += self.pack(field, here)
                continue
            data = field.values.astype(self.order + _TYPES[field.kind]).tobytes()
            length = field.values.size // (2 if field.kind in _RATIONALS else 1)
            if len(data) > pointer.size:
                heap += data + bytes(len(data) % 2)
                data = pointer.pack(here)
            table += layout.pack(code, field.kind, length, data)
        return bytes(table + pointer.pack(0 if last else heap_start + len(heap)) + heap)


def number(directory: Directory, code: int, default: float = 0) -> float:
    """The first value of a field."""
    field = directory.get(code)
    if not isinstance(field, Field):
        return default
    if field.kind in _RATIONALS:
        return float(field.values[0] / field.values[1]) if field.values[1] else default
    return float(field.values[0])


def content(directory: Directory, code: int) -> bytes:
    """The bytes of a field, or none."""
    field = directory.get(code)
    return field.values.tobytes() if isinstance(field, Field) else b""


def child(directory: Directory, code: int) -> Directory:
    """A directory within another, or an empty one."""
    found = directory.get(code)
    return found if isinstance(found, dict) else {}
