"""PSF files: a picture or a stack, a .npy array, or rows of numbers as text."""

import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.files.atomic import replacing
from deblur.files.field import SUFFIX as FIELD_SUFFIX
from deblur.files.field import read_field
from deblur.files.pictures.formats import by_suffix
from deblur.files.pictures.model import Plane
from deblur.files.pictures.reading import is_picture, open_picture
from deblur.files.pictures.writing import write_array, write_volume
from deblur.files.text import find_delimiter, input_name, read_text, to_number
from deblur.imaging.blur.measured import WIDE_MARGINS, mended
from deblur.imaging.blur.optics import Optics
from deblur.imaging.blur.psf import MAX_PSF_SIDE, checked, normalised
from deblur.imaging.settings import GivenPsf

# Room for the widest PSF with every digit of each number.
MAX_PSF_TEXT_BYTES = 64_000_000
MAX_PSF_SAMPLES = 2**24

_PNG_PEAK = 65535
_DELIMITERS = {".txt": " ", ".csv": ",", ".tsv": "\t"}
_SUFFIXES = (".npy", *_DELIMITERS, ".png", ".tif", ".tiff", ".fits", FIELD_SUFFIX)
_STACK_SUFFIXES = (".npy", ".tif", ".tiff", ".fits")
# A spreadsheet's error, such as #DIV/0!, is no comment: dropping its row would change the PSF.
_SHEET_ERROR = r"#(?:[A-ZÀ-Þ/0¡¿]+[!?]|N/[AVD]\b)"
_COMMENT = re.compile(rf"(?m)(?!{_SHEET_ERROR})#.*|^[ \t]*(?:%|```).*")
_QUOTED = re.compile(r'"([^"]*)"')
_A_NUMBER = re.compile(
    rf'(?:^|[\s,;|"])[-+−]?(?i:[\d.]+(?:e[-+]?\d+)?|nan|inf|{_SHEET_ERROR})(?:$|[\s,;|"])'
)


def read_psf(path: Path) -> GivenPsf:
    """The PSF in a file, mended and scaled to sum 1."""
    name = f"the PSF in {input_name(path)}"
    if path.suffix.lower() == FIELD_SUFFIX:
        field = read_field(path, name)
        is_plain = not field.varies and field.mask is None
        return GivenPsf(field.middle(), str(path), field=None if is_plain else field)
    optics = Optics()
    if is_picture(path) or by_suffix(path.suffix):
        weights, optics = _from_picture(path, name)
        stored = checked(weights, name)
    else:
        stored = checked(_from_text(read_text(path, limit_bytes=MAX_PSF_TEXT_BYTES), name), name)
    kernel, faults = mended(stored)
    # `write_psf` keeps the margins of a kernel such as gaussian:1:99, and they are no fault.
    if faults == [WIDE_MARGINS] and (abs(stored.sum() - 1) < 1e-6 or stored.max() == _PNG_PEAK):
        kernel, faults = stored, []
    notes = tuple(f"{name} {fault.symptom}: {fault.cure}" for fault in faults)
    return GivenPsf(normalised(kernel, name), str(path), notes, optics, kernel.ndim == 3)


def check_psf_name(path: Path, dimensions: int = 2) -> None:
    """Refuse, before the work, a name that `write_psf` would."""
    kind, suffixes = ("PSF", _SUFFIXES) if dimensions == 2 else ("3-D PSF", _STACK_SUFFIXES)
    if path.suffix.lower() not in suffixes:
        raise InputError(f"cannot write a {kind} to {path}: use {', '.join(suffixes)}")
    if target := by_suffix(path.suffix):
        target.codec(str(path))


def write_psf(path: Path, psf: Array, voxel: Optics | None = None) -> None:
    """Write `psf` exactly as text or .npy, as float32 TIFF or FITS, or as a 16-bit PNG.

    A TIFF stack states the size of its `voxel`, so that it can serve pictures with another.
    `field.write_field` writes the one other kind of name that `check_psf_name` allows.
    """
    check_psf_name(path, psf.ndim)
    suffix = path.suffix.lower()
    if suffix in _DELIMITERS:
        lines = (_DELIMITERS[suffix].join(map(repr, row)) + "\n" for row in psf.tolist())
        with replacing(path) as temporary:
            temporary.write_text("".join(lines), encoding="ascii")
    elif suffix == ".png":
        levels = np.rint(psf / psf.max() * _PNG_PEAK)
        if levels.min() < 0:
            raise InputError(f"cannot write {path}: PNG cannot hold the PSF's negative values")
        write_array(path, levels.astype(np.uint16))
    elif psf.ndim == 3 and suffix in (".tif", ".tiff") and voxel and voxel.pixel:
        import tifffile

        stated = {"axes": "ZYX", "unit": "um"} | (
            {"spacing": voxel.spacing} if voxel.spacing else {}
        )
        per_unit = (1 / voxel.pixel[1], 1 / voxel.pixel[0])
        with replacing(path) as temporary:
            tifffile.imwrite(
                temporary, psf.astype(np.float32), imagej=True, resolution=per_unit, metadata=stated
            )
    else:
        write = write_array if psf.ndim == 2 else write_volume
        write(path, psf.astype(np.float64 if suffix == ".npy" else np.float32))


