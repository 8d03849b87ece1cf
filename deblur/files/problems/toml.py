"""The TOML of problem files: typed values, or a refusal that names the key."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.files.text import input_name, read_text

VERSION = 1
LIMIT_BYTES = 16_000_000
MOST_SETS = 200_000
# Products of three such numbers still fit a double.
LARGEST = 1e100
SMALLEST = 1e-100

_SPELLINGS = {"centre": "center"}
# tomllib's time and memory are quadratic in the number of parts of a key.
_DEEP_KEY = re.compile(
    r"""(?:^[ \t\[]*+|[{,][ \t]*+)(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){16}""",
    re.MULTILINE,
)


def folded(word: str) -> str:
    """`word` without the case and separators that people vary."""
    word = re.sub(r"[\s_/–-]", "", word).lower()
    return _SPELLINGS.get(word, word)


def _shown(value: object) -> str:
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "a table"
    if isinstance(value, int) and abs(value) > LARGEST:
        return "one so long"
    text = repr(value) if isinstance(value, str) else str(value).lower()
    return text if len(text) <= 40 else f"{text[:40]}…"


class Table:
    """A TOML table. `place` says where it is, for messages."""

    def __init__(self, entries: Mapping[str, Any], place: str) -> None:
        self.place = place
        self._written = {folded(key): key for key in entries}
        self._entries = {folded(key): value for key, value in entries.items()}
        if len(self._entries) < len(entries):
            twice = next(key for key in entries if self._written[folded(key)] != key)
            raise self.refusal(f"the key {_shown(twice)} is given twice")

    @classmethod
    def read(cls, path: Path, keys: Iterable[str]) -> "Table":
        """A problem file that may hold `keys` and a version."""
        name = input_name(path)
        text = read_text(path, limit_bytes=LIMIT_BYTES).replace("\u00a0", " ").replace("−", "-")
        # Parsing that many would take seconds.
        if (count := text.count("\n[[")) > MOST_SETS:
            raise InputError(f"{name}: {count:,} sets are over the limit of {MOST_SETS:,}")
        try:
            if _DEEP_KEY.search(text):
                raise RecursionError
            table = cls(tomllib.loads(text), name)
        except RecursionError:
            raise InputError(f"{name} is nested too deeply") from None
        except ValueError as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"{name} is not valid TOML: {str(error)[:200]}") from None
        if "version" in table and (version := table.count("version", 10**9)) > VERSION:
            raise InputError(
                f"{name} is a version {version} problem file, and this release reads up to "
                f"version {VERSION}: upgrade deblur"
            )
        table.allow(*keys, "version")
        return table

    def __contains__(self, key: str) -> bool:
        return folded(key) in self._entries

    def refusal(self, reason: str) -> InputError:
        return InputError(f"{self.place}: {reason}")

    def allow(self, *keys: str) -> None:
        known = {folded(key): key for key in keys}
        for key, written in self._written.items():
            if key not in known:
                near = get_close_matches(key[:40], known, 1)
                hint = f"did you mean {known[near[0]]}?" if near else f"use {', '.join(keys)}"
                raise self.refusal(f"unknown key {_shown(written)}: {hint}")

    def raw(self, key: str) -> Any:
        if key not in self:
            raise self.refusal(f"the key {key} is missing")
        return self._entries[folded(key)]

    def table(self, key: str) -> "Table":
        value = self.raw(key)
        if not isinstance(value, dict):
            raise self.refusal(f"{key} must be one table, under [{key}]")
        return Table(value, f"{self.place}, [{key}]")

    def tables(self, key: str) -> list["Table"]:
        values = self.raw(key)
        values = [values] if isinstance(values, dict) else values
        if not (values and isinstance(values, list) and all(type(v) is dict for v in values)):
            raise self.refusal(f"{key} must be one or more tables, each under [[{key}]]")
        if len(values) > MOST_SETS:
            raise self.refusal(f"{len(values):,} {key} are over the limit of {MOST_SETS:,}")
        return [Table(v, f"{self.place}, [[{key}]] number {n}") for n, v in enumerate(values, 1)]

    def choice(self, key: str, words: Iterable[str]) -> str:
        value, known = self.raw(key), {folded(word): word for word in words}
        if not isinstance(value, str) or folded(value) not in known:
            listed = ", ".join(known.values())
            raise self.refusal(f"{key} must be one of {listed}, not {_shown(value)}")
        return known[folded(value)]

    def flag(self, key: str) -> bool:
        if key in self and not isinstance(self.raw(key), bool):
            raise self.refusal(f"{key} must be true or false, not {_shown(self.raw(key))}")
        return key in self and self.raw(key)

    def count(self, key: str, limit: int) -> int:
        value = self.number(key, sign="positive")
        if not value.is_integer():
            raise self.refusal(f"{key} must be a whole number, not {value:g}")
        if value > limit:
            raise self.refusal(f"{key} = {value:.10g} is over the limit of {limit:,}")
        return int(value)

    def number(self, key: str, default: float | None = None, *, sign: str | None = None) -> float:
        if default is not None and key not in self:
            return default
        return float(self._numbers(key, [self.raw(key)], sign)[0])

    def vector(self, key: str, size: int) -> Array:
        """A list of numbers. In one dimension, a bare number will do."""
        return self._sized(key, self._numbers(key, self._listed(key)), size)

    def spread(
        self,
        key: str,
        size: int,
        default: float | None = None,
        *,
        sign: str | None = None,
        infinite: bool = False,
    ) -> Array:
        """A list of `size` numbers, or one number for them all."""
        if default is not None and key not in self:
            return np.full(size, default)
        values = self._numbers(key, self._listed(key), sign, infinite)
        listed = isinstance(self.raw(key), list)
        return self._sized(key, values, size) if listed else np.full(size, values[0])

    def matrix(self, key: str, limit: int) -> Array:
        """A list of rows. A flat list is one column."""
        rows = [row if isinstance(row, list) else [row] for row in self._listed(key)]
        if max(len(rows), len(rows[0])) > limit:
            raise self.refusal(f"{key} is over the limit of {limit:,} rows or columns")
        for index, row in enumerate(rows, 1):
            if not row:
                raise self.refusal(f"row {index} of {key} is empty")
            if len(row) != len(rows[0]):
                raise self.refusal(
                    f"row {index} of {key} has length {len(row)}, but row 1 has {len(rows[0])}"
                )
        return np.array([self._numbers(f"row {n} of {key}", r) for n, r in enumerate(rows, 1)])

    def square_matrix(self, key: str, limit: int) -> Array:
        matrix = self.matrix(key, limit)
        if matrix.shape[0] != matrix.shape[1]:
            raise self.refusal(f"{key} must be square, not {len(matrix)} × {matrix.shape[1]}")
        return matrix

    def _listed(self, key: str) -> list[Any]:
        value = self.raw(key)
        if value == []:
            raise self.refusal(f"{key} is empty")
        return value if isinstance(value, list) else [value]

    def _sized(self, key: str, values: Array, size: int) -> Array:
        if len(values) != size:
            raise self.refusal(f"{key} has length {len(values)}, but the problem needs {size}")
        return values

    def _numbers(
        self, name: str, values: list[Any], sign: str | None = None, infinite: bool = False
    ) -> Array:
        """`sign` is "positive" or "zero or more". What is too small to square reads as zero."""
        for value in values:
            if type(value) not in (int, float):
                raise self.refusal(f"{name} needs a number where it has {_shown(value)}")
            if not (abs(value) <= LARGEST or (infinite and abs(value) == np.inf)):
                raise self.refusal(
                    f"{name} needs a number within ±{LARGEST:g}, not {_shown(value)}"
                )
            if sign and value < (SMALLEST if sign == "positive" else 0):
                raise self.refusal(f"{name} must be {sign}, not {_shown(value)}")
        return np.array([value if abs(value) >= SMALLEST else 0 for value in values], float)
