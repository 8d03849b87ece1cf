"""Text files as people and spreadsheets save them, and tables that are safe to open."""

import codecs
import csv
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from deblur.errors import InputError
from deblur.files.atomic import STANDARD_STREAM, replacing

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_QUOTED = re.compile(r'"[^"]*"')
_COMMA_NUMBER = r"[-+−]?\d+(,\d+)?([eE][-+]?\d+)?"
_SPACED_COMMA_NUMBERS = re.compile(rf"\s*{_COMMA_NUMBER}(\s+{_COMMA_NUMBER})+\s*")


def input_name(path: Path) -> str:
    """What messages call the input `path`."""
    return "standard input" if path == STANDARD_STREAM else str(path)


def unreadable(path: Path, error: OSError) -> InputError:
    """The refusal of an input that the system would not open or read."""
    reason = "it is a folder" if isinstance(error, IsADirectoryError) else error.strerror or error
    return InputError(f"cannot read {input_name(path)}: {str(reason).lower()}")


def read_text(path: Path, *, limit_bytes: int) -> str:
    """The text of a file, or of standard input for `-`, with every line ending as a newline."""
    try:
        if path == STANDARD_STREAM:
            data = sys.stdin.buffer.read(limit_bytes + 1)
        else:
            with path.open("rb") as file:
                data = file.read(limit_bytes + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    if len(data) > limit_bytes:
        raise InputError(f"{input_name(path)} is over the limit of {limit_bytes / 1e6:.3g} MB")
    return decode_text(data, input_name(path))


def decode_text(data: bytes, name: str) -> str:
    """Unicode by its mark or its zero bytes, else UTF-8, else the Western Windows code page."""
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    head = data[:4096]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    if _CONTROL.search(text):
        raise InputError(f"{name} is not a text file")
    # DOS programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if not text or text.isspace():
        raise InputError(f"{name} is empty")
    return text.replace("\r\n", "\n").replace("\r", "\n")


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


def to_number(cell: str, *, decimal_comma: bool) -> float:
    """The number in `cell`, which may be padded or have a typographic minus; else ValueError."""
    if "_" in cell:  # Python's float() would skip it.
        raise ValueError(cell)
    return float((cell.replace(",", ".") if decimal_comma else cell).replace("−", "-"))


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a UTF-8 table in which a spreadsheet finds no formula."""
    with (
        replacing(path) as temporary,
        temporary.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(map(_inert, header))
        writer.writerows(map(_inert, row) for row in rows)


def _inert(cell: object) -> object:
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell
