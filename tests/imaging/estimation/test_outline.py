"""A subject's outline, and what is measured inside it."""

import numpy as np
import pytest
import skimage.data
from scipy import ndimage

from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.field import Field
from deblur.imaging.estimation.varying.outline import outline
from deblur.imaging.picture.raster import Raster
from deblur.imaging.pipeline import Pipeline
from deblur.imaging.plan import make_plan
from deblur.imaging.sensor.model import Sensor
from deblur.imaging.settings import GivenPsf, Settings
from deblur.imaging.tiling.workers import Workers

SCENE, DISK, NOISE = skimage.data.camera()[60:220, 140:380] * 0.8 + 20, psfs.disk(3.5), 1.3
BOX = np.s_[24:136, 24:136]
INSIDE = np.hypot(*np.indices(SCENE.shape) - 80) < 56
ALL = [np.arange(side) for side in SCENE.shape]


def photographed(ground):
    light = np.where(INSIDE, ndimage.convolve(SCENE, DISK), ground)
    light += np.random.default_rng(0).normal(0, NOISE, light.shape)
    return np.rint(light).clip(0, 255).astype(np.uint8)[..., None]


def shares_of(photo):
    raster = Raster(photo)
    mask = outline(raster, Sensor.of(raster), DISK, BOX)
    return Field(DISK[None, None], raster.size, mask).shares(*ALL)


def given(mask):
    return Settings(GivenPsf(DISK, "disk", field=Field(DISK[None, None], SCENE.shape, mask)))


def test_a_cloudy_ground_that_is_sharp_is_left_out():
    noise = np.random.default_rng(1).normal(size=SCENE.shape)
    clouds = 128 + 220 * ndimage.gaussian_filter(noise, 2.5) + 2.5 * noise
    shares = shares_of(photographed(clouds))
    assert shares[INSIDE].mean() > 0.8
    assert not shares[:, 160:].any()


def test_a_glint_leaves_no_hole():
    photo = photographed(skimage.data.gravel()[:160, :240])
    photo[78:81, 78:81] = 255
    assert (shares_of(photo)[70:90, 70:90] == 1).all()


def test_the_noise_of_a_narrow_subject_is_its_own():
    rough = np.random.default_rng(1).normal(128, 30, SCENE.shape)
    ring = INSIDE & ~ndimage.binary_erosion(INSIDE, iterations=26)
    photo = np.where(ring[..., None], photographed(rough), rough[..., None]).clip(0, 255)
    plan = make_plan(Raster(photo.astype(np.uint8)), given(ring.astype(np.float32)))
    assert plan.noise == pytest.approx(NOISE / 255, rel=0.3)
    assert not plan.notes


def test_unmixed_pixels_reach_the_frame_and_stay_clear_of_the_ground():
    mask = np.zeros(SCENE.shape, np.float32)
    mask[:, :100] = 0.5
    unmixed = Field(DISK[None, None], SCENE.shape, mask).unmixed(*ALL)
    assert unmixed[:, :97].all()
    assert not unmixed[:, 97:].any()


def test_a_mask_thinner_than_its_blur_changes_nothing_and_says_so():
    mask, photo = np.zeros(SCENE.shape, np.float32), photographed(SCENE)
    mask[:, 80:83] = 1
    with Workers() as workers:
        plan, result = Pipeline(given(mask), workers).restored(Raster(photo))
    np.testing.assert_array_equal(result, photo)
    assert "thinner" in plan.notes[0]
