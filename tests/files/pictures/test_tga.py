"""Targa files that are built here, byte by byte."""

import struct

import pytest

from tests.files.pictures.tools import decoded


@pytest.mark.parametrize(("alpha_bits", "stored", "alpha"), [(0, 0, 255), (0, 9, 9), (8, 0, 0)])
def test_a_fourth_byte_of_undeclared_zeros_is_no_alpha(tmp_path, alpha_bits, stored, alpha):
    header = struct.pack("<BBB9xHHBB", 0, 0, 2, 1, 2, 32, alpha_bits)
    (tmp_path / "a").write_bytes(header + bytes([1, 2, 3, stored, 4, 5, 6, stored]))
    assert decoded(tmp_path / "a")[:, 0].tolist() == [[6, 5, 4, alpha], [3, 2, 1, alpha]]
