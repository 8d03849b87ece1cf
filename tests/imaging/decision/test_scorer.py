"""What is kept of a restoration, against the sharp picture."""

import numpy as np
import pytest
import skimage.data
from scipy import ndimage

import deblur
from deblur.imaging.blur import psf as psfs
from deblur.imaging.decision.evidence import believed, trust_at
from deblur.imaging.decision.scorer import Conditions, Scorer
from deblur.imaging.estimation.hypothesis import BlurEstimate
from deblur.imaging.experiment.metrics import psnr
from deblur.imaging.models import bands, features
from deblur.imaging.picture.levels import Levels, as_rgb
from deblur.imaging.picture.raster import Raster
from deblur.imaging.plan import make_plan
from deblur.imaging.settings import GivenPsf, Settings

SCENE = skimage.data.camera()[40:232, 140:332] / 255
DISK = psfs.disk(4)


def stored(values, noise=0.005):
    """With grain, as a camera's noise has."""
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=values.shape), 0.7)
    return np.rint(255 * (values + noise * grain / grain.std()).clip(0, 1)).astype(np.uint8)


def scored_and_not(picture, psf, **options):
    raster = Raster(picture[..., None])
    plan = make_plan(raster, Settings(GivenPsf(psf, "given"), **options))
    restored = plan.prior.restore(raster.read())
    return plan.keep(restored.data, restored.planes)[0].clip(0, 1), restored.planes[0].clip(0, 1)


@pytest.mark.parametrize("first", [0, -1])
def test_the_bands_sum_to_the_picture(first):
    planes = np.random.default_rng(0).random((3, 64, 96), np.float32)
    weights = np.full((2 * bands.BANDS, 16 >> -first, 24 >> -first), 0.3, np.float32)
    np.testing.assert_allclose(
        bands.weighted_colours(planes, weights, band=first), 0.3 * planes, atol=1e-5
    )


def test_the_compiled_pyramid_and_laplacian_are_scipys():
    planes = np.random.default_rng(0).random((2, 12, 18), np.float32)
    taps = np.outer(*[[1, 3, 3, 1]] * 2)[None] / 64
    reduced = ndimage.correlate(planes, taps, mode="nearest")[:, 1::2, 1::2]
    np.testing.assert_allclose(bands.reduced(planes), reduced, atol=1e-6)
    expanded = ndimage.zoom(planes, (1, 2, 2), order=1, mode="nearest", grid_mode=True)
    np.testing.assert_allclose(bands.expanded(planes), expanded, atol=1e-6)
    detail = [-ndimage.laplace(each, mode="nearest") / 4 for each in planes]
    np.testing.assert_allclose(features.detail(planes, np), detail, atol=1e-6)


def test_a_right_restoration_is_kept():
    kept, whole = scored_and_not(stored(ndimage.convolve(SCENE, DISK)), DISK)
    assert psnr(kept, SCENE) > psnr(whole, SCENE) - 0.2


def test_a_weak_verdict_keeps_a_share_of_the_change():
    picture, result = (as_rgb(each[None]) for each in (ndimage.convolve(SCENE, DISK), SCENE))
    weak = believed(BlurEstimate(DISK, "disk:4", "blurred"), 0, trust_at(0))
    told = Conditions(2, 2, is_given=False, is_learned=False)
    full, half = (Scorer(told, Levels(), strength=s).kept(picture, result) for s in (1, weak.trust))
    assert weak.verdict == "weak"
    assert psnr(full, result) > psnr(picture, result) + 3
    np.testing.assert_allclose(half, (picture + full) / 2, atol=1e-5)


def overexposed_sign():
    light = 0.3 * SCENE
    light[np.hypot(*(np.indices(SCENE.shape) - 90)) < 14] = 6
    light[40:46, 50:130] = 6
    picture = ndimage.convolve(light, deblur.make_psf("disk:6")).clip(0, 1)
    return as_rgb(picture[None]), as_rgb(light[None]), Conditions(3, 3, False, True)


def test_a_light_that_is_white_before_and_after_stays_white(monkeypatch):
    picture, result, told = overexposed_sign()
    # The fine bands are given up, and the coarse ones, which darken the halo, are kept.
    answer = np.array([-5, -5, 5, 5, 5] * 2 + [0], np.float32)[:, None, None]
    monkeypatch.setattr(Scorer, "_answer", lambda _, planes, __: answer + 0 * planes[0, ::4, ::4])
    kept = Scorer(told, Levels()).kept(picture, result)
    assert kept[np.minimum(picture, result) == 1].min() >= 1


def test_the_rim_of_a_wide_light_is_not_taken_for_a_trail():
    picture, result, told = overexposed_sign()
    np.testing.assert_allclose(
        Scorer(told, Levels(), strength=0).kept(picture, result), picture, atol=1e-5
    )


def test_the_part_that_rang_is_given_up_and_the_rest_is_kept():
    picture = stored(np.where(np.arange(192) < 96, ndimage.convolve(SCENE, DISK), SCENE))
    kept, whole = scored_and_not(picture, DISK)
    soft, sharp = np.s_[:, :80], np.s_[:, 104:]
    assert psnr(kept[sharp], SCENE[sharp]) > psnr(whole[sharp], SCENE[sharp]) + 6
    assert psnr(kept[soft], SCENE[soft]) > psnr(picture[soft] / 255, SCENE[soft]) + 1


def test_what_is_given_back_lies_where_a_psf_off_its_centre_puts_the_scene():
    moved = np.pad(DISK, [(10, 0), (0, 6)])
    picture = stored(ndimage.convolve(SCENE, moved))
    raster = Raster(picture[..., None])
    keep = make_plan(raster, Settings(GivenPsf(moved, "given"))).keep
    ripples = np.float32(SCENE + 0.2 * np.sin(np.arange(192)))[None]
    inner = np.s_[16:-16, 16:-16]
    given_back = keep(raster.read(), ripples)[0][inner]
    centred = ndimage.convolve(SCENE, DISK)[inner]
    assert psnr(given_back, centred) > psnr(given_back, picture[inner] / 255) + 3


@pytest.mark.parametrize(
    "options", [{"prior": "tv"}, {"prior": "auto", "iterations": 5}, {"gain": 1.0}, {"noise": 0}]
)
def test_what_the_user_named_is_never_blended(options):
    raster = Raster(stored(SCENE)[:64, :64, None])
    assert make_plan(raster, Settings(GivenPsf(DISK, "disk"), **options)).keep is None


def test_grain_says_how_much_of_the_pictures_own_stays():
    picture, sky = stored(ndimage.convolve(SCENE, DISK), 0.015), np.s_[4:30, 150:188]

    def fine(values):
        return ndimage.laplace(values / 255)[sky].ravel()

    for grain in (0, 0.5, 1):
        result = deblur.restore(picture, DISK, grain=grain)
        assert np.polyfit(fine(picture), fine(result), 1)[0] == pytest.approx(grain, abs=0.15)
