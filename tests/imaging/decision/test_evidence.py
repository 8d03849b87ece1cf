import numpy as np
import pytest
import skimage.data
from scipy import ndimage

import deblur
from deblur.imaging.decision.calibration import WEIGHTS
from training.models.evidence import Example, fitted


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


def test_the_fit_acts_where_a_gain_is_four_times_as_likely_as_an_equal_loss():
    random, examples = np.random.default_rng(0), []
    for values in random.normal(size=(4000, len(WEIGHTS))):
        evidence = dict(zip(WEIGHTS, values, strict=True)) | {"constant": 1}
        helps = random.logistic() < 2 * evidence["gain in the trial"]
        error = np.array([0, 0, 10 ** (-0.1 if helps else 0.1)])
        examples.append(Example(evidence, evidence["softness"] > -3, error))
    weights = fitted(examples)
    break_even = -weights["constant"][1] / weights["gain in the trial"][1]
    assert break_even == pytest.approx(np.log(4) / 2, abs=0.1)
    assert weights["gain in the trial"][0] == 0
