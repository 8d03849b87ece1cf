import io

import numpy as np
import pytest
import scipy.ndimage
from PIL import Image
from skimage import data

from deblur.imaging.blur import psf as psfs
from deblur.imaging.picture.raster import Raster
from deblur.imaging.sensor.noise import estimate_noise

PSF = psfs.gaussian(1.2)
ROUNDING = 1 / 255 / 12**0.5


def photograph(noise, sharp=None):
    sharp = data.coffee()[:256, 200:456] if sharp is None else sharp
    blurred = scipy.ndimage.convolve(np.atleast_3d(sharp) / 255, PSF[..., None])
    return blurred + noise * np.random.default_rng(0).standard_normal(blurred.shape)


def rounded(values):
    return np.rint(255 * values.clip(0, 1)).astype(np.uint8)


def as_jpeg(pixels, quality):
    Image.fromarray(pixels).save(buffer := io.BytesIO(), "JPEG", quality=quality)
    return np.asarray(Image.open(buffer))


@pytest.mark.parametrize("noise", [0, 0.004, 0.05])
@pytest.mark.parametrize("is_texture", [False, True])
def test_white_noise_is_found_from_rounding_up(noise, is_texture):
    pixels = rounded(photograph(noise, data.grass()[:256, :256] if is_texture else None))
    for psf in (PSF, None):
        found = estimate_noise(Raster(pixels), psf)
        assert found == pytest.approx(np.hypot(noise, ROUNDING), rel=0.1)


def test_flat_clipped_and_unknown_areas_do_not_hide_the_noise():
    values = photograph(0.02)
    values[:100], values[100:160, :200] = values[:100] + 0.9, 0.5
    assert estimate_noise(Raster(rounded(values)), PSF) == pytest.approx(0.02, rel=0.1)
    values[:, :70] = np.nan
    raster = Raster(values)
    assert estimate_noise(raster, PSF) * raster.units.span == pytest.approx(0.02, rel=0.1)


@pytest.mark.parametrize(("scale", "offset"), [(1e-12, 0), (3e7, -1e9)])
def test_float_data_may_have_any_units(scale, offset):
    raster = Raster(photograph(0.01) * scale + offset)
    assert estimate_noise(raster, PSF) * raster.units.span / scale == pytest.approx(0.01, rel=0.1)


def test_a_jpeg_counts_its_steps_wherever_its_grid_lies():
    fine, coarse = (as_jpeg(rounded(photograph(0.002)), quality) for quality in (90, 60))
    levels = [estimate_noise(Raster(pixels), PSF) for pixels in (fine, coarse, coarse[3:, 5:])]
    assert 3 * ROUNDING < levels[0] < 0.6 * levels[1] < 0.015
    assert levels[2] == pytest.approx(levels[1], rel=0.1)


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 9, 3), (7, 9, 4), (64, 64, 3)])
def test_a_flat_or_tiny_picture_has_only_its_rounding(shape):
    assert estimate_noise(Raster(np.full(shape, 7, np.uint8))) == pytest.approx(ROUNDING)
    assert estimate_noise(Raster(np.full(shape, 7.0))) == 0
