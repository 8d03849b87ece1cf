"""The rows of a delimited table, read into columns of numbers and of text."""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.files.tables.cells import Row
from deblur.files.tables.columns import Columns, Fault, listed, text_value
from deblur.files.tables.numbers import MISSING, TRUTH, Notation, is_number, is_word

_LONGEST_LABEL = 60
_SUMMARY = re.compile(
    r"\W*((grand |sub)?totals?|totale|totaal|sum|summe|gesamt|mean|average|avg|median|"
    r"min(imum)?|max(imum)?|st(an)?d(ard)?\.? ?(dev(iation)?)?|count)\W*",
    re.IGNORECASE,
)
_MOST_SUMMARIES = 8
_LEAST_SUMMED = 5


@dataclass
class Sheet:
    """A table's header, if it has one, and its rows, which can be walked once."""

    name: str
    header: list[str] | None
    width: int
    rows: Iterator[Row]
    #: The first rows, from which the kind of each column is told.
    sample: list[Row]
    notation: Notation
    notes: list[str] = field(default_factory=list)

    def holds_text(self, column: int) -> bool:
        rows = self.sample[:: len(self.sample) // 200 + 1]
        cells = [row.cells[column] for row in rows if column < len(row.cells)]
        try:
            np.array(cells, dtype=float)
        except ValueError:
            cells = [row.cells[column] for row in self.sample if column < len(row.cells)]
            cells = [cell for cell in cells if text_value(cell)][:500]
            return 2 * sum(map(is_word, cells)) > len(cells)
        return False

    def read(self, numeric: list[int], textual: list[int], names: list[str]) -> Columns:
        values = bytearray()
        row_numbers: list[int] = []
        texts: dict[int, list[str]] = {column: [] for column in textual}
        found = Columns(self.name, names, np.empty(0), numeric, np.empty(0), texts, {}, {})
        for row in self._without_summaries(numeric, values, row_numbers):
            cells = self._fitted(row, names)
            row_numbers.append(row.number)
            numbers = self._numbers(cells, numeric)
            for place in np.flatnonzero(~np.isfinite(numbers)):
                self._record(found, row.number, numeric[place], cells[numeric[place]].strip())
            values += numbers.tobytes()
            for column, column_texts in texts.items():
                column_texts.append(text_value(cells[column]))
                if not column_texts[-1]:
                    self._record(found, row.number, column, cells[column].strip())
        found.row_numbers = np.array(row_numbers)
        found.numbers = np.frombuffer(values).reshape(len(row_numbers), len(numeric))
        return found

    def as_labels(self, cells: list[str]) -> Array:
        """Numbers if all are, so that 1 and 1.0 are one class; else text, in one letter case."""
        spellings: dict[str, str] = {}
        for cell in dict.fromkeys(cells):
            spellings.setdefault(cell.casefold(), cell[:_LONGEST_LABEL])
        numbers = {key: self.notation.value(key) for key in spellings if key not in TRUTH}
        is_numeric = len(numbers) == len(spellings) and None not in numbers.values()
        return np.array([(numbers if is_numeric else spellings)[c.casefold()] for c in cells])

    def _without_summaries(
        self, numeric: list[int], values: bytearray, read: list[int]
    ) -> Iterator[Row]:
        """The rows, but for totals and the like at the end. `values` are those `read` so far."""
        last: deque[Row] = deque()
        seen = set()
        for row in self.rows:
            last.append(row)
            if len(last) > _MOST_SUMMARIES:
                if _SUMMARY.fullmatch(label := _label(last[0])):
                    seen.add(label)
                yield last.popleft()
        labels, summaries = [*map(_label, last)], []
        # A word that also stands further up is a category, such as a grade of "average".
        while len(last) > 2 and _SUMMARY.fullmatch(label := labels.pop()):
            if label in seen or label in labels:
                break
            summaries.append(last.pop().number)
        final = last.pop()
        yield from last
        if self._is_total(final, numeric, values, len(read)):
            summaries.append(final.number)
        else:
            yield final
        if summaries:
            rows = f"row{'s' * (len(summaries) > 1)} {listed([*map(str, sorted(summaries))])}"
            self.notes.append(f"left out as totals or other summaries of the rest: {rows}")

    def _is_total(self, row: Row, numeric: list[int], values: bytearray, count: int) -> bool:
        """Whether most of the numbers of `row`, and at least two, are their columns' sums."""
        if count < _LEAST_SUMMED or len(row.cells) < self.width:
            return False
        above = np.frombuffer(values).reshape(count, len(numeric))
        numbers = self._numbers(row.cells, numeric)
        places = np.flatnonzero(np.abs(numbers) > 0)[:100]
        above = np.nan_to_num(above[:, places], posinf=0, neginf=0)
        is_sum = np.isclose(numbers[places], above.sum(0), 1e-3, 0)
        is_sum &= np.count_nonzero(above, axis=0) >= _LEAST_SUMMED
        return bool(is_sum.sum() >= max(2, len(places) / 2))

    def _fitted(self, row: Row, names: list[str]) -> list[str]:
        if len(row.cells) > self.width and any(map(str.strip, row.cells[self.width :])):
            raise InputError(
                f"{self.name}, row {row.number}: {len(row.cells)} cells, "
                f"but the table has {self.width} columns"
            )
        if len(row.cells) < self.width:
            raise InputError(
                f"{self.name}, row {row.number}: it ends before column '{names[len(row.cells)]}'"
            )
        return row.cells

    def _numbers(self, cells: list[str], numeric: list[int]) -> Array:
        picked = [cells[column] for column in numeric]
        joined = "".join(picked)
        if "_" not in joined and ("." not in joined or self.notation.has_plain_points):
            try:
                return np.array(picked, dtype=float)
            except ValueError:
                pass  # The slow way knows more spellings.
        return np.array([self.notation.value(cell) for cell in picked], dtype=float)

    def _record(self, found: Columns, row: int, column: int, cell: str) -> None:
        faults = found.missing if cell.casefold() in MISSING else found.unreadable
        if column not in faults:
            faults[column] = Fault(row, self._fault(cell))
        faults[column].count += 1

    def _fault(self, cell: str) -> str:
        if cell.casefold() in MISSING:
            return f"the value is missing ('{cell}')" if cell else "the cell is empty"
        if not is_number(cell):
            return f"'{cell[:40]}' is not a number"
        if self.notation.value(cell) is None:
            return (
                f"the decimal mark of '{cell}' is in doubt; say which the file has with --decimal"
            )
        return f"'{cell}' is not finite"


def _label(row: Row) -> str:
    return next(filter(None, map(str.strip, row.cells)), "").casefold()
