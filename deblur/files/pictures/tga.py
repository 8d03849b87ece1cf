"""Targa, through imageio."""

import io
import math
import struct
from typing import IO

import numpy as np
from PIL import Image

from deblur.arrays import Array
from deblur.files.pictures import eight_bit
from deblur.files.pictures.lazy import Cache
from deblur.files.pictures.model import Contents, Document, Metadata, Plane
from deblur.files.pictures.source import Source

_KIND, _PALETTE_BITS, _BITS, _DESCRIPTOR, _HEADER = 2, 7, 16, 17, 18
_IN_RUNS, _FOOTER, _ALPHA_KIND = 8, 26, 494


def read(source: Source) -> Contents:
    head = bytearray(source.read(0, _HEADER))
    may_have_alpha = head[_BITS] != 15
    for place in (_PALETTE_BITS, _BITS):  # Pillow knows 15 bits only as 16.
        head[place] += head[place] == 15
    start = (
        _HEADER + head[0] + int.from_bytes(head[5:7], "little") * head[_PALETTE_BITS] // 8 * head[1]
    )
    head += source.read(_HEADER, start - _HEADER)
    found = eight_bit.header(Source(io.BytesIO(head + bytes(_FOOTER)), source.name))
    colours = "RGBA" if head[_PALETTE_BITS] == 32 else "RGB"
    mode = {"1": "L", "P": colours}.get(found["mode"], found["mode"]) if may_have_alpha else "RGB"
    has_alpha, declares_alpha = mode.endswith("A"), head[_DESCRIPTOR] % 16 > 0
    extension = _extension(source)

    def decode() -> Array:
        samples = eight_bit.decoded(_without_runs(source, head, math.prod(found["shape"])), mode)
        # Writers fill an undeclared fourth byte with true alpha, or with zeros.
        is_denied = extension and source.read(extension + _ALPHA_KIND, 1) == b"\0"
        if has_alpha and (is_denied or not (declares_alpha or samples[..., -1].any())):
            samples[..., -1] = 255
        return samples

    width, height = found["shape"]
    samples = Cache(source).whole((height, width, len(mode)), np.dtype(np.uint8), decode)
    kept = {key: found[key] for key in ("compression", "id_section", "orientation") if key in found}
    metadata = Metadata(native=kept, native_names=("comment",) * ("id_section" in kept))
    plane = Plane.of(samples, metadata, has_alpha=has_alpha)
    notes = ["the input's extension area is left out"] * bool(extension)
    size = height * width * len(mode)
    return Contents([plane], size, notes, scratch=size + eight_bit.scratch(source, samples))


def write(file: IO[bytes], document: Document) -> None:
    page, samples = document.only_page()
    eight_bit.write(file, samples, ".tga", **page.metadata.native or {})


def _extension(source: Source) -> int:
    """The offset of the extension area, or 0."""
    footer = source.read(max(source.size - _FOOTER, 0), min(source.size, _FOOTER))
    return struct.unpack_from("<I", footer)[0] if footer[8:] == b"TRUEVISION-XFILE.\0" else 0


def _without_runs(source: Source, head: bytearray, count: int) -> Source:
    """Pillow refuses a run that crosses rows, as the first Targa allowed, so it gets one row."""
    plain, data = head.copy(), source.read(len(head), source.size - len(head))
    if head[_KIND] & _IN_RUNS:
        mode = ("L", "LA", "RGB", "RGBA")[head[_BITS] // 8 - 1]
        data = Image.frombytes(mode, (count, 1), data, "tga_rle", mode, 1, head[_BITS]).tobytes()
        plain[_KIND] -= _IN_RUNS
    source.require(source.size - len(data) + count * head[_BITS] // 8)
    return Source(io.BytesIO(plain + data + bytes(_FOOTER)), source.name)
