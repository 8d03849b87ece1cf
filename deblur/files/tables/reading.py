"""A table of predictors and a target, from whichever kind of file holds it."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.files.tables.arrays import read_matrix_market, read_npy, read_npz
from deblur.files.tables.delimited import Sheet, open_sheet
from deblur.files.tables.limits import MOST_BYTES, check_shape, read_unpacked
from deblur.files.text import decode_text, input_name

_PAIRS = (("x", "y"), ("a", "b"), ("data", "target"), ("arr_0", "arr_1"))
# Sums of squares must neither overflow nor vanish.
_LARGEST = 1e100


@dataclass(frozen=True)
class Table:
    """`predictors` is dense or sparse. `target` holds numbers, or the text of labels."""

    predictors: Any
    names: list[str]
    target: Array
    target_name: str
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Selection:
    """Columns go by name, or by number from 1; −1 is the last, and the default target."""

    target: str | None = None
    ignore: Sequence[str] = ()
    #: Whether the first row of text holds names. None: tell from the cells.
    header: bool | None = None
    #: Whether the target may be text.
    labels: bool = False


def read_table(path: Path, selection: Selection) -> Table:
    """Read CSV, .npy, .npz or Matrix Market, known by content. The target may name a file."""
    name = input_name(path)
    source = _open(path, selection.header, selection.target)
    target, target_name, names = None, "", None
    if isinstance(source, dict):
        source, target, target_name, names = _unpack(source, name, selection.target)
    if isinstance(source, Sheet):
        names, width = source.header, source.width
    else:
        source, names = _as_matrix(source, names, name)
        width = source.shape[1]
    given, names = names, _completed(names or [""] * width)

    notes = list(source.notes) if isinstance(source, Sheet) else []
    column, target_file = None, None
    if selection.target and selection.target not in names and os.path.isfile(selection.target):
        target_file = Path(selection.target)
        target_name = target_file.stem
    elif target is None:
        column = _find(selection.target, names, name) if selection.target else width - 1
        target_name = names[column]
        if selection.target is None:
            notes.append(f"the target is the last column, '{target_name}': --target picks another")
    left_out = {column, *(i for each in selection.ignore for i in _find_all(each, names, name))}
    if given and not given[0] and 0 not in left_out:
        left_out.add(0)
        notes.append("the first column has no name, so it is taken for row labels and left out")
    kept = [i for i in range(width) if i not in left_out]
    if not kept:
        raise InputError(f"{name} has no column of predictors beside the target")

    predictors, own = _take(source, kept, column, names, selection.labels)
    if target_file:
        target = _read_target(target_file, selection.labels, predictors.shape[0])
    target = own if target is None else target
    table = Table(predictors, [names[i] for i in kept], target, target_name, tuple(notes))
    _check(table, name, selection.labels)
    return table


def _open(path: Path, header: bool | None, wanted: str | None) -> Any:
    """A sheet, a matrix, or the arrays of an archive."""
    name, data = input_name(path), read_unpacked(path, MOST_BYTES)
    if data.startswith(b"\x93NUMPY"):
        return read_npy(data, name)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return read_npz(data, name)
    text = decode_text(data, name)
    del data
    if re.match(r"\s*%+MatrixMarket", text, re.IGNORECASE):
        return read_matrix_market(text, name)
    return open_sheet(text, name, header=header, wanted=wanted)


def _unpack(
    arrays: dict[str, Any], name: str, wanted: str | None
) -> tuple[Any, Array | None, str, list[str] | None]:
    """An archive's matrix, its target and that one's key, and the columns' names."""
    keys = {key.casefold(): key for key in arrays}
    listed = next((arrays.pop(keys.pop(k)) for k in ("names", "feature_names") if k in keys), None)
    names = None if listed is None else [str(each) for each in listed.ravel()]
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
        raise InputError(f"{name} must hold arrays X and y, but has: {_some(list(arrays))}")
    x, y = pairs[0]
    if wanted and wanted.casefold() not in keys:
        return arrays[x], None, "", names
    return arrays[x], _as_vector(arrays[y], f"{name}: {y}"), y, names


def _as_matrix(array: Any, names: list[str] | None, name: str) -> tuple[Any, list[str] | None]:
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


