"""A blur of several kernels, and the map that gives them."""

import numpy as np
import pytest
from scipy import ndimage

from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.blur_map import BlurMap, encoded, layers
from deblur.imaging.blur.fourier import PeriodicBlur
from deblur.imaging.blur.mixture import Mixture
from training.simulation.kernels import Blur

SHAPE, DISK = (48, 64), psfs.disk(4)
LEFT = np.float32(np.arange(64) < 32) * np.ones(SHAPE, np.float32)
BLUR = Mixture(
    [PeriodicBlur(each, SHAPE) for each in (DISK, psfs.box(1))], np.array([LEFT, 1 - LEFT])
)
X = np.random.default_rng(0).random(SHAPE, np.float32)


def test_each_layer_has_its_own_kernel():
    blurred = BLUR.apply(X)
    np.testing.assert_allclose(blurred[:, 32:], X[:, 32:], atol=1e-5)
    expected = ndimage.convolve(X, DISK, mode="wrap")
    np.testing.assert_allclose(blurred[:, 6:26], expected[:, 6:26], atol=1e-5)


def test_what_is_sharp_does_not_bleed_into_what_is_soft():
    assert BLUR.apply(1 - LEFT)[:, :32].max() < 0.02


@pytest.mark.parametrize("softness", [0, 0.5, 1])
def test_a_map_gives_back_the_blurs_that_it_encodes(softness):
    line = Blur(np.linspace(-7, 7, 400) * np.exp(0.5j))
    labels = np.where(LEFT[:8], line.moments()[:, None, None], np.reshape([6, 0, 0, 0], (4, 1, 1)))
    found = BlurMap(encoded(*labels), halvings=1)
    assert (found.length[0, 0], found.radius[0, -1]) == pytest.approx((28, 12), rel=0.01)
    kernels, weights = layers(found.planes, softness)
    moving, soft = (kernels[weights[:, 0, n].argmax()] for n in (0, -1))
    assert psfs.spreads(soft) == pytest.approx([3, 3], rel=0.05)
    down, across = np.indices(moving.shape) - np.array(moving.shape)[:, None, None] // 2
    assert np.angle(np.sum(moving * (across + 1j * down) ** 2)) / 2 == pytest.approx(0.5, abs=0.02)
