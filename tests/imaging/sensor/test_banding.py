import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import deblur
from deblur.imaging.blur import psf as psfs
from deblur.imaging.experiment.metrics import psnr
from deblur.imaging.picture.raster import Raster
from deblur.imaging.sensor.banding import without_banding
from deblur.imaging.sensor.model import Sensor

SHARP = 0.1 + 0.8 * data.astronaut()[20:212, 120:344] / 255


def photograph(sharp, psf, offsets=0):
    blurred = ndimage.convolve(np.atleast_3d(sharp), psf[..., None]) + offsets
    blurred += np.random.default_rng(0).normal(0, 0.004, blurred.shape)
    return np.rint(255 * blurred.clip(0, 1)).astype(np.uint8)


@pytest.mark.parametrize("psf", [psfs.gaussian(2), psfs.disk(4)])
@pytest.mark.parametrize("shape", [(192, 1, 1), (1, 224, 3)])
def test_a_banded_picture_comes_out_nearly_as_a_clean_one(psf, shape):
    offsets = np.random.default_rng(1).normal(0, 0.008, shape)
    clean = deblur.restore(photograph(SHARP, psf), psf) / 255
    with pytest.warns(UserWarning, match="offsets of their own"):
        banded = deblur.restore(photograph(SHARP, psf, offsets), psf) / 255
    assert psnr(banded, SHARP) > psnr(clean, SHARP) - 1.5


def test_a_horizon_is_not_taken_for_offsets():
    scene = ndimage.gaussian_filter(0.3 + 0.4 * (np.indices((1, 128, 128))[1] > 64), 1.5)
    random = np.random.default_rng(0)
    banded = scene + random.normal(0, 0.005, (128, 1)) + random.normal(0, 0.002, scene.shape)
    mended = without_banding(banded, np.array([[0.005], [0]]), banded > 0)
    assert np.abs(mended - scene).mean(axis=2).max() < 3 * 0.005


@pytest.mark.parametrize("psf", [psfs.gaussian(0.8), psfs.disk(3), psfs.motion(25, 90)])
def test_lines_in_the_scene_are_no_banding(psf):
    barcode = np.tile(np.random.default_rng(0).choice([0.1, 0.9], 96).repeat(2), (192, 1))
    for scene in (data.brick()[:256, :256] / 255, data.page() / 255, barcode):
        assert Sensor.of(Raster(photograph(scene, psf))).banding is None
