"""HDR and wide-gamut colour codes, from one format to another and into the restoration."""

import struct

import imagecodecs
import numpy as np
import pytest
from PIL import Image, PngImagePlugin
from scipy import ndimage
from skimage import data

from deblur.files.pictures.reading import open_picture
from tests.files.pictures.test_jpeg import ultra_hdr
from tests.files.pictures.tools import PROFILE, camera_tags, copy, decoded, distance, scene

CODED = ["png", "heic", "avif", "jxl"]


def save(path, codes, pixels=None, **tags):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"cICP", bytes([*codes, 0, 1]))
    Image.fromarray(scene() if pixels is None else pixels).save(path, pnginfo=chunks, **tags)


def metadata(path):
    with open_picture(path) as picture:
        return picture.planes[0].metadata


@pytest.mark.parametrize("suffix", CODED)
@pytest.mark.parametrize(
    ("codes", "depth", "profile"),
    [
        ((9, 16), "16", None),
        ((9, 16), "16", PROFILE),
        ((9, 18), "same", PROFILE),
        ((12, 13), "same", None),
    ],
    ids=["pq", "pq and profile", "hlg and profile", "p3"],
)
def test_codes_pass_between_formats(tmp_path, suffix, codes, depth, profile):
    save(tmp_path / "a.png", codes, icc_profile=profile)
    copy(tmp_path / "a.png", tmp_path / f"b.{suffix}", depth)
    copy(tmp_path / f"b.{suffix}", tmp_path / f"c.{suffix}")
    copy(tmp_path / f"c.{suffix}", tmp_path / "d.png")
    assert b"cICP" + bytes([*codes, 0, 1]) in (tmp_path / "d.png").read_bytes()
    assert distance(Image.open(tmp_path / "d.png"), scene()) < 3
    if suffix in ("heic", "avif"):
        assert b"nclx" + struct.pack(">HH", *codes) in (tmp_path / f"c.{suffix}").read_bytes()
    assert "HDR colour coding" in copy(tmp_path / f"c.{suffix}", tmp_path / "e.tif")


def test_a_wide_gamut_avif_keeps_its_tags(tmp_path):
    save(tmp_path / "a.png", (12, 13), exif=camera_tags())
    assert copy(tmp_path / "a.png", tmp_path / "b.avif") == ""
    assert b"Acme" in Image.open(tmp_path / "b.avif").info["exif"]


def test_jpeg_xl_keeps_its_intensity_target(tmp_path):
    save(tmp_path / "a.png", (9, 16))
    copy(tmp_path / "a.png", tmp_path / "b.jxl")
    copy(tmp_path / "b.jxl", tmp_path / "c.jxl")
    bits = metadata(tmp_path / "c.jxl").native.tone_mapping[1:17]
    assert np.uint16(int(bits[::-1], 2)).view("f2") == 10_000
    assert np.array_equal(imagecodecs.jpegxl_decode((tmp_path / "c.jxl").read_bytes()), scene())


def test_a_gain_map_or_a_profile_s_codes_declare_a_curve(tmp_path):
    ultra_hdr(tmp_path / "a.jpg", 1)
    for name, profile in (("b.jpg", PROFILE + b"cicp\0\0\0\0\x09\x10\0\1"), ("c.jpg", PROFILE)):
        Image.fromarray(scene()).save(tmp_path / name, icc_profile=profile)
    for name, has_curve in (("a.jpg", True), ("b.jpg", True), ("c.jpg", None)):
        with open_picture(tmp_path / name) as picture:
            assert picture.planes[0].raster().declared.has_tone_curve is has_curve


@pytest.mark.parametrize(("transfer", "option"), [(16, "--linear"), (8, "--no-linear")])
def test_a_declared_curve_outranks_the_guess(cli, tmp_path, transfer, option):
    soft = ndimage.gaussian_filter(data.astronaut()[60:124, 160:224] * 0.9, (1.5, 1.5, 0))
    grain = np.random.default_rng(0).normal(8, 2, soft.shape)
    save("a.png", (9, transfer), (soft + grain).astype("u1"))
    for name, options in (("b.png", []), ("c.png", [option])):
        cli("a.png", "--psf", "gaussian:1.5", "--quality", "fast", *options, "-o", name)
    assert np.array_equal(decoded(tmp_path / "b.png"), decoded(tmp_path / "c.png"))
