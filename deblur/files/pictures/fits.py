"""FITS, through astropy: every image and cube is restored; tables and masks are copied.

The first row of a FITS image is displayed at the bottom, so the rows are reversed both ways,
unless a capture program's ROWORDER says otherwise.
"""

import io
import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import IO, Any

import numpy as np
from astropy.io import fits

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.files.pictures.lazy import Cache
from deblur.files.pictures.model import Contents, Document, Metadata, Page, Plane, plain
from deblur.files.pictures.source import Source
from deblur.imaging.picture.declared import Declared
from deblur.imaging.picture.units import Units

_TOP_DOWN, _BOTTOM_UP = 1, 4
# Extensions that describe the picture's pixels, and are no pictures themselves.
_COMPANIONS = re.compile(
    r"(.*[-_. ])?(ERR(OR)?S?|DQ|QUAL(ITY)?|.*MASK|BPM|FLAGS?|WHT|WGT|WEIGHTS?|I?VAR.*|STAT|STD.*"
    r"|UNC(ERT.*)?|RMS|SIGMA|NOISE|CON|CTX|PSF|KERNEL|SAMP|TIME|AREA|EXP|EXPOSURE|COVERAGE|D2IMARR"
    r"|WCSDVARR|D[XY]|THUMBNAIL|.*REJECTION.*|W(EIGHT)?MAP|SEG(M.*)?|BKGD?|BACKGROUND|SKY|WAVE.*"
    r"|BIAS|DARK|FLAT)_?(MAP|IMAGE|\d+)?"
)
# Capture programs name a colour filter by these, with its pattern, a code or a yes.
_FILTER_KEYS = ("BAYERPAT", "COLORTYP", "BAYER", "CFAPAT")
_BAYER_WORDS = re.compile(r"[RGBCMY]{4}|VALID|TRUE|YES|[2-9]")
_WIDER_PATTERN = re.compile(r"[RGBCMYW]{5,}|X-?TRANS.*")
_STALE = ("BSCALE", "BZERO", "BLANK", "CHECKSUM", "DATASUM")
# What it takes to read the samples right, which `--strip` keeps.
_STRUCTURAL = re.compile(
    r"SIMPLE|XTENSION|BITPIX|NAXIS\d*|EXTEND|[PG]COUNT|BSCALE|BZERO|BLANK|ROWORDER|CTYPE3|"
    + "|".join(_FILTER_KEYS)
)
_MOST_ELECTRONS = 20


@dataclass(frozen=True)
class _Native:
    """All the units of the input, and the place of a plane's own."""

    units: Any
    index: int
    keeps_tags: bool = True


def read(source: Source) -> Contents:
    source.file.seek(0)
    units = fits.open(source.file, memmap=False, lazy_load_hdus=False, ignore_missing_end=True)
    pictures = _pictures(units)
    for index in pictures:
        source.check_size(*units[index].shape[-2:])
    source.check_pages(sum(math.prod(units[index].shape[:-2]) for index in pictures))
    last = units.fileinfo(len(units) - 1)
    start, end = last["datLoc"], last["datLoc"] + last["datSpan"]
    # Some programs leave out the padding of the last block. Only the stored header tells its size.
    stored = fits.Header.fromstring(source.read(last["hdrLoc"], start - last["hdrLoc"]))
    source.require(start + stored.data_size)
    if end > source.size and len(units) - 1 not in pictures:
        units[-1] = units[-1].copy()  # Else astropy would copy the padding too.
    if end + 8 <= source.size and source.read(end, 8) == b"XTENSION":
        raise source.cut_short()
    cache = Cache(source)
    planes, notes, largest = [], [], 0
    has_tags = any(not _STRUCTURAL.fullmatch(key) for unit in units for key in unit.header)
    for index in pictures:
        unit = units[index]
        dtype = unit.section[(0,) * (len(unit.shape) - 1) + (slice(1),)].dtype.newbyteorder("=")
        blank = None
        if blanked := _blanked_integers(unit.header):
            dtype, blank = blanked
        elif unit.header["BITPIX"] > 0 and dtype.kind == "f":
            notes.append("the input's integers are scaled, so they become floats")
        metadata = Metadata(
            native=_Native(units, index),
            native_names=("FITS headers and tables",) * has_tags,
            declared=_declared(unit, units[0].header, blank, source.name),
            holds_counts=True,
        )
        leading, channels = ((), 3) if _is_colour(unit) else (unit.shape[:-2], 1)
        shape = (*unit.shape[-2:], channels)
        for position in np.ndindex(leading):
            samples = cache.whole(shape, dtype, partial(_plane, unit, position, blank))
            planes.append(Plane.of(samples, metadata, orientation=_row_order(units, index)))
        largest = max(largest, math.prod(shape) * dtype.itemsize)
    copied = [unit.name for at, unit in enumerate(units) if _is_image(unit) and at not in pictures]
    if copied:
        notes.append(f"the extensions {', '.join(dict.fromkeys(copied))} are not restored")
    stack = leading if len(pictures) == 1 else ()
    return Contents(planes, 3 * largest, notes, stack)


