"""Restoring by a field, tile by tile."""

import pickle
from itertools import pairwise, product

import numpy as np
import pytest
import skimage.data
from scipy import ndimage

from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.field import Field
from deblur.imaging.experiment.metrics import psnr
from deblur.imaging.picture.raster import Raster
from deblur.imaging.pipeline import Pipeline
from deblur.imaging.plan import make_plan
from deblur.imaging.priors.local import Local
from deblur.imaging.priors.table import PRIORS
from deblur.imaging.settings import GivenPsf, Settings
from deblur.imaging.tiling.blending import Blender
from deblur.imaging.tiling.workers import Workers

SCENE = skimage.data.camera()[100:196, 160:360] / 255
ACROSS, DOWN = np.pad(np.ones((1, 7)) / 7, [(3,), (0,)]), np.pad(np.ones((7, 1)) / 7, [(0,), (3,)])
FIELD = Field(np.array([[ACROSS, DOWN]]), SCENE.shape, error=0.05)
LEFT, RIGHT = (ndimage.convolve(SCENE, kernel) for kernel in (ACROSS, DOWN))
BLURRED = LEFT + np.linspace(0, 1, SCENE.shape[1]) * (RIGHT - LEFT)


def restored(vary=None, tile=None):
    settings = Settings(
        GivenPsf(FIELD.middle(), "f", field=FIELD), 0.003, vary=vary, quality="fast"
    )
    with Workers(2) as workers:
        return Pipeline(settings, workers, tile).restored(Raster(BLURRED[..., None]))[1][..., 0]


def test_a_field_beats_its_middle_kernel_whatever_the_tiles():
    uniform = psnr(restored(vary=False), SCENE)
    for tile in (None, 48):
        assert psnr(restored(tile=tile), SCENE) > max(uniform, psnr(BLURRED, SCENE)) + 3


def test_blended_tiles_cover_the_plane_once_and_have_no_step():
    blender, whole = Blender((40, 50, 1), 4), np.zeros((1, 40, 50))
    spans = ([slice(*pair) for pair in pairwise(edges)] for edges in ((0, 16, 40), (0, 8, 32, 50)))
    for core in product(*spans):
        needed, final = blender.windows(core)
        level = 1.0 + (core[0].start > 0) + 2 * (core[1].start == 32)
        whole[:, *final] += blender.blended(final, np.full(whole[:, *needed].shape, level))
    down, across = np.interp(np.arange(40), (11.5, 19.5), (0, 1)), np.arange(50)
    expected = 1 + down[:, None] + np.interp(across, (27.5, 35.5), (0, 2))
    np.testing.assert_allclose(whole[0], expected, atol=1e-6)


@pytest.mark.parametrize("name", PRIORS)
def test_every_prior_takes_another_kernel_on_any_machine(name):
    scene = 1000 * SCENE[:48, :48] + 50
    raster = Raster(ndimage.convolve(scene, DOWN)[..., None])
    settings = Settings(GivenPsf(ACROSS, "across"), prior=name, quality="fast")
    prior, planes, errors = make_plan(raster, settings).prior, raster.read(), []
    for kernel in (DOWN, ACROSS):
        field = Field(kernel[None, None], raster.size)
        local = pickle.loads(pickle.dumps(Local.at(*map(np.arange, raster.size), field, prior)))
        result = local.restore(planes, None, lambda: None).planes[0]
        errors.append(np.mean((result - raster.units.to_working(scene)) ** 2))
    assert errors[0] < errors[1] / 2


def test_a_mosaic_gets_the_field_at_half_its_size():
    kernels = np.array([[psfs.gaussian(2, 25), psfs.gaussian(3, 25)]])
    halved = Field(kernels, (200, 100)).resampled(2, (100, 50))
    spreads = [psfs.spreads(kernel)[0] for kernel in halved.kernels[0]]
    np.testing.assert_allclose(spreads, [1, 1.5], atol=0.06)
