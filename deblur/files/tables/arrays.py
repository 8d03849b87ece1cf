"""Matrices in NumPy's files and in Matrix Market's, with their sizes checked from the header."""

import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
from scipy import sparse

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.files.tables.cells import plain_name
from deblur.files.tables.columns import listed
from deblur.files.tables.limits import MOST_BYTES, MOST_VALUES, check_shape

_PAIRS = (("x", "y"), ("a", "b"), ("data", "target"), ("arr_0", "arr_1"))
_BANNER = re.compile(
    r"\s*%+MatrixMarket\s+matrix\s+(coordinate|array)\s+(real|double|integer|pattern)\s+"
    r"(general|symmetric|skew-symmetric)\s*?\n(?:[ \t]*+(?:%.*)?\n)*+(.*)",
    re.IGNORECASE,
)


@contextmanager
def _refusing_damage(name: str, kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception:  # NumPy and zipfile raise a dozen kinds, from their tokeniser's to zlib's.
        raise InputError(f"{name} is a damaged or truncated {kind} file") from None


def read_npy(data: bytes, name: str) -> Array:
    with _refusing_damage(name, ".npy"):
        return _read_array(io.BytesIO(data), name)


def _read_array(file: IO[bytes], name: str) -> Array:
    npy = np.lib.format
    is_first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InputError(f"{name} holds Python objects, which are unsafe to load: save numbers")
    if math.prod(shape) > MOST_VALUES or math.prod(shape) * dtype.itemsize > MOST_BYTES:
        raise InputError(f"{name} is over the limit of {MOST_VALUES:,} values")
    file.seek(0)
    return npy.read_array(file)


def read_npz(data: bytes, name: str) -> dict[str, Any]:
    """The arrays by their keys. What `scipy.sparse.save_npz` wrote is joined under the key X."""
    with _refusing_damage(name, ".npz"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise InputError(f"{name} is an archive with no arrays: save a spreadsheet as CSV")
        if sum(member.file_size for member in members) > 2 * MOST_BYTES:
            raise InputError(f"{name} is over the limit of {2 * MOST_BYTES // 10**6} MB unpacked")
        arrays = {m.filename[:-4]: _read_array(archive.open(m), name) for m in members}
        if not {"format", "shape", "data"} <= arrays.keys():
            return arrays
        rows, columns = arrays["shape"].tolist()
        check_shape(name, rows, columns, arrays["data"].size)
        matrix = sparse.load_npz(io.BytesIO(data))
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        return {"X": sparse.csc_array(matrix)}


def read_matrix_market(text: str, name: str) -> Any:
    """A sparse or dense real matrix. SciPy's reader would take `1,5` for 1 without a word."""
    banner = _BANNER.match(text)
    if not banner:
        raise InputError(f"{name}, line 1: only real Matrix Market matrices can be read")
    layout, kind, symmetry = (word.lower() for word in banner.groups()[:3])
    first_line = text.count("\n", 0, banner.end()) + 1
    sizes, is_sparse = banner[4].split(), layout == "coordinate"
    if len(sizes) != 2 + is_sparse or not all(s.isdecimal() and len(s) < 19 for s in sizes):
        raise InputError(f"{name}, line {first_line}: expected the matrix's {2 + is_sparse} sizes")
    rows, columns, *stored = map(int, sizes)
    count = stored[0] if is_sparse else rows * columns
    check_shape(name, rows, columns, count)
    mirror = {"general": 0, "symmetric": 1, "skew-symmetric": -1}[symmetry]
    if mirror and rows != columns:
        raise InputError(f"{name} is called {symmetry}, but is {rows} × {columns}")
    if mirror and not is_sparse:
        count = rows * (rows + mirror) // 2
    width = 1 if not is_sparse else 2 if kind == "pattern" else 3
    entries = _read_entries(text[banner.end() :].split("\n"), width, name, first_line)
    if len(entries) != count:
        raise InputError(f"{name} promises {count:,} entries but has {len(entries):,}")

    if is_sparse:
        places = entries[:, :2] - 1
        inside = ((places >= 0) & (places < (rows, columns)) & (places % 1 == 0)).all(axis=1)
        if not inside.all():
            raise InputError(f"{name}: entry {inside.argmin() + 1} is outside {rows} × {columns}")
        values = entries[:, 2] if width == 3 else np.ones(count)
        matrix = sparse.csc_array((values, tuple(places.T.astype(np.int32))), (rows, columns))
    elif mirror:
        matrix = np.zeros((rows, rows))
        matrix.T[np.triu_indices(rows, int(mirror < 0))] = entries[:, 0]
    else:
        return entries.reshape(columns, rows).T
    return (
        matrix + mirror * (matrix.T - sparse.diags_array(matrix.diagonal())) if mirror else matrix
    )


def _read_entries(lines: list[str], width: int, name: str, first_line: int) -> Array:
    def parse(some: list[str]) -> Array | None:
        try:
            with warnings.catch_warnings(action="ignore"):
                entries = np.loadtxt(some, comments="%", ndmin=2)
        except ValueError:
            return None
        fits = not entries.size or (entries.shape[1] == width and np.isfinite(entries).all())
        return entries.reshape(-1, width) if fits else None

    if (entries := parse(lines)) is not None:
        return entries
    low, high = 0, len(lines)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if parse(lines[low:middle]) is None else (middle, high)
    raise InputError(
        f"{name}, line {first_line + low}: expected {width} finite number{'s' * (width > 1)}, "
        f"not '{lines[low].strip()[:40]}'"
    )


def unpack(
    arrays: dict[str, Any], name: str, wanted: str | None
) -> tuple[Any, Array | None, str, list[str] | None]:
    """An archive's matrix, its target and that one's key, and the columns' names."""
    keys = {key.casefold(): key for key in arrays}
    given = next((arrays.pop(keys.pop(k)) for k in ("names", "feature_names") if k in keys), None)
    names = None if given is None else [plain_name(str(each)) for each in given.ravel()]
    if len(arrays) == 1:
        return next(iter(arrays.values())), None, "", names
    wide = [key for key, array in arrays.items() if array.ndim == 2 and array.shape[1] > 1]
    pairs = [(keys[x], keys[y]) for x, y in _PAIRS if x in keys and y in keys]
    if wanted and wanted.casefold() in keys:
        y = keys[wanted.casefold()]
        pairs = [(x, y) for x in [x for x, _ in pairs] or wide[: len(wide) == 1] if x != y]
    elif len(arrays) == 2 and len(wide) == 1:
        pairs = [(wide[0], key) for key in arrays if key != wide[0]]
    if not pairs:
        raise InputError(f"{name} must hold arrays X and y, but has: {listed(list(arrays))}")
    x, y = pairs[0]
    if wanted and wanted.casefold() not in keys:
        return arrays[x], None, "", names
    return arrays[x], as_vector(arrays[y], f"{name}: {y}"), y, names


def as_matrix(array: Any, names: list[str] | None, name: str) -> tuple[Any, list[str] | None]:
    fields = array.dtype.names
    if fields and array.ndim == 1 and all(array.dtype[f].kind in "biuf" for f in fields):
        array, names = np.column_stack([array[f] for f in fields]), list(fields)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} holds {array.dtype.name} values, not real numbers")
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2 or 0 in array.shape:
        raise InputError(f"{name} has shape {array.shape}, but a table has rows and columns")
    check_shape(name, array.shape[0], array.shape[1], array.size)
    if names and len(names) != array.shape[1]:
        raise InputError(f"{name} has {len(names)} names for {array.shape[1]} columns")
    with np.errstate(all="ignore"):
        return array.astype(float, copy=False), names


def as_vector(array: Any, name: str) -> Array:
    if array.ndim not in (1, 2) or (array.ndim == 2 and 1 not in array.shape):
        raise InputError(f"{name} has shape {array.shape}, but a target is one column")
    vector = (array.toarray() if sparse.issparse(array) else array).ravel()
    if vector.dtype.kind == "S":
        return np.char.decode(vector, errors="replace")
    return vector if vector.dtype.kind == "U" else as_matrix(vector, None, name)[0][:, 0]
