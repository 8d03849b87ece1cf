"""Paths from the cepstrum alone, on a scene of random clouds, which has no edges to follow."""

import textwrap

import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy import signal

from deblur.imaging.estimation import shake
from deblur.imaging.estimation.cepstrum import Cepstrum
from deblur.imaging.estimation.pyramid import ZOOM, Pyramid
from deblur.imaging.estimation.regions import read_regions
from deblur.imaging.picture.raster import Raster
from deblur.imaging.sensor.model import Sensor

_FREQUENCIES = np.hypot(*np.meshgrid(*[np.fft.fftfreq(400)] * 2)) + 0.01
CLOUDS = np.fft.ifft2(np.fft.fft2(np.random.default_rng(0).random((400, 400))) / _FREQUENCIES).real
BEND = [(3, 25), (12, 20), (19, 12), (18, 6), (24, 3)]


def drawn(points, zoom=1):
    canvas = Image.new("F", (8 * 28 * zoom,) * 2)
    ImageDraw.Draw(canvas).line([(8 * zoom * x, 8 * zoom * y) for x, y in points], 1, width=10)
    kernel = np.asarray(canvas.reduce(8))
    return kernel / kernel.sum()


def pyramid_of(picture):
    raster = Raster(np.float32(picture[..., None]))
    return Pyramid(read_regions(raster, Sensor.of(raster)))


def cepstrum_of(picture):
    return Cepstrum.of(pyramid_of(picture), 150)


def likeness(a, b):
    return signal.correlate(a, b).max() / np.linalg.norm(a) / np.linalg.norm(b)


@pytest.mark.parametrize("zoom", [1, 2])
def test_the_cepstral_peaks_reach_as_far_as_the_path(zoom):
    cepstrum = cepstrum_of(signal.fftconvolve(CLOUDS, drawn(BEND, zoom), "valid"))
    assert cepstrum.extent * ZOOM**cepstrum.level / zoom == pytest.approx([22, 21], rel=0.25)


def test_the_path_comes_back_up_to_a_half_turn():
    found = cepstrum_of(signal.fftconvolve(CLOUDS, drawn(BEND), "valid")).path
    assert max(likeness(each, drawn(BEND)) for each in (found, found[::-1, ::-1])) > 0.8


def test_only_the_true_path_explains_the_cepstral_peaks():
    path = drawn(BEND)
    cepstrum = cepstrum_of(signal.fftconvolve(CLOUDS, path, "valid"))
    assert cepstrum.explained(path, 0) > 0.6
    assert cepstrum.explained(path[::-1], 0) < 0.15
    assert cepstrum.explained(np.ones((1, 1)), 0) < 0.01


def test_the_search_follows_the_cepstral_peaks_where_it_would_be_lost():
    pyramid = pyramid_of(signal.fftconvolve(CLOUDS[:220, :220], drawn(BEND), "valid"))

    def nearness(cepstrum):
        found = shake.shake_paths(pyramid, cepstrum, 30, shake.USUAL)[0].kernel
        return max(likeness(each, drawn(BEND)) for each in (found, found[::-1, ::-1]))

    assert nearness(Cepstrum.of(pyramid, 30)) > 0.75 > nearness(None)


def test_letters_that_repeat_do_not_stretch_the_extent():
    page = Image.new("L", (520, 400), 220)
    words = textwrap.fill("The ferry leaves at 7:45 from the north quay, north. " * 6, 36)
    ImageDraw.Draw(page).text((30, 20), words, 30, font_size=20, spacing=16)
    soft = signal.fftconvolve(np.asarray(page) / 255, drawn(BEND), "valid")
    cepstrum = cepstrum_of(np.random.default_rng(0).normal(soft, 0.003))
    assert cepstrum.extent.max() * ZOOM**cepstrum.level < 35


def test_the_straight_lines_of_a_scene_are_no_path():
    down, across = np.indices(CLOUDS.shape)
    wires = sum(np.exp(-((down - 0.5 * across - start) ** 2)) for start in (-90, -20, 35, 150))
    assert cepstrum_of(CLOUDS + 5 * CLOUDS.std() * wires) is None


def test_a_sharp_scene_has_no_cepstral_peaks():
    assert cepstrum_of(CLOUDS) is None
