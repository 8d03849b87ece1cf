"""Rows and cells of delimited text, and the many ways to spell a number."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

from deblur.errors import InputError
from deblur.files.tables.limits import check_shape
from deblur.files.text import find_delimiter, to_number

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "?", "-", "."}
TRUTH = {"true": 1.0, "false": 0.0}
_SPACED_CELL = re.compile(r""""([^"]*)"|'([^']*)'(?!\S)|(\S+)""")
_SPACED_THOUSANDS = re.compile(r"[-+−]?\d{1,3}([ '’\xa0\u202f]\d{3})+([.,]\d*)?")
_COMMA_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_POINT_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?")


class Row(NamedTuple):
    """`number` counts from the top of the file, as a spreadsheet does."""

    number: int
    cells: list[str]


def split_rows(text: str, name: str) -> tuple[str | None, Iterator[Row]]:
    """The delimiter, which is None for spaces, and the rows that are not blank."""
    check_shape(name, text.count("\n") - 1, 0, 0)
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=([^"])"?\s*', lines[0], re.IGNORECASE):
        delimiter: str | None = declared[1]
        lines[0] = ""
    else:
        # The end of a file is all table, whatever stands at its top.
        last = islice((line for line in reversed(lines) if line.strip()), 50)
        delimiter = find_delimiter([line[:10_000] for line in last if not line.startswith("#")])
    return delimiter, _split(lines, delimiter, name)


def _split(lines: list[str], delimiter: str | None, name: str) -> Iterator[Row]:
    if delimiter is None:
        for number, line in enumerate(lines, 1):
            quoted = '"' in line or "'" in line
            cells = ["".join(c) for c in _SPACED_CELL.findall(line)] if quoted else line.split()
            if cells:
                yield Row(number, cells)
        return
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            if any(map(str.strip, cells)):
                yield Row(number, cells)
    except csv.Error:
        raise InputError(f"{name}, row {number + 1}: a cell never ends; is a quote open?") from None


def plain_name(cell: str) -> str:
    """A name in one Unicode form, without quotes or runs of spaces."""
    name = " ".join(unicodedata.normalize("NFC", cell).split())
    return name[1:-1] if len(name) > 2 and name[0] == name[-1] == "'" else name


def is_comment(row: Row) -> bool:
    return row.cells[0].startswith(("# ", "##", "```")) or (
        row.cells[0].startswith("#") and filled_width(row.cells[1:]) == 0
    )


def filled_width(cells: list[str]) -> int:
    return next((i for i in range(len(cells), 0, -1) if cells[i - 1].strip()), 0)


def decimal_mark(body: list[Row], delimiter: str | None) -> str | None:
    """The mark that the numbers prove, since 1,234 alone may be about one or about a thousand."""
    marked = [cell.strip() for row in body for cell in row.cells[:1000] if "," in cell]
    marked = [cell for cell in marked if is_number(cell)]
    if not marked:
        return None
    for cell in chain(marked, (cell for row in body for cell in row.cells[:1000])):
        point, comma = cell_value(cell, "."), cell_value(cell, ",")
        if (point is None) != (comma is None):
            return "." if comma is None else ","
    return "," if delimiter == ";" else None


def cell_value(cell: str, mark: str | None) -> float | None:
    """The number in `cell`, for a table with this decimal mark."""
    cell = cell.strip()
    if _SPACED_THOUSANDS.fullmatch(cell):
        cell = re.sub(r"[ '’\xa0\u202f]", "", cell)
    if mark == "," and "." in cell:
        if not _POINT_THOUSANDS.fullmatch(cell):
            return None
        cell = cell.replace(".", "")
    elif mark != "," and _COMMA_THOUSANDS.fullmatch(cell):
        if mark is None:
            return None
        cell = cell.replace(",", "")
    try:
        return to_number(cell, decimal_comma=mark != ".")
    except ValueError:
        return TRUTH.get(cell.casefold())


def is_number(cell: str) -> bool:
    value = cell_value(cell, ".")
    value = cell_value(cell, ",") if value is None else value
    return value is not None and not math.isnan(value)


def is_word(cell: str) -> bool:
    return not is_number(cell) and cell.strip().casefold() not in MISSING
