"""Rows and cells of delimited text."""

import csv
import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from deblur.errors import InputError
from deblur.files.tables.limits import check_shape

_SPACED_CELL = re.compile(r""""([^"]*)"|'([^']*)'(?!\S)|(\S+)""")
_QUOTED = re.compile(r'"[^"]*"')
_COMMA_NUMBER = r"[-+−]?\d+(,\d+)?([eE][-+]?\d+)?"
_SPACED_COMMA_NUMBERS = re.compile(rf"\s*{_COMMA_NUMBER}(\s+{_COMMA_NUMBER})+\s*")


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


def find_delimiter(lines: Sequence[str]) -> str | None:
    """The tab, semicolon, bar or comma between the cells of most `lines`; None means spaces.

    Commas come last, since beside any other delimiter they are decimal commas.
    """
    sample = [_QUOTED.sub("", line) for line in lines[:200] if line.strip()]
    for delimiter in ";\t|,":
        if 2 * sum(delimiter in line.lstrip() for line in sample) > len(sample):
            spaced = delimiter == "," and all(map(_SPACED_COMMA_NUMBERS.fullmatch, sample))
            return None if spaced else delimiter
    return None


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
