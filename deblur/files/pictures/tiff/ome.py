"""OME's description of a file, kept true of its new name, sample type and voxel."""

import uuid
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from xml.dom import minidom
from xml.etree import ElementTree
from xml.parsers.expat import ExpatError

from deblur.files.pictures.formats import split_name
from deblur.files.pictures.model import Document, Page

_TYPES = {"float32": "float", "float64": "double"}


@lru_cache(1)
def _links(text: bytes) -> tuple[set[str | None], str]:
    """The names of the files with planes, and that of another file with the description."""
    with suppress(ElementTree.ParseError, ValueError, LookupError):
        root = ElementTree.fromstring(text)
        others = [each.get("MetadataFile", "") for each in root.iterfind("{*}BinaryOnly")]
        return {each.get("FileName") for each in root.iterfind(".//{*}UUID")}, "".join(others)
    return set(), ""


def is_part_of_set(text: bytes) -> bool:
    names, described_in = _links(text)
    return len(names) > 1 or bool(described_in)


def _has_companion(text: bytes) -> bool:
    return _links(text)[1].lower().endswith((".ome", ".xml"))


def notes(text: bytes) -> Iterator[str]:
    if _has_companion(text):
        yield "the OME companion file lists the blurred files, so the output is not tied to it"
    elif is_part_of_set(text):
        yield "this is one file of an OME set: restore them all, under their default names"


def updated(text: bytes, page: Page, document: Document) -> bytes:
    """minidom keeps the prefixes and comments that ElementTree would lose."""
    if _has_companion(text):
        return b""
    try:
        tree = minidom.parseString(text)
    except (ExpatError, ValueError, LookupError):  # No reader follows it either.
        return text
    voxel = document.voxel
    for pixels in tree.getElementsByTagNameNS("*", "Pixels"):
        if page.dtype != page.source_dtype:
            name = "PixelType" if pixels.hasAttribute("PixelType") else "Type"
            pixels.setAttribute(name, _TYPES.get(page.dtype.name, page.dtype.name))
            if pixels.hasAttribute("SignificantBits"):
                pixels.removeAttribute("SignificantBits")
        for axis, size in zip("ZYX", (voxel.spacing, *(voxel.pixel or ())), strict=False):
            if size:
                pixels.setAttribute(f"PhysicalSize{axis}", str(size))
                pixels.setAttribute(f"PhysicalSize{axis}Unit", "µm")
    _rename(tree, document.source_name, document.name, is_set=is_part_of_set(text))
    return tree.toxml("UTF-8")


def _rename(tree: minidom.Document, source_name: str, name: str, *, is_set: bool) -> None:
    """Readers find planes by file name and UUID, which would lead them back to the blurred files.

    What was added to this file's name is added to the others' too. Each file's new UUID follows
    from its old one, so a set stays whole whether it is restored in one run or in several.
    """
    old_stem, new_stem = split_name(source_name)[0], split_name(name)[0]
    mark = new_stem.removeprefix(old_stem) if old_stem and new_stem.startswith(old_stem) else ""
    elements = tree.getElementsByTagName("*")
    own = elements[0].getAttribute("UUID")

    def derived(old: str) -> str:
        return uuid.uuid5(uuid.NAMESPACE_URL, old + ascii(mark)).urn if mark else old

    for element in elements:
        is_own = not is_set
        if identity := element.getAttribute("UUID"):
            element.setAttribute("UUID", derived(identity))
        if element.localName == "UUID" and isinstance(node := element.firstChild, minidom.Text):
            is_own |= node.data.strip() == own
            node.data = derived(node.data.strip())
        key = "FileName" if element.localName == "UUID" else "MetadataFile"
        if old := element.getAttribute(key):
            new = name if is_own or old == source_name else mark.join(split_name(old))
            element.setAttribute(key, new.encode(errors="replace").decode())
