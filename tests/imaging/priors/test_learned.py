"""Photographs from a simulated camera, which the network restores."""

import io

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage import data

import deblur
from deblur.imaging.blur import psf as psfs
from deblur.imaging.estimation.refine import lens
from deblur.imaging.experiment.metrics import psnr
from deblur.imaging.picture.raster import Raster
from deblur.imaging.plan import make_plan
from deblur.imaging.settings import GivenPsf, Settings

FACE = data.astronaut()[30:222, 130:322] / 255
DISK = psfs.disk(4)


def photograph(sharp, psf, lamps=0):
    light = ndimage.convolve(sharp**2.2 + lamps, psf[..., None])
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=light.shape), 0.7)
    light += 0.012 * np.sqrt(light + 0.01) * grain / grain.std()
    stored = np.rint(255 * light.clip(0, 1) ** (1 / 2.2)).astype(np.uint8)
    Image.fromarray(stored).save(file := io.BytesIO(), "JPEG", quality=90)
    return np.array(Image.open(file))


def gain(photo, psf, sharp=FACE, **options):
    return psnr(deblur.restore(photo, psf, **options) / 255, sharp) - psnr(photo / 255, sharp)


@pytest.mark.parametrize(
    ("psf", "least"), [(DISK, 3), (psfs.gaussian(2), 2), (psfs.motion(13, 30), 4)]
)
def test_a_camera_is_noticed_and_undone(psf, least):
    photo = photograph(FACE, psf)
    assert gain(photo, psf) > max(least, gain(photo, psf, linear=False) + 0.3)


def test_a_file_that_states_its_exposure_is_a_cameras(cli):
    # Its pixels alone would be taken for a program's.
    soft = np.rint(255 * ndimage.gaussian_filter(FACE, (2, 2, 0))).astype(np.uint8)
    Image.fromarray(soft).save(file := io.BytesIO(), "JPEG", quality=90)
    photo = Image.open(file)
    (tags := Image.Exif()).get_ifd(0x8769)[33434] = 0.05
    photo.save("tagged.png", exif=tags.tobytes())
    photo.save("bare.png")

    def result(name, *options):
        assert cli(name, "--psf", "gaussian:2", "-o", "out.png", "--force", *options).status == 0
        return np.array(Image.open("out.png"))

    in_light = result("bare.png", "--linear")
    assert np.array_equal(result("tagged.png"), in_light)
    assert not np.array_equal(result("bare.png"), in_light)


@pytest.mark.parametrize("gamma", [1, 2.2])
def test_the_brightness_of_shot_noise_tells_a_curve(gamma):
    light = ndimage.gaussian_filter((0.15 + 0.7 * FACE) ** gamma, (2.5, 2.5, 0))
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(192, 192, 1)), 0.6)
    photo = np.rint(255 * (light + 0.1 * light**0.5 * grain).clip(0, 1) ** (1 / gamma))
    found, right = (
        deblur.restore(np.uint8(photo), "gaussian:2.5", linear=each) for each in (None, gamma > 1)
    )
    np.testing.assert_array_equal(found, right)


def test_each_quality_does_better():
    photo = photograph(FACE, DISK)
    fast, default, best = (gain(photo, DISK, quality=each) for each in ("fast", "default", "best"))
    assert 2 < fast < default < best


def test_strength_sharpens():
    photo = photograph(FACE, DISK)
    results = (deblur.restore(photo, DISK, strength=each) / 255 for each in (0.3, 1, 3))
    weak, usual, strong = (np.abs(np.diff(each, axis=0)).mean() for each in results)
    assert 1.02 * weak < usual < strong / 1.02


def test_a_lens_that_is_no_exact_disk_leaves_the_sky_quiet():
    sharp = np.dstack([data.camera()[20:212, 130:322] / 255] * 3)
    result = deblur.restore(photograph(sharp, lens(4.2, 0.7, 0.6)), DISK) / 255
    sky = ndimage.minimum_filter(sharp, 9) > 0.75
    assert np.sqrt(np.mean((result - sharp)[sky] ** 2)) < 0.012


def test_lamps_shrink_back():
    sharp, lamps = 0.5 * FACE, np.zeros((192, 192, 1))
    lamps[20::50, 25::50] = 1
    lamps = ndimage.maximum_filter(lamps, 3)
    assert gain(photograph(sharp, DISK, 12 * lamps), DISK, np.maximum(sharp, lamps)) > 7


def test_a_lamp_at_another_depth_leaves_the_wall_beside_it_quiet():
    wall, tube = np.full((192, 192, 3), 0.6), np.zeros((192, 192, 1))
    wall[:, :60], tube[90:104, 100:160] = FACE[:, 60:120], 2
    lamps = ndimage.convolve(tube, psfs.disk(3.5)[..., None])
    light = ndimage.convolve(wall**2.2, psfs.disk(5)[..., None]) + lamps
    photo = photograph(light ** (1 / 2.2), psfs.box(1))
    beside = ndimage.maximum_filter(tube, 41) > ndimage.maximum_filter(tube, 13)
    result = deblur.restore(photo, "disk:5", linear=True) / 255
    assert np.ptp(result[beside[..., 0]].mean(axis=1)) < 0.033


def test_grey_and_twelve_bits_are_restored_alike():
    sharp = FACE[..., 1]
    light = ndimage.convolve(sharp**2.2, DISK) ** (1 / 2.2)
    light += np.random.default_rng(0).normal(0, 0.004, light.shape)
    for white in (65535, 4095):
        photo = np.rint(white * light.clip(0)).astype(np.uint16)
        assert psnr(deblur.restore(photo, DISK) / white, sharp) > psnr(light, sharp) + 4


def test_a_tile_with_its_margin_agrees_with_the_whole():
    raster = Raster(photograph(data.astronaut()[:320, 100:420] / 255, DISK))
    prior, planes = make_plan(raster, Settings(GivenPsf(DISK, "disk"))).prior, raster.read()
    near, core = slice(112 - prior.margin, 208 + prior.margin), slice(prior.margin, -prior.margin)
    tile = prior.restore(planes[:, near, near]).planes[:, core, core]
    assert prior.learned
    assert psnr(tile, prior.restore(planes).planes[:, 112:208, 112:208]) > 50
