"""The gain map of an HDR photograph: a second JPEG, which a Multi-Picture index points to.

Ultra HDR, ISO 21496-1 and Apple's form all store it so. It scales the picture's brightness, and
stays as true of the sharpened picture as it was of the blurred one.
"""

import io
import struct
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from deblur.errors import InputError
from deblur.files.pictures import exif, xmp
from deblur.files.pictures.directory import LONG, UNDEFINED, Dialect, Field, content
from deblur.files.pictures.jpeg import segments as jpeg
from deblur.files.pictures.jpeg.segments import Segment
from deblur.files.pictures.orientation import Orientation
from deblur.files.pictures.source import Source

INDEX = b"MPF\0"
_ISO = b"urn:iso:std:iso:ts:21496:-1\0"
_MARKS = (_ISO, b"hdr-gain-map", b"HDRGainMap")
_VERSION, _COUNT, _ENTRIES = 0xB000, 0xB001, 0xB002
_ENTRY, _PRIMARY = "IIIHH", 0x030000
_TURNED_QUALITY = 95
_DECLARATION = (
    b'<rdf:Description rdf:about="" xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/" '
    b'xmlns:Container="http://ns.google.com/photos/1.0/container/" '
    b'xmlns:Item="http://ns.google.com/photos/1.0/container/item/" hdrgm:Version="1.0">'
    b'<Container:Directory><rdf:Seq><rdf:li rdf:parseType="Resource">'
    b'<Container:Item Item:Semantic="Primary" Item:Mime="image/jpeg"/></rdf:li>'
    b'<rdf:li rdf:parseType="Resource">'
    b'<Container:Item Item:Semantic="GainMap" Item:Mime="image/jpeg" Item:Length="%d"/>'
    b"</rdf:li></rdf:Seq></Container:Directory></rdf:Description>"
)


@dataclass(frozen=True)
class GainMap:
    """`announcements` are the main picture's segments about it, beside XMP and the index."""

    encoded: bytes
    announcements: list[Segment]
    is_in_xmp: bool

    def declared_in(self, packet: bytes) -> bytes:
        declaration = _DECLARATION % len(self.encoded) if self.is_in_xmp else b""
        return packet.replace(b"</rdf:RDF>", declaration + b"</rdf:RDF>", 1)

    def index(self, before: int, after: int) -> Segment:
        """The index, for a main picture with so many bytes before and after that segment."""

        def segment(own_size: int) -> Segment:
            # Offsets count from the end of the marker, the length and the label.
            offset = max(own_size + after - 4 - len(INDEX), 0)
            entries = struct.pack(f">{_ENTRY}", _PRIMARY, before + own_size + after, 0, 0, 0)
            entries += struct.pack(f">{_ENTRY}", 0, len(self.encoded), offset, 0, 0)
            fields = {
                _VERSION: Field.of(UNDEFINED, b"0100"),
                _COUNT: Field.of(LONG, [2]),
                _ENTRIES: Field.of(UNDEFINED, entries),
            }
            return Segment(jpeg.APP2, INDEX + exif.pack(dict(fields), ">"))

        return segment(len(segment(0).packed()))

    def made_upright(self, turn: Orientation) -> "GainMap":
        if turn == 1:
            return self
        import imagecodecs
        from PIL import Image

        with Image.open(io.BytesIO(self.encoded), formats=["JPEG"]) as image:
            samples = np.ascontiguousarray(turn.array(np.asarray(image)))
        encoded = bytes(imagecodecs.jpeg8_encode(samples, _TURNED_QUALITY, subsampling="444"))
        # Its parameters are in these segments. An EXIF block could only turn it once more.
        head = b"".join(
            each.packed()
            for each in jpeg.segments_of(self.encoded)
            if each.marker in (jpeg.APP1, jpeg.APP2) and not each.data.startswith(exif.PREFIX)
        )
        return replace(self, encoded=jpeg.START + head + jpeg.coded_part(encoded))


def attached_pictures(segments: list[Segment]) -> list[tuple[int, int]]:
    """The offset and size of each picture that follows the main one."""
    for marker, data, offset in segments:
        if marker == jpeg.APP2 and data.startswith(INDEX):
            block = data[len(INDEX) :]
            entries = content(exif.unpack(block), _ENTRIES)
            with suppress(struct.error):
                rows = struct.iter_unpack(Dialect.of(block).order + _ENTRY, entries)
                return [(offset + len(INDEX) + at, size) for _, size, at, _, _ in rows if at]
    return []


def find(source: Source, segments: list[Segment], turn: Orientation) -> GainMap | None:
    """The upright gain map, if the file has a whole one, and room to declare it again."""
    packet = b"".join(jpeg.labelled(segments, jpeg.APP1, jpeg.XMP)[:1])
    is_in_xmp = b"hdrgm:Version" in packet
    announcements = [each for each in segments if each.data.startswith(_ISO)]
    places = attached_pictures(segments)
    for place in places:
        with suppress(InputError, OSError, struct.error):
            encoded = source.read(*place)
            head = b"".join(each.data for each in jpeg.segments_of(encoded))
            if any(mark in head for mark in _MARKS) or (is_in_xmp and len(places) == 1):
                found = GainMap(encoded, announcements, is_in_xmp).made_upright(turn)
                rewritten = xmp.made_upright(xmp.without_attachments(packet), turn)[0]
                fits = len(jpeg.XMP + found.declared_in(rewritten)) <= jpeg.ROOM
                return found if fits else None
    return None