def _from_picture(path: Path, name: str) -> tuple[Array, Optics]:
    """The weights, with the pages as z, and the size of their samples."""
    with open_picture(path) as picture:
        planes = picture.planes
        shapes = {plane.pixels.shape[:2] for plane in planes}
        stated = [
            place for plane in planes if (place := plane.metadata.place) and place.z is not None
        ]
        volumes = {(place.series, place.channel) for place in stated}
        if len(shapes) > 1 or len(volumes) > 1 or np.count_nonzero(np.array(picture.stack) > 1) > 1:
            raise InputError(
                f"{name} must be one plane or one z-stack: save each channel's PSF as a file, "
                "and give --psf once for each"
            )
        (shape,) = shapes
        _check_side(max(len(planes), *shape), name)
        if len(planes) * math.prod(shape) > MAX_PSF_SAMPLES:
            raise InputError(f"{name} has over {MAX_PSF_SAMPLES:,} samples: crop it round its bead")
        layers = [_weights(plane, name) for plane in planes]
        return np.array(layers if len(layers) > 1 else layers[0]), planes[0].metadata.optics


def _weights(plane: Plane, name: str) -> Array:
    if plane.colour == "cmyk":
        raise InputError(f"{name} is CMYK; save it as grey")
    with np.errstate(all="ignore"):  # What is not finite is refused later, by name.
        samples = plane.pixels[:, :]
        weights = np.where(plane.metadata.declared.is_no_data(samples), np.nan, samples)
        weights = weights.mean(axis=2, dtype=np.float64)
        return weights if plane.alpha is None else weights * plane.alpha[:, :]


def _from_text(text: str, name: str) -> Array:
    lines = list(_numbered_rows(text))
    # Lines without a number above the first row are a title or the names of columns.
    lines = list(itertools.dropwhile(lambda line: not _A_NUMBER.search(line[1]), lines))
    if not lines:
        raise InputError(f"{name} has no numbers")
    _check_side(len(lines), name)
    delimiter = find_delimiter([line for _, line in lines])
    rows: list[list[float]] = []
    for number, line in lines:
        line = line.rstrip().rstrip(f"{delimiter or ''} ")
        cells = _QUOTED.sub(_with_point, line).split(delimiter)
        _check_side(len(cells), name)
        rows.append([_weight(cell, f"{name}, line {number}") for cell in cells])
        if len(cells) != len(rows[0]):
            counts = f"{len(cells)} numbers, but the first row has {len(rows[0])}"
            raise InputError(f"{name}, line {number}: {counts}")
    # pandas numbers the columns; above weights that sum to 1, that row can be nothing else.
    numbered = rows[0] == list(range(len(rows[0]))) and len(rows[0]) > 2
    return np.array(rows[1:] if numbered and abs(sum(map(sum, rows[1:])) - 1) < 1e-6 else rows)


def _numbered_rows(text: str) -> Iterator[tuple[int, str]]:
    """Each row that is not blank, with its line. Arrays may be pasted from Python or MATLAB."""
    text = _COMMENT.sub("", text)
    nested = re.match(r"\s*\[\s*\[", text)
    row_end = r"\]" if nested else r"[;\]\n]" if text.lstrip().startswith("[") else r"\n"
    number = 1
    for match in re.finditer(rf"(?s)(.*?)(?:{row_end}|\Z)", text):
        row = match[1].rpartition("[")[2].replace("\n", " ") if row_end != r"\n" else match[1]
        if re.search(r"""[^\s,;|"]""", row):
            yield number + match[1].count("\n"), row
        number += match[0].count("\n")


def _with_point(quoted: re.Match[str]) -> str:
    return quoted[1].replace(",", ".")


def _weight(cell: str, place: str) -> float:
    try:
        return to_number(cell, decimal_comma=True)
    except ValueError:
        raise InputError(f"{place}: {cell.strip()[:30]!r} is not a number") from None


def _check_side(side: int, name: str) -> None:
    if side > MAX_PSF_SIDE:
        raise InputError(f"{name} is {side} pixels wide; the limit is {MAX_PSF_SIDE}")
