"""NumPy's .npy, streamed both ways. A last axis of 1 to 4 is channels; leading axes are a stack."""

import math
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.files.pictures.lazy import LazyArray, interleaved, uncompressed
from deblur.files.pictures.model import Contents, Document, Metadata, Plane, is_unlike_photograph
from deblur.files.pictures.source import MAX_STREAMED_PIXELS, Source
from deblur.imaging.picture.declared import Declared

_STRIP_BYTES = 2**22


def read(source: Source) -> Contents:
    source.file.seek(0)
    old = npy_format.read_magic(source.file) == (1, 0)
    read_header = npy_format.read_array_header_1_0 if old else npy_format.read_array_header_2_0
    shape, fortran, dtype = read_header(source.file)
    offset = source.file.tell()
    if dtype.kind not in "buif" or dtype.itemsize > 8 or not shape:
        raise InputError(
            f"{source.name} holds {dtype} of shape {shape}; a picture is an array of real numbers"
        )
    sides = shape if len(shape) > 2 and shape[-1] <= 4 else (*shape, 1)
    stack, (height, width, channels) = sides[:-3], (1, *sides)[-3:]
    count = math.prod(stack)
    source.check_size(height if channels else 0, width, MAX_STREAMED_PIXELS)
    source.check_pages(count)

    def samples(index: int) -> LazyArray:
        if fortran:
            position = int(np.arange(count).reshape(stack, order="F").flat[index])
            return _column_major(source, offset, (height, width, channels), dtype, count, position)
        start = offset + index * height * width * channels * dtype.itemsize
        return uncompressed(source, start, (height, width, channels), dtype)

    declared = Declared(is_measured=is_unlike_photograph(dtype))
    metadata = Metadata(native=shape, declared=declared, holds_counts=True)
    planes = [Plane.of(samples(index), metadata, has_alpha=channels == 4) for index in range(count)]
    notes = ["the array's fourth channel is taken as alpha, and kept"] if channels == 4 else []
    return Contents(planes, 2 * _STRIP_BYTES if fortran else 0, notes, stack)


def write(file: IO[bytes], document: Document) -> None:
    for index, page in enumerate(document.pages):
        if index == 0:
            sides = page.shape if page.shape[2] > 1 else page.shape[:2]
            shape = page.metadata.native or (*document.stack, *sides)
            header = {"descr": page.dtype.str, "fortran_order": False, "shape": shape}
            npy_format.write_array_header_1_0(file, header)
        for band in page.bands:
            step = max(1, _STRIP_BYTES // band[0].nbytes)
            for top in range(0, len(band), step):
                file.write(np.ascontiguousarray(band[top : top + step]).data)


def _column_major(
    source: Source,
    offset: int,
    shape: tuple[int, int, int],
    dtype: np.dtype[Any],
    count: int,
    position: int,
) -> LazyArray:
    """In Fortran order each channel is a run of columns, with the `count` planes interleaved."""
    height, width, channels = shape
    size = height * width * count * dtype.itemsize

    def channel(index: int) -> LazyArray:
        stored = uncompressed(source, offset + index * size, (width, height, count), dtype)
        step = max(1, _STRIP_BYTES * width // size)

        def read(rows: slice, columns: slice) -> Array:
            out = np.empty((rows.stop - rows.start, columns.stop - columns.start, 1), stored.dtype)
            for left in range(columns.start, columns.stop, step):
                part = stored[left : min(left + step, columns.stop), rows][..., position]
                out[:, left - columns.start :, 0][:, :step] = part.T
            return out

        return LazyArray((height, width, 1), stored.dtype, read)

    return interleaved([channel(index) for index in range(channels)])
