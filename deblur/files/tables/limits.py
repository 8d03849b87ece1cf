"""How large a table may be, and reading its bytes within that."""

import gzip
import io
import sys
import zlib
from pathlib import Path

from deblur.errors import InputError
from deblur.files.atomic import STANDARD_STREAM
from deblur.files.text import input_name, unreadable

MOST_BYTES = 500_000_000
MOST_VALUES = 50_000_000
MOST_ROWS = 5_000_000
MOST_COLUMNS = 2_000_000


def check_shape(name: str, rows: int, columns: int, values: int) -> None:
    """`values` counts what is stored: every cell, or a sparse matrix's non-zeros."""
    sizes = (rows, MOST_ROWS, "rows"), (columns, MOST_COLUMNS, "columns")
    for size, most, unit in (*sizes, (values, MOST_VALUES, "values")):
        if size > most:
            raise InputError(f"{name} is over the limit of {most:,} {unit}")


def read_unpacked(path: Path, limit_bytes: int) -> bytes:
    """The bytes of a file or of standard input, unpacked if they are gzip."""
    name = input_name(path)
    too_large = InputError(f"{name} is over the limit of {limit_bytes / 1e6:.3g} MB")
    try:
        if path == STANDARD_STREAM:
            data = sys.stdin.buffer.read(limit_bytes + 1)
        elif path.stat().st_size > limit_bytes:
            raise too_large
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
        raise too_large
    return data
