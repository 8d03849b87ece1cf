import numpy as np
import pytest

from deblur.errors import InputError
from deblur.files.tables import columns
from deblur.files.tables.reading import Selection, read_table

CARS = """name,origin,power,y
Ami,usa,10,1
Bel,Japan,20,2
Cub,USA,30,4
Dart,europe,40,3
Elf,japan,50,7
Fox,europe,60,5
"""
ENCODED = [[0, 1, 10], [1, 0, 20], [0, 1, 30], [0, 0, 40], [1, 0, 50], [0, 0, 60]]


@pytest.fixture
def read(tmp_path):
    def reader(text, target="y", **settings):
        (tmp_path / "t").write_text(text, "utf-8")
        return read_table(tmp_path / "t", Selection(target, **settings))

    return reader


def test_categories_are_encoded_and_names_left_out(read, monkeypatch):
    table = read(CARS)
    assert table.names == ["origin=Japan", "origin=usa", "power"]
    assert table.predictors.tolist() == ENCODED
    assert "'name'" in table.notes[0]
    assert "'origin' against europe" in table.notes[1]
    assert "name=Fox" in read(CARS, keep=["name"]).names
    monkeypatch.setattr(columns, "_MOST_DENSE_CELLS", 1)
    assert read(CARS).predictors.toarray().tolist() == ENCODED


def test_one_refusal_names_every_bad_column(read):
    text = CARS.replace("Japan", "").replace(",40", ",forty").replace(",7", ",NA")
    with pytest.raises(InputError, match=r"3, column 'origin'.*5, column 'power'.*6, column 'y'"):
        read(text)
    with pytest.raises(InputError, match=r"t, row 5, column 'power'[^;]*$"):
        read(text, drop_incomplete=True)
    with pytest.raises(InputError, match="'5%' is not a number"):
        read("a,b,y\n1,5%,2\n2,6%,3\n3,7%,5\n")


def test_incomplete_rows_are_dropped_and_counted(read, tmp_path):
    text = CARS.replace("Ami", "").replace("Japan", "").replace(",40", ",?")
    table = read(text, drop_incomplete=True)
    assert table.target.tolist() == [1, 4, 7, 5]
    assert "2 of 6 rows" in table.notes[-1]
    np.save(tmp_path / "y.npy", [1, 2, np.nan, 4, 5, 6])
    table = read(text, str(tmp_path / "y.npy"), drop_incomplete=True)
    assert (table.target.tolist(), table.predictors[:, -2].tolist()) == ([1, 5, 6], [10, 50, 60])


@pytest.mark.parametrize(
    "last", ["Total,,210,22", "Gesamt,,,", ",,210,22", "Sum,,1,1\nMean,,35,3.7"]
)
def test_totals_are_no_data(read, last):
    table = read(f"{CARS}{last}\n")
    assert table.predictors.tolist() == ENCODED
    assert "totals" in table.notes[0]


def test_a_grade_of_average_is_no_summary(read):
    assert len(read("grade,y\naverage,1\ngood,2\ngood,4\naverage,3\n").target) == 4


@pytest.mark.parametrize(("name", "is_used"), [("OBS", False), ("user_id", False), ("day", True)])
def test_a_row_counter(read, name, is_used):
    table = read(f"'{name}' 'my x' 'y'\n" + "".join(f"{i} {i % 3} {i % 4}\n" for i in range(1, 12)))
    assert table.names == [name] * is_used + ["my x"]
    assert f"'{name}'" in table.notes[0]


def test_a_table_of_nothing_but_categories(read):
    table = read("cap,y\n" + "red,bad\nbrown,good\n" * 3, labels=True)
    assert (table.names, table.predictors.ravel().tolist()) == (["cap=red"], [1, 0] * 3)
