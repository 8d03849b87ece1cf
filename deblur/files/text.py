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
_CODE_PAGES = {
    "cp1252": "Western",
    "mac-roman": "Western, Mac",
    "cp850": "Western, DOS",
    "cp1250": "Central European",
    "iso8859-2": "Central European",
    "cp1251": "Cyrillic",
    "koi8-r": "Cyrillic",
    "cp866": "Cyrillic, DOS",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp1257": "Baltic",
    "cp1258": "Vietnamese",
    "cp874": "Thai",
    "cp932": "Japanese",
    "euc_jis_2004": "Japanese",
    "gb18030": "Chinese",
    "big5hkscs": "Chinese",
    "cp949": "Korean",
}
_SAMPLE_BYTES = 200_000
# A few words often fit several code pages. The commonest wins if it scores this share of the best.
_WESTERN_SHARE = 0.75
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


def decode_text(data: bytes, name: str, notes: list[str] | None = None) -> str:
    """Unicode by its mark or its zero bytes, else UTF-8, else a legacy code page.

    Text with names in it needs `notes`: its code page is then detected, and a note states the
    guess. Numbers read the same in every code page, so without `notes` the Western one does.
    """
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    head = data[:4096]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{name} is not a text file, or is damaged {encoding}") from None
        encoding = "cp1252" if notes is None else _likeliest_encoding(data, error.start)
        text = data.decode(encoding, errors="replace")
        if notes is not None:
            notes.append(_guess_note(data, error.start, encoding))
    if _CONTROL.search(text):
        raise InputError(f"{name} is not a text file")
    # DOS programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if not text or text.isspace():
        raise InputError(f"{name} is empty")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _likeliest_encoding(data: bytes, first: int) -> str:
    """For text that is not UTF-8 at byte `first`. Only its foreign words are weighed."""
    cells = re.split(rb"[\t\r\n,;]+", data[max(0, first - 100) :][:_SAMPLE_BYTES])
    words = b", ".join(dict.fromkeys(cell for cell in cells if not cell.isascii())) + b"\n"
    as_unicode = words.decode(errors="replace")
    damaged = as_unicode.count("\ufffd")
    if sum(not letter.isascii() for letter in as_unicode) > 4 * damaged:
        return "utf-8"
    import chardet

    found = chardet.detect_all(
        words, ignore_threshold=True, include_encodings=_CODE_PAGES, compat_names=False
    )
    close = [
        codecs.lookup(each["encoding"] or "cp1252").name
        for each in found
        if each["confidence"] >= _WESTERN_SHARE * found[0]["confidence"]
    ]
    return "cp1252" if "cp1252" in close else close[0]


def _guess_note(data: bytes, at: int, encoding: str) -> str:
    before, after = data[max(0, at - 20) : at], data[at : at + 40]
    cell = re.split(rb"[\t\r\n,;]", before)[-1] + re.split(rb"[\t\r\n,;]", after)[0]
    line = len(data[: at + 1].splitlines())
    script = _CODE_PAGES.get(encoding, "with damaged characters")
    return (
        f"the file is not UTF-8, and is read as {encoding} ({script}): line {line} has "
        f"'{cell.decode(encoding, errors='replace')}'. If that is wrong, save the file as UTF-8"
    )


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
