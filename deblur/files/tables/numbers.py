"""The ways in which a table spells its numbers, and telling which one it uses."""

import math
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "?", "-", "."}
TRUTH = {"true": 1.0, "false": 0.0}

_OTHER = {".": ",", ",": "."}
_USUAL_MARK = {",": ".", ";": ","}
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,'’\s])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")
_AMBIGUOUS = re.compile(r"\s*[-+−]?[1-9]\d{0,2}([.,])\d{3}\s*")


class Notation(NamedTuple):
    """How to read numbers, where 1.250 or 1,250 may be about one or about a thousand."""

    #: The decimal marks that are allowed, the likelier first.
    marks: str = ".,"
    #: The marks with which such a number is refused.
    doubtful: str = ""
    note: str | None = None

    @property
    def has_plain_points(self) -> bool:
        """Whether float() reads a point as this notation does."""
        return self.marks[0] == "." and "." not in self.doubtful

    def plain(self, cell: str) -> str | None:
        """The number in `cell` as Python spells it, with all its digits."""
        if self.doubtful and (found := _AMBIGUOUS.fullmatch(cell)) and found[1] in self.doubtful:
            return None
        return next(filter(None, (_plain(cell, mark) for mark in self.marks)), None)

    def value(self, cell: str) -> float | None:
        plain = self.plain(cell)
        return float(plain) if plain else TRUTH.get(cell.strip().casefold())


def find_notation(columns: Sequence[Collection[str]], delimiter: str | None) -> Notation:
    """By the numbers that have one reading, else by the columns' zero padding and the delimiter."""
    if proofs := [mark for column in columns if (mark := _proven_mark(column))]:
        return Notation(max(".,", key=proofs.count))
    usual = _USUAL_MARK.get(delimiter or "")
    likelier = usual or "."
    notation = Notation(likelier + _OTHER[likelier], _OTHER[likelier])
    for column in columns:
        ambiguous = [found for found in map(_AMBIGUOUS.fullmatch, column) if found]
        if not ambiguous:
            continue
        mark, example = ambiguous[0][1], ambiguous[0][0].strip()
        digits = {len(cell) for cell in map(str.strip, column) if cell.isdecimal()}
        # A program that writes decimals pads both 950.000 and 1.250, or neither.
        is_padded = any(found[0].rstrip().endswith("0") for found in ambiguous)
        beside_hundreds = 3 in digits and mark != usual
        if is_padded and beside_hundreds:
            return Notation(_OTHER[mark], note=f"'{example}' is read as thousands")
        if beside_hundreds or (is_padded and digits & {2, 3}):
            notation = notation._replace(doubtful=".,")
        elif mark == "." and not usual:
            notation = notation._replace(note=f"'{example}' is read as a decimal fraction")
    return notation


def _proven_mark(column: Collection[str]) -> str | None:
    for cell in column:
        if "." in cell or "," in cell:
            marks = [mark for mark in ".," if _plain(cell, mark)]
            if len(marks) == 1:
                return marks[0]
    return None


def _plain(cell: str, mark: str) -> str | None:
    cell = cell.strip().replace("−", "-")
    if (grouped := _GROUPED.fullmatch(cell)) and grouped[1] != mark:
        cell = cell.replace(grouped[1], "")
    if _OTHER[mark] in cell or "_" in cell:  # float() would skip an underscore.
        return None
    cell = cell.replace(",", ".")
    try:
        float(cell)
    except ValueError:
        return None
    return cell


def is_number(cell: str) -> bool:
    value = Notation().value(cell)
    return value is not None and not math.isnan(value)


def is_word(cell: str) -> bool:
    return not is_number(cell) and cell.strip().casefold() not in MISSING
