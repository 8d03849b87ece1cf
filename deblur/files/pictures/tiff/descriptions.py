"""What ImageJ, OME, GDAL and tifffile say of a file, kept true of its new name and sample type."""

import re
import uuid
from collections.abc import Iterator
from contextlib import suppress
from xml.sax.saxutils import escape

from deblur.errors import InputError
from deblur.files.pictures.directory import ASCII, Directory, Field, content
from deblur.files.pictures.formats import split_name
from deblur.files.pictures.model import Page

NO_DATA = 42113
_DESCRIPTION, _GDAL_METADATA = 270, 42112
MAP_TAGS = (34735, _GDAL_METADATA, NO_DATA)
_MARKS = {"ImageJ": rb"ImageJ=", "OME": rb"(?s).{0,2000}<(\w+:)?OME\b", "": rb'\{.*"shape":'}
_OME_TYPES = {"float32": "float", "float64": "double"}
_OWN_UUID = re.compile(rb"""<(?:\w+:)?OME\b[^>]*?\sUUID=["']([^"']+)""")
# A file of the set: its name in quotes, and for one with planes its UUID.
_MEMBER = re.compile(
    rb"""(UUID\s+FileName=|\sMetadataFile=)("[^"]*"|'[^']*')(?=\s*>\s*([^<\s]+)|)"""
)
_COMPANION = re.compile(rb"""\sMetadataFile=["'][^"']*\.(?i:ome|xml)["']""")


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
    if page.is_rescaled and page.metadata.declared.is_measured:
        raise InputError(
            f"{page.dtype} would change the units of these measurements, and make their "
            "calibration false: leave out --depth"
        )
    lost = _update_gdal(fields, page)
    text = content(fields, _DESCRIPTION).rstrip(b"\0")
    kind = author(text)
    if kind == "":
        text = text.replace(b'"truncated": true', b'"truncated": false')
    elif kind == "OME":
        text = b"" if _COMPANION.search(text) else _renamed(_retyped(text, page), source_name, name)
    if text:
        fields[_DESCRIPTION] = Field.of(ASCII, text)
    else:
        fields.pop(_DESCRIPTION, None)
    return ["GDAL's statistics are of the blurred picture, and are left out"] * lost


def _update_gdal(fields: Directory, page: Page) -> bool:
    """Whether it had statistics."""
    if page.dtype.kind != "f" and page.dtype != page.source_dtype and page.no_data is not None:
        fields[NO_DATA] = Field.of(ASCII, b"%d" % page.no_data)
    text = content(fields, _GDAL_METADATA).rstrip(b"\0")
    kept, count = re.subn(rb'\s*<Item\b[^>]*name="STATISTICS_[^>]*>[^<]*</Item>', b"", text)
    if count:
        fields[_GDAL_METADATA] = Field.of(ASCII, kept)
    return count > 0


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
