"""A subject's outline, and what is measured inside it."""

import numpy as np
import pytest
import skimage.data
from scipy import ndimage

import deblur
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.field import Field
from deblur.imaging.estimation.outline import outline
from deblur.imaging.picture.levels import Levels
from deblur.imaging.picture.raster import Raster
from deblur.imaging.pipeline import Pipeline
from deblur.imaging.plan import make_plan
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
    mask = outline(raster, Levels.of(raster), DISK, BOX)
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


def test_a_moving_subject_is_outlined_to_within_two_pixels():
    line, cover = psfs.motion(15, 30), INSIDE.astype(float)
    light = ndimage.convolve(cover * SCENE, line)
    light += (1 - ndimage.convolve(cover, line)) * skimage.data.gravel()[:160, :240]
    raster = Raster(np.rint(light).astype(np.uint8)[..., None])
    mask = outline(raster, Levels.of(raster), line, BOX)
    wrong = (Field(line[None, None], raster.size, mask).shares(*ALL) > 0.5) != INSIDE
    assert wrong.sum() < 2 * (2 * np.pi * 56)


def test_a_subject_is_followed_far_beyond_its_box():
    scene = np.tile(skimage.data.brick()[:96], 3).astype(float)
    scene[:, :1400] = ndimage.convolve(scene, DISK)[:, :1400]
    raster = Raster(np.rint(scene).astype(np.uint8)[..., None])
    mask = outline(raster, Levels.of(raster), DISK, np.s_[16:80, 16:80])
    shares = Field(DISK[None, None], raster.size, mask).shares(np.arange(96), np.arange(1536))
    assert shares[:, :1380].mean() > 0.95
    assert not shares[:, 1420:].any()


def test_a_loosely_painted_mask_does_not_make_the_ground_ring():
    ground = skimage.data.gravel()[:160, :240]
    photo, painted = photographed(ground)[..., 0], ndimage.binary_dilation(INSIDE, iterations=14)
    result = deblur.restore(photo, DISK, mask=painted.astype(float))
    before, after = ((each - np.where(INSIDE, SCENE, ground))[painted] for each in (photo, result))
    assert after.std() < 0.8 * before.std()
    np.testing.assert_array_equal(result[~painted], photo[~painted])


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
