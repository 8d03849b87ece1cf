import numpy as np
import pytest
from scipy.signal import fftconvolve
from skimage import data

from deblur.imaging.blur import psf as psfs
from deblur.imaging.sensor.curvature import Curvature
from deblur.imaging.sensor.gaussian import PlaneModel
from deblur.imaging.sensor.noise import Noise
from deblur.imaging.sensor.tone import FILM, STRAIGHT

MODEL = PlaneModel(Noise(0.003), 0.1)


@pytest.mark.parametrize("psf", [psfs.disk(4), psfs.gaussian(2), psfs.motion(13, 30)])
@pytest.mark.parametrize("bend", [1e-6, 2, 3])
def test_the_bend_of_an_exponential_curve_is_measured(psf, bend):
    light = fftconvolve(np.expm1(bend * data.camera()[60:280, 130:350] / 255), psf, "valid")
    grey = np.log1p(light) / bend + np.random.default_rng(0).normal(0, 0.003, light.shape)
    none = np.zeros((1, *grey.shape), bool)
    found = Curvature.of(np.float32([grey]), none, none, psf, MODEL)
    assert found.bend == pytest.approx(bend, rel=0.45, abs=0.4)
    assert (found.odds_of_light(0) > 0) == (bend > 1)


def test_what_is_filled_in_for_no_data_has_no_lamps():
    grey = fftconvolve(data.camera()[:160, :160] / 255, psfs.disk(4), "valid").astype("f")[None]
    filled = np.zeros(grey.shape, bool)
    filled[..., 100:] = True
    grey[filled] = np.random.default_rng(0).random(filled.sum())
    none = np.zeros_like(filled)
    assert Curvature.of(grey, none, none, psfs.disk(4), MODEL).lamp_pixels > 100
    assert Curvature.of(grey, none, filled, psfs.disk(4), MODEL).lamp_pixels < 10


def test_a_flat_picture_says_nothing():
    flat = np.full((1, 64, 64), 0.5, np.float32)
    assert abs(Curvature.of(flat, flat > 0, flat < 0, psfs.disk(3), MODEL).odds_of_light(0)) < 0.1


@pytest.mark.parametrize("tone", [STRAIGHT, FILM])
def test_a_curve_keeps_black_and_white_and_has_its_inverse(tone):
    stored = np.linspace(0, 3, 31)
    np.testing.assert_allclose(tone.light(stored[[0, 10]]), [0, 1])
    np.testing.assert_allclose(tone.stored(tone.light(stored)), stored, atol=1e-12)


def test_a_slight_bend_under_a_rough_psf_is_no_evidence_of_a_curve():
    slight = Curvature(bend=1.0, doubt=0.2, lamp_pixels=0)
    assert slight.odds_of_light(psf_error=0.28) <= 0
    assert Curvature(3.0, 0.2, 0).odds_of_light(0.28) > 2
    assert Curvature(1.0, 0.2, 100).odds_of_light(0.28) > 2
