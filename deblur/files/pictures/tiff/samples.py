"""The samples of a TIFF page, read a strip or tile at a time."""

import math

import imagecodecs
import numpy as np
from tifffile import COMPRESSION, FILLORDER, PHOTOMETRIC, SAMPLEFORMAT, TIFF, TiffPage

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.files.pictures.lazy import Cache, LazyArray, interleaved, uncompressed
from deblur.files.pictures.orientation import Orientation
from deblur.files.pictures.source import Source

_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG)
_SAMPLED_TRIPLES = 2**20


def check_samples(source: Source, page: TiffPage) -> None:
    """Refuse, by name, the samples that cannot be read right."""
    bits, kind = page.bitspersample, page.sampleformat
    if page.dtype is None and kind in (SAMPLEFORMAT.UINT, SAMPLEFORMAT.INT):
        what = f"{'signed' if kind == SAMPLEFORMAT.INT else 'unsigned'} integers of {bits} bits"
    elif page.dtype is None or page.dtype.kind not in "buif":
        what = "samples that are not real numbers"
    elif page.predictor != 1 and bits != 8 * page.dtype.itemsize and bits != 1:
        what = f"{bits}-bit samples under a predictor"
    elif page.is_subsampled and not (is_ycbcr(page) or page.compression in _JPEG):
        what = f"subsampled colour of {bits} bits"
    else:
        return
    raise InputError(f"{source.name} holds {what}: save it as 8, 16 or 32-bit grey or RGB")


def is_interleaved_jpeg(page: TiffPage) -> bool:
    return page.compression in _JPEG and page.shaped[0] == 1


def is_ycbcr(page: TiffPage) -> bool:
    """Whether the page is YCbCr that its compression does not turn into RGB, but libtiff can."""
    return (
        page.photometric == PHOTOMETRIC.YCBCR
        and page.compression not in _JPEG
        and (page.samplesperpixel, page.bitspersample, page.imagedepth) == (3, 8, 1)
    )


def palette(page: TiffPage) -> Array:
    """The colours of a palette page, in 8 bits unless it has finer ones."""
    colours = np.asarray(page.colormap).T.astype(np.uint16)
    if colours.max() < 256:  # Old writers did not scale to 16 bits.
        return colours.astype(np.uint8)
    if (colours % 257 == 0).all() or (colours % 256 == 0).all():
        return (colours >> 8).astype(np.uint8)
    return colours


def chunk_shape(page: TiffPage) -> tuple[int, int, int]:
    """The depth, height and width of a tile or strip."""
    if page.is_tiled:
        return page.tiledepth, page.tilelength, page.tilewidth
    return 1, min(page.rowsperstrip, page.imagelength), page.imagewidth


def is_plain(page: TiffPage) -> bool:
    """Whether the samples lie in the file as they would in memory."""
    return page.is_final and not page.is_subsampled and page.photometric != PHOTOMETRIC.MASK


def stored_samples(source: Source, cache: Cache, page: TiffPage, layer: int) -> LazyArray:
    """One `layer` of a page: a slice of its depth, or a plane that follows it with no directory."""
    separate, depth, height, width, together = page.shaped
    dtype = np.dtype(page.dtype)
    if is_ycbcr(page):
        source.check_size(height, width)
        return cache.whole((height, width, 3), dtype, lambda: _by_libtiff(source, page))
    if not is_plain(page):
        return interleaved([_chunked(source, cache, page, part, layer) for part in range(separate)])
    size = height * width * together * dtype.itemsize
    first = layer // depth * separate * depth + layer % depth
    stored = dtype.newbyteorder(page.parent.byteorder)
    offsets = [page.dataoffsets[0] + (first + part * depth) * size for part in range(separate)]
    return interleaved(
        [uncompressed(source, at, (height, width, together), stored) for at in offsets]
    )


