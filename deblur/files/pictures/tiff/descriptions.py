"""What ImageJ, OME, GDAL and tifffile say of a file, kept true of its new name and sample type."""

import re
import struct
import uuid
from collections.abc import Iterator
from contextlib import suppress
from xml.sax.saxutils import escape

import numpy as np

from deblur.files.pictures.directory import ASCII, BYTE, Directory, Field, content
from deblur.files.pictures.formats import split_name
from deblur.files.pictures.model import Page

NO_DATA = 42113
_DESCRIPTION, _GDAL_METADATA, _IMAGEJ_SIZES, _IMAGEJ_METADATA = 270, 42112, 50838, 50839
_MARKS = {"ImageJ": rb"ImageJ=", "OME": rb"(?s).{0,2000}<(\w+:)?OME\b", "": rb'\{.*"shape":'}
_OME_TYPES = {"float32": "float", "float64": "double"}
_OWN_UUID = re.compile(rb"""<(?:\w+:)?OME\b[^>]*?\sUUID=["']([^"']+)""")
# A file of the set: its name in quotes, and for one with planes its UUID.
_MEMBER = re.compile(
    rb"""(UUID\s+FileName=|\sMetadataFile=)("[^"]*"|'[^']*')(?=\s*>\s*([^<\s]+)|)"""
)
_COMPANION = re.compile(rb"""\sMetadataFile=["'][^"']*\.(?i:ome|xml)["']""")
_CALIBRATION = "--depth rescales the samples, so the input's calibration of values is left out"


def author(description: bytes) -> str | None:
    """Who wrote a description of a stack's axes: ImageJ, OME, or ("") tifffile."""
    return next((kind for kind, mark in _MARKS.items() if re.match(mark, description)), None)


def is_part_of_set(description: bytes) -> bool:
    """Whether an OME description refers to other files."""
    if author(description) != "OME":
        return False
    names = {found[2] for found in _MEMBER.finditer(description)}
    return len(names) > 1 or b"MetadataFile=" in description


def no_data(fields: Directory) -> float | None:
    """The value that GDAL's tag declares to be no data."""
    with suppress(ValueError):
        return float(content(fields, NO_DATA).rstrip(b"\0").replace(b",", b"."))
    return None


def notes(description: bytes) -> Iterator[str]:
    if is_part_of_set(description):
        if _COMPANION.search(description):
            yield "the OME companion file lists the blurred files, so the output is not tied to it"
        else:
            yield "this is one file of an OME set: restore them all, under their default names"


def update(fields: Directory, page: Page, source_name: str, name: str) -> list[str]:
    """Edit the `fields` of `page` for a file called `name`. Returns notes on what is dropped."""
    lost = _update_gdal(fields, page)
    text = content(fields, _DESCRIPTION).rstrip(b"\0")
    kind = author(text)
    if kind == "":
        text = text.replace(b'"truncated": true', b'"truncated": false')
    elif kind == "OME":
        text = b"" if _COMPANION.search(text) else _renamed(_retyped(text, page), source_name, name)
    elif kind == "ImageJ" and page.is_rescaled:
        text, calibrated = re.subn(rb"(?m)^(cf|c\d|vunit|zeroclip)=.*\n?", b"", text)
        text = re.sub(rb"(?m)^(min=|max=)(.*)", lambda m: m[1] + _level(m[2], page), text)
        _rescale_display_ranges(fields, page)
        lost |= calibrated > 0
    if text:
        fields[_DESCRIPTION] = Field.of(ASCII, text)
    else:
        fields.pop(_DESCRIPTION, None)
    return [_CALIBRATION] * lost


def _level(text: bytes, page: Page) -> bytes:
    """A sample value of the input, as it is in the output."""
    with suppress(ValueError), np.errstate(all="ignore"):
        return repr(page.rescaled(float(text))).encode()
    return text


def _update_gdal(fields: Directory, page: Page) -> bool:
    """Whether a scale or offset is dropped. Statistics always are: GDAL computes them anew."""
    if page.is_rescaled and NO_DATA in fields:
        fields[NO_DATA] = Field.of(ASCII, _level(content(fields, NO_DATA).rstrip(b"\0"), page))
    if _GDAL_METADATA not in fields:
        return False
    item = rb"\s*<Item\b[^>]*%b[^>]*>[^<]*</Item>"
    text = re.sub(item % b'name="STATISTICS_', b"", content(fields, _GDAL_METADATA).rstrip(b"\0"))
    kept = re.sub(item % b'role="(scale|offset|unittype)"', b"", text) if page.is_rescaled else text
    fields[_GDAL_METADATA] = Field.of(ASCII, kept)
    return kept != text


def _rescale_display_ranges(fields: Directory, page: Page) -> None:
    """ImageJ's blocks start with a list of their kinds and counts. One holds a range a channel."""
    data, sizes = bytearray(content(fields, _IMAGEJ_METADATA)), fields.get(_IMAGEJ_SIZES)
    if not data or not isinstance(sizes, Field):
        return
    order, ends = ">" if data.startswith(b"IJIJ") else "<", np.cumsum(sizes.values).tolist()
    with suppress(struct.error, IndexError, ValueError):
        block = 0
        for kind, count in struct.iter_unpack(order + "II", bytes(data[4 : ends[0]])):
            if kind == int.from_bytes(b"rang"):
                span = slice(ends[block], ends[block + 1])
                levels = [page.rescaled(each) for each in np.frombuffer(data[span], order + "f8")]
                data[span] = np.array(levels, order + "f8").tobytes()
            block += count
        fields[_IMAGEJ_METADATA] = Field.of(BYTE, bytes(data))


def _retyped(text: bytes, page: Page) -> bytes:
    if page.dtype == page.source_dtype:
        return text
    name = _OME_TYPES.get(page.dtype.name, page.dtype.name).encode()
    text = re.sub(rb"""(<(?:\w+:)?Pixels\b[^>]*?\s(?:Pixel)?Type=["'])\w+""", rb"\1" + name, text)
    return re.sub(rb"""\sSignificantBits=["']\d+["']""", b"", text)


def _renamed(text: bytes, source_name: str, name: str) -> bytes:
    """Readers find planes by file name and UUID, which would lead them back to the blurred files.

    What was added to this file's name is added to the others' too. Each file's new UUID follows
    from its old one, so a set stays whole whether it is restored in one run or in several.
    """
    old_stem, new_stem = split_name(source_name)[0], split_name(name)[0]
    mark = new_stem.removeprefix(old_stem) if old_stem and new_stem.startswith(old_stem) else ""
    own, is_set = _OWN_UUID.search(text), is_part_of_set(text)

    def quoted(text: str) -> bytes:
        return escape(text, {'"': "&quot;", "'": "&apos;"}).encode(errors="replace")

    def member(found: re.Match[bytes]) -> bytes:
        if not is_set or (own and found[3] == own[1]) or found[2][1:-1] == quoted(source_name):
            return found[1] + b'"%b"' % quoted(name)
        stem, suffix = (
            part.encode("latin-1") for part in split_name(found[2][1:-1].decode("latin-1"))
        )
        return found[1] + found[2][:1] + stem + quoted(mark) + suffix + found[2][:1]

    def derived(found: re.Match[bytes]) -> bytes:
        return (
            found[1] + uuid.uuid5(uuid.NAMESPACE_URL, found[2].decode() + ascii(mark)).urn.encode()
        )

    text = _MEMBER.sub(member, text)
    identities = rb"""(\sUUID=["']|UUID\b[^<>]*>\s*)(urn:uuid:[-\da-fA-F]{36})"""
    return re.sub(identities, derived, text) if mark else text
