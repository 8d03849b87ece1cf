"""Writing TIFF: the samples as they arrive, then the directories.

That order lets each page keep its own tags while a stack stays in one run, as ImageJ needs.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import IO, Any

import imagecodecs
import numpy as np
from tifffile import COMPRESSION, EXTRASAMPLE, FILETYPE, PHOTOMETRIC, TIFF

from deblur.arrays import Array
from deblur.files.pictures.coding import Coding
from deblur.files.pictures.directory import LONG, LONG8, SHORT, Dialect, Directory, Field
from deblur.files.pictures.model import Document, Page, plain
from deblur.files.pictures.tiff import descriptions, tags
from deblur.files.pictures.tiff.tags import Native

# Small strips let a reader decode little; plain ones need no decoding, and write faster if large.
_STRIP_BYTES, _PLAIN_STRIP_BYTES = 2**18, 2**21
_LONGEST_HEADER = 16
# Past this, the directories might not fit under the 4 GiB of a classic TIFF.
_CLASSIC_BYTES = 3_900_000_000
_KEPT_COMPRESSIONS = (COMPRESSION.NONE, COMPRESSION.LZW, COMPRESSION.ZSTD)
_PHOTOMETRICS = {"rgb": PHOTOMETRIC.RGB, "cmyk": PHOTOMETRIC.SEPARATED}


def check(page: Page) -> Iterator[str]:
    yield from tags.output_fields(page)[1]


def write(file: IO[bytes], document: Document) -> None:
    file.write(bytes(_LONGEST_HEADER))
    written: list[tuple[Directory, int, list[int]]] = []
    for page in document.pages:
        layout = _layout(page)
        fields = tags.output_fields(page)[0]
        if not written:
            dialect = layout.dialect
        descriptions.update(fields, page, document, is_first=not written)
        for part, own_layout, own_fields in _with_mask(page, layout, fields):
            structure, offsets = _write_samples(file, part, replace(own_layout, dialect=dialect))
            written.append((own_fields | structure, 324 if own_layout.tile else 273, offsets))
    file.write(bytes(file.tell() % 2))
    first = file.tell()
    dialect = dialect._replace(big=dialect.big or first > _CLASSIC_BYTES)
    for count, (fields, code, offsets) in enumerate(written, 1):
        fields[code] = Field.of(LONG8 if dialect.big else LONG, offsets)
        file.write(dialect.pack(fields, file.tell(), last=count == len(written)))
    file.seek(0)
    file.write(dialect.header(first))


def _with_mask(
    page: Page, layout: Native, fields: Directory
) -> Iterator[tuple[Page, Native, Directory]]:
    """The directories of a page: its own, and the transparency mask that it came with."""
    mask, (height, width, channels) = layout.mask, page.shape
    if mask is not None and layout.coding.alpha_index is None:  # The mask served as alpha.
        colours = (band[..., :-1] for band in page.bands)
        page = replace(page, shape=(height, width, channels - 1), has_alpha=False, bands=colours)
    yield page, layout, fields
    if mask is not None:
        step = max(1, _PLAIN_STRIP_BYTES // width)
        bands = (mask[top : top + step, :][..., None] for top in range(0, height, step))
        bilevel = replace(
            layout,
            coding=Coding(bits=1),
            photometric=PHOTOMETRIC.MASK,
            extra_samples=(),
            compression=COMPRESSION.ADOBE_DEFLATE,
            planar=False,
        )
        kind: Directory = {tags.SUBFILE_TYPE: Field.of(LONG, [FILETYPE.MASK])}
        yield replace(page, shape=(height, width, 1), dtype=mask.dtype, bands=bands), bilevel, kind


def _layout(page: Page) -> Native:
    """The input's layout as far as it suits the page, or a plain one."""
    native: Native | None = page.metadata.native
    if native is None:
        others = page.shape[2] - page.has_alpha - 1 if page.colour == "other" else 0
        return Native(
            fields={},
            dialect=Dialect(">" if page.metadata.exif.startswith(b"MM") else "<"),
            dtype=page.dtype,
            coding=Coding(),
            photometric=_PHOTOMETRICS.get(page.colour, PHOTOMETRIC.MINISBLACK),
            extra_samples=(0,) * others + (EXTRASAMPLE.UNASSALPHA,) * page.has_alpha,
            compression=COMPRESSION.ADOBE_DEFLATE,
        )
    coding, photometric, compression = native.coding, native.photometric, native.compression
    if page.dtype != native.dtype or (coding.bits or 8) < 8:
        # Samples that gain depth are written in the plainest form that displays the same.
        if coding.inverted or photometric == PHOTOMETRIC.PALETTE:
            photometric = PHOTOMETRIC.MINISBLACK
        coding = replace(coding, bits=None, inverted=False)
        if coding.signed_chroma and page.dtype.kind == "f":
            photometric, coding = PHOTOMETRIC.ICCLAB, replace(coding, signed_chroma=False)
    if compression not in _KEPT_COMPRESSIONS:
        compression = COMPRESSION.ADOBE_DEFLATE
    tile = native.tile if native.tile and not any(side % 16 for side in native.tile) else None
    return replace(
        native, coding=coding, photometric=photometric, compression=compression, tile=tile
    )


