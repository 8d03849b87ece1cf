"""Noticing photons, and measuring the camera that counted them."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from deblur.imaging.picture.declared import Declared
from deblur.imaging.picture.raster import Raster
from deblur.imaging.sensor.photons.counter import Counting

SOFT = ndimage.gaussian_filter(data.camera()[::2, ::2] / 255, 2)
CELLS = ndimage.gaussian_filter(1.0 * (np.random.default_rng(0).random(SOFT.shape) < 0.002), 3)
CELLS /= CELLS.max()
NORMAL = np.random.default_rng(1).normal(size=SOFT.shape)


def recorded(photons, gain=3.0, offset=400.0, read_noise=2.0):
    return offset + gain * (np.random.default_rng(2).poisson(photons) + read_noise * NORMAL)


def measured(samples, declared=None, **given):
    raster = Raster(np.atleast_3d(samples), declared=declared)
    counting = Counting.of(raster, **given)
    counter, units = counting.counters[0], raster.units
    return counting, counter.gain * units.span, units.zero + counter.zero * units.span


@pytest.mark.parametrize("dtype", ["u2", "i2", "i4", "f4"])
@pytest.mark.parametrize(("photons", "is_sparse"), [(10 + 800 * CELLS, True), (60 * SOFT, False)])
def test_gain_and_zero(dtype, photons, is_sparse):
    samples = recorded(photons).round()
    samples[5::31, 7::37] = 9000
    counting, gain, zero = measured(samples.astype(dtype))
    assert (counting.is_evident, counting.is_sparse) == (True, is_sparse)
    assert gain == pytest.approx(3, rel=0.1)
    assert zero == pytest.approx(400 - 3 * 2**2, abs=6)


ORDINARY = {
    "sharp": data.camera(),
    "sharp, 16 bits": data.astronaut()[:256, :256].astype("u2") * 257,
    "text on black": 255 - data.page(),
    "deep field": data.hubble_deep_field()[:256, :256, 1] / 255,
    "no noise": SOFT,
    "rounded": np.uint8(255 * SOFT),
    "even noise": SOFT + 0.02 * NORMAL,
    "even noise on cells": CELLS + 0.01 * NORMAL,
    "even noise, clipped": np.uint16(65535 * (CELLS + 0.02 * NORMAL).clip(0, 1)),
    "shot noise through a tone curve": np.uint16(2000 * recorded(900 * SOFT, 1, 9, 0) ** 0.45),
    "shot noise in 8 bits": np.uint8(recorded(900 * SOFT, 0.25, 0, 0)),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_pictures_do_not_count_photons(name):
    assert not measured(ORDINARY[name])[0].is_evident


def test_what_is_stated_goes_first_but_a_stale_header_does_not():
    samples = recorded(10 + 800 * CELLS)
    assert measured(samples, Declared(gain=3.2))[1] == pytest.approx(3.2)
    assert measured(samples, Declared(gain=30))[1] == pytest.approx(3, rel=0.1)
    counting, gain, zero = measured(samples, gain=3, offset=400)
    assert (gain, zero) == pytest.approx((3, 388), abs=3)
    assert counting.counters[0].dark == pytest.approx(2**2, abs=1)
