"""FITS, judged by astropy."""

import numpy as np
import pytest
from astropy.io import fits

from deblur.files.pictures.reading import open_picture
from tests.files.pictures.tools import copy, noise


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
