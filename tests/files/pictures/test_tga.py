"""Targa files that are built here, byte by byte."""

import struct

import pytest

from tests.files.pictures.tools import copy, decoded


@pytest.mark.parametrize(("alpha_bits", "stored", "alpha"), [(0, 0, 255), (0, 9, 9), (8, 0, 0)])
def test_a_fourth_byte_of_undeclared_zeros_is_no_alpha(tmp_path, alpha_bits, stored, alpha):
    header = struct.pack("<BBB9xHHBB", 0, 0, 2, 1, 2, 32, alpha_bits)
    (tmp_path / "a").write_bytes(header + bytes([1, 2, 3, stored, 4, 5, 6, stored]))
    assert decoded(tmp_path / "a")[:, 0].tolist() == [[6, 5, 4, alpha], [3, 2, 1, alpha]]


def test_fifteen_bits_and_a_run_across_rows(tmp_path):
    header = struct.pack("<BBB9xHHBB", 0, 0, 10, 2, 2, 15, 0x20)
    (tmp_path / "a").write_bytes(header + struct.pack("<BHBH", 0x82, 0xFC00, 0, 0x001F))
    red, blue = [255, 0, 0], [0, 0, 255]
    assert decoded(tmp_path / "a").tolist() == [[red, red], [red, blue]]


def test_an_extension_area_may_deny_alpha_and_its_loss_is_told(tmp_path):
    picture = struct.pack("<BBB9xHHBB", 0, 0, 2, 1, 1, 32, 8) + bytes([1, 2, 3, 9])
    footer = struct.pack("<II", len(picture), 0) + b"TRUEVISION-XFILE.\0"
    (tmp_path / "a").write_bytes(picture + struct.pack("<H493x", 495) + footer)
    assert "extension area" in copy(tmp_path / "a", tmp_path / "b.tga")
    assert decoded(tmp_path / "b.tga").tolist() == [[[3, 2, 1, 255]]]
