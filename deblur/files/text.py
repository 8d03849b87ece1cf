"""Text files as people and spreadsheets save them, and tables that are safe to open."""

import csv
import gzip
import io
import re
import sys
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path

from deblur.errors import InputError
from deblur.files.atomic import STANDARD_STREAM, replacing

# A few names among numbers are too little to tell code pages apart: given the choice, chardet
# takes most Western tables for Chinese or Thai. Latin-1 keeps the bytes of any other distinct.
_ENCODINGS = (
    *("ascii", "utf-8", "utf-8-sig", "cp1252", "latin-1"),
    *("utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"),
)
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19]")
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def input_name(path: Path) -> str:
    """What messages call the input `path`."""
    return "standard input" if path == STANDARD_STREAM else str(path)


def unreadable(path: Path, error: OSError) -> InputError:
    """The refusal of an input that the system would not open or read."""
    reason = "it is a folder" if isinstance(error, IsADirectoryError) else error.strerror or error
    return InputError(f"cannot read {input_name(path)}: {str(reason).lower()}")


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    """The bytes of a file, or of standard input for `-`, unpacked if they are gzip."""
    name = input_name(path)
    try:
        if path == STANDARD_STREAM:
            data = sys.stdin.buffer.read(limit_bytes + 1)
        else:
            with path.open("rb") as file:
                data = file.read(limit_bytes + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    if data.startswith(b"\x1f\x8b") and len(data) <= limit_bytes:
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit_bytes + 1)
        except (OSError, EOFError, zlib.error):
            raise InputError(f"{name} is a damaged or truncated gzip file") from None
    if len(data) > limit_bytes:
        raise InputError(f"{name} is over the limit of {limit_bytes / 1e6:.3g} MB")
    return data


def read_text(path: Path, *, limit_bytes: int) -> str:
    """The text of a file, or of standard input for `-`."""
    return decode_text(read_bytes(path, limit_bytes), input_name(path), [])


def decode_text(data: bytes, name: str, notes: list[str]) -> str:
    """Text with every line ending as a newline. `notes` gains one if it was not Unicode."""
    import chardet

    found = chardet.detect(
        data, max_bytes=len(data) + 1, include_encodings=_ENCODINGS, prefer_superset=True
    )
    encoding = found["encoding"] or "utf-8"
    text = data.decode(encoding, errors="replace")
    if _BINARY.search(text):
        raise InputError(f"{name} is not a text file")
    if not text or text.isspace():
        raise InputError(f"{name} is empty")
    if not (text.isascii() or encoding.lower().startswith("utf")):
        notes.append(f"the file is read as {encoding}: if its names look wrong, save it as UTF-8")
    # DOS programs end a file with Ctrl-Z.
    return text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def printable(text: str) -> str:
    """`text` with its control characters spelled out, so that no terminal obeys them."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a UTF-8 table in which a spreadsheet finds no formula, and a terminal no command."""
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_escaped, header))
        writer.writerows(map(_escaped, row) for row in rows)


def _escaped(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    return "'" * cell.lstrip().startswith(("=", "+", "-", "@")) + printable(cell)
