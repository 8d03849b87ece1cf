"""BMP. Pillow reads every variant; imagecodecs writes colour, since Pillow would lose the alpha."""

import struct
from typing import IO

import imagecodecs
import numpy as np
from PIL import Image
from PIL.BmpImagePlugin import BmpImageFile

from deblur.arrays import Array
from deblur.files.pictures.lazy import Cache
from deblur.files.pictures.model import Contents, Document, Metadata, Plane
from deblur.files.pictures.source import Source

_FILE_HEADER, _V5_HEADER, _RESOLUTION_AT = 14, 124, 38


def read(source: Source) -> Contents:
    def opened() -> BmpImageFile:
        source.file.seek(0)
        return BmpImageFile(source.file)

    image = opened()
    source.check_size(image.height, image.width)
    mode = {"1": "L", "P": "L" if _has_grey_palette(image) else "RGB"}.get(image.mode, image.mode)

    def decode() -> Array:
        image = opened()
        return np.asarray(image if image.mode == mode else image.convert(mode))

    shape = (image.height, image.width, len(mode))
    dpi = image.info.get("dpi", (0, 0))
    metadata = Metadata(icc=_profile(source), dpi=dpi if all(dpi) else None)
    samples = Cache(source).whole(shape, np.dtype(np.uint8), decode)
    # Pillow holds four bytes a pixel, and hands them over through two copies.
    memory = image.height * image.width * (4 + 2 * len(mode))
    return Contents([Plane.of(samples, metadata, has_alpha=mode == "RGBA")], memory)


def write(file: IO[bytes], document: Document) -> None:
    page, samples = document.only_page()
    if page.shape[2] > 1:
        file.write(imagecodecs.bmp_encode(samples))
    else:
        Image.fromarray(samples[..., 0]).save(file, "BMP")
    file.seek(_RESOLUTION_AT)
    file.write(struct.pack("<II", *page.metadata.dots_per_metre()))


def _has_grey_palette(image: BmpImageFile) -> bool:
    """Pillow 13 misses one whose spare bytes are set, as imagecodecs sets them."""
    if not image.palette or image.palette.rawmode != "BGRX":
        return False
    entries = image.palette.palette
    return entries[0::4] == entries[1::4] == entries[2::4]


def _profile(source: Source) -> bytes:
    if source.read(_FILE_HEADER, 1)[0] != _V5_HEADER:
        return b""
    space, offset, length = struct.unpack("<56x4s52xII4x", source.read(_FILE_HEADER, _V5_HEADER))
    return source.read(_FILE_HEADER + offset, length) if space == b"DEBM" else b""
