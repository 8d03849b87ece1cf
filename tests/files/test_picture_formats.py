"""Pixels in each format but TIFF, judged by pypng, Pillow, NumPy and astropy."""

import io
import sys
from pathlib import Path

import numpy as np
import pillow_heif
import png
import pytest
import tifffile
from astropy.io import fits
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from deblur.files.pictures.reading import is_picture, open_picture
from deblur.files.pictures.writing import output_suffix, write_array
from tests.files.picture_tools import copy, decoded, distance, noise, scene, seeded


def by_pypng(path):
    width, height, rows, info = png.Reader(bytes=path.read_bytes()).asDirect()
    return np.array(list(rows)).reshape(height, width, -1) / (2 ** info["bitdepth"] - 1)


def png_kinds():
    yield from ((1, bits, {"greyscale": True}) for bits in (1, 2, 4, 8, 16))
    for bits in (8, 16):
        yield 2, bits, {"greyscale": True, "alpha": True}
        yield 3, bits, {"greyscale": False, "interlace": True}
        yield 4, bits, {"greyscale": False, "alpha": True}
    yield 1, 2, {"greyscale": True, "transparent": 1}
    yield 1, 2, {"palette": [(9, 8, 7), (1, 2, 3), (255, 0, 0), (0, 0, 99)]}
    yield 1, 1, {"palette": [(255, 0, 0, 0), (1, 2, 3, 200)]}


@pytest.mark.parametrize(("channels", "bits", "options"), list(png_kinds()))
def test_png_of_every_type_and_depth(tmp_path, channels, bits, options):
    with (tmp_path / "a.png").open("wb") as file:
        rows = noise((7, 9 * channels), "u2") >> 16 - bits
        png.Writer(9, 7, bitdepth=bits, **options).write(file, rows.tolist())
    assert copy(tmp_path / "a.png", tmp_path / "b.png") == ""
    assert np.array_equal(by_pypng(tmp_path / "b.png"), by_pypng(tmp_path / "a.png"))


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
    assert Image.open(result).mode == shown.mode
    assert distance(Image.open(result), shown) <= error


@pytest.mark.parametrize(("given", "least"), [(60, 95), (99, 99)])
def test_jpeg_is_written_finely_and_never_coarser_than_it_came(tmp_path, given, least):
    for name, quality in (("a.jpg", given), ("least.jpg", least)):
        Image.fromarray(scene()).save(tmp_path / name, quality=quality, subsampling=0)
    copy(tmp_path / "a.jpg", tmp_path / "b.jpg")
    result, wanted = Image.open(tmp_path / "b.jpg"), Image.open(tmp_path / "least.jpg")
    assert (result.quantization, result.layer) == (wanted.quantization, wanted.layer)


@seeded(80)
@given(
    stack=st.sampled_from([(), (1,), (3,), (2, 3)]),
    size=st.tuples(st.integers(1, 12), st.integers(5, 12)),
    channels=st.sampled_from([(), (1,), (2,), (3,), (4,)]),
    dtype=st.sampled_from(["?", "u1", "i1", "u2", "i2", "u4", "i8", "f2", "f4", "f8"]),
    order=st.sampled_from("CF"),
    ends=st.sampled_from("<>"),
    band=st.integers(1, 13),
)
def test_arrays_of_any_shape_and_type(tmp_path, stack, size, channels, dtype, order, ends, band):
    array = noise(stack + size + channels, dtype).astype(ends + dtype, order=order)
    np.save(tmp_path / "a.npy", array)
    copy(tmp_path / "a.npy", tmp_path / "b.npy", band=band)
    result = np.load(tmp_path / "b.npy")
    assert result.dtype == dtype and np.array_equal(result, array)
    if dtype != "?":
        copy(tmp_path / "a.npy", tmp_path / "b.tif", band=band)
        assert np.array_equal(tifffile.imread(tmp_path / "b.tif").squeeze(), array.squeeze())


