"""Pixels that do not obey the blur must neither ring nor hide it."""

import io

import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy import ndimage
from skimage import data

import deblur
from deblur.imaging.blur import psf as psfs
from deblur.imaging.experiment.metrics import psnr
from deblur.imaging.picture.raster import Raster
from deblur.imaging.sensor.model import Sensor
from deblur.imaging.sensor.spikes import leaves_spikes, without_spikes

SHARP = data.camera()[40:232, 110:350] / 255
RANDOM = np.random.default_rng(0)
BLURRED = ndimage.convolve(SHARP, psfs.disk(4)) + RANDOM.normal(0, 0.004, SHARP.shape)
ROWS, COLUMNS = np.indices(SHARP.shape)
ADDED = {
    "bars": (abs(ROWS - 96) > 70, 0),
    "frame": ((abs(ROWS - 96) > 84) | (abs(COLUMNS - 120) > 108), 1),
    "wedge": (COLUMNS > 190 + ROWS / 5, 0),
    "round": (np.hypot(ROWS - 96, COLUMNS - 120) > 92, 0),
    "petals": (np.hypot(ROWS - 96, COLUMNS - 120) > 90 + 8 * np.sin(ROWS / 9), 1),
    "box": ((abs(ROWS - 110) < 30) & (abs(COLUMNS - 180) < 25), 0),
}


def rounded(values, white=255, dtype=np.uint8):
    return np.rint(white * values.clip(0, 1)).astype(dtype)


def gain(result, blurred, where, sharp=SHARP):
    return psnr(result[where], sharp[where]) - psnr(blurred[where], sharp[where])


def sensor_of(pixels):
    return Sensor.of(Raster(np.atleast_3d(pixels)))


@pytest.mark.parametrize(
    ("name", "psf"), [*((name, "disk:4") for name in ADDED), ("wedge", "auto"), ("round", "auto")]
)
def test_what_was_added_stays_and_does_not_ring(name, psf):
    blank, level = ADDED[name]
    result = deblur.restore(rounded(np.where(blank, level, BLURRED)), psf) / 255
    assert (result[blank] == level).all()
    assert gain(result, BLURRED, ~blank) > 6


def test_a_bar_is_found_above_a_burnt_out_sky():
    photo = rounded(np.select([ROWS < 20, ROWS < 60], [0, 1], BLURRED))
    assert (0,) in sensor_of(photo).blanks


def test_a_round_mask_with_a_smooth_edge_is_found_in_a_jpeg():
    cover = (92 - np.hypot(ROWS - 96, COLUMNS - 120)).clip(0, 1)
    Image.fromarray(rounded(cover * BLURRED)).save(file := io.BytesIO(), "JPEG", quality=90)
    assert sensor_of(np.asarray(Image.open(file))).blanks == ((0,),)


def test_a_data_bar_stays_with_its_print_and_rules():
    bar = Image.new("L", (240, 36))
    for left in range(0, 240, 80):
        ImageDraw.Draw(bar).rectangle((left, 0, left + 80, 35), outline=255)
        ImageDraw.Draw(bar).text((left + 6, 10), "15.0 kV", 255, font_size=16)
    result = deblur.restore(np.vstack([rounded(BLURRED), bar]), "disk:4")
    assert np.array_equal(result[192:], bar)
    assert gain(result[:192] / 255, BLURRED, ROWS >= 0) > 6


