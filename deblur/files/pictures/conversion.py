"""Converting a plane for a format: what must change, the notes that say so, and the change."""

import io
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from deblur.arrays import Array
from deblur.choices import Depth
from deblur.errors import InputError
from deblur.files.pictures import exif, xmp
from deblur.files.pictures.formats import Format
from deblur.files.pictures.model import Metadata, Page, Plane, rescaled
from deblur.imaging.picture.declared import avoid_no_data
from deblur.imaging.picture.units import Units
from deblur.imaging.sensor.tone import FILM

_NAMES = {
    "icc": "colour profile",
    "exif": "EXIF tags",
    "xmp": "XMP tags",
    "dpi": "resolution",
    "codes": "linear, wide-gamut or HDR colour coding",
}
_BYTE, _DEEP_WHITE = np.dtype(np.uint8), 65_535
# A JPEG segment, less its length and its label.
_JPEG_ROOM = {"xmp": 65_504, "icc": 255 * 65_519}


def converted_page(
    plane: Plane, target: Format, depth: Depth, *, native: bool, counts: bool
) -> tuple[Page, list[str]]:
    """The page that `plane` becomes in `target`, which is its own format if `native`.

    With `counts`, it keeps its counts even if its file does not say that they are such.
    """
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
    stored, metadata = plane.pixels.dtype, plane.metadata
    dtype = _sample_type(stored, target, depth)
    # A format that gets its own type back restores the counts itself.
    in_counts = (
        (counts or metadata.holds_counts)
        and stored.kind in "iu"
        and (dtype.kind == "f" or "counts" in target.holds)
        and not (dtype == stored and (native or metadata.step == 1))
    )
    if stored.kind == "f" and dtype.kind != "f":
        notes.append(f"float samples are written as {dtype}: values outside 0 to 1 are clipped")
    elif in_counts and dtype.kind != "f" and not np.can_cast(stored, dtype):
        notes.append(f"the counts are written as {dtype}: those outside its range are clipped")
    elif depth in (None, "same") and not np.can_cast(stored, dtype):
        notes.append(f"{target.name} cannot hold {stored} samples: they are scaled to {dtype}")
    if colour != plane.colour and metadata.icc[16:20] != b"RGB ":
        metadata = replace(metadata, icc=b"")
    if not (native and metadata.attachments):
        packet = xmp.without_attachments(metadata.xmp)
        if packet != metadata.xmp and not metadata.attachments:
            notes.append("the XMP's gain map, depth map or video is not there, or cannot be kept")
        metadata = replace(metadata, xmp=packet)
    metadata, lost = _held_metadata(metadata, target, native=native)
    if lost:
        notes.append(f"{target.name} cannot hold the input's {', '.join(lost)}")
    shape = (height, width, channels + has_alpha)
    return Page(target.name, shape, dtype, colour, has_alpha, metadata, stored, in_counts), notes