@seeded(60)
@given(
    shape=st.tuples(st.integers(1, 9), st.integers(1, 9), st.sampled_from([1, 3, 4])),
    kind=st.sampled_from([(".png", "u1"), (".png", "u2"), (".tif", "i4"), (".bmp", "u1")]),
)
def test_lossless_round_trips_at_any_size(tmp_path, shape, kind):
    array = noise(shape, kind[1])
    write_array(tmp_path / f"a{kind[0]}", array)
    result = decoded(tmp_path / f"a{kind[0]}")
    assert result.dtype == array.dtype and np.array_equal(result, array)


@pytest.mark.parametrize(
    ("mode", "bits"), [("RGB", 8), ("RGBA", 8), ("L", 8), ("RGB;10", 10), ("RGB;12", 12)]
)
def test_heic_keeps_its_depth_and_images(tmp_path, mode, bits):
    samples = scene(len(mode.partition(";")[0]))[:31, :45]
    samples = samples if bits == 8 else samples.astype("u2") << bits - 8
    container = pillow_heif.from_bytes(mode, (45, 31), samples.tobytes())
    container.add_frombytes(mode, (45, 20), samples[:20].tobytes())
    container.save(tmp_path / "a.heic", quality=95)
    copy(tmp_path / "a.heic", tmp_path / "b.heic")
    pairs = (pillow_heif.open_heif(tmp_path / name, False) for name in ("a.heic", "b.heic"))
    for before, after in zip(*pairs, strict=True):
        assert (after.mode, after.info["bit_depth"]) == (before.mode, bits)
        assert distance(after, before) < (1.5 if bits == 8 else 400)


@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "i4", "f4", "f8"])
def test_fits_keeps_cubes_headers_tables_and_masks(tmp_path, dtype):
    cube, small = noise((2, 3, 6, 7), dtype), noise((4, 5), "f4")
    units = [
        fits.PrimaryHDU(cube, fits.Header({"OBJECT": "M13", "CDELT1": -0.25})),
        fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1.0, 2.0])]),
        fits.ImageHDU(noise((6, 7), "u2"), name="DQ"),
        fits.ImageHDU(small, name="SCI"),
    ]
    fits.HDUList(units).writeto(tmp_path / "a.fits", checksum=True)
    with open_picture(tmp_path / "a.fits") as picture:
        assert len(picture.planes) == 7
        assert np.array_equal(picture.planes[4].pixels[:, :][..., 0], cube[1, 1, ::-1])
    assert "DQ" in copy(tmp_path / "a.fits", tmp_path / "b.fits")
    ignored = {"ignore_keywords": ["CHECKSUM", "DATASUM"], "ignore_comments": ["*"]}
    difference = fits.FITSDiff(tmp_path / "a.fits", tmp_path / "b.fits", **ignored)
    assert difference.identical, difference.report()
    with fits.open(tmp_path / "b.fits") as result:
        assert [unit.verify_checksum() for unit in result] == [1] * 4


def test_a_plain_fits_file_comes_back_byte_for_byte(tmp_path):
    fits.PrimaryHDU(noise((6, 7), "i2")).writeto(tmp_path / "a.fits")
    copy(tmp_path / "a.fits", tmp_path / "b.fits")
    assert (tmp_path / "b.fits").read_bytes() == (tmp_path / "a.fits").read_bytes()


def test_scaled_and_compressed_fits_keep_their_physical_values(tmp_path):
    scaled = fits.PrimaryHDU(np.array([[2, 4, -99]], "i2"))
    scaled.header.update(BSCALE=0.5, BZERO=10, BLANK=-99)
    fits.HDUList([scaled, fits.CompImageHDU(noise((8, 9), "i2"))]).writeto(tmp_path / "a.fits")
    assert "become floats" in copy(tmp_path / "a.fits", tmp_path / "b.fits")
    np.testing.assert_array_equal(fits.getdata(tmp_path / "b.fits"), [[11, 12, np.nan]])
    assert np.array_equal(fits.getdata(tmp_path / "b.fits", 1), noise((8, 9), "i2"))


@pytest.mark.parametrize(
    "suffix", [".png", ".jpg", ".tif", ".webp", ".bmp", ".npy", ".heic", ".fits"]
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
