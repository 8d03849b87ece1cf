import numpy as np
import pytest
import skimage.data
from scipy import ndimage

import deblur
from benchmarks.blurred_cases import hand_path
from deblur.imaging.decision.calibration import WEIGHTS
from deblur.imaging.decision.sharpness import Sharpness
from deblur.imaging.estimation.hypothesis import BlurEstimate
from deblur.imaging.estimation.kernels import likeness
from deblur.imaging.picture.raster import Raster
from deblur.imaging.priors.protocol import Tuning
from deblur.imaging.sensor.model import Sensor
from training.models.evidence import Example, fitted, ranking, sure_odds
from training.simulation.results import restored


@pytest.mark.parametrize("name", ["chelsea", "retina", "checkerboard"])
def test_fur_smooth_tissue_and_squares_come_back_untouched(name):
    picture = getattr(skimage.data, name)()[:700, :700]
    np.testing.assert_array_equal(deblur.restore(picture), picture)


def test_a_defocused_subject_before_a_sharp_ground_still_passes_its_trial():
    subject, ground = skimage.data.coffee()[40:360, 140:460], skimage.data.astronaut()[:320, :320]
    cover = np.hypot(*np.indices((320, 320)) - 160)[..., None] < 105
    soft, spread = (
        ndimage.convolve(each * 1.0, deblur.make_psf("disk:4"), axes=(0, 1))
        for each in (cover * subject, cover)
    )
    photo = np.rint(soft + (1 - spread) * ground).clip(0, 255).astype(np.uint8)
    before, after = (
        np.mean((each - 1.0 * subject)[100:220, 100:220] ** 2)
        for each in (photo, deblur.restore(photo))
    )
    assert after < 0.7 * before


def test_the_fit_acts_where_the_expected_worth_pays_for_a_changed_file():
    random, examples = np.random.default_rng(0), []
    for values in random.normal(size=(4000, len(WEIGHTS))):
        evidence = dict(zip(WEIGHTS, values, strict=True)) | {"constant": 1}
        helps = random.logistic() < 2 * evidence["gain in the trial"]
        error = np.array([0, 0, 10 ** (-0.1 if helps else 0.1)])
        examples.append(Example(evidence, evidence["softness"] > -3, error))
    weights = dict(zip(WEIGHTS, fitted(examples), strict=True))
    break_even = -weights["constant"][1] / weights["gain in the trial"][1]
    gain, loss, price = 1, 4, 0.5
    assert break_even == pytest.approx(np.log((loss + price) / (gain - price)) / 2, abs=0.1)
    assert weights["gain in the trial"][0] == 0


def test_the_calibration_holds_back_just_enough_to_keep_its_rate_of_harm():
    # Both log-odds are 1, and the harm is 0.5 dB where three quarters of the change is kept.
    constant, softness, kept = (WEIGHTS[n] for n in ("constant", "softness", "kept in the trial"))
    soft = (1 - constant[1]) / softness[1]
    trial = (1 - constant[2] - soft * softness[2]) / kept[2]
    evidence = {"constant": 1, "softness": soft, "kept in the trial": trial}
    harmed = Example(evidence, True, np.array([0, (10**0.05 - 1) / 0.75, 1]))
    contests = [[harmed]] * 2 + [[Example(evidence, True, np.array([0, -0.5, 1]))]] * 98
    assert sure_odds(contests, 0.01, 0.5) == pytest.approx(2, abs=0.11)
    assert sure_odds(contests, 0.02, 0.5) < 1


def test_the_rank_follows_the_measure_that_tells_the_gain():
    random, contests = np.random.default_rng(0), []
    for values in random.normal(size=(300, 3, len(WEIGHTS))):
        rivals = [dict(zip(WEIGHTS, each, strict=True)) for each in values]
        errors = [np.array([0, 0, 10 ** (-0.4 - 0.1 * each["cepstrum"])]) for each in rivals]
        contests.append([Example(a, True, b) for a, b in zip(rivals, errors, strict=True)])
    weights = dict(zip(WEIGHTS, ranking(contests), strict=True))
    assert weights.pop("cepstrum") > 5 * max(map(abs, weights.values()))


@pytest.mark.parametrize("turned", [np.fliplr, np.transpose, np.rot90])
def test_a_mirror_image_gets_the_mirrored_path(turned):
    scene = ndimage.convolve(skimage.data.camera()[60:284, 150:406] / 255, hand_path(15))
    photo = np.random.default_rng(0).normal(255 * scene, 1).clip(0, 255).round().astype(np.uint8)
    path, mirrored = (deblur.estimate_psf(each, "shake") for each in (photo, turned(photo)))
    assert likeness(turned(path), mirrored) > 0.99


def test_a_soft_scan_of_a_hundred_megapixels_is_not_plainly_sharp():
    soft = ndimage.gaussian_filter(skimage.data.camera(), 1.5, mode="wrap")
    assert not Sharpness(Raster(np.tile(soft, (16, 32))[..., None])).is_plainly_sharp


def test_a_sharp_place_in_the_last_corner_is_read_only_once():
    picture = ndimage.gaussian_filter(skimage.data.gravel()[:412, :412], 3)
    picture[-40:, -40:] = skimage.data.gravel()[:40, :40]
    places = Sharpness(Raster(picture[..., None])).sharpest_places
    assert min(places[0]) > 370
    assert len(set(places)) == len(places) > 1


def test_a_fit_does_not_count_a_kept_mask_as_an_error():
    scene, disk = skimage.data.coffee()[40:232, 180:372] / 255, deblur.make_psf("disk:3")
    is_seen = np.hypot(*np.indices((192, 192)) - 96)[..., None] < 90
    soft = np.random.default_rng(0).normal(ndimage.convolve(scene, disk, axes=(0, 1)), 0.004)
    raster = Raster(np.rint(255 * soft.clip(0, 1) * is_seen).astype(np.uint8))
    truth, given = (scene * is_seen).transpose(2, 0, 1), BlurEstimate(disk, "disk:3", "given")
    truth, *pictures, _ = restored(truth, raster, Sensor.of(raster), given, Tuning())
    before, after = (np.mean((each - truth) ** 2) for each in pictures)
    assert after < before / 2
