"""What follows a JPEG's picture: a gain map, other pictures, a video, or a vendor's data.

It stays as true of the sharpened picture as it was of the blurred one. A Multi-Picture index finds
the pictures from the front of the file, and is made anew. All else is found from the end.
"""

import io
import re
import struct
from contextlib import suppress
from dataclasses import dataclass, replace

import imagecodecs
import numpy as np

from deblur.errors import InputError
from deblur.files.pictures import exif
from deblur.files.pictures.directory import Dialect, content
from deblur.files.pictures.jpeg import segments as jpeg
from deblur.files.pictures.jpeg.segments import Segment
from deblur.files.pictures.model import Metadata
from deblur.files.pictures.orientation import Orientation

INDEX = b"MPF\0"
_ENTRIES, _ENTRY = 0xB002, "III4s"
_TURNED_QUALITY = 95


@dataclass(frozen=True)
class Index:
    """`places` are the start and size of each further picture among the attachments."""

    block: bytes
    places: list[tuple[int, int]]

    def packed(self, before: int, after: int) -> bytes:
        """The segment, for a main picture with so many bytes before and after it."""
        old, layout = _entries(self.block)
        # Offsets count from the end of the marker, the length and the label.
        end = len(self.block) + after
        places = [(0, before + 4 + len(INDEX) + end), *((end + at, n) for at, n in self.places)]
        new = b"".join(
            layout.pack(kind, size, at, links)
            for (kind, _, _, links), (at, size) in zip(layout.iter_unpack(old), places, strict=True)
        )
        return Segment(jpeg.APP2, INDEX + self.block.replace(old, new)).packed()


def find_index(segments: list[Segment], start: int, attached: bytes) -> Index | None:
    """The index, if all its pictures are in the bytes `attached` at `start`."""
    for marker, data, offset in segments:
        if marker == jpeg.APP2 and data.startswith(INDEX):
            block = data[len(INDEX) :]
            entries, layout = _entries(block)
            with suppress(struct.error):
                rows = list(layout.iter_unpack(entries))[1:]
                places = [(offset + len(INDEX) + at - start, size) for _, size, at, _ in rows]
                if places and all(0 <= at <= len(attached) - size for at, size in places):
                    return Index(block, places)
    return None


def made_upright(metadata: Metadata, index: Index, turn: Orientation) -> tuple[Metadata, Index]:
    """With the pictures of the index turned, and their new lengths in the XMP."""
    attached, packet, places = metadata.attachments, metadata.xmp, list(index.places)
    for number in range(len(places)):
        at, size = places[number]
        turned = _turned(attached[at : at + size], turn)
        attached = attached[:at] + turned + attached[at + size :]
        places = [(start + (len(turned) - size) * (start > at), n) for start, n in places]
        places[number] = at, len(turned)
        packet = re.sub(rb"""(Item:Length[="'>]+)%d\b""" % size, rb"\g<1>%d" % len(turned), packet)
    return replace(metadata, attachments=attached, xmp=packet), replace(index, places=places)


def _entries(block: bytes) -> tuple[bytes, struct.Struct]:
    return content(exif.unpack(block), _ENTRIES), struct.Struct(Dialect.of(block).order + _ENTRY)


def _turned(encoded: bytes, turn: Orientation) -> bytes:
    from PIL import Image

    # A damaged one is of no use to a reader either way up.
    with suppress(OSError, InputError), Image.open(io.BytesIO(encoded), formats=["JPEG"]) as image:
        samples = np.ascontiguousarray(turn.array(np.asarray(image)))
        coded = bytes(imagecodecs.jpeg8_encode(samples, _TURNED_QUALITY, subsampling="444"))
        # A gain map's parameters are in these segments. EXIF could only turn it once more.
        head = b"".join(
            each.packed()
            for each in jpeg.segments_of(encoded)
            if each.marker in (jpeg.APP1, jpeg.APP2) and not each.data.startswith(exif.PREFIX)
        )
        return jpeg.START + head + jpeg.coded_part(coded)
    return encoded
