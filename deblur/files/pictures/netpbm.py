"""PGM and PPM, streamed both ways. imageio would cut 16-bit colour to 8, and rescale the counts."""

import re
from typing import IO

import numpy as np

from deblur.arrays import Array
from deblur.files.pictures.lazy import Cache, mapped, uncompressed
from deblur.files.pictures.model import Contents, Document, Metadata, Plane
from deblur.files.pictures.source import MAX_STREAMED_PIXELS, Source

_COMMENT = rb"#[^\r\n]*"
# The width, the height and the value of white, then a single space.
_HEADER = re.compile(
    rb"P([2356])" + rb"(?:\s|%b+)++(\d{1,10})" % _COMMENT * 3 + rb"(?:%b)?\s" % _COMMENT
)
_LONGEST_HEADER, _STRIP_BYTES = 2**16, 2**21


def read(source: Source) -> Contents:
    header = _HEADER.match(source.read(0, min(source.size, _LONGEST_HEADER)))
    if header is None or not 0 < int(header[4]) < 2**16:
        raise ValueError("its header is not a width, a height and a white of 1 to 65535")
    kind, width, height, white = map(int, header.groups())
    shape, start = (height, width, 3 if kind in (3, 6) else 1), header.end()
    count, stored = height * width * shape[2], np.dtype("u1" if white < 256 else ">u2")
    notes, memory, scratch = [], 0, 0
    if kind >= 5:
        source.check_size(height, width, MAX_STREAMED_PIXELS)
        samples = uncompressed(source, start, shape, stored)
        end = start + count * stored.itemsize
        if re.match(rb"\s*P[1-7]\s", source.read(end, min(source.size - end, 16))):
            notes.append("only the first of the file's pictures is kept")
    else:
        source.check_size(height, width)
        source.require(start + 2 * count - 1)

        def decode() -> Array:
            text = re.sub(_COMMENT, b"", source.read(start, source.size - start))
            values = np.fromstring(text, np.int32, sep=" ")
            if len(values) < count:
                raise source.cut_short()
            return values[:count].clip(0, white)

        samples = Cache(source).whole(shape, stored.newbyteorder("="), decode)
        memory, scratch = count * stored.itemsize, 2 * source.size + 8 * count
    comments = re.findall(_COMMENT, header[0])
    top, names = np.iinfo(stored).max, ("comment",) * bool(comments)
    metadata = Metadata(native=(white, comments), native_names=names, step=white / top)
    plane = Plane.of(mapped(samples, lambda block: _scaled(block, white, top)), metadata)
    return Contents([plane], memory, notes, scratch=scratch)


def write(file: IO[bytes], document: Document) -> None:
    for page in document.pages:
        (height, width, channels), top = page.shape, np.iinfo(page.dtype).max
        white, comments = page.metadata.native or (top, [])
        white = top if page.is_rescaled else white
        comments = [*comments, *(b"# " + line for line in document.history.encode().splitlines())]
        magic = b"P5" if channels == 1 else b"P6"
        file.write(b"\n".join([magic, *comments, b"%d %d\n%d\n" % (width, height, white)]))
        for strip in page.strips(max(1, _STRIP_BYTES * height // page.nbytes)):
            file.write(_scaled(strip, top, white).astype(page.dtype.newbyteorder(">")).tobytes())


def _scaled(samples: Array, old_white: int, new_white: int) -> Array:
    if old_white == new_white:
        return samples
    return np.rint(np.minimum(samples, old_white) * (new_white / old_white)).astype(samples.dtype)
