"""Ripples in quiet areas, under a long path that is only nearly right."""

import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy import ndimage, signal
from skimage import data

import deblur
from deblur.imaging.picture.raster import Raster
from deblur.imaging.priors.protocol import Observation, Tuning
from deblur.imaging.priors.self_check import rippling_error, without_waves
from deblur.imaging.priors.survey import Survey
from deblur.imaging.sensor.model import Sensor

SHARP = data.camera()[:330, 60:390] / 255


def path(end):
    canvas = Image.new("F", (164, 164))
    ImageDraw.Draw(canvas).line([(16, 90), (70, 70), end], 1, width=6)
    kernel = np.asarray(canvas.reduce(4))
    return kernel / kernel.sum()


TRUE = path((148, 84))
NOISY = np.random.default_rng(0).normal(signal.fftconvolve(SHARP, TRUE, "valid"), 0.003)
PHOTO = np.rint(255 * NOISY.clip(0, 1)).astype(np.uint8)


def roughness_of_sky(picture):
    is_sky = ndimage.minimum_filter(SHARP, 15)[20:-20, 20:-20] > 0.74
    return np.abs(np.diff(picture / 255 - SHARP[20:-20, 20:-20], axis=0))[is_sky[1:]].mean()


def test_a_psf_that_ripples_is_trusted_less(monkeypatch):
    # The spectrum of so clean a picture would give the PSF away first.
    monkeypatch.setattr("deblur.imaging.plan.evident_error", lambda *_: 0.0)
    rough = path((130, 92))
    with pytest.warns(UserWarning, match="left ripples"):
        checked = deblur.restore(PHOTO, rough)
    trusted = deblur.restore(PHOTO, rough, noise=0.003)
    assert roughness_of_sky(checked) < roughness_of_sky(trusted) / 2


def test_the_true_psf_is_trusted():
    raster = Raster(PHOTO[..., None])
    seen = Observation(raster, TRUE, Sensor.of(raster))
    assert rippling_error(seen, Survey.of(seen, 1), Tuning()) == 0


@pytest.mark.parametrize("scale", [1, 2])
def test_waves_go_where_it_was_quiet_and_stay_where_it_was_not(scale):
    columns = np.arange(400 * scale, dtype=np.float32) / scale + np.zeros((1, 61, 1), np.float32)
    waves, detail = np.sin(columns / 6), 0.01 * np.sin(2 * columns)
    blurred = 0.5 + 0.05 * waves * (columns > 200)
    kept = without_waves(blurred + 0.03 * waves + detail, blurred, 10 * scale, 1) - blurred - detail
    assert np.abs(kept[(columns >= 30) & (columns < 140)]).max() < 0.005
    np.testing.assert_allclose(kept[columns >= 240], 0.03 * waves[columns >= 240], atol=0.002)