def write(file: IO[bytes], document: Document) -> None:
    pages = [(page, _stored(page)) for page in document.pages]
    native: _Native | None = pages[0][0].metadata.native
    if native:
        units = list(native.units)
        summed = native.keeps_tags and any("CHECKSUM" in unit.header for unit in units)
        for index, group in itertools.groupby(pages, lambda each: each[0].metadata.native.index):
            units[index] = _replaced(units[index], list(group))
        if not native.keeps_tags:
            units = _stripped(units, {page.metadata.native.index for page, _ in pages})
    else:
        units, summed = list(_new_units([samples for _, samples in pages], document.stack)), False
    for line in document.history.splitlines():
        units[0].header.add_history(line)
    # astropy closes a real file that it is given, and words a full disk in its own way.
    encoded = io.BytesIO()
    fits.HDUList(units).writeto(encoded, output_verify="silentfix+ignore", checksum=summed)
    file.write(encoded.getbuffer())


def _is_image(unit: Any) -> bool:
    return unit.is_image and len(unit.shape) >= 2 and all(unit.shape)


def _pictures(units: Any) -> list[int]:
    """Where a file calls some extensions SCI, as observatories do, the others only serve them."""
    has_science = any(unit.name.upper() == "SCI" and _is_image(unit) for unit in units)

    def is_companion(unit: Any) -> bool:
        name = unit.name.upper()
        return bool(
            (has_science and name != "SCI")
            or _COMPANIONS.fullmatch(name)
            or unit.header.get("HDUCLAS2") in ("ERROR", "QUALITY")
        )

    return [
        index
        for index, unit in enumerate(units)
        if _is_image(unit) and not (index and is_companion(unit))
    ]


def _is_colour(unit: Any) -> bool:
    """Stacking programs store red, green and blue along a third axis with no physical meaning."""
    axis = str(unit.header.get("CTYPE3", "")).strip().upper()
    return len(unit.shape) == 3 and unit.shape[0] == 3 and axis in ("", "RGB")


def _row_order(units: Any, index: int) -> int:
    order = units[index].header.get("ROWORDER", units[0].header.get("ROWORDER"))
    return _TOP_DOWN if str(order).strip().upper() == "TOP-DOWN" else _BOTTOM_UP


def _declared(unit: Any, primary: Any, blank: int | None, name: str) -> Declared:
    def stated(*keywords: str) -> float | None:
        values = (header.get(key) for key in keywords for header in (unit.header, primary))
        return next((float(v) for v in values if type(v) in (int, float) and v > 0), None)

    # Observatories write electrons for each unit as GAIN, and amateurs' cameras a setting.
    electrons, gain = stated("EGAIN"), stated("GAIN")
    electrons = electrons or (gain if gain and gain <= _MOST_ELECTRONS else None)
    words = (str(unit.header.get(key, primary.get(key))) for key in _FILTER_KEYS)
    filters = [] if _is_colour(unit) else [word.replace(" ", "").upper() for word in words]
    if any(map(_WIDER_PATTERN.fullmatch, filters)):
        raise InputError(f"{name} is a mosaic that is not Bayer's, of 2×2: debayer it first")
    return Declared(
        no_data=blank,
        gain=electrons and 1 / electrons,
        offset=stated("BLKLEVEL", "BIASLVL", "BIASLEV", "PEDESTAL"),
        saturation=stated("SATURATE", "SATLEVEL"),
        is_measured=True,
        is_astronomical=True,
        is_mosaic=any(map(_BAYER_WORDS.fullmatch, filters)),
    )