def _as_vector(array: Any, name: str) -> Array:
    if array.ndim not in (1, 2) or (array.ndim == 2 and 1 not in array.shape):
        raise InputError(f"{name} has shape {array.shape}, but a target is one column")
    vector = (array.toarray() if sparse.issparse(array) else array).ravel()
    if vector.dtype.kind == "S":
        return np.char.decode(vector, errors="replace")
    return vector if vector.dtype.kind == "U" else _as_matrix(vector, None, name)[0][:, 0]


def _read_target(path: Path, labels: bool, rows: int) -> Array:
    source = _open(path, None, None)
    if isinstance(source, dict) and len(source) == 1:
        (source,) = source.values()
    if isinstance(source, dict):
        raise InputError(f"{path} holds {len(source)} arrays, but a target is one column")
    if not isinstance(source, Sheet):
        return _as_vector(source, str(path))
    header = source.header or [""] * source.width
    if source.width > 1 + (bool(source.header) and not header[0]):
        raise InputError(f"{path} has {source.width} columns, but a target is one column")
    target = _take(source, [], source.width - 1, _completed(header), labels)[1]
    # Only the count tells a name from the labels under it.
    is_named = labels and len(target) == rows + 1 and target[0] not in target[1:]
    return target[1:] if is_named else target


def _completed(names: list[str]) -> list[str]:
    return [name or f"x{number}" for number, name in enumerate(names, 1)]


def _some(names: list[str]) -> str:
    return ", ".join(names[:12]) + ", …" * (len(names) > 12)


def _find(wanted: str, names: list[str], source: str) -> int:
    key = " ".join(wanted.split())
    for spelling in (str, str.casefold):
        found = [i for i, name in enumerate(names) if spelling(name) == spelling(key)]
        if len(found) > 1:
            raise InputError(f"{source} has {len(found)} columns called '{key}': give its number")
        if found:
            return found[0]
    if re.fullmatch(r"-?\d{1,9}", key):
        if not 1 <= abs(number := int(key)) <= len(names):
            raise InputError(f"{source} has no column {key}: they count from 1 to {len(names)}")
        return number - 1 if number > 0 else len(names) + number
    near = get_close_matches(key, names[:10_000], 1)
    hint = f"did you mean '{near[0]}'?" if near else f"it has {_some(names)}"
    raise InputError(f"{source} has no column '{key}': {hint}")


def _find_all(wanted: str, names: list[str], source: str) -> list[int]:
    """The columns in a list with commas, unless the commas are part of one name."""
    return [
        _find(each, names, source) for each in ([wanted] if wanted in names else wanted.split(","))
    ]


def _take(
    source: Any, kept: list[int], column: int | None, names: list[str], labels: bool
) -> tuple[Any, Array]:
    """The columns `kept`, and the column `column`, which is empty for None."""
    if not isinstance(source, Sheet):
        target = np.empty(0) if column is None else _as_vector(source[:, [column]], "")
        return source if len(kept) == len(names) else source[:, kept], target
    if labels or column is None:
        matrix, text = source.read(kept, column, names)
        return matrix, source.as_labels(text)
    matrix, _ = source.read([*kept, column], None, names)
    return matrix[:, :-1], matrix[:, -1].copy()


def _check(table: Table, name: str, labels: bool) -> None:
    rows = table.predictors.shape[0]
    if len(table.target) != rows:
        raise InputError(
            f"{name} has {rows:,} rows, but the target '{table.target_name}' "
            f"has {len(table.target):,} values"
        )
    _check_sizes(table.predictors, table.names, name)
    if table.target.dtype.kind == "f":
        _check_sizes(table.target[:, None], [table.target_name], name)
    elif not labels:
        raise InputError(f"{name}: the target '{table.target_name}' is text, not numbers")


def _check_sizes(matrix: Any, names: list[str], name: str) -> None:
    top, bottom = matrix.max(axis=0), matrix.min(axis=0)
    if sparse.issparse(matrix):
        top, bottom = top.toarray(), bottom.toarray()
    sizes = np.maximum(top, -bottom).ravel()
    for column in np.flatnonzero(~(sizes <= _LARGEST) | ((sizes > 0) & (sizes < 1 / _LARGEST))):
        values = _as_vector(matrix[:, [column]], name)
        row = int(np.abs(values).argmax())
        fault = "is outside the limits 1e-100 and 1e100: change its unit"
        fault = fault if np.isfinite(values[row]) else "is not a finite number"
        raise InputError(
            f"{name}, row {row + 1}, column '{names[column]}': {values[row]:g} {fault}"
        )
