"""Targa, through imageio."""

from typing import IO

import numpy as np

from deblur.arrays import Array
from deblur.files.pictures import eight_bit
from deblur.files.pictures.lazy import Cache
from deblur.files.pictures.model import Contents, Document, Metadata, Plane
from deblur.files.pictures.source import Source

_PALETTE_BITS, _DESCRIPTOR = 7, 17


def read(source: Source) -> Contents:
    found, head = eight_bit.header(source), source.read(0, 18)
    colours = "RGBA" if head[_PALETTE_BITS] == 32 else "RGB"
    mode = {"1": "L", "P": colours}.get(found["mode"], found["mode"])
    has_alpha, declares_alpha = mode.endswith("A"), head[_DESCRIPTOR] % 16 > 0

    def decode() -> Array:
        samples = eight_bit.decoded(source, mode)
        # Writers fill an undeclared fourth byte with true alpha, or with zeros.
        if has_alpha and not declares_alpha and not samples[..., -1].any():
            samples[..., -1] = 255
        return samples

    width, height = found["shape"]
    samples = Cache(source).whole((height, width, len(mode)), np.dtype(np.uint8), decode)
    kept = {key: found[key] for key in ("compression", "id_section", "orientation") if key in found}
    metadata = Metadata(native=kept, native_names=("comment",) * ("id_section" in kept))
    plane = Plane.of(samples, metadata, has_alpha=has_alpha)
    return Contents([plane], height * width * len(mode), scratch=eight_bit.scratch(source, samples))


def write(file: IO[bytes], document: Document) -> None:
    page, samples = document.only_page()
    eight_bit.write(file, samples, ".tga", **page.metadata.native or {})
