"""A table of predictors and a target, from whichever kind of file holds it."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.files.tables import arrays
from deblur.files.tables.cells import plain_name
from deblur.files.tables.columns import listed
from deblur.files.tables.delimited import open_sheet
from deblur.files.tables.limits import MOST_BYTES
from deblur.files.tables.sheet import Sheet
from deblur.files.text import decode_text, input_name, read_bytes

# Sums of squares must neither overflow nor vanish.
_LARGEST = 1e100
_TEXT_TARGET = "{}: the target '{}' is text, not numbers: `solve logistic` predicts a class"


@dataclass(frozen=True)
class Table:
    """`predictors` is dense or sparse. `target` holds numbers, or the text of labels."""

    predictors: Any
    names: list[str]
    target: Array
    target_name: str
    notes: tuple[str, ...] = ()
    #: Of two tables that are stacked, the number of rows in the first.
    first_rows: int | None = None


@dataclass(frozen=True)
class Selection:
    """Columns go by name, or by number from 1; −1 is the last, and the default target."""

    target: str | None = None
    ignore: Sequence[str] = ()
    #: Whether the first row of text holds names. None: tell from the cells.
    header: bool | None = None
    #: Whether the target may be text.
    labels: bool = False
    #: Columns to use even if they look like names or identifiers.
    keep: Sequence[str] = ()
    drop_incomplete: bool = False
    #: The decimal mark. None: tell from the numbers.
    mark: str | None = None


def read_table(path: Path, selection: Selection) -> Table:
    """Read CSV, .npy, .npz or Matrix Market, known by content. The target may name a file."""
    name = input_name(path)
    notes: list[str] = []
    source = _open(path, selection, notes)
    target, target_name, names = None, "", None
    if isinstance(source, dict):
        source, target, target_name, names = arrays.unpack(source, name, selection.target)
    if isinstance(source, Sheet):
        names, width = source.header, source.width
    else:
        source, names = arrays.as_matrix(source, names, name)
        width = source.shape[1]
    given, names = names, _completed(names or [""] * width)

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
    forced = {i for each in selection.keep for i in _find_all(each, names, name)}
    if given and not given[0] and 0 not in left_out | forced:
        left_out.add(0)
        notes.append("the first column has no name, so it is taken for row labels and left out")
    kept = [i for i in range(width) if i not in left_out]
    if isinstance(source, Sheet):
        table, rows = _from_sheet(source, names, kept, column, forced, selection)
    else:
        own = np.empty(0) if column is None else arrays.as_vector(source[:, [column]], "")
        matrix = source if len(kept) == width else source[:, kept]
        table, rows = (
            Table(matrix, [names[i] for i in kept], own, ""),
            np.ones(source.shape[0], bool),
        )
    if not table.names:
        raise InputError(
            "; ".join([f"{name} has no column of predictors beside the target", *table.notes])
        )
    if target_file:
        target = _read_target(target_file, selection, len(rows), notes)
    if target is not None and len(target) != len(rows):
        raise InputError(
            f"{name} has {len(rows):,} rows, but the target '{target_name}' "
            f"has {len(target):,} values"
        )
    target = table.target if target is None else target[rows]
    table = replace(table, target=target, target_name=target_name, notes=(*notes, *table.notes))
    if selection.drop_incomplete:
        table = _complete(table, len(rows), name)
    _check(table, name, selection.labels)
    return table


def stacked(first: Table, second: Table) -> Table:
    """The rows of two tables that have the same columns, in any order."""
    ours, theirs = Counter(first.names), Counter(second.names)
    if odd := list((ours - theirs) + (theirs - ours)):
        raise InputError(f"the two tables need the same columns, but only one has {_some(odd)}")
    below = second.predictors
    if first.names != second.names:
        places = {name: place for place, name in enumerate(second.names)}
        below = below[:, [places[name] for name in first.names]]
    both = [first.predictors, below]
    matrix = (
        sparse.vstack(both, format="csc") if any(map(sparse.issparse, both)) else np.vstack(both)
    )
    target, notes = (
        np.append(first.target, second.target),
        dict.fromkeys(first.notes + second.notes),
    )
    return Table(matrix, first.names, target, first.target_name, tuple(notes), len(first.target))


def _open(path: Path, selection: Selection, notes: list[str]) -> Any:
    """A sheet, a matrix, or the arrays of an archive."""
    name, data = input_name(path), read_bytes(path, MOST_BYTES)
    if data.startswith(b"\x93NUMPY"):
        return arrays.read_npy(data, name)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return arrays.read_npz(data, name)
    text = decode_text(data, name, notes)
    del data
    if re.match(r"\s*%+MatrixMarket", text, re.IGNORECASE):
        return arrays.read_matrix_market(text, name)
    return open_sheet(
        text, name, header=selection.header, wanted=selection.target, mark=selection.mark
    )


def _read_target(path: Path, selection: Selection, rows: int, notes: list[str]) -> Array:
    source = _open(path, Selection(mark=selection.mark), notes)
    if isinstance(source, dict) and len(source) == 1:
        (source,) = source.values()
    if isinstance(source, dict):
        raise InputError(f"{path} holds {len(source)} arrays, but a target is one column")
    if not isinstance(source, Sheet):
        return arrays.as_vector(source, str(path))
    header = source.header or [""] * source.width
    if source.width > 1 + (bool(source.header) and not header[0]):
        raise InputError(f"{path} has {source.width} columns, but a target is one column")
    column, names = source.width - 1, _completed(header)
    table, complete = _from_sheet(source, names, [], column, set(), selection)
    notes += source.notes
    # The rows that are missing keep their places, to be dropped with their predictors.
    target = np.full(
        len(complete), "" if table.target.dtype.kind == "U" else np.nan, table.target.dtype
    )
    target[complete] = table.target
    # Only the count tells a name from the labels under it.
    is_named = selection.labels and len(target) == rows + 1 and target[0] not in target[1:]
    return target[1:] if is_named else target


def _completed(names: list[str]) -> list[str]:
    return [name or f"x{number}" for number, name in enumerate(names, 1)]


def _some(names: list[str]) -> str:
    return ", ".join(names[:12]) + ", …" * (len(names) > 12)


def _find(wanted: str, names: list[str], source: str) -> int:
    key = plain_name(wanted)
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


def _from_sheet(
    sheet: Sheet,
    names: list[str],
    kept: list[int],
    column: int | None,
    forced: set[int],
    selection: Selection,
) -> tuple[Table, Array]:
    """The columns `kept` with the target `column`, and which of the sheet's rows they hold."""
    textual = {i for i in kept if sheet.holds_text(i)}
    numeric = [i for i in kept if i not in textual]
    if column is not None and selection.labels:
        textual.add(column)
    elif column is not None:
        if sheet.holds_text(column):
            raise InputError(_TEXT_TARGET.format(sheet.name, names[column]))
        numeric.append(column)
    found = sheet.read(numeric, sorted(textual), names)
    found.leave_out_labels(forced, column)
    rows = found.complete_rows(drop_incomplete=selection.drop_incomplete)
    if not rows.any():
        gaps = listed([f"'{names[c]}' ({fault.count:,})" for c, fault in found.missing.items()])
        raise InputError(f"{sheet.name} has no complete row: the empty cells are in {gaps}")
    matrix, encoded = found.predictors(column, rows)
    if column in textual:
        target = sheet.as_labels(list(compress(found.texts[column], rows)))
    else:
        target = np.empty(0) if column is None else found.numbers[rows, -1]
    return Table(matrix, encoded, target, "", (*sheet.notes, *found.notes)), rows


