import csv

import pytest

from deblur.errors import InputError
from deblur.files.text import decode_text, read_text, write_csv


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_and_line_ending_gives_the_same_text(tmp_path, encoding):
    (tmp_path / "a").write_bytes("größe\r\n1\r2\n".encode(encoding))
    assert read_text(tmp_path / "a", limit_bytes=100) == "größe\n1\n2\n"


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"", "empty"), (b" \n", "empty"), (bytes(range(99)), "not a text"), (b"1" * 101, "limit")],
)
def test_what_is_not_text_is_refused(tmp_path, data, cause):
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "a", limit_bytes=100)


def test_missing_files_and_folders_are_named(tmp_path):
    with pytest.raises(InputError, match="gone: no such file"):
        read_text(tmp_path / "gone", limit_bytes=100)
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path, limit_bytes=100)


def test_a_table_holds_no_formula(tmp_path):
    write_csv(tmp_path / "a.csv", ["=A1", "é"], [["@x", -1.5], [" +1", "a,b"]])
    with (tmp_path / "a.csv").open(encoding="utf-8") as file:
        assert list(csv.reader(file)) == [["'=A1", "é"], ["'@x", "-1.5"], ["' +1", "a,b"]]


@pytest.mark.parametrize("rows", [1, 500, 50_000])
@pytest.mark.parametrize("names", ["größe,año,durée", "temp °C,area m²,price €", "µg,it’s,a–b"])
def test_a_few_western_names_above_or_below_many_numbers(names, rows):
    numbers = "".join(f"{row}.5,{row % 13},3\n" for row in range(rows))
    for text in (f"{names}\n{numbers}", f"{numbers}{names}\n"):
        notes = []
        assert decode_text(text.encode(), "a", notes) == text and not notes
        assert decode_text(text.encode("cp1252"), "a", notes) == text
        assert "1252" in notes[0]


@pytest.mark.parametrize("encoding", ["cp932", "gbk", "cp1251"])
def test_another_code_page_keeps_its_numbers_and_distinct_names(encoding):
    names, notes = ["возраст", "рост", "вес"] if encoding == "cp1251" else ["、", "。", "高"], []
    text = decode_text(f"{','.join(names)}\n1,2,3\n".encode(encoding), "a", notes)
    header, numbers, _ = text.split("\n")
    assert (len(set(header.split(","))), numbers) == (3, "1,2,3")
    assert "save it as UTF-8" in notes[0]


@pytest.mark.parametrize("text", ["BMI,y\n1,2\n", "MZ,ID3\n", "PAR1,é\n", "\x1b[31mé,+AGE-\n"])
def test_text_that_starts_like_another_format(text):
    assert decode_text(text.encode(), "a", []) == text


def test_a_table_holds_no_escape_code(tmp_path):
    write_csv(tmp_path / "a.csv", ["\x1b[31mred"], [["\x9b2J"], ["a\u202eb"]])
    assert (tmp_path / "a.csv").read_text().split() == [r"\x1b[31mred", r"\x9b2J", r"a\u202eb"]
