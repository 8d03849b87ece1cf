"""What holds for many formats alike."""

import io
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from deblur.files.pictures.reading import is_picture, open_picture
from deblur.files.pictures.writing import output_suffix, write_array
from tests.files.pictures.tools import copy, decoded, distance, noise, scene, seeded


@pytest.mark.parametrize(
    ("mode", "suffix", "options", "error"),
    [
        ("RGB", ".jpg", {"progressive": True}, 1),
        ("RGB", ".jpg", {"keep_rgb": True}, 1),
        ("L", ".jpg", {}, 1),
        ("CMYK", ".jpg", {}, 1),
        ("RGB", ".webp", {}, 2),
        ("RGBA", ".webp", {}, 2),
        ("RGBA", ".webp", {"lossless": True}, 0),
        *((mode, ".avif", {}, 1.5) for mode in ("L", "RGB", "RGBA")),
        *((mode, ".jp2", {}, 0) for mode in ("L", "LA", "RGB", "RGBA")),
        ("RGB", ".j2k", {"irreversible": True, "quality_layers": [10]}, 0),
        *((mode, ".gif", {}, 0) for mode in ("L", "P")),
        ("L", ".pgm", {}, 0),
        ("RGB", ".pnm", {}, 0),
        *((mode, ".tga", {"rle": True}, 0) for mode in ("L", "LA", "P", "RGB", "RGBA")),
        *((mode, ".bmp", {}, 0) for mode in ("1", "L", "P", "RGB")),
    ],
)
def test_formats_that_pillow_reads(tmp_path, mode, suffix, options, error):
    source, result = tmp_path / f"a{suffix}", tmp_path / f"b{suffix}"
    Image.fromarray(scene(4)).convert("RGB" if mode == "P" else mode).convert(mode).save(
        source, **options
    )
    copy(source, result)
    shown = Image.open(source).convert({"1": "L", "P": "RGB"}.get(mode, mode))
    assert distance(decoded(source), shown) == 0
    assert Image.open(result).mode == ("P" if suffix == ".gif" else shown.mode)
    assert distance(Image.open(result).convert(shown.mode), shown) <= error


def test_a_grey_bmp_is_grey_whatever_the_spare_bytes_of_its_palette(tmp_path):
    grey = scene(4)[..., 0].copy()
    (tmp_path / "a.bmp").write_bytes(imagecodecs.bmp_encode(grey))
    copy(tmp_path / "a.bmp", tmp_path / "b.png")
    np.testing.assert_array_equal(Image.open(tmp_path / "b.png"), grey)


@seeded(120)
@given(
    shape=st.tuples(st.integers(1, 9), st.integers(1, 9), st.sampled_from([1, 3, 4])),
    kind=st.sampled_from(
        [
            (".png", "u1"),
            (".png", "u2"),
            (".tif", "i4"),
            (".bmp", "u1"),
            (".tga", "u1"),
            (".jp2", "u2"),
            (".jp2", "i2"),
            (".j2k", "u1"),
            (".jxl", "u1"),
            (".jxl", "u2"),
            (".jxl", "f4"),
        ]
    ),
)
def test_lossless_round_trips_at_any_size(tmp_path, shape, kind):
    array = noise(shape, kind[1])
    if kind == (".jxl", "f4"):  # libjxl 0.13 codes both signs only in larger pictures.
        array = np.abs(array)
    write_array(tmp_path / f"a{kind[0]}", array)
    result = decoded(tmp_path / f"a{kind[0]}")
    assert result.dtype == array.dtype and np.array_equal(result, array)


@pytest.mark.parametrize(
    "suffix",
    [
        ".png",
        ".jpg",
        ".tif",
        ".webp",
        ".bmp",
        ".npy",
        ".heic",
        ".fits",
        ".avif",
        ".jxl",
        ".jp2",
        ".j2k",
        ".gif",
        ".ppm",
        ".tga",
    ],
)
def test_content_tells_the_format_in_files_and_pipes(tmp_path, monkeypatch, capsysbinary, suffix):
    write_array(tmp_path / f"a{suffix.upper()}", scene())
    odd = (tmp_path / f"a{suffix.upper()}").rename(tmp_path / "снимок [1].dat")
    assert is_picture(odd)
    with open_picture(odd) as picture:
        assert picture.suffix == output_suffix(picture) == suffix
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(odd.read_bytes())))
    copy(Path("-"), Path("-"))
    (tmp_path / "piped").write_bytes(capsysbinary.readouterr().out)
    assert distance(decoded(tmp_path / "piped"), decoded(odd)) < 1.5
