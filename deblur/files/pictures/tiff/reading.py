"""TIFF, read through tifffile: every page, each a strip or tile at a time."""

import math
import operator
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from tifffile import EXTRASAMPLE, PHOTOMETRIC, TiffFile, TiffPage

from deblur.arrays import Array
from deblur.files.pictures import exif, xmp
from deblur.files.pictures.coding import Coding
from deblur.files.pictures.directory import Dialect, Directory, content
from deblur.files.pictures.lazy import Cache, LazyArray, mapped, upright
from deblur.files.pictures.model import Colour, Contents, Plane
from deblur.files.pictures.orientation import Orientation
from deblur.files.pictures.source import MAX_STREAMED_PIXELS, IsRawError, Source
from deblur.files.pictures.tiff import descriptions, microscopy, ome, samples, tags
from deblur.files.pictures.tiff.descriptions import DESCRIPTION
from deblur.files.pictures.tiff.samples import chunk_shape, is_plain, is_ycbcr, stored_samples

# Enough decoded strips for a row of restoration tiles across a very wide picture.
_CACHE_BYTES = 96 * 2**20
_ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
_REDUCED = "the input's reduced-size copies are left out"
_COLOURS: dict[tuple[int, int], Colour] = {
    (PHOTOMETRIC.MINISWHITE, 1): "grey",
    (PHOTOMETRIC.MINISBLACK, 1): "grey",
    (PHOTOMETRIC.PALETTE, 1): "grey",
    (PHOTOMETRIC.RGB, 3): "rgb",
    (PHOTOMETRIC.SEPARATED, 4): "cmyk",
}
_PHOTOMETRIC_TAG, _DNG_VERSION, _YCBCR_TAGS = 262, 50706, (529, 531, 532)


def read(source: Source) -> Contents:
    dialect = Dialect.of(source.read(0, 4))
    source.require(
        dialect.offset.unpack(source.read(dialect.offset.size, dialect.offset.size))[0] + 2
    )
    source.file.seek(0)
    # Without these, tifffile invents pages for some microscopes' files, or looks for other files.
    plainly: dict[str, Any] = {
        f"is_{kind}": False for kind in ("scanimage", "lsm", "mmstack", "ndtiff")
    }
    tiff = TiffFile(source.file, name="picture.tif", **plainly)
    source.check_pages(len(tiff.pages))
    directories = [page.aspage() for page in tiff.pages]
    _check_whole(source, dialect, directories)
    pages, masks = _pictures_and_masks(tiff, directories)
    for page in (*pages, *masks.values()):
        samples.check_samples(source, page)
    stack, following = _stack(tiff, pages)
    source.check_pages(sum(page.imagedepth for page in pages) * following)
    chunked = [page for page in (*pages, *masks.values()) if not is_plain(page)]
    chunk = max(map(_chunk_bytes, chunked), default=0)
    cache = Cache(
        source, max(chunk, min(_CACHE_BYTES, max((p.nbytes for p in chunked), default=0)))
    )
    planes: list[Plane] = []
    for page in pages:
        fields = _fields(source, dialect, page)
        if page is pages[0] and page is not directories[0]:  # A leading thumbnail has the tags.
            fields = tags.inheritable(_fields(source, dialect, directories[0])) | fields
        mask = masks.get(page.offset)
        opacity = None if mask is None else _opacity(source, cache, mask)
        planes += _planes(source, cache, dialect, page, following, fields, opacity)
    for number, (place, optics) in microscopy.described(tiff, stack, len(planes)).items():
        metadata = replace(planes[number].metadata, place=place, optics=optics)
        planes[number] = replace(planes[number], metadata=metadata)
    notes = [note for page in pages for note in _notes(page)]
    if len(pages) + len(masks) < len(directories):
        notes.append(_REDUCED)
    is_part_of_set = ome.is_part_of_set(pages[0].description.encode())
    # Beside the cache stand one chunk's compressed, decompressed and unpacked forms.
    scratch = source.size if any(map(is_ycbcr, pages)) else 0
    return Contents(planes, cache.budget + 3 * chunk, notes, stack, scratch, is_part_of_set)