def _blanked_integers(header: Any) -> tuple[np.dtype[Any], int] | None:
    """The type and the blank value of integers that astropy makes floats for their BLANK alone."""
    bits, blank, zero = header["BITPIX"], header.get("BLANK"), header.get("BZERO", 0)
    if bits not in (8, 16, 32) or not isinstance(blank, int) or header.get("BSCALE", 1) != 1:
        return None
    if zero not in (0, _unsigned_zero(bits)):
        return None
    return np.dtype(f"{'u' if zero or bits == 8 else 'i'}{bits // 8}"), blank + int(zero)


def _unsigned_zero(bits: int) -> int:
    """FITS has unsigned bytes, and stores wider unsigned integers less this."""
    return 0 if bits == 8 else 2 ** (bits - 1)


def _plane(unit: Any, position: tuple[int, ...], blank: int | None) -> Array:
    samples = unit.section[(*position, *[slice(None)] * (len(unit.shape) - len(position)))]
    if blank is not None:
        samples = np.where(np.isnan(samples), blank, samples)
    return np.moveaxis(samples, 0, 2) if samples.ndim == 3 else samples


def _stored(page: Page) -> Array:
    native: _Native | None = page.metadata.native
    is_top_down = native and _row_order(native.units, native.index) == _TOP_DOWN
    samples = page.gathered()[:: 1 if is_top_down else -1]
    return plain(np.moveaxis(samples, 2, 0) if page.shape[2] > 1 else samples[..., 0])


def _replaced(unit: Any, pages: list[tuple[Page, Array]]) -> Any:
    header, samples = unit.header.copy(), np.stack([samples for _, samples in pages])
    for keyword in _STALE:
        header.remove(keyword, ignore_missing=True, remove_all=True)
    page, valid = pages[0][0], np.isfinite(samples)
    if (blank := page.no_data) is not None:
        valid = samples != blank
        if samples.dtype.kind == "f":
            samples[~valid] = np.nan
        else:
            zero = _unsigned_zero(8 * samples.itemsize) if samples.dtype.kind == "u" else 0
            header["BLANK"] = blank - zero
    # Floats in 16 bits keep their units through a scale, so that the header stays true.
    scale = 1 / Units.of_type(page.dtype).span if page.is_rescaled else 1
    # Programs scale a float picture by these.
    for keyword, extreme in (("DATAMIN", np.min), ("DATAMAX", np.max)):
        if keyword in header and (finite := samples[valid]).size:
            header[keyword] = extreme(finite).item() * scale
    kind = fits.PrimaryHDU if isinstance(unit, fits.PrimaryHDU) else fits.ImageHDU
    if page.is_rescaled:
        samples = (samples ^ 2**15).view(np.int16)
    restored = kind(samples.reshape(unit.shape), header)
    if page.is_rescaled:
        restored.header.update(BSCALE=scale, BZERO=2**15 * scale)
    if "EXTEND" in header:  # astropy drops it from a file of one unit.
        after = f"NAXIS{len(unit.shape)}"
        restored.header.set("EXTEND", header["EXTEND"], header.comments["EXTEND"], after=after)
    return restored


def _stripped(units: list[Any], pictures: set[int]) -> list[Any]:
    """The pictures, under a primary unit, with only their structural keywords."""
    primary = units[0] if 0 in pictures else fits.PrimaryHDU(header=units[0].header)
    kept = [primary, *(units[index] for index in sorted(pictures - {0}))]
    for unit in kept:
        cards = [card for card in unit.header.items() if _STRUCTURAL.fullmatch(card[0])]
        unit.header.clear()
        unit.header.update(cards)
    return kept


def _new_units(planes: list[Array], stack: tuple[int, ...]) -> Iterator[Any]:
    if len({(plane.shape, plane.dtype) for plane in planes}) == 1:
        yield fits.PrimaryHDU(np.stack(planes).reshape(stack + planes[0].shape))
    else:
        yield fits.PrimaryHDU(planes[0])
        yield from map(fits.ImageHDU, planes[1:])