def _by_libtiff(source: Source, page: TiffPage) -> Array:
    rgba = imagecodecs.tiff_decode(source.read_all(), index=page.index, asrgb=True)
    # libtiff mirrors by the orientation, but never swaps the axes. Mirroring again undoes it.
    mirror = Orientation((page.tags.valueof("Orientation", 1) - 1) % 4 + 1)
    return mirror.array(rgba[..., :3])


def triple_order(source: Source, page: TiffPage) -> str | None:
    """The byte order of 24-bit integers, which tifffile misreads; None for other samples.

    libtiff uses the file's order and GDAL the opposite, and no tag tells. The pixels do: in the
    wrong order, a picture is noise.
    """
    if page.bitspersample != 24 or page.sampleformat != SAMPLEFORMAT.UINT:
        return None
    chunks = [
        each for each in zip(page.dataoffsets, page.databytecounts, strict=False) if all(each)
    ]
    roughness = np.zeros(3)
    for chunk in chunks[len(chunks) // 4 :: len(chunks) // 3 + 1]:
        triples = _triples(page, source.read(*chunk))[:_SAMPLED_TRIPLES]
        roughness += np.abs(np.diff(triples.astype(int), axis=0)).sum(axis=0)
    low, _, high = roughness if page.parent.byteorder == "<" else roughness[::-1]
    is_reversed = high > 2 * low
    return "<" if (page.parent.byteorder == "<") != is_reversed else ">"


def _triples(page: TiffPage, data: bytes) -> Array:
    if page.fillorder == FILLORDER.LSB2MSB:
        data = bytes(imagecodecs.bitorder_decode(data))
    octets = np.frombuffer(TIFF.DECOMPRESSORS[page.compression](data), np.uint8)
    return octets[: len(octets) // 3 * 3].reshape(-1, 3)


def _chunked(source: Source, cache: Cache, page: TiffPage, part: int, layer: int) -> LazyArray:
    _, depth, height, width, together = page.shaped
    deep, tall, wide = chunk_shape(page)
    down, across = math.ceil(height / tall), math.ceil(width / wide)
    first = (part * math.ceil(depth / deep) + layer // deep) * down * across
    source.check_size(deep * tall, wide)
    if min(len(page.dataoffsets), len(page.databytecounts)) < first + down * across:
        raise ValueError("some of its strips or tiles are missing")
    dtype, order = np.dtype(page.dtype), triple_order(source, page)

    def chunk(index: int) -> Array:
        def decode() -> Array:
            offset, count = page.dataoffsets[index], page.databytecounts[index]
            if not offset or not count:
                return np.full((deep, tall, wide, together), page.nodata, dtype)
            data = source.read(offset, count)
            if order:
                rows = tall if page.is_tiled else min(tall, height - index % down * tall)
                triples = _triples(page, data)[: deep * rows * wide * together]
                weights = np.array([1, 2**8, 2**16], np.uint32)[:: 1 if order == "<" else -1]
                return (triples @ weights).reshape(deep, rows, wide, together)
            tables, header = page.jpegtables, page.jpegheader
            return np.asarray(page.decode(data, index, jpegtables=tables, jpegheader=header)[0])

        return cache.get((page.offset, index), decode)[layer % deep]

    def read(rows: slice, columns: slice) -> Array:
        out = np.empty((rows.stop - rows.start, columns.stop - columns.start, together), dtype)
        for top in range(rows.start // tall * tall, rows.stop, tall):
            into_rows, from_rows = _overlap(rows, top, tall)
            for left in range(columns.start // wide * wide, columns.stop, wide):
                into_columns, from_columns = _overlap(columns, left, wide)
                piece = chunk(first + top // tall * across + left // wide)
                out[into_rows, into_columns] = piece[from_rows, from_columns]
        return out

    return LazyArray((height, width, together), dtype, read)


def _overlap(window: slice, start: int, length: int) -> tuple[slice, slice]:
    """What a window and a chunk share, counted from the start of each."""
    low, high = max(window.start, start), min(window.stop, start + length)
    return slice(low - window.start, high - window.start), slice(low - start, high - start)