def _pictures_and_masks(
    tiff: TiffFile, directories: list[TiffPage]
) -> tuple[list[TiffPage], dict[int, TiffPage]]:
    """The pages to restore, and the mask that follows some of them, by the page's offset."""
    pages: list[TiffPage] = []
    masks = {}
    for page in directories:
        if not (page.is_reduced or page.is_mask):
            pages.append(page)
        elif page.is_mask and pages and page.shaped[1:] == (1, *pages[-1].shaped[2:4], 1):
            masks[pages[-1].offset] = page
    # OME finds its planes by their number in the chain, so none may move up.
    if not pages or (tiff.is_ome and pages[-1] is not directories[len(pages) - 1]):
        return directories, {}
    return pages, masks


def _opacity(source: Source, cache: Cache, mask: TiffPage) -> LazyArray:
    stored = stored_samples(source, cache, mask, 0)
    return mapped(stored, lambda block: (block[..., 0] != 0) * np.uint8(255))


def _fields(source: Source, dialect: Dialect, page: TiffPage) -> Directory:
    return dialect.unpack(source, page.offset, {*tags.STRUCTURE, *tags.UNMOVABLE})


def _check_whole(source: Source, dialect: Dialect, pages: list[TiffPage]) -> None:
    first = pages[0]
    mosaics = (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)
    if (
        _DNG_VERSION in first.tags
        or source.read(8, 3) == b"CR\2"
        or any(page.keyframe.photometric in mosaics for page in (first, *(first.pages or ())))
        or any(page.size > first.size for page in first.pages or ())
    ):
        raise IsRawError
    for page in pages:
        source.check_size(page.imagelength, page.imagewidth, MAX_STREAMED_PIXELS)
        if not is_plain(page):
            source.require(max(map(operator.add, page.dataoffsets, page.databytecounts), default=0))
    # tifffile stops without a word at a page that lies past the end.
    link = source.read(dialect.link(source, pages[-1].offset), dialect.offset.size)
    (following,) = dialect.offset.unpack(link)
    if following and following not in (page.offset for page in pages):
        raise source.cut_short()


def _stack(tiff: TiffFile, pages: list[TiffPage]) -> tuple[tuple[int, ...], int]:
    """The shape of the stack if it states one, and how many planes each directory stands for."""
    first = pages[0]
    # An OME file has a directory for each of its own planes, and may count those of other files.
    if ome.is_part_of_set(first.description.encode()):
        return (), 1
    if not (tiff.is_imagej or tiff.is_stk or first.is_shaped) or len(tiff.series) > 1:
        return (), 1
    series = tiff.series[0]
    count = series.size // first.size
    stated = (tiff.imagej_metadata or {}).get("images", 1)
    if len(pages) == 1 and isinstance(stated, int) and stated > count and is_plain(first):
        return (), stated
    leading = series.shape[: len(series.shape) - len(first.shape)]
    following = count if len(pages) == 1 and is_plain(first) else 1
    whole = math.prod(leading) == len(pages) * following * first.imagedepth > 1
    return leading if whole else (), following


def _chunk_bytes(page: TiffPage) -> int:
    if is_ycbcr(page):
        return page.nbytes
    return math.prod(chunk_shape(page)) * page.samplesperpixel * np.dtype(page.dtype).itemsize


