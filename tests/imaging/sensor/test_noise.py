import io

import numpy as np
import pytest
import scipy.ndimage
from PIL import Image
from skimage import data

from deblur.imaging.blur import psf as psfs
from deblur.imaging.picture.raster import Raster
from deblur.imaging.plan import make_plan
from deblur.imaging.sensor.model import Sensor
from deblur.imaging.settings import GivenPsf, Settings

PSF = psfs.gaussian(1.2)
ROUNDING = 1 / 255 / 12**0.5


def estimate_noise(raster, psf=PSF):
    return Sensor.of(raster).noise(raster, psf)


def meter(values, psf):
    raster = Raster(rounded(values))
    return Sensor.of(raster).meter([raster.read()], psf)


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
    for psf in (PSF, psfs.box(1)):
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


def test_a_jpeg_is_allowed_its_steps_wherever_its_grid_lies():
    fine, coarse = (as_jpeg(rounded(photograph(0.002)), quality) for quality in (90, 60))
    levels = [Sensor.of(Raster(pixels)).jpeg_allowance for pixels in (fine, coarse, coarse[3:, 5:])]
    assert 3 * ROUNDING < levels[0] < 0.6 * levels[1] < 0.015
    assert levels[2] == pytest.approx(levels[1], rel=0.1)


@pytest.mark.parametrize("noise", [0.004, 0.012])
def test_a_jpeg_reports_about_the_noise_that_its_flat_patches_show(noise):
    values = photograph(noise)
    values[:128] = photograph(noise, np.full((128, 256, 3), 120.0))
    pixels = as_jpeg(rounded(values), 75)
    shown = max(pixels[:120].std() / 255, ROUNDING)
    plan = make_plan(Raster(pixels), Settings(GivenPsf(PSF, "gaussian:1.2")))
    assert shown / 2 < plan.noise < 2 * shown


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 9, 3), (7, 9, 4), (64, 64, 3)])
def test_a_flat_or_tiny_picture_has_only_its_rounding(shape):
    assert estimate_noise(Raster(np.full(shape, 7, np.uint8))) == pytest.approx(ROUNDING)
    assert estimate_noise(Raster(np.full(shape, 7.0))) == 0


@pytest.mark.parametrize("width", [0.6, 1])
def test_the_spectrum_of_grain_is_found(width):
    sharp, psf = data.camera()[:256, 100:356] / 300 + 0.08, psfs.disk(4)
    grain = scipy.ndimage.gaussian_filter(
        np.random.default_rng(0).normal(0, 0.03, sharp.shape), width
    )
    found = meter((scipy.ndimage.convolve(sharp, psf) + grain)[..., None], psf).along(np.ones(1))
    assert found.deviation == pytest.approx(grain.std(), rel=0.15)
    assert found.width == pytest.approx(width, rel=0.2)


@pytest.mark.parametrize("psf", [psfs.gaussian(0.7), psfs.disk(3), psfs.motion(12, 30)])
@pytest.mark.parametrize("scene", [data.grass, data.brick, data.text])
def test_texture_is_not_taken_for_grain(scene, psf):
    blurred = scipy.ndimage.convolve(scene()[:256, :256] / 255, psf)
    blurred += np.random.default_rng(0).normal(0, 0.003, blurred.shape)
    assert not meter(blurred[..., None], psf).along(np.ones(1)).grain


@pytest.mark.parametrize("scene", [data.grass, data.brick, data.text])
def test_sharp_texture_is_no_grain_where_the_blur_is_unknown(scene):
    raster = Raster(scene()[:256, :256, None])
    assert Sensor.of(raster).grain(raster) is None


@pytest.mark.parametrize("width", [0.6, 0.75, 0.9])
def test_grain_is_found_before_the_blur_is(width):
    soft = scipy.ndimage.convolve(data.chelsea()[:208, 100:308, 1] / 255, psfs.disk(5))
    grain = scipy.ndimage.gaussian_filter(np.random.default_rng(0).normal(size=soft.shape), width)
    raster = Raster(rounded((soft + 0.025 * grain / grain.std())[..., None]))
    assert Sensor.of(raster).grain(raster).deviation == pytest.approx(0.025, rel=0.15)


def test_the_level_follows_brightness():
    ramp = np.linspace(0.1, 0.8, 256) + np.zeros((256, 1))
    values = ramp + np.random.default_rng(0).normal(0, 0.03 * ramp)
    brightness, ratios = meter(values[..., None], PSF).by_brightness(np.ones(1))
    np.testing.assert_allclose(ratios / ratios[-1], brightness / brightness[-1], rtol=0.25)
