"""JPEG XL, judged by libjxl."""

import io

import imagecodecs
import numpy as np
import pytest
from PIL import ExifTags, Image

from deblur.errors import InputError
from deblur.files.pictures.reading import open_picture
from deblur.files.pictures.writing import write_array
from tests.files.pictures.tools import (
    PROFILE,
    XMP,
    camera_tags,
    copy,
    decoded,
    distance,
    noise,
    scene,
)


@pytest.mark.parametrize(
    ("shape", "dtype", "bits"),
    [
        ((16, 24, 3), "u1", 8),
        ((9, 600, 2), "u2", 12),
        ((300, 400, 1), "u1", 4),
        ((5, 3, 4), "u2", 16),
    ],
)
def test_counts_of_any_depth_come_back(tmp_path, shape, dtype, bits):
    counts = noise(shape, dtype) >> 8 * np.dtype(dtype).itemsize - bits
    encoded = imagecodecs.jpegxl_encode(counts, lossless=True, bitspersample=bits, effort=1)
    (tmp_path / "a.jxl").write_bytes(encoded)
    assert np.allclose(
        decoded(tmp_path / "a.jxl") / np.iinfo(dtype).max, counts / (2**bits - 1), atol=1e-5
    )
    assert copy(tmp_path / "a.jxl", tmp_path / "b.jxl") == ""
    assert distance(imagecodecs.jpegxl_decode((tmp_path / "b.jxl").read_bytes()), counts) == 0


@pytest.mark.parametrize("channels", [1, 3])
def test_sixteen_bits_are_linear_only_if_they_came_so(tmp_path, channels):
    def coding(name):
        with open_picture(tmp_path / name) as picture:
            return picture.planes[0].metadata.native.codes

    # libjxl labels these two itself: 8 bits as sRGB, and 16 as linear.
    for name, dtype in (("srgb.jxl", "u1"), ("linear.jxl", "u2")):
        samples = noise((8, 8, channels), dtype)
        (tmp_path / name).write_bytes(imagecodecs.jpegxl_encode(samples, lossless=True))
    write_array(tmp_path / "new.jxl", samples)
    copy(tmp_path / "linear.jxl", tmp_path / "copy.jxl")
    assert coding("new.jxl") == coding("srgb.jxl") == (1, 13)
    assert coding("linear.jxl") == coding("copy.jxl") == (1, 8)
    assert "linear" in copy(tmp_path / "linear.jxl", tmp_path / "a.tif")


def test_a_recompressed_jpeg_is_upright_and_keeps_its_tags(tmp_path):
    tags = {"icc_profile": PROFILE, "xmp": XMP % 6, "exif": camera_tags(6)}
    Image.fromarray(scene()).save(original := io.BytesIO(), "JPEG", quality=95, **tags)
    (tmp_path / "a.jxl").write_bytes(imagecodecs.jpegxl_encode_jpeg(original.getvalue()))
    assert copy(tmp_path / "a.jxl", tmp_path / "b.png") == ""
    assert Image.open(tmp_path / "b.png").info["icc_profile"] == PROFILE
    assert "colour profile" in copy(tmp_path / "a.jxl", tmp_path / "c.jxl")
    copy(tmp_path / "c.jxl", tmp_path / "d.png")
    result = Image.open(tmp_path / "d.png")
    assert distance(result, np.rot90(scene(), -1)) < 2
    assert result.getexif()[ExifTags.Base.Make] == "Acme" and result.info["xmp"] == XMP % 1


def test_a_lossy_picture_stays_small_and_close(tmp_path):
    (tmp_path / "a.jxl").write_bytes(imagecodecs.jpegxl_encode(scene(), distance=1.0))
    copy(tmp_path / "a.jxl", tmp_path / "b.jxl")
    result = imagecodecs.jpegxl_decode((tmp_path / "b.jxl").read_bytes())
    assert 0 < distance(result, decoded(tmp_path / "a.jxl")) < 1.5


def test_further_channels_are_refused_by_name(tmp_path):
    encoded = imagecodecs.jpegxl_encode(noise((5, 8, 8)), planar=True, photometric="gray")
    (tmp_path / "a.jxl").write_bytes(encoded)
    with pytest.raises(InputError, match="channels other than"):
        open_picture(tmp_path / "a.jxl")


@pytest.mark.parametrize("samples", [noise((32, 32, 3), "f4"), scene().astype("f4") / 255 - 0.3])
def test_floats_of_both_signs_come_back(tmp_path, samples):
    write_array(tmp_path / "a.jxl", samples)
    assert np.array_equal(imagecodecs.jpegxl_decode((tmp_path / "a.jxl").read_bytes()), samples)