def _write_samples(file: IO[bytes], page: Page, layout: Native) -> tuple[Directory, list[int]]:
    """Write the strips or tiles of a page; return their tags and their offsets."""
    height, width, channels = page.shape
    strip_bytes = _PLAIN_STRIP_BYTES if layout.compression == COMPRESSION.NONE else _STRIP_BYTES
    tall, wide = layout.tile or (min(height, max(1, strip_bytes * height // page.nbytes)), width)
    predicts = (
        layout.compression != COMPRESSION.NONE
        and page.dtype.kind in "iu"
        and page.dtype.itemsize <= 4
        and not layout.coding.bits
    )
    parts = [slice(c, c + 1) for c in range(channels)] if layout.planar else [slice(None)]
    places: list[list[tuple[int, int]]] = [[] for _ in parts]
    for strip in page.strips(tall):
        for left in range(0, width, wide):
            chunk = layout.coding.stored(strip[:, left : left + wide])
            if layout.tile and chunk.shape[:2] != layout.tile:
                chunk = np.pad(chunk, ((0, tall - len(chunk)), (0, wide - chunk.shape[1]), (0, 0)))
            for part, place in zip(parts, places, strict=True):
                encoded = _encoded(chunk[..., part], layout, predicts=predicts)
                place.append((file.tell(), file.write(encoded)))
    offsets, counts = zip(*(each for place in places for each in place), strict=True)
    shorts = {
        258: [layout.coding.bits or 8 * page.dtype.itemsize] * channels,
        259: [layout.compression],
        262: [layout.photometric],
        277: [channels],
        284: [2 if layout.planar else 1],
        317: [2] * predicts,
        338: list(layout.extra_samples),
        339: ["uif".index(page.dtype.kind) + 1] * channels * (page.dtype.kind != "u"),
        530: [1, 1] * (layout.photometric == PHOTOMETRIC.YCBCR),
    }
    longs = {256: [width], 257: [height]}
    if layout.tile:
        longs |= {322: [wide], 323: [tall], 325: list(counts)}
    else:
        longs |= {278: [tall], 279: list(counts)}
    fields: Directory = {code: Field.of(SHORT, values) for code, values in shorts.items() if values}
    return fields | {code: Field.of(LONG, values) for code, values in longs.items()}, list(offsets)


def _encoded(chunk: Array, layout: Native, *, predicts: bool) -> Any:
    chunk = plain(chunk)
    if predicts:
        chunk = imagecodecs.delta_encode(chunk, axis=1)
    if layout.coding.bits:
        chunk = _packed(chunk, layout.coding.bits, layout.triple_order)
    data = chunk.astype(chunk.dtype.newbyteorder(layout.dialect.order), copy=False)  # type: ignore[arg-type]
    flat = data.reshape(-1).view(np.uint8)
    if layout.compression == COMPRESSION.NONE:
        return flat
    return TIFF.COMPRESSORS[layout.compression](flat)


def _packed(chunk: Array, bits: int, order: str | None) -> Array:
    """Samples of `bits` each, most significant first, with every row on a new byte."""
    if bits == 24 and order == "<":
        return chunk.astype("<u4").view(np.uint8).reshape(-1, 4)[:, :3]
    packed = imagecodecs.packints_encode(chunk.ravel(), bits, runlen=chunk[0].size)
    return np.frombuffer(packed, np.uint8)
