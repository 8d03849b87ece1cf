"""What changes when a format cannot hold a picture as it is."""

import numpy as np
import png
import pytest
import tifffile
from PIL import Image

from deblur.errors import InputError
from deblur.files.pictures.reading import open_picture
from deblur.files.pictures.writing import output_suffix, plan_output, write_array
from tests.files.pictures.tools import (
    PROFILE,
    copy,
    decoded,
    noise,
    scene,
)


def test_jpeg_lays_transparency_on_white_and_loses_depth(tmp_path):
    write_array(tmp_path / "a.png", np.full((8, 8, 4), [65535, 0, 0, 16384], "u2"))
    notes = copy(tmp_path / "a.png", tmp_path / "b.jpg")
    assert "transparency" in notes and "uint16" in notes
    assert np.allclose(Image.open(tmp_path / "b.jpg"), [255, 191, 191], atol=2)


def test_colour_models_are_converted_only_when_they_must_be(tmp_path):
    Image.new("CMYK", (8, 8), (255, 0, 55, 0)).save(tmp_path / "a.tif")
    assert "CMYK" in copy(tmp_path / "a.tif", tmp_path / "b.png")
    assert Image.open(tmp_path / "b.png").getpixel((0, 0)) == (0, 255, 200)
    Image.new("LA", (8, 8), (90, 30)).save(tmp_path / "c.png")
    assert "as RGB" in copy(tmp_path / "c.png", tmp_path / "d.webp")
    assert Image.open(tmp_path / "d.webp").getpixel((0, 0)) == (90, 90, 90, 30)


def test_depth_deepens_alpha_too(tmp_path):
    Image.fromarray(scene(4)).save(tmp_path / "a.png", icc_profile=PROFILE)
    copy(tmp_path / "a.png", tmp_path / "b.png", "16")
    rows = list(png.Reader(bytes=(tmp_path / "b.png").read_bytes()).read()[2])
    assert np.array_equal(np.reshape(rows, (32, 48, 4)), scene(4).astype(int) * 257)
    assert Image.open(tmp_path / "b.png").info["icc_profile"] == PROFILE
    copy(tmp_path / "a.png", tmp_path / "b.tif", "float")
    assert np.allclose(tifffile.imread(tmp_path / "b.tif"), scene(4) / 255)
    assert "clipped" in copy(tmp_path / "b.tif", tmp_path / "c.png")
    assert np.array_equal(decoded(tmp_path / "c.png"), decoded(tmp_path / "b.png"))
    with open_picture(tmp_path / "a.png") as picture:
        assert [output_suffix(picture, depth) for depth in ("16", "float")] == [".png", ".tif"]


@pytest.mark.parametrize(
    ("shape", "name", "depth", "cause"),
    [
        ((2, 5, 5), "b.png", "same", "one page, not 2"),
        ((5, 5, 2), "b.png", "same", "2 channels"),
        ((5, 5), "b.jpg", "16", "cannot hold 16-bit"),
        ((5, 5), "b.png", "float", "cannot hold float"),
        ((1, 20_000), "b.webp", "same", "16,383"),
        ((5, 5), "b.psd", "same", "extension must be"),
        ((5, 5, 3), "b.pgm", "same", "cannot hold colour"),
        ((31, 5000), "b.heic", "same", "needs 32"),
    ],
)
def test_an_output_that_cannot_work_is_refused_when_planned(tmp_path, shape, name, depth, cause):
    np.save(tmp_path / "a.npy", noise(shape))
    with open_picture(tmp_path / "a.npy") as picture, pytest.raises(InputError, match=cause):
        plan_output(picture, tmp_path / name, depth)
