"""Converting a plane for a format: what must change, the notes that say so, and the change."""

import io
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.files.pictures import exif
from deblur.files.pictures.formats import Format
from deblur.files.pictures.model import Metadata, Page, Plane, rescaled

Depth: TypeAlias = Literal["same", "16", "float"]

_NAMES = {"icc": "colour profile", "exif": "EXIF tags", "xmp": "XMP tags", "dpi": "resolution"}
# A JPEG segment, less its length and its label.
_JPEG_ROOM = {"xmp": 65_504, "icc": 255 * 65_519}


def converted_page(
    plane: Plane, target: Format, depth: Depth, *, native: bool
) -> tuple[Page, list[str]]:
    """The page that `plane` becomes in `target`, which is its own format if `native`."""
    height, width, channels = plane.pixels.shape
    if max(height, width) > target.longest_side:
        raise InputError(
            f"{target.name} holds at most {target.longest_side:,} pixels a side, "
            f"and the picture is {width}×{height}: write a .tif"
        )
    notes, colour = [], plane.colour
    has_alpha = plane.alpha is not None and "alpha" in target.holds
    if plane.alpha is not None and not has_alpha:
        notes.append(f"{target.name} cannot hold transparency: the picture is laid on white")
    if colour == "other" and colour not in target.holds:
        raise InputError(
            f"{target.name} cannot hold {channels} channels that are not RGB: write a .tif"
        )
    if colour != "grey" and "grey only" in target.holds:
        raise InputError(f"{target.name} cannot hold colour: write a .ppm or a .png")
    if colour == "cmyk" and colour not in target.holds:
        notes.append(f"{target.name} cannot hold CMYK: the colours are converted to 8-bit sRGB")
        colour, channels = "rgb", 3
    if colour == "grey" and ("grey alpha" if has_alpha else "grey") not in target.holds:
        notes.append(f"{target.name} cannot hold this picture as grey: it is written as RGB")
        colour, channels = "rgb", 3
    dtype = _sample_type(plane.pixels.dtype, target, depth)
    notes += _depth_notes(plane.pixels.dtype, dtype, target, depth)
    metadata = plane.metadata
    if colour != plane.colour and metadata.icc[16:20] != b"RGB ":
        metadata = replace(metadata, icc=b"")
    metadata, lost = _held_metadata(metadata, target, native=native)
    if lost:
        notes.append(f"{target.name} cannot hold the input's {', '.join(lost)}")
    shape = (height, width, channels + has_alpha)
    return Page(shape, dtype, colour, has_alpha, metadata, plane.pixels.dtype), notes


def converted_bands(plane: Plane, page: Page, bands: Iterable[Array]) -> Iterator[Array]:
    """`bands` of the colour channels of `plane`, as the rows of `page`."""
    height, *row_shape = plane.pixels.shape
    from_cmyk = (
        _cmyk_converter(plane.metadata.icc) if plane.colour == "cmyk" != page.colour else None
    )
    # Conversions work on a quarter of a megapixel at a time, however tall the bands are.
    converts = plane.alpha is not None or plane.colour != page.colour
    step = max(1, 2**18 // row_shape[0]) if converts else height
    top = 0
    for band in bands:
        if (
            list(band.shape[1:]) != row_shape
            or band.dtype != page.dtype
            or top + len(band) > height
        ):
            raise ValueError(f"{band.dtype} rows of shape {band.shape} do not fit at row {top}")
        for start in range(0, len(band), step):
            rows = band[start : start + step]
            if from_cmyk:
                rows = rescaled(from_cmyk(rescaled(rows, np.dtype(np.uint8))), page.dtype)
            elif plane.colour != page.colour:
                rows = rows.repeat(3, axis=2)
            if plane.alpha is not None:
                rows = _with_alpha(rows, plane.alpha[top : top + len(rows), :][..., None], page)
            top += len(rows)
            yield rows
    if top != height:
        raise ValueError(f"{top} of {height} rows were given")


def _sample_type(stored: np.dtype[Any], target: Format, depth: Depth) -> np.dtype[Any]:
    if depth == "16":
        wanted = "i2" if stored == np.int16 and "i2" in target.types else "u2"
    elif depth == "float":
        wanted = "f8" if stored == np.float64 else "f4"
    else:
        near = "f4" if stored.kind == "f" else f"u{stored.itemsize}"
        choices = (stored.str[1:], near, target.types[-1])
        wanted = next(choice for choice in choices if choice in target.types)
    if wanted not in target.types:
        wanted_name, choice = ("16-bit", ".png or .tif") if depth == "16" else ("float", ".tif")
        raise InputError(f"{target.name} cannot hold {wanted_name} samples: write a {choice}")
    return np.dtype(wanted)


def _depth_notes(
    stored: np.dtype[Any], dtype: np.dtype[Any], target: Format, depth: Depth
) -> Iterator[str]:
    if stored.kind == "f" and dtype.kind != "f":
        yield f"float samples are written as {dtype}: values outside 0 to 1 are clipped"
    elif depth == "same" and not np.can_cast(stored, dtype):
        yield f"{target.name} cannot hold {stored} samples: they are scaled to {dtype}"


def _held_metadata(
    metadata: Metadata, target: Format, *, native: bool
) -> tuple[Metadata, list[str]]:
    dropped: dict[str, Any] = {}
    for key in _NAMES:
        value = getattr(metadata, key)
        too_long = target.name == "JPEG" and key in _JPEG_ROOM and len(value) > _JPEG_ROOM[key]
        if value and (too_long or key not in target.holds):
            dropped[key] = None if key == "dpi" else b""
    if metadata.dpi and "dpi" in dropped and "exif" not in dropped:
        in_exif = exif.dots_per_inch(exif.unpack(metadata.exif)) or (0, 0)
        if np.allclose(in_exif, metadata.dpi, rtol=1e-3):
            del dropped["dpi"]
    lost = [_NAMES[key] for key in dropped]
    if not native:
        lost += metadata.native_names
        dropped |= {"native": None, "native_names": ()}
    return replace(metadata, **dropped), lost


def _with_alpha(rows: Array, alpha: Array, page: Page) -> Array:
    if page.has_alpha:
        joined = np.empty((len(rows), *page.shape[1:]), page.dtype)
        # NumPy copies whole channels several times as fast as it does runs of three samples.
        for channel in range(rows.shape[2]):
            joined[..., channel] = rows[..., channel]
        joined[..., -1:] = rescaled(alpha, page.dtype)
        return joined
    white = 0 if page.colour == "cmyk" else 1
    single = np.dtype(np.float32)
    laid = white + (rescaled(rows, single) - white) * rescaled(alpha, single).clip(0, 1)
    return rescaled(laid, page.dtype)


def _cmyk_converter(profile: bytes) -> Callable[[Array], Array]:
    """To sRGB: through the `profile` if it is usable, else by the plain formula."""
    from PIL import Image, ImageCms

    try:
        srgb = ImageCms.createProfile("sRGB")
        transform = ImageCms.buildTransform(io.BytesIO(profile), srgb, "CMYK", "RGB")
    except ImageCms.PyCMSError:
        transform = None

    def convert(rows: Array) -> Array:
        inks = Image.frombytes("CMYK", rows.shape[1::-1], rows.tobytes())
        return np.asarray(transform.apply(inks) if transform else inks.convert("RGB"))

    return convert
