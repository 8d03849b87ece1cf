"""Pixels that a file declares to be no data."""

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from scipy import ndimage
from skimage import data

from deblur.imaging.picture.declared import Declared
from deblur.imaging.picture.raster import WHOLE, Raster

SHARP = data.camera()[100:164, 200:264] * 8.0 + 500
NOISE = np.random.default_rng(0).normal(0, 5, SHARP.shape)
BLURRED = np.rint(ndimage.gaussian_filter(SHARP, 1.5) + NOISE)
VOID = np.hypot(*np.mgrid[-40:24, -20:44]) < 8
OPTIONS = ("--psf", "gaussian:1.5", "--quality", "fast")


def error(picture):
    return np.std((picture - SHARP)[~VOID])


@pytest.mark.parametrize(
    ("fill", "text", "dtype"),
    [(-9999, "-9999", "i2"), (0, "0", "u2"), (np.finfo("f4").min, "-3.40282e+38", "f4")],
)
def test_geotiff(cli, fill, text, dtype):
    tag = (42113, "s", 0, text, True)
    tifffile.imwrite("a.tif", np.where(VOID, fill, BLURRED).astype(dtype), extratags=[tag])
    assert cli("a.tif", *OPTIONS).status == 0
    result = tifffile.imread("a_deblurred.tif")
    np.testing.assert_array_equal(result == fill, VOID)
    assert error(result) < 0.8 * error(BLURRED)


@pytest.mark.parametrize(("dtype", "fill", "blank"), [("i2", 0, 0), ("u2", 65535, 32767)])
def test_fits_blank(cli, dtype, fill, blank):
    stored = np.where(VOID, fill, BLURRED).astype(dtype)
    fits.writeto("a.fits", stored, fits.Header({"BLANK": blank}))
    assert cli("a.fits", *OPTIONS).status == 0
    with fits.open("a_deblurred.fits", ignore_blank=True) as (unit,):
        assert (unit.header["BITPIX"], unit.header["BLANK"]) == (16, blank)
        np.testing.assert_array_equal(unit.data == fill, VOID)
        assert error(unit.data) < 0.8 * error(BLURRED)
    assert cli("a.fits", *OPTIONS, "--depth", "float", "-o", "b.fits").status == 0
    np.testing.assert_array_equal(np.isnan(fits.getdata("b.fits")), VOID)


@pytest.mark.parametrize(("fill", "value", "nearest"), [(0, -0.2, 1), (255, 1.2, 254)])
def test_a_valid_pixel_never_becomes_no_data(fill, value, nearest):
    raster = Raster(np.array([[[fill], [9]]], "u1"), declared=Declared(no_data=fill))
    planes, known = raster.read_masked()
    result = raster.replaced(WHOLE, np.full_like(planes, value), known, np.dtype("u1"))
    assert result.ravel().tolist() == [fill, nearest]