def converted_bands(plane: Plane, page: Page, bands: Iterable[Array]) -> Iterator[Array]:
    """`bands` of the colour channels of `plane`, as the rows of `page`.

    They are of the plane's own type, or floats on the same scale.
    """
    (height, *row_shape), stored = plane.pixels.shape, page.source_dtype
    from_cmyk = (
        _cmyk_converter(plane.metadata.icc) if plane.colour == "cmyk" != page.colour else None
    )
    converts = plane.alpha is not None or plane.colour != page.colour or page.in_counts
    converts |= page.metadata.is_film
    top = 0
    for band in bands:
        if list(band.shape[1:]) != row_shape or top + len(band) > height:
            raise ValueError(f"rows of shape {band.shape} do not fit at row {top}")
        is_retyped = page.in_counts or not band.dtype == stored == page.dtype
        # Conversions work on a quarter of a megapixel at a time, however tall the bands are.
        step = max(1, 2**18 // row_shape[0]) if converts or is_retyped else height
        for start in range(0, len(band), step):
            rows = band[start : start + step]
            if page.metadata.is_film:
                rows = _srgb_from_film(rows)
            if from_cmyk:
                rows = rescaled(from_cmyk(rescaled(rows, stored, _BYTE)), _BYTE, stored)
            elif plane.colour != page.colour:
                rows = rows.repeat(3, axis=2)
            alpha = None if plane.alpha is None else plane.alpha[top : top + len(rows), :]
            if alpha is not None and not page.has_alpha:
                rows = _on_white(rows, alpha, page)
            if is_retyped or rows.dtype != page.dtype:
                valid = ~page.metadata.declared.is_no_data(rows)
                rows = page.converted(rows)
                avoid_no_data(rows, page.no_data, valid)
            top += len(rows)
            yield _with_alpha(rows, alpha, page) if alpha is not None and page.has_alpha else rows
    if top != height:
        raise ValueError(f"{top} of {height} rows were given")


def _sample_type(stored: np.dtype[Any], target: Format, depth: Depth) -> np.dtype[Any]:
    if depth == "16":
        wanted = "i2" if stored == np.int16 and "i2" in target.types else "u2"
    elif depth == "float":
        wanted = np.result_type(stored, np.float32).str[1:]
    else:
        near = "f4" if stored.kind == "f" else f"u{stored.itemsize}"
        choices = (stored.str[1:], near, target.types[-1])
        wanted = next(choice for choice in choices if choice in target.types)
    if wanted not in target.types:
        wanted_name = "16-bit" if depth == "16" else np.dtype(wanted).name
        choice = ".png or .tif" if depth == "16" else ".tif"
        raise InputError(f"{target.name} cannot hold {wanted_name} samples: write a {choice}")
    return np.dtype(wanted)


def _held_metadata(
    metadata: Metadata, target: Format, *, native: bool
) -> tuple[Metadata, list[str]]:
    dropped: dict[str, Any] = {}
    for key in _NAMES:
        value = getattr(metadata, key)
        too_long = target.name == "JPEG" and key in _JPEG_ROOM and len(value) > _JPEG_ROOM[key]
        if value and (too_long or key not in target.holds):
            dropped[key] = b"" if isinstance(value, bytes) else None
    if metadata.dpi and "dpi" in dropped and "exif" not in dropped:
        in_exif = exif.dots_per_inch(exif.unpack(metadata.exif)) or (0, 0)
        if np.allclose(in_exif, metadata.dpi, rtol=1e-3):
            del dropped["dpi"]
    lost = [_NAMES[key] for key in dropped]
    if not native:
        lost += metadata.native_names
        if metadata.attachments:
            lost.append("video" if b"ftyp" in metadata.attachments else "attached data")
        dropped |= {"native": None, "native_names": (), "attachments": b""}
    return replace(metadata, **dropped), list(dict.fromkeys(lost))


def _with_alpha(rows: Array, alpha: Array, page: Page) -> Array:
    joined = np.empty((len(rows), *page.shape[1:]), page.dtype)
    # NumPy copies whole channels several times as fast as it does runs of three samples.
    for channel in range(rows.shape[2]):
        joined[..., channel] = rows[..., channel]
    # All channels of an array have one scale.
    is_count = page.in_counts and page.format == "NumPy"
    joined[..., -1] = (
        page.converted(alpha) if is_count else rescaled(alpha, alpha.dtype, page.dtype)
    )
    return joined


def _on_white(rows: Array, alpha: Array, page: Page) -> Array:
    units = Units.of_type(page.source_dtype)
    white = units.zero + units.span * (page.colour != "cmyk")
    opacity = rescaled(alpha, alpha.dtype, np.dtype(np.float32)).clip(0, 1)[..., None]
    return white + (rows.astype(np.result_type(rows, opacity)) - white) * opacity


def _srgb_from_film(rows: Array) -> Array:
    light = FILM.light(rows / _DEEP_WHITE)
    coded = np.where(light > 0.0031308, 1.055 * light ** (1 / 2.4) - 0.055, 12.92 * light)
    return coded * _DEEP_WHITE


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
