"""HEIC, through pillow-heif. That turns the pixels, so orientation tags are only reset."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import IO, Any

import numpy as np
import pillow_heif

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.files.pictures import codes, exif, heif
from deblur.files.pictures.boxes import by_kind
from deblur.files.pictures.coding import Coding
from deblur.files.pictures.lazy import Cache, mapped
from deblur.files.pictures.model import Contents, Document, Metadata, Page, Plane
from deblur.files.pictures.source import Source
from deblur.imaging.picture.declared import Declared

_QUALITY = 90
# A longer picture needs a level of HEVC whose blocks have 32 pixels a side, and x265 must fit one.
_LONGEST_STRIP, _BLOCK = 4208, 32
_LIGHT_LEVELS = (
    "content_light_level",
    "mastering_display_colour_volume",
    "ambient_viewing_environment",
    "nominal_diffuse_white_luminance",
)
_KEPT = ("primary", "bit_depth", "chroma", "pixel_aspect_ratio", *_LIGHT_LEVELS)
_COLOUR_CODES = ("color_primaries", "transfer_characteristics")


def read(source: Source) -> Contents:
    def images() -> Any:
        return pillow_heif.open_heif(source.file, convert_hdr_to_8bit=False, hdr_to_16bit=False)

    def decode(index: int) -> Array:
        # A new handle each time, since one keeps whatever it has decoded.
        image = images()[index]
        return np.asarray(image)[:, : image.size[0]]

    parts = by_kind(source)
    if b"moov" in parts and b"meta" not in parts:
        raise source.animated()
    cache, found = Cache(source), images()
    source.check_pages(len(found))
    planes, largest = [], 0
    notes = ["only the still picture is kept, not its image sequence"] * (b"moov" in parts)
    notes += heif.notes(source)
    has_gain_map = b"tmap" in parts[b"ftyp"].content(source)
    for index, image in enumerate(found):
        (width, height), bits = image.size, image.info["bit_depth"]
        source.check_size(height, width)
        channels = len(image.mode.partition(";")[0])
        dtype = np.dtype(np.uint8 if bits <= 8 else np.uint16)
        stored = cache.whole((height, width, channels), dtype, partial(decode, index))
        coding = Coding(bits if bits > 8 else None, premultiplied=image.premultiplied_alpha)
        samples = mapped(stored, coding.displayed)
        metadata = _metadata(image.info, (height, width))
        if image.info["primary"]:
            # Beside a profile, pillow-heif shows no codes.
            stated = heif.colour_codes(heif.properties(source), metadata.icc) or metadata.codes
            metadata = replace(metadata, codes=stated, attachments=heif.attachments(source))
        if has_gain_map or "hdrgainmap" in str(image.info.get("aux")):
            metadata = replace(metadata, declared=Declared(has_tone_curve=True))
        planes.append(Plane.of(samples, metadata, has_alpha=image.has_alpha))
        largest = max(largest, height * width * channels * dtype.itemsize)
        if image.info.get("depth_images") or image.info.get("aux") or has_gain_map:
            notes.append("only the picture is kept, not its depth map, gain map or mattes")
    return Contents(planes, 2 * source.size + 4 * largest, notes)


stripped = heif.stripped


def check(page: Page) -> Iterator[str]:
    height, width, _ = page.shape
    if max(height, width) > _LONGEST_STRIP and min(height, width) < _BLOCK:
        raise InputError(
            f"HEIC cannot hold {width}×{height} pixels: over {_LONGEST_STRIP:,} on one side "
            f"needs {_BLOCK} on the other. Write a .png"
        )
    if page.metadata.codes and page.metadata.icc:
        yield "HEIC is written with the input's HDR colour coding, in place of its colour profile"
    if page.dtype.itemsize > 1:
        yield "HEIC cannot hold 16 bits a sample: it keeps 10, or 12 if the input had them"


def write(file: IO[bytes], document: Document) -> None:
    container, attached = pillow_heif.HeifFile(), b""
    for page in document.pages:
        metadata, (height, width, channels) = page.metadata, page.shape
        samples, info = page.gathered(), dict(metadata.native or {})
        info.update(zip(_COLOUR_CODES, metadata.codes or (), strict=False))
        attached += metadata.attachments
        mode = {1: "L", 3: "RGB", 4: "RGBA"}[channels]
        bits = 12 if info.pop("bit_depth", 8) > 10 else 10
        if page.dtype == np.uint16:
            samples, mode = Coding(bits).stored(samples), f"{mode};{bits}"
        block = metadata.exif and exif.PREFIX + metadata.exif
        profile = b"" if metadata.codes else metadata.icc  # libheif writes only one of them.
        tags = {"icc_profile": profile, "exif": block, "xmp": metadata.xmp}
        image = container.add_frombytes(mode, (width, height), samples.tobytes())
        image.info.update(info, **{key: value for key, value in tags.items() if value})
    # At this quality, x265's default preset takes several times as long, for little gain.
    effort = {"preset": "ultrafast"} if "x265" in pillow_heif.libheif_info()["HEIF"] else {}
    # Many phones decode only the subsampled colour that they write.
    chroma = container[0].info.get("chroma", 444)
    try:
        container.save(file, quality=_QUALITY, chroma=chroma, enc_params=effort)
    except (RuntimeError, ValueError) as error:
        raise InputError(f"cannot write {document.name} as HEIC: {error}") from None
    heif.attach(file, attached)


def _metadata(info: dict[str, Any], size: tuple[int, int]) -> Metadata:
    stated = {key: info["nclx_profile"][key] for key in _COLOUR_CODES if "nclx_profile" in info}
    icc = info.get("icc_profile") or b""
    primaries, transfer = stated.values() or (codes.UNSPECIFIED,) * 2
    metadata = Metadata.of(
        info.get("exif") or b"",
        icc=icc,
        xmp=info.get("xmp") or b"",
        codes=codes.unless_plain(primaries, transfer, icc),
        native={key: info[key] for key in _KEPT if key in info} | stated,
        native_names=("HDR light levels",) * any(key in info for key in _LIGHT_LEVELS),
    )
    turn = metadata.orientation()
    return metadata.made_upright(turn, size[::-1] if turn.swaps_axes else size)
