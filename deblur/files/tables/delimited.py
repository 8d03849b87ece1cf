"""Delimited text as people and spreadsheets save it."""

from itertools import chain, islice, zip_longest

from deblur.errors import InputError
from deblur.files.tables.cells import Row, filled_width, is_comment, plain_name, split_rows
from deblur.files.tables.limits import check_shape
from deblur.files.tables.numbers import Notation, find_notation, is_number, is_word
from deblur.files.tables.sheet import Sheet

_SAMPLE_CELLS = 200_000
_LEAST_ROWS_OF_WORDS = 6


def open_sheet(
    text: str, name: str, *, header: bool | None, wanted: str | None, mark: str | None
) -> Sheet:
    """Find the table in `text`. `wanted` is a column's name, which helps to tell the header.

    `mark` is the decimal mark, if the user states it.
    """
    delimiter, rows = split_rows(text, name)
    sample, cells = [], 0
    for row in rows:
        sample.append(row)
        cells += len(row.cells)
        if cells > _SAMPLE_CELLS and len(sample) > 30:
            break
    top = _first_data_row(sample, name, header)
    named, top = _find_header(sample, top, header, wanted)
    body = [row for row in sample[top:] if not is_comment(row)]
    if not body:
        raise InputError(f"{name} has a header but no rows of numbers")
    width = max(filled_width(row.cells) for row in body[:20])
    names = None
    if named:
        names = [plain_name(cell) for cell in named.cells]
        names[0] = names[0].removeprefix("#").strip() or names[0]
        if filled_width(names) == filled_width(body[0].cells) - 1 and _are_row_names(body):
            names.insert(0, "")  # As R writes them.
        width = max(filled_width(names), min(width, len(names)))
        del names[width:]
    else:
        width = min(width, len(body[0].cells))
    # An estimate, so that a table past the limit is refused before it is parsed.
    lines = text.count("\n") - text.count("\n\n") - top + 1
    check_shape(name, 0, width, min(lines * width, len(text) // 2))
    rest = (row for row in rows if not is_comment(row))
    columns = zip_longest(*(row.cells for row in body), fillvalue="")
    notation = Notation(mark) if mark else find_notation([*islice(columns, 1000)], delimiter)
    sheet = Sheet(name, names, width, chain(body, rest), body, notation)
    if notation.note:
        sheet.notes.append(f"{notation.note}: if that is wrong, give --decimal")
    skipped = [row.number for row in sample[:top] if row != named and not is_comment(row)]
    if skipped:
        listed = ", ".join(map(str, skipped[:8])) + ", …" * (len(skipped) > 8)
        sheet.notes.append(f"not part of the table: row{'s' * (len(skipped) > 1)} {listed}")
    return sheet


def _first_data_row(sample: list[Row], name: str, header: bool | None) -> int:
    """The place of the first row that has no words where the rows at the end have numbers."""
    tail = [row.cells for row in sample[-5:] if not is_comment(row)]
    tail = tail[len(tail) // 2 :]
    numeric = {i for cells in tail for i, cell in enumerate(cells[:1000]) if is_number(cell)}
    for place, row in enumerate(sample):
        cells = [cell for i, cell in enumerate(row.cells[:1000]) if i in numeric]
        numbers, words = sum(map(is_number, cells)), sum(map(is_word, cells))
        is_title = 2 * filled_width(row.cells) <= filled_width(tail[-1] if tail else [])
        if numbers > words and not is_comment(row) and not (is_title and _has_words(row)):
            return place
    if len(sample) == 1 and len(sample[0].cells) > 1:
        raise InputError(f"{name} has a header but no rows of numbers")
    if len(sample) > 1 and all(len(row.cells) == 1 for row in sample):
        return 0  # A list of labels.
    if len(sample) >= _LEAST_ROWS_OF_WORDS and len({len(row.cells) for row in sample}) == 1:
        # Nothing but categories. Names are words that do not come again below.
        columns = zip(*(row.cells for row in sample), strict=True)
        return int(all(top not in rest for top, *rest in columns) if header is None else header)
    raise InputError(f"{name} holds no table of numbers")


def _find_header(
    sample: list[Row], top: int, header: bool | None, wanted: str | None
) -> tuple[Row | None, int]:
    """The row of names, and the place where the data begin."""
    first, width = sample[top], filled_width(sample[top].cells)

    def names_target(row: Row) -> bool:
        cells = (plain_name(cell).casefold() for cell in row.cells)
        return bool(wanted and is_word(wanted) and plain_name(wanted).casefold() in cells)

    def rank(row: Row) -> tuple[bool, int, int]:
        # Of two rows that fit, the upper has the names and the lower their units.
        words = sum(map(is_word, row.cells))
        return names_target(row), -abs(words - width), -row.number

    if header is False:
        return None, top
    above = [_uncommented(row) for row in sample[:top] if _could_be_names(row, width)]
    if above:
        best = max(above, key=rank)
        # Under the names only a row of units is passed over: a faulty row must be refused.
        below = (i for i, row in enumerate(sample[:top]) if row.number > best.number)
        return best, next((i for i in below if not _are_units(sample[i])), top)
    counting = [cell.strip() for cell in first.cells if cell.strip()]
    is_counting = len(counting) > 2 and counting == list(map(str, range(len(counting))))
    if header or is_counting or _heads_its_columns(first, sample[top + 1 : top + 200]):
        return first, top + 1
    return None, top


def _are_units(row: Row) -> bool:
    return _has_words(row) and not any(map(is_number, row.cells))


def _uncommented(row: Row) -> Row:
    return Row(row.number, row.cells[1:]) if row.cells[0] == "#" else row


def _could_be_names(row: Row, width: int) -> bool:
    filled = filled_width(_uncommented(row).cells)
    return filled == width or (not is_comment(row) and filled > max(width // 2, 1))


def _heads_its_columns(first: Row, below: list[Row]) -> bool:
    """Whether a row of mostly numbers has a word that stands above numbers, or above labels."""
    for column, cell in enumerate(first.cells):
        if not is_word(cell):
            continue
        others = [row.cells[column] for row in below if column < len(row.cells)]
        are_labels = cell not in others and 4 * len(set(others)) < len(others)
        if others and (are_labels or all(map(is_number, others))):
            return True
    return False


def _are_row_names(body: list[Row]) -> bool:
    firsts = [row.cells[0] for row in body]
    counts = firsts == [str(i + 1) for i in range(len(firsts))]
    return counts or (all(map(is_word, firsts)) and len(set(firsts)) == len(firsts))


def _has_words(row: Row) -> bool:
    return any(map(is_word, row.cells))
