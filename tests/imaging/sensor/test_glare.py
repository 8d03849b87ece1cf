import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import deblur
from deblur.imaging.blur import psf as psfs
from deblur.imaging.experiment.metrics import psnr
from deblur.imaging.picture.raster import Raster
from deblur.imaging.sensor.model import Sensor

SCENE = (data.astronaut()[30:190, 140:300] / 255) ** 2.2 + 0.005
ROWS, COLUMNS = np.indices(SCENE.shape[:2])
LAMPS = (np.hypot(ROWS - 30, COLUMNS - 25) < 5) | (np.hypot(ROWS - 120, COLUMNS - 140) < 2)


def photograph(sharp, psf, share):
    blurred = ndimage.convolve(sharp, psf[..., None])
    return np.random.default_rng(0).normal(blurred, 0.001 + share * blurred).astype(np.float32)


def shown(light):
    return light.clip(0, 1) ** (1 / 2.2)


@pytest.mark.parametrize("psf", [psfs.gaussian(1.5), psfs.disk(3), psfs.motion(11, 30)])
@pytest.mark.parametrize("brightness", [0, 200, 50_000])
def test_noise_that_follows_the_light_and_lamps_do_no_harm(psf, brightness):
    sharp = SCENE + brightness * LAMPS[..., None]
    blurred = photograph(sharp, psf, 0.01)
    result = deblur.restore(blurred, psf, prior="auto")
    assert psnr(shown(result), shown(sharp)) > psnr(shown(blurred), shown(sharp)) + 2
    assert result.min() > -1
    assert result.sum() == pytest.approx(sharp.sum(), rel=0.01)


def test_objects_on_an_empty_ground_are_no_lamps():
    for ground in (0, 0.01):
        blurred = photograph(ground + LAMPS[..., None] * 1.0, psfs.gaussian(2), 0)
        assert Sensor.of(Raster(blurred)).glare == np.inf
