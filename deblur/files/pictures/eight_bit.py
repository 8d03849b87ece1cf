"""Pixels of 8 bits through imageio, for the formats in which it loses nothing."""

from typing import IO, Any

import imageio.v3 as iio
import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.files.pictures.lazy import Cache, LazyArray
from deblur.files.pictures.source import Source

# Pillow, which decodes for imageio, will not open more.
_MOST_PIXELS = 178_000_000


def header(source: Source) -> dict[str, Any]:
    """What imageio knows before decoding: the `mode`, the `shape` as width and height, and tags."""
    from PIL import Image

    try:
        # It is given bytes, since it would close a file.
        with iio.imopen(source.read_all(), "r", plugin="pillow") as file:
            found = file.metadata(index=0, exclude_applied=False)
            frames = file.properties(index=...).n_images  # type: ignore[arg-type]
    except OSError as error:
        if isinstance(error.__cause__, Image.DecompressionBombError):
            limit = f"the limit for this kind of file, {_MOST_PIXELS // 10**6} megapixels"
            raise InputError(f"{source.name} is over {limit}") from None
        raise ValueError("its header cannot be read") from error
    if frames and frames > 1:
        raise source.animated()
    source.check_size(found["shape"][1], found["shape"][0], _MOST_PIXELS)
    return found


def decoded(source: Source, mode: str) -> Array:
    return iio.imread(source.read_all(), plugin="pillow", index=0, mode=mode)


def samples(source: Source, found: dict[str, Any], mode: str) -> LazyArray:
    """The pixels that `header` found, in a `mode` of Pillow's: L, LA, RGB or RGBA."""
    shape = (*found["shape"][::-1], len(mode))
    return Cache(source).whole(shape, np.dtype(np.uint8), lambda: decoded(source, mode))


def scratch(source: Source, pixels: LazyArray) -> int:
    """Pillow holds four bytes a pixel, before and after a conversion, and hands over a copy."""
    return source.size + 12 * pixels.shape[0] * pixels.shape[1]


def write(file: IO[bytes], pixels: Array, extension: str, **options: Any) -> None:
    flat = pixels[..., 0] if pixels.shape[2] == 1 else pixels
    file.write(
        iio.imwrite(
            "<bytes>", flat, plugin="pillow", extension=extension, is_batch=False, **options
        )
    )