def _planes(
    source: Source,
    cache: Cache,
    dialect: Dialect,
    page: TiffPage,
    following: int,
    fields: Directory,
    mask: LazyArray | None,
) -> Iterator[Plane]:
    turn = Orientation(exif.orientation(fields) or xmp.orientation(content(fields, tags.XMP)))
    photometric = _photometric(page)
    # ImageJ's palette is a look-up table for display: the indices are the measurements.
    expands = photometric == PHOTOMETRIC.PALETTE and not page.parent.is_imagej
    extras = _extra_samples(page, photometric)
    coding = _coding(page, photometric, extras)
    display: Callable[[Array], Array] = coding.displayed
    if expands:
        colours = samples.palette(page)
        photometric, coding = PHOTOMETRIC.RGB, Coding(alpha_index=3 if extras else None)
        extras = (EXTRASAMPLE.UNASSALPHA,) if extras else ()
        del fields[tags.COLOUR_MAP]

        def display(indices: Array) -> Array:
            shown = colours.take(indices[..., 0].astype(np.intp), axis=0, mode="clip")
            alpha = indices[..., 1:2].astype(colours.dtype) * (np.iinfo(colours.dtype).max // 255)
            return np.concatenate([shown, alpha], axis=2)

    if (expands or turn.swaps_axes) and descriptions.author(content(fields, DESCRIPTION)) == "":
        del fields[DESCRIPTION]  # tifffile's states the old shape.
    if photometric != PHOTOMETRIC.YCBCR:
        fields = {code: field for code, field in fields.items() if code not in _YCBCR_TAGS}
    for layer in range(page.imagedepth * following):
        pixels = mapped(stored_samples(source, cache, page, layer), display)
        native = tags.Native(
            fields=fields,
            dialect=dialect,
            dtype=pixels.dtype,
            coding=coding,
            photometric=photometric,
            extra_samples=extras,
            compression=page.compression,
            planar=page.shaped[0] > 1,
            tile=chunk_shape(page)[1:] if page.is_tiled else None,
            mask=None if mask is None else upright(mask, turn),
            triple_order=samples.triple_order(source, page),
        )
        turned = replace(native, fields=tags.made_upright(fields, turn, pixels.shape))
        metadata = replace(
            tags.page_metadata(native, is_described=_is_described(page)), native=turned
        )
        has_alpha = coding.alpha_index is not None
        colour = _COLOURS.get((photometric, pixels.shape[2] - has_alpha), "other")
        plane = Plane.of(pixels, metadata, has_alpha=has_alpha, colour=colour, orientation=turn)
        yield plane if has_alpha else replace(plane, alpha=native.mask)
        fields = {code: field for code, field in fields.items() if code != DESCRIPTION}


def _is_described(page: TiffPage) -> bool:
    """ImageJ and OME describe all pages in the first."""
    is_map = any(code in page.tags for code in descriptions.MAP_TAGS)
    return is_map or page.parent.is_imagej or page.parent.is_ome


def _photometric(page: TiffPage) -> int:
    """What the decoded samples mean."""
    if _PHOTOMETRIC_TAG not in page.tags or page.photometric == PHOTOMETRIC.MASK:
        return PHOTOMETRIC.RGB if page.samplesperpixel in (3, 4) else PHOTOMETRIC.MINISBLACK
    if page.photometric == PHOTOMETRIC.YCBCR and (
        is_ycbcr(page) or samples.is_interleaved_jpeg(page)
    ):
        return PHOTOMETRIC.RGB
    return page.photometric


def _extra_samples(page: TiffPage, photometric: int) -> tuple[int, ...]:
    if photometric == PHOTOMETRIC.RGB and page.samplesperpixel == 4 and not page.extrasamples:
        return (EXTRASAMPLE.UNASSALPHA,)
    return page.extrasamples[: page.samplesperpixel - 1]


def _coding(page: TiffPage, photometric: int, extras: tuple[int, ...]) -> Coding:
    dtype, bits = np.dtype(page.dtype), page.bitspersample
    narrow = dtype.kind in "bu" and isinstance(bits, int) and bits < 8 * dtype.itemsize
    alpha = next((index for index, kind in enumerate(extras) if kind in _ALPHAS), None)
    # To ImageJ, that zero is white is only a look-up table.
    is_for_display = page.parent.is_imagej
    return Coding(
        bits=bits if narrow else None,
        inverted=photometric == PHOTOMETRIC.MINISWHITE and dtype.kind != "f" and not is_for_display,
        signed_chroma=photometric == PHOTOMETRIC.CIELAB and dtype.kind == "u",
        alpha_index=None if alpha is None else page.samplesperpixel - len(extras) + alpha,
        premultiplied=alpha is not None and extras[alpha] == EXTRASAMPLE.ASSOCALPHA,
    )


def _notes(page: TiffPage) -> Iterator[str]:
    if page.subifds:
        yield _REDUCED
    if is_ycbcr(page):
        yield "the input's YCbCr samples are converted to RGB"
    for code, name in tags.UNMOVABLE.items():
        if code in page.tags:
            yield f"the input's {name} are left out"
