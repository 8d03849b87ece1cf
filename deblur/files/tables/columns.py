"""From the cells of a sheet to numbers: categories are encoded, and what is no data is left out."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.files.tables.limits import check_shape
from deblur.files.tables.numbers import MISSING, is_number

_IDENTIFIER = re.compile(r"(?i:(.*[\W_])?id|id[\W_].*)|.*[a-z]I[dD]")
_COUNTER = re.compile(
    r"obs(ervation)?|index|idx|row(names?)?|case|record|serial|no\.?|nr|num(ber)?|#|unnamed: ?0",
    re.IGNORECASE,
)
_AMOUNT_SIGNS = "$€£¥% "
_LEAST_COUNTED = 10
_MOST_DENSE_CELLS = 2_000_000
_MOST_LISTED = 30


@dataclass
class Fault:
    """The first bad cell of its kind in a column, and how many there are."""

    row: int
    text: str
    count: int = 0


@dataclass
class Columns:
    """Columns go by their place in the file. A number that is missing or unreadable is NaN."""

    source: str
    names: list[str]
    row_numbers: Array
    numeric: list[int]
    numbers: Array
    texts: dict[int, list[str]]
    missing: dict[int, Fault]
    unreadable: dict[int, Fault]
    notes: list[str] = field(default_factory=list)

    def leave_out_labels(self, kept: set[int], target: int | None) -> None:
        """Names, identifiers and empty columns, but for those that must be `kept`."""
        reasons = {c: self._why_text_is_no_data(c) for c in self.texts if c != target}
        for place, column in enumerate(self.numeric):
            if column != target and column not in kept:
                reasons[column] = self._why_numbers_are_no_data(place, column)
        gone = {column: why for column, why in reasons.items() if why and column not in kept}
        for why in dict.fromkeys(gone.values()):
            names = listed([f"'{self.names[c]}'" for c in sorted(gone) if gone[c] == why])
            self.notes.append(f"left out as {why}: {names}")
        for column in gone:
            for known in (self.texts, self.missing, self.unreadable):
                known.pop(column, None)
        places = [place for place, column in enumerate(self.numeric) if column not in gone]
        if len(places) < len(self.numeric):
            self.numeric, self.numbers = [self.numeric[p] for p in places], self.numbers[:, places]

    def complete_rows(self, *, drop_incomplete: bool) -> Array:
        """Which rows have every value. One refusal names every column that stands in the way."""
        faults = [*self.unreadable.items(), *(() if drop_incomplete else self.missing.items())]
        if faults:
            hints = ["--ignore leaves out a column"]
            if self.missing and not drop_incomplete:
                hints.insert(0, "--drop-incomplete leaves out the rows with an empty cell")
            places = [
                f"row {fault.row}, column '{self.names[column]}': {fault.text}"
                + f" (and {fault.count - 1:,} more)" * (fault.count > 1)
                for column, fault in sorted(faults, key=lambda each: each[0])
            ]
            raise InputError(f"{self.source}, {listed(places, '; ')}. {', and '.join(hints)}")
        complete = np.ones(len(self.row_numbers), bool)
        if self.missing:
            complete &= ~np.isnan(self.numbers).any(1)
        for cells in self.texts.values():
            complete &= np.array(cells, object) != ""
        return complete

    def predictors(self, target: int | None, rows: Array) -> tuple[Any, list[str]]:
        """The matrix and its names. A category's first level is the baseline of the others."""
        places = [place for place, column in enumerate(self.numeric) if column != target]
        # A target at the end is cut off without a copy.
        is_leading = places == list(range(len(places)))
        matrix = self.numbers[:, : len(places)] if is_leading else self.numbers[:, places]
        blocks: list[Any] = [matrix if rows.all() else matrix[rows]]
        named = [(self.numeric[place], self.names[self.numeric[place]]) for place in places]
        baselines = []
        for column in sorted(self.texts.keys() - {target}):
            levels, codes = _levels(np.array(self.texts[column], object)[rows])
            blocks.append(sparse.eye_array(len(levels), format="csr")[codes][:, 1:])
            named += [(column, f"{self.names[column]}={level}") for level in levels[1:]]
            baselines.append(f"'{self.names[column]}' against {levels[0]}")
        if not baselines:
            return blocks[0], [name for _, name in named]
        self.notes.append(f"categories get a column for each other level: {listed(baselines)}")
        count, order = len(blocks[0]), np.argsort([column for column, _ in named], kind="stable")
        check_shape(self.source, count, len(named), 0)
        if count * (len(named) - len(places)) > _MOST_DENSE_CELLS:
            whole = sparse.hstack([sparse.csc_array(block) for block in blocks], format="csc")
        else:
            whole = np.hstack([blocks[0], *(block.toarray() for block in blocks[1:])])
        return whole[:, order], [named[place][1] for place in order]

    def _why_text_is_no_data(self, column: int) -> str | None:
        counts = Counter(cell.casefold() for cell in self.texts[column] if cell)
        if counts and all(is_number(cell.strip(_AMOUNT_SIGNS)) for cell in counts):
            place = next(i for i, cell in enumerate(self.texts[column]) if cell)
            fault = f"'{self.texts[column][place][:40]}' is not a number; save it without its sign"
            self.unreadable[column] = Fault(int(self.row_numbers[place]), fault, counts.total())
            return None
        alone = sum(count == 1 for count in counts.values())
        is_unique = 2 * alone > counts.total() or _IDENTIFIER.fullmatch(self.names[column])
        return "names or identifiers (--keep uses one)" if is_unique else None

    def _why_numbers_are_no_data(self, place: int, column: int) -> str | None:
        name, values = self.names[column], self.numbers[:, place]
        if column in self.missing and self.missing[column].count == len(values):
            return "empty"
        is_named = _IDENTIFIER.fullmatch(name)
        if not (is_named or _COUNTER.fullmatch(name) or column == 0):
            return None
        is_whole = not (values % 1 > 0).any()
        is_rising = is_whole and len(values) > 2 and (np.diff(values) > 0).all()
        if (is_named and is_whole) or (is_rising and _COUNTER.fullmatch(name)):
            return "row counters or identifiers (--keep uses one)"
        if is_rising and len(values) >= _LEAST_COUNTED and values[-1] <= len(values):
            self.notes.append(f"'{name}' counts the rows: if it is no predictor, --ignore it")
        return None


def listed(items: list[str], between: str = ", ") -> str:
    rest = [f"and {len(items) - _MOST_LISTED:,} more"] if len(items) > _MOST_LISTED else []
    return between.join(items[:_MOST_LISTED] + rest)


def text_value(cell: str) -> str:
    """A category or a label, which is empty if it is missing. A dash may be a class."""
    cell = cell.strip()
    return "" if cell != "-" and cell.casefold() in MISSING else cell


def _levels(cells: Array) -> tuple[list[str], Array]:
    """The levels in order, whatever their letter case or Unicode form, and each cell's."""
    keys = {cell: unicodedata.normalize("NFKC", cell).casefold() for cell in dict.fromkeys(cells)}
    spellings = {key: cell for cell, key in reversed(keys.items())}
    places = {key: place for place, key in enumerate(sorted(spellings))}
    return [spellings[key] for key in places], np.array([places[keys[cell]] for cell in cells])
