import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy import ndimage

import deblur
from deblur.imaging.blur import psf as psfs
from deblur.imaging.estimation import two_tones
from deblur.imaging.estimation.kernels import likeness
from deblur.imaging.picture.raster import Raster
from deblur.imaging.sensor.model import Sensor


@pytest.mark.parametrize(("size", "sigma"), [(15, 1.4), (18, 1.9), (22, 1.6), (26, 2.2)])
def test_thin_strokes_do_not_pass_for_less_blur(size, sigma):
    page = Image.new("L", (384, 256), 255)
    for top in range(8, 230, 3 * size // 2):
        line = f"On page {top} the quick fox jumps over a lazy dog"
        ImageDraw.Draw(page).text((10, top), line, 30, font_size=size)
    blurred = 1.04 * ndimage.gaussian_filter(np.asarray(page, float), sigma)
    scan = np.random.default_rng(0).normal(blurred, 2.5).clip(0, 255).round().astype(np.uint8)
    assert psfs.spreads(deblur.estimate_psf(scan, "gaussian"))[1] == pytest.approx(sigma, rel=0.15)


def moved_code(kernel, gamma):
    """Bars three to twelve pixels wide, under a blur that acts on `stored ** gamma`."""
    random = np.random.default_rng(1)
    widths = 3 * random.choice([1, 2, 3, 4], 45, p=[0.45, 0.3, 0.15, 0.1])
    bars = np.resize([0.1, 0.85], 45).repeat(widths)
    label = np.pad(np.tile(bars, (120, 1)), 30, constant_values=0.85)
    return random.normal(ndimage.convolve(label**gamma, kernel) ** (1 / gamma), 0.008)


@pytest.mark.parametrize(("length", "gamma", "turns"), [(9, 2.2, 0), (13, 1, 1)])
def test_motion_across_a_bar_code_is_found(length, gamma, turns):
    frame = np.rot90(moved_code(psfs.motion(length, 0), gamma), turns)
    found = np.rot90(deblur.estimate_psf(np.rint(255 * frame).astype(np.uint8)), turns)
    assert likeness(found, psfs.motion(length, 0)) > 0.95


@pytest.mark.parametrize("length", [5, 7, 9, 11])
@pytest.mark.parametrize("gamma", [1, 2.2])
def test_bars_pass_for_neither_banding_nor_jpeg(length, gamma):
    frame = np.rint(255 * moved_code(psfs.motion(length, 0), gamma)).astype(np.uint8)
    sensor = Sensor.of(Raster(frame[..., None]))
    assert sensor.banding is None
    assert not (sensor.jpeg or sensor.blanks)


@pytest.mark.parametrize("spec", ["none", "gaussian:2"])
def test_a_code_that_stood_still_has_no_motion(spec):
    frame = moved_code(psfs.from_spec(spec), 1)
    assert two_tones.bar_motion(frame, 0 * frame, psfs.box(1))[1] < two_tones.LEAST_LEAD


def test_a_line_does_not_displace_a_kernel_that_is_right():
    kernel = psfs.motion(11, 30)
    frame = moved_code(kernel, 1)
    assert two_tones.bar_motion(frame, 0 * frame, kernel)[1] < two_tones.LEAST_LEAD


def test_shades_of_grey_are_neither_print_nor_bars():
    shades = ndimage.gaussian_filter(np.random.default_rng(0).random((200, 200)), 2)
    shades = (shades - shades.min()) / np.ptp(shades)
    assert two_tones.print_blur(shades, 0 * shades, 2)[0] == "none"
    assert two_tones.bar_motion(shades, 0 * shades, psfs.box(1))[0] == "none"
