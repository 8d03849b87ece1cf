import numpy as np
from scipy import ndimage
from skimage import data

import deblur
from deblur.imaging.estimation.kernels import likeness
from deblur.imaging.estimation.lights import common_trail

HOOK = np.zeros((21, 21))
HOOK[2:19, 4] = HOOK[18, 4:15] = HOOK[13:19, 14] = 1
HOOK = ndimage.gaussian_filter(HOOK, 0.6) / HOOK.sum()


def night(psf):
    random, scene = np.random.default_rng(0), 0.03 * (data.camera()[100:340, 200:440] / 255) ** 2.2
    scene[tuple(random.integers(10, 230, (2, 24)))] = random.uniform(40, 140, 24)
    stored = ndimage.convolve(scene, psf).clip(0, 1) ** (1 / 2.2)
    return np.rint(255 * (stored + random.normal(0, 0.004, scene.shape)).clip(0, 1)).astype("u1")


def test_the_trail_of_lamps_is_the_path():
    assert likeness(common_trail(night(HOOK) / 255, 150), HOOK) > 0.9


def test_a_scene_of_trails_is_not_called_sharp():
    assert likeness(deblur.estimate_psf(night(HOOK)), HOOK) > 0.85


def test_sharp_lamps_and_bright_letters_have_no_common_trail():
    assert common_trail(night(deblur.make_psf("gaussian:1")) / 255, 150) is None
    assert common_trail(1 - data.text() / 150, 150) is None
