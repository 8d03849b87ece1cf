"""Camera raw files, which LibRaw develops to linear light between the sensor's black and white.

The light is held under the very curve that restoration undoes. That evens out the shot noise, and
restores 1 to 3 dB better than linear samples do.
"""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager

import imagecodecs
import numpy as np
import rawpy

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.files.pictures import exif
from deblur.files.pictures.directory import EXIF, GPS, INTEROPERABILITY, child
from deblur.files.pictures.lazy import Cache
from deblur.files.pictures.model import Contents, Metadata, Plane
from deblur.files.pictures.source import Source
from deblur.files.pictures.tiff import tags
from deblur.imaging.picture.declared import Declared
from deblur.imaging.sensor.tone import FILM

# EXIF's orientation for each of LibRaw's flips.
_ORIENTATIONS = (1, 2, 4, 3, 5, 8, 6, 7)
# The maker note, and the colour space, size and mosaic of what the camera stored.
_OF_THE_RAW = (37500, 40961, 40962, 40963, INTEROPERABILITY, 41730)
# For each pixel, LibRaw holds the mosaic, four channels and the result.
_DEVELOPER_BYTES = 16


def read(source: Source) -> Contents:
    with _opened(source) as raw:
        sizes = raw.sizes
    source.check_size(sizes.height, sizes.width)
    shape: tuple[int, ...] = (sizes.height, sizes.width, 3)
    # LibRaw resamples oblong pixels and Fujifilm's diagonal ones, and tells the size only then.
    if sizes.pixel_aspect != 1 or sizes.height == sizes.width - 1:
        shape = _developed(source).shape
    samples = Cache(source).whole(shape, np.dtype(np.uint16), lambda: _developed(source))
    metadata = Metadata(
        icc=imagecodecs.cms_profile("srgb"),
        exif=_exif_block(source.read_all()),
        declared=Declared(is_photograph=True, has_tone_curve=True),
        is_film=True,
    )
    plane = Plane.of(samples, metadata, orientation=_ORIENTATIONS[sizes.flip])
    pixels = shape[0] * shape[1]
    return Contents([plane], 6 * pixels, scratch=source.size + _DEVELOPER_BYTES * pixels)


@contextmanager
def _opened(source: Source) -> Iterator[rawpy.RawPy]:
    try:
        with rawpy.imread(io.BytesIO(source.read_all())) as raw:
            yield raw
    except rawpy.LibRawError:
        raise InputError(
            f"{source.name} is a camera raw file that is damaged, or that LibRaw does not know"
        ) from None


def _developed(source: Source) -> Array:
    with _opened(source) as raw:
        light = raw.postprocess(
            use_camera_wb=True,
            gamma=(1, 1),
            output_bps=16,
            user_flip=0,
            # Either would take the picture's brightest parts for the sensor's white.
            no_auto_bright=True,
            adjust_maximum_thr=0,
        )
    curve = np.rint(FILM.stored(np.linspace(0, 1, 2**16)) * (2**16 - 1)).astype(np.uint16)
    # A monochrome sensor gives one channel.
    return np.broadcast_to(curve[light], (*light.shape[:2], 3))


def _exif_block(data: bytes) -> bytes:
    """Most raw files are TIFFs, and the rest hold one. CR3 holds one for each directory."""
    first = re.search(rb"\A(II|MM)|II\*\0|MM\0\*", data)
    fields = tags.inheritable(exif.unpack(data[first.start() :])) if first else {}
    fields.pop(tags.XMP, None)  # An editor would apply its settings for the raw file once more.
    for code, box in ((EXIF, b"CMT2"), (GPS, b"CMT4")) if data[8:11] == b"crx" else ():
        fields[code] = exif.unpack(data.partition(box)[2])
    inner = child(fields, EXIF)
    fields[EXIF] = {code: field for code, field in inner.items() if code not in _OF_THE_RAW}
    return exif.pack({code: field for code, field in fields.items() if field}, "<")
