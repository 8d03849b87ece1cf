import csv

import pytest

from deblur.errors import InputError
from deblur.files.text import decode_text, find_delimiter, read_text, to_number, write_csv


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


@pytest.mark.parametrize(
    ("line", "delimiter"),
    [
        ("1,2", ","),
        ("1, 2", ","),
        ("0,5;1", ";"),
        ("0,5\t1", "\t"),
        ("0,5 1,5", None),
        ('"a;b",1', ","),
    ],
)
def test_the_delimiter_is_told_from_decimal_commas(line, delimiter):
    assert find_delimiter([line, "", line]) == delimiter


def test_numbers():
    assert to_number(" −1,5e1 ", decimal_comma=True) == -15
    for cell in ("1,5", "1_0", ""):
        with pytest.raises(ValueError):
            to_number(cell, decimal_comma=False)


def test_a_table_holds_no_formula(tmp_path):
    write_csv(tmp_path / "a.csv", ["=A1", "é"], [["@x", -1.5], [" +1", "a,b"]])
    with (tmp_path / "a.csv").open(encoding="utf-8") as file:
        assert list(csv.reader(file)) == [["'=A1", "é"], ["'@x", "-1.5"], ["' +1", "a,b"]]


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("cp1252", "größe,gewicht,preis"),
        ("cp1252", "año,niño,país"),
        ("cp1252", "temp °C,area m²,price €"),
        ("mac_roman", "größe,gewicht,durée"),
        ("cp850", "größe,gewicht,durée"),
        ("cp1250", "długość,wiek,cena"),
        ("cp1251", "возраст,рост,вес"),
        ("koi8-r", "возраст,рост,вес"),
        ("cp1253", "ηλικία,ύψος,βάρος"),
        ("cp1254", "yaş,ağırlık,boy"),
        ("cp1255", "גיל,גובה,משקל"),
        ("cp932", "年齢,身長,体重"),
        ("euc_jp", "データ,価格,重さ"),
        ("gbk", "年龄,身高,体重"),
        ("big5", "年齡,身高,體重"),
        ("cp949", "나이,키,몸무게"),
    ],
)
def test_a_legacy_code_page_is_detected_and_the_guess_is_shown(encoding, header):
    text, notes = f"title\n{header}\n" + "1.5,2,3\n" * 500, []
    assert decode_text(text.encode(encoding), "a", notes) == text
    assert f"line 2 has '{header.partition(',')[0]}'" in notes[0]
    assert decode_text(text.encode(), "a", notes) == text and len(notes) == 1


def test_one_stray_byte_does_not_cost_utf_8_its_other_letters():
    notes = []
    assert decode_text("возраст,вес\n".encode() + b"a\xff", "a", notes) == "возраст,вес\na\ufffd"
    assert "damaged" in notes[0] and "line 2" in notes[0]
