"""Noise that a codec has hidden from the meter, in pictures that patches restore."""

import io
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage import data

import deblur
from deblur.imaging.blur import psf as psfs
from deblur.imaging.experiment.metrics import psnr
from deblur.imaging.picture import zoom
from deblur.imaging.picture.raster import Raster
from deblur.imaging.priors.auto import AutoPrior
from deblur.imaging.priors.learned import solver
from deblur.imaging.priors.protocol import Observation
from deblur.imaging.priors.survey import Survey
from deblur.imaging.sensor.model import Sensor
from deblur.imaging.sensor.tile_data import Filling, TileData

SCENE, PATH = data.coffee()[60:316, 150:406] / 255, psfs.motion(15, 30)


def photograph(**coding):
    noise = np.random.default_rng(0).normal(0, 0.01, SCENE.shape)
    photo = np.uint8(np.rint(255 * (ndimage.convolve(SCENE, PATH[..., None]) + noise).clip(0, 1)))
    Image.fromarray(photo).save(file := io.BytesIO(), **coding)
    return np.array(Image.open(file))


def survey_of(photo, psf_error=0.0):
    raster = Raster(photo)
    return Survey.of(Observation(raster, PATH, Sensor.of(raster), psf_error), 1)


@pytest.mark.parametrize(("quality", "steps"), [(95, 0.1), (96, 0.08)])
def test_the_steps_of_a_fine_jpeg_are_read(quality, steps):
    survey = survey_of(photograph(format="JPEG", quality=quality))
    assert survey.fine_jpeg == pytest.approx(steps, rel=0.15)


def test_a_lossless_picture_keeps_its_measured_noise():
    survey = survey_of(photograph(format="PNG"))
    assert tuple(plane.noise for plane in survey.planes) == survey.noises


@pytest.mark.parametrize("quality", [95, 98])
def test_a_fine_jpeg_is_restored_nearly_as_well_as_when_its_noise_is_stated(quality):
    photo = photograph(format="JPEG", quality=quality)
    found, told = (
        psnr(deblur.restore(photo, PATH, linear=False, noise=noise) / 255, SCENE)
        for noise in (None, 0.012)
    )
    assert found > told - 0.3


def test_only_a_blurred_jpeg_has_coarse_colour():
    jpeg = Raster(photograph(format="JPEG", quality=85))
    assert survey_of(jpeg.pixels).has_coarse_colour
    assert not survey_of(photograph(format="PNG")).has_coarse_colour
    assert not Survey.of(Observation(jpeg, psfs.gaussian(1), Sensor.of(jpeg)), 1).has_coarse_colour


@pytest.mark.parametrize("boundary", ["unknown", "reflect", "periodic"])
def test_a_jpeg_of_odd_size_loses_little_to_its_lighter_work(monkeypatch, boundary):
    photo = photograph(format="JPEG", quality=85, subsampling=0)[:-1, :-3]
    monkeypatch.setattr(solver.LearnedSolver, "is_needed", lambda *_, **__: False)
    monkeypatch.setattr(AutoPrior, "is_scored", False)
    inner = np.s_[24:-24, 24:-24]

    def score():
        result = deblur.restore(photo, PATH, boundary=boundary)
        return psnr(result[inner] / 255, SCENE[:-1, :-3][inner])

    light = score()
    monkeypatch.setattr(Survey, "has_coarse_colour", False)
    assert 0 < abs(light - score()) < 0.15


def test_a_doubled_colour_gets_its_edges_back_from_the_guide():
    guide = data.camera()[100:228, 200:328].astype(np.float32) / 255
    colours = np.array([0.3 * guide + 0.1, 0.2 - 0.5 * guide])
    coarse = zoom.halved(colours)
    guided, plain = zoom.doubled_along(coarse, guide), zoom.doubled(coarse, guide.shape)
    assert np.std(guided - colours) < np.std(plain - colours) / 10


def test_a_flat_guide_leaves_a_doubled_colour_smooth():
    coarse = np.linspace(0, 1, 20, dtype=np.float32) * np.ones((1, 9, 1), np.float32)
    guided = zoom.doubled_along(coarse, np.zeros((17, 39), np.float32))
    np.testing.assert_allclose(
        guided[..., 4:-4], zoom.doubled(coarse, (17, 39))[..., 4:-4], atol=1e-6
    )


@pytest.mark.parametrize("lamp", [0, 30])
def test_halved_colours_find_a_lamp_just_where_there_is_one(lamp):
    scene = 0.6 * SCENE
    scene[100:103, 120:123, 0] += lamp
    photo = np.uint8(np.rint(255 * ndimage.convolve(scene, PATH[..., None]).clip(0, 1)))
    model = replace(survey_of(photo).model(Filling(4, 10)), halves_colour=True)
    planes = Raster(photo).read()
    tile = TileData(model, "unknown", planes)
    tile.take_out_highlights(model.sensor.clipped(planes))
    assert len(tile.lights) == bool(lamp)
    np.testing.assert_array_equal(planes, Raster(photo).read())


@pytest.mark.parametrize(("grain", "is_plain"), [(0, True), (0.012, False)])
def test_noise_with_grain_is_a_cameras_even_if_its_colours_are_as_noisy(grain, is_plain):
    random = np.random.default_rng(0)
    grey = ndimage.gaussian_filter(random.normal(size=SCENE.shape[:2]), 0.8)[..., None]
    white = random.normal(size=SCENE.shape)
    colours = white - white.mean(axis=2, keepdims=True)
    noise = grain * (grey / grey.std() / 3**0.5 + colours) if grain else 0.012 * white
    photo = ndimage.convolve(0.2 + 0.6 * SCENE, PATH[..., None]) + noise
    assert survey_of(np.uint8(np.rint(255 * photo))).has_plain_noise == is_plain
