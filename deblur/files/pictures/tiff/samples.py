"""The samples of a TIFF page, read a strip or tile at a time."""

import math

import numpy as np
from tifffile import PHOTOMETRIC, TiffPage

from deblur.arrays import Array
from deblur.files.pictures.lazy import Cache, LazyArray, interleaved, uncompressed
from deblur.files.pictures.source import Source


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
    if not is_plain(page):
        return interleaved([_chunked(source, cache, page, part, layer) for part in range(separate)])
    size = height * width * together * dtype.itemsize
    first = layer // depth * separate * depth + layer % depth
    stored = dtype.newbyteorder(page.parent.byteorder)
    offsets = [page.dataoffsets[0] + (first + part * depth) * size for part in range(separate)]
    return interleaved(
        [uncompressed(source, at, (height, width, together), stored) for at in offsets]
    )


def _chunked(source: Source, cache: Cache, page: TiffPage, part: int, layer: int) -> LazyArray:
    _, depth, height, width, together = page.shaped
    deep, tall, wide = chunk_shape(page)
    down, across = math.ceil(height / tall), math.ceil(width / wide)
    first = (part * math.ceil(depth / deep) + layer // deep) * down * across
    source.check_size(deep * tall, wide)
    if min(len(page.dataoffsets), len(page.databytecounts)) < first + down * across:
        raise ValueError("some of its strips or tiles are missing")
    dtype = np.dtype(page.dtype)

    def chunk(index: int) -> Array:
        def decode() -> Array:
            offset, count = page.dataoffsets[index], page.databytecounts[index]
            if not offset or not count:
                return np.full((deep, tall, wide, together), page.nodata, dtype)
            data = source.read(offset, count)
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
