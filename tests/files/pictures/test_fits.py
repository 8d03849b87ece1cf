"""FITS, judged by astropy."""

import numpy as np
import pytest
from astropy.io import fits
from PIL import Image

from deblur.errors import InputError
from deblur.files.pictures.reading import open_picture
from tests.files.pictures.tools import copy, noise, scene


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
    ("main", "others"),
    [
        ("SCI", ["D2IMARR", "WCSDVARR", "ANYTHING"]),
        ("", ["D2IMARR", "THUMBNAIL"]),
        ("SKYSUB", ["STDEV", "WMAP", "SEGMAP", "BKG", "CCD1.ERR", "RMS_MAP"]),
    ],
)
def test_tables_of_distortion_are_no_pictures(tmp_path, main, others):
    units = [fits.ImageHDU(noise((6, 7), "f4"), name=name) for name in (main, *others)]
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto(tmp_path / "a.fits")
    with open_picture(tmp_path / "a.fits") as picture:
        assert len(picture.planes) == 1 and ", ".join(others) in picture.notes[0]


@pytest.mark.parametrize(("order", "step"), [("TOP-DOWN", 1), ("BOTTOM-UP", -1)])
def test_a_stacked_colour_picture_in_either_row_order(tmp_path, order, step):
    stored = np.moveaxis(scene()[::step], 2, 0)
    fits.writeto(tmp_path / "a.fits", stored, fits.Header({"ROWORDER": order}))
    copy(tmp_path / "a.fits", tmp_path / "b.png")
    assert np.array_equal(Image.open(tmp_path / "b.png"), scene())
    copy(tmp_path / "a.fits", tmp_path / "b.fits")
    assert np.array_equal(fits.getdata(tmp_path / "b.fits"), stored)
    fits.setval(tmp_path / "a.fits", "CTYPE3", value="WAVE")
    with open_picture(tmp_path / "a.fits") as picture:
        assert picture.stack == (3,)


def test_keywords_about_values_stay_true(tmp_path):
    header = fits.Header({"DATAMAX": 9, "EGAIN": 0.25, "EXPTIME": 30})
    fits.writeto(tmp_path / "a.fits", np.array([[0, 13107]], "u2"), header)
    assert copy(tmp_path / "a.fits", tmp_path / "b.fits") == ""
    assert copy(tmp_path / "a.fits", tmp_path / "c.fits", "float") == ""
    for name in ("b.fits", "c.fits"):
        assert list(map(fits.getheader(tmp_path / name).get, header)) == [13107, 0.25, 30]


def test_floats_keep_their_units_in_sixteen_bits(tmp_path):
    values = np.array([[0, 0.2, 1]], "f4")
    fits.writeto(tmp_path / "a.fits", values)
    copy(tmp_path / "a.fits", tmp_path / "b.fits", "16")
    assert fits.getval(tmp_path / "b.fits", "BITPIX") == 16
    np.testing.assert_allclose(fits.getdata(tmp_path / "b.fits"), values, atol=1e-6)


@pytest.mark.parametrize("is_table", [True, False])
def test_a_last_unit_may_lack_its_padding_but_none_of_its_data(tmp_path, is_table):
    values = np.arange(400.0)
    last = fits.BinTableHDU.from_columns([fits.Column("flux", "D", array=values)])
    last = last if is_table else fits.ImageHDU(values.reshape(20, 20), name="ERR")
    fits.HDUList([fits.PrimaryHDU(noise((6, 7))), last]).writeto(tmp_path / "a.fits")
    unpadded = (tmp_path / "a.fits").read_bytes()[: values.nbytes - 2 * 2880]
    (tmp_path / "a.fits").write_bytes(unpadded)
    copy(tmp_path / "a.fits", tmp_path / "b.fits")
    assert np.array_equal(fits.getdata(tmp_path / "b.fits", 1), last.data)
    (tmp_path / "a.fits").write_bytes(unpadded[:-1])
    with pytest.raises(InputError, match="truncated"):
        open_picture(tmp_path / "a.fits")


@pytest.mark.parametrize(
    ("header", "is_mosaic"),
    [
        ({"BAYERPAT": "VALID"}, True),
        ({"COLORTYP": "GRBG"}, True),
        ({"COLORTYP": 2}, True),
        ({"BAYERPAT": "INVALID", "COLORTYP": 0}, False),
        ({"COLORTYP": "RGB"}, False),
    ],
)
def test_a_mosaic_is_known_by_any_program_s_keyword(tmp_path, header, is_mosaic):
    fits.writeto(tmp_path / "a.fits", noise((6, 6)), fits.Header(header))
    with open_picture(tmp_path / "a.fits") as picture:
        assert picture.planes[0].metadata.declared.is_mosaic == is_mosaic


def test_x_trans_is_refused(tmp_path):
    header = fits.Header({"BAYERPAT": "GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG"})
    fits.writeto(tmp_path / "a.fits", noise((6, 6)), header)
    with pytest.raises(InputError, match="debayer it first"):
        open_picture(tmp_path / "a.fits")


def test_a_packed_file_s_result_has_a_plain_name(cli):
    fits.CompImageHDU(noise((8, 9), "i2")).writeto("a.fits.fz")
    cli("a.fits.fz", "--psf", "none", "--noise", 0)
    with fits.open("a_deblurred.fits") as units:
        assert np.array_equal(units[1].data, noise((8, 9), "i2"))