@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
def test_a_band_of_classes_stays_and_does_not_hide_the_blur(dtype):
    classes = np.choose((ROWS // 40 + COLUMNS // 55) % 3, [0, 21824, 55052])
    bands = np.dstack([30_000 * BLURRED + 99, classes, 20_000 * BLURRED + 99]).astype(dtype)
    with pytest.warns(UserWarning, match="band 2 holds class numbers"):
        result = deblur.restore(bands)
    assert np.array_equal(result[..., 1], classes)
    assert gain((result[..., 0] - 99.0) / 30_000, BLURRED, ROWS >= 0) > 5


def test_dim_sparse_and_clipped_bands_are_no_classes():
    counts = np.random.default_rng(0).poisson(BLURRED * [[[0.05]], [[5]], [[500]]])
    bands = np.dstack([*counts, rounded(3 * BLURRED)]).astype(np.uint16)
    assert not Raster(bands).class_bands
    assert not Raster(np.dstack([rounded(BLURRED, 12)] * 2)).class_bands


def test_bars_are_found_in_a_jpeg_and_keep_their_caption():
    blank, _ = ADDED["bars"]
    photo = rounded(np.where(blank, 0, BLURRED))
    photo[6:18, 40:200:7] = 255
    Image.fromarray(photo).save(file := io.BytesIO(), "JPEG", quality=92)
    photo = np.asarray(Image.open(file))
    result = deblur.restore(photo, "disk:4", linear=False)
    assert np.abs(result[blank] - photo[blank].astype(int)).mean() < 0.5
    assert gain(result / 255, BLURRED, ~blank) > 2.5


@pytest.mark.parametrize("psf", [psfs.disk(4), psfs.motion(15, 20)])
@pytest.mark.parametrize("level", [0, 1])
def test_a_caption_stays_and_does_not_ring(psf, level):
    ink = Image.new("L", (240, 192))
    ImageDraw.Draw(ink).text((110 - 105 * level, 160 * level), "20 12 2026", 255, font_size=20)
    ink = np.asarray(ink) / 255
    blurred = ndimage.convolve(SHARP, psf) + np.random.default_rng(0).normal(0, 0.004, ink.shape)
    photo = rounded(blurred + ink * (level - blurred))
    result = deblur.restore(photo, psf)
    assert np.abs(result - photo.astype(int))[ink > 0.5].mean() < 3
    assert gain(result / 255, blurred, ndimage.maximum_filter(ink, 3) == 0) > 5


@pytest.mark.parametrize("psf", [psfs.disk(4), psfs.motion(15, 20), psfs.motion(15, 90)])
def test_a_row_of_lamps_is_no_caption(psf):
    scene = np.full((96, 240), 0.1)
    scene[np.random.default_rng(0).integers(46, 50, 18), 12:228:12] = 40
    raster = Raster(rounded(ndimage.convolve(scene, psf))[..., None])
    assert Sensor.of(raster).behind(psf).screened(raster.read(), None)[1] is None


def test_a_clipped_sky_and_paper_are_no_bars():
    paper = np.pad(data.text()[20:150, :300] > 100, 30, constant_values=True) * 1.0
    for values in (1.4 * BLURRED, paper, ndimage.convolve(paper, psfs.motion(9, 90))):
        assert not sensor_of(rounded(values)).blanks


@pytest.mark.parametrize("psf", ["auto", "disk:4"])
def test_hot_and_dead_pixels_are_healed(psf):
    faulty = BLURRED.copy()
    places = tuple(np.random.default_rng(1).integers(0, 192, (2, 20)))
    faulty[places] = faulty[places] < 0.5
    with pytest.warns(UserWarning, match=r"about (1[7-9]|2[0-3]) hot or dead pixels"):
        result = deblur.restore(rounded(faulty), psf) / 255
    assert gain(result, BLURRED, ROWS >= 0) > 6
    assert np.abs(result - SHARP)[places].max() < 0.25


def test_stars_and_noise_are_no_spikes():
    sky = np.zeros((1, 200, 200), np.float32)
    sky[0, 10::20, 10::20] = 3
    sky = ndimage.gaussian_filter(sky, (0, 0.7, 0.7)) + RANDOM.normal(0, 0.01, sky.shape)
    assert without_spikes(sky, sensor_of(sky[0]).least_spike) is sky
    assert leaves_spikes(psfs.gaussian(0.4))
    assert not leaves_spikes(psfs.gaussian(0.7))


def test_the_clipping_level_comes_from_the_data():
    sharp, lamps = 0.1 + 0.4 * SHARP[:128, :128], np.zeros((128, 128))
    lamps[30:34, 40:44] = lamps[90:94, 80:84] = 20
    blurred = ndimage.gaussian_filter(sharp + lamps, 2) + RANDOM.normal(0, 0.002, sharp.shape)
    away, gains = ndimage.distance_transform_edt(lamps == 0) > 5, []
    for white, dtype in [(65535, np.uint16), (4095, np.uint16), (1000.0, np.float32)]:
        photo = rounded(blurred, white, dtype)
        result = deblur.restore(photo, "gaussian:2", linear=False) / white
        gains.append(gain(result.clip(0, 1), blurred, away, sharp))
    assert min(gains) > max(gains[0] - 1, 2)


def test_a_picture_that_never_clips_has_no_ceiling():
    assert sensor_of(rounded(0.8 * BLURRED)).white == 1
    assert sensor_of(BLURRED).white == np.inf
    assert sensor_of(rounded(1.4 * BLURRED, 235)).white == pytest.approx(235 / 255)


@pytest.mark.parametrize("level", [0.01, 0.03])
def test_grain_does_not_hide_the_blur(level):
    sharp = data.astronaut()[30:286, 100:356] / 255
    grain = ndimage.gaussian_filter(
        np.random.default_rng(0).normal(size=sharp.shape), (0.8, 0.8, 0)
    )
    photo = rounded(ndimage.gaussian_filter(sharp, (2, 2, 0)) + level * grain / grain.std())
    assert psnr(deblur.restore(photo) / 255, sharp) > psnr(photo / 255, sharp) + 1
