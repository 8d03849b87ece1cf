"""GIF, through imageio: one frame, of 256 colours at most."""

import math
from collections.abc import Iterator
from typing import IO

from PIL import Image

from deblur.files.pictures import eight_bit
from deblur.files.pictures.model import Contents, Document, Metadata, Page, Plane
from deblur.files.pictures.source import Source

_CLEAR = 255


def read(source: Source) -> Contents:
    found = eight_bit.header(source)
    palette = found.get("palette")
    if "transparency" in found:
        mode = "RGBA"
    else:
        mode = "L" if palette is None or (palette == palette[:, :1]).all() else "RGB"
    samples, comment = eight_bit.samples(source, found, mode), found.get("comment")
    metadata = Metadata(native=comment, native_names=("comment",) * bool(comment))
    plane = Plane.of(samples, metadata, has_alpha=mode == "RGBA")
    return Contents([plane], math.prod(samples.shape), scratch=eight_bit.scratch(source, samples))


def check(page: Page) -> Iterator[str]:
    if page.colour != "grey":
        yield "GIF holds only 256 colours: a .png keeps them all"
    if page.has_alpha:
        yield "GIF's pixels are either clear or opaque"


def write(file: IO[bytes], document: Document) -> None:
    page, samples = document.only_page()
    comment = b"\n".join(filter(None, [page.metadata.native, document.history.encode()]))
    if not page.has_alpha:
        eight_bit.write(file, samples, ".gif", comment=comment)
        return
    # imageio would choose a coarse palette, and count clear pixels as several colours.
    is_clear = samples[..., 3] < 128
    indexed = Image.fromarray(samples[..., :3] * ~is_clear[..., None]).quantize(_CLEAR)
    indexed.paste(_CLEAR, mask=Image.fromarray(is_clear))
    indexed.save(file, "GIF", comment=comment, transparency=_CLEAR, optimize=False)