def _complete(table: Table, count: int, name: str) -> Table:
    """Without the rows that lack a value, and with a note if fewer than `count` are left."""
    x, y = table.predictors, table.target
    with np.errstate(all="ignore"):
        gaps = np.isnan(abs(x) @ np.ones(x.shape[1]))
    rows = np.flatnonzero(~gaps & (y != "" if y.dtype.kind == "U" else ~np.isnan(y)))
    if not len(rows):
        raise InputError(f"{name} has no complete row")
    if len(rows) == count:
        return table
    note = f"left out for an empty cell: {count - len(rows):,} of {count:,} rows"
    return replace(table, predictors=x[rows], target=y[rows], notes=(*table.notes, note))


def _check(table: Table, name: str, labels: bool) -> None:
    _check_sizes(table.predictors, table.names, name)
    if table.target.dtype.kind == "f":
        _check_sizes(table.target[:, None], [table.target_name], name)
    elif not labels:
        raise InputError(_TEXT_TARGET.format(name, table.target_name))


def _check_sizes(matrix: Any, names: list[str], name: str) -> None:
    top, bottom = matrix.max(axis=0), matrix.min(axis=0)
    if sparse.issparse(matrix):
        top, bottom = top.toarray(), bottom.toarray()
    sizes = np.maximum(top, -bottom).ravel()
    faults = []
    for column in np.flatnonzero(~(sizes <= _LARGEST) | ((sizes > 0) & (sizes < 1 / _LARGEST))):
        values = arrays.as_vector(matrix[:, [column]], name)
        row = int(np.abs(values).argmax())
        fault = "is outside the limits 1e-100 and 1e100: change its unit"
        fault = fault if np.isfinite(values[row]) else "is not a finite number"
        faults.append(f"row {row + 1}, column '{names[column]}': {values[row]:g} {fault}")
    if faults:
        hint = ". --drop-incomplete leaves out the rows with NaN" * bool(np.isnan(sizes).any())
        raise InputError(f"{name}, {listed(faults, '; ')}{hint}")
