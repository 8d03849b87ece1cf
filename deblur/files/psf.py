"""PSF files: a picture or a stack, a .npy array, or rows of numbers as text."""

import itertools
import math
import re
from dataclasses import replace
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
from deblur.files.tables.cells import filled_width, split_rows
from deblur.files.tables.numbers import Notation, find_notation, is_number
from deblur.files.text import input_name, read_text
from deblur.imaging.blur.measured import WIDE_MARGINS, repaired
from deblur.imaging.blur.optics import Microscope, Optics
from deblur.imaging.blur.psf import MAX_PSF_SIDE, checked, is_named, normalised
from deblur.imaging.settings import AskedPsf, GivenPsf, named_psf, search_named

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
_A_NUMBER = re.compile(
    rf'(?:^|[\s,;|"])[-+−]?(?i:[\d.]+(?:e[-+]?\d+)?|nan|inf|{_SHEET_ERROR})(?:$|[\s,;|"])'
)


def asked_psf(text: str) -> AskedPsf:
    """What `--psf` names: a family, a family with its numbers, or a file."""
    if is_named(text) or search_named(text) or Microscope.parse(text):
        return named_psf(text)
    path = Path(text)
    looks_like_file = len(path.parts) > 1 or (path.suffix and ":" not in text)
    try:
        if not (text and (looks_like_file or path.exists())):
            return named_psf(text)  # It refuses, with the list of forms.
    except OSError as error:
        raise InputError(f"cannot read the PSF {text}: {error.strerror}") from None
    return replace(read_psf(path), spec=text)


def read_psf(path: Path) -> GivenPsf:
    """The PSF in a file, repaired and scaled to sum 1."""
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
    kernel, faults = repaired(stored)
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
    lines = _unbracketed(_COMMENT.sub("", text)).split("\n")
    # Lines without a number above the first row are a title or the names of columns.
    top = next((place for place, line in enumerate(lines) if _A_NUMBER.search(line)), None)
    if top is None:
        raise InputError(f"{name} has no numbers")
    delimiter, split = split_rows("\n" * top + "\n".join(lines[top:]), name)
    grid = {line: cells[: filled_width(cells)] for line, cells in split}
    _check_side(max([len(grid), *map(len, grid.values())]), name)
    # The weights share one unit, so they count as one column.
    notation = find_notation([[*itertools.chain(*grid.values())]], delimiter)
    rows: list[list[float]] = []
    for line, cells in grid.items():
        rows.append([_weight(cell, notation, f"{name}, line {line}") for cell in cells])
        if len(cells) != len(rows[0]):
            counts = f"{len(cells)} numbers, but the first row has {len(rows[0])}"
            raise InputError(f"{name}, line {line}: {counts}")
    # pandas numbers the columns; above weights that sum to 1, that row can be nothing else.
    numbered = rows[0] == list(range(len(rows[0]))) and len(rows[0]) > 2
    return np.array(rows[1:] if numbered and abs(sum(map(sum, rows[1:])) - 1) < 1e-6 else rows)


def _unbracketed(text: str) -> str:
    """One row a line, from an array that may be pasted from Python or MATLAB."""
    if re.match(r"\s*\[\s*\[", text):
        return "\n".join(row.replace("\n", " ") for row in re.findall(r"\[([^][]*)\]", text))
    if text.lstrip().startswith("["):
        return re.sub(r"[];]", "\n", text.replace("[", ""))
    return text


def _weight(cell: str, notation: Notation, place: str) -> float:
    if (weight := notation.value(cell)) is not None:
        return weight
    doubt = "has a doubtful decimal mark: save with decimal points and no thousands separators"
    fault = doubt if is_number(cell) else "is not a number"
    raise InputError(f"{place}: {cell.strip()[:30]!r} {fault}")


def _check_side(side: int, name: str) -> None:
    if side > MAX_PSF_SIDE:
        raise InputError(f"{name} is {side} pixels wide; the limit is {MAX_PSF_SIDE}")
