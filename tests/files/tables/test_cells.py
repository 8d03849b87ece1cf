import pytest

from deblur.files.tables.cells import find_delimiter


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
