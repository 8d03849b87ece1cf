import pytest

from deblur.errors import InputError
from deblur.files.tables.numbers import Notation
from deblur.files.tables.reading import Selection, read_table


@pytest.fixture
def read(tmp_path):
    def reader(delimiter, cells):
        rows = (f'{place}{delimiter}"{cell}"\n' for place, cell in enumerate(cells.split()))
        (tmp_path / "t").write_text(f"x{delimiter}y\n{''.join(rows)}", "utf-8")
        return read_table(tmp_path / "t", Selection("y"))

    return reader


@pytest.mark.parametrize(
    ("cell", "mark", "value"),
    [
        (" −1,5e1 ", ",", -15),
        ("1.250.000,5", ",", 1_250_000.5),
        ("+1,250.5", ".", 1250.5),
        ("1’250.5", ".", 1250.5),
        ("1\u202f250,5", ",", 1250.5),
        ("1,5", ".", None),
        ("0.250", ",", None),
        ("1.250.5", ",", None),
        ("1 250,500", ".", None),
        ("1_0", ".", None),
        ("", ".", None),
    ],
)
def test_a_number_under_a_known_mark(cell, mark, value):
    assert Notation(mark).value(cell) == value


@pytest.mark.parametrize(
    ("delimiter", "cells", "values", "is_noted"),
    [
        (";", "950 1.250 2.401", [950, 1250, 2401], True),
        ("\t", "950 1.250 2.401", [950, 1250, 2401], True),
        (",", "950 1,250 2,401", [950, 1250, 2401], True),
        (";", "1.250.000 1.250 2.401", [1_250_000, 1250, 2401], False),
        (";", "0.950 1.250 2.401", [0.95, 1.25, 2.401], False),
        (";", "1,250 2,401 3,000", [1.25, 2.401, 3], False),
        (";", "100 99,875 98,125", [100, 99.875, 98.125], False),
        (",", "100 99.875 98.125", [100, 99.875, 98.125], False),
        (",", "2 1.250 2.401", [2, 1.25, 2.401], False),
        ("\t", "1.250 2.401 3.000", [1.25, 2.401, 3], True),
    ],
)
def test_thousands_are_told_from_fractions(read, delimiter, cells, values, is_noted):
    table = read(delimiter, cells)
    assert table.target.tolist() == values
    assert bool(table.notes) == is_noted


@pytest.mark.parametrize(
    ("delimiter", "cells"),
    [
        (";", "7 1.250 2.401"),
        (";", "950 1,250 2,401"),
        (",", "950 1.250 2.401"),
        ("\t", "950 1.251 2.401"),
        ("\t", "7 1,250 2,401"),
    ],
)
def test_what_may_be_either_is_refused(read, delimiter, cells):
    with pytest.raises(InputError, match=r"row 3, column 'y': the decimal mark of '1.25\d'"):
        read(delimiter, cells)
