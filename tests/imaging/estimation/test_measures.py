"""The measures that the choice rests on, against what is known of them."""

import numpy as np
import pytest
import skimage.data
from scipy import ndimage, signal

from deblur.imaging.blur import psf
from deblur.imaging.estimation.edges import Edges, step_steepness
from deblur.imaging.estimation.regions import read_regions, richest
from deblur.imaging.estimation.spectrum import Spectrum
from deblur.imaging.estimation.streaks import light_streaks
from deblur.imaging.picture.raster import Raster


def test_filtered_white_noise_has_the_power_of_its_kernel():
    kernel = np.array([[0.6, 0.1, 0], [0, 0, 0.3]])
    noise = np.random.default_rng(0).normal(0, 0.1, (600, 700))
    spectrum = Spectrum([signal.convolve(noise, kernel, "valid")], jpeg=0)
    v, u = spectrum.down, spectrum.across
    exact = np.abs(0.6 + 0.1 * np.exp(-2j * np.pi * u) + 0.3 * np.exp(-2j * np.pi * (v + 2 * u)))
    np.testing.assert_allclose(spectrum.of_kernel(kernel), exact**2, atol=0.005)
    ratio = np.exp(spectrum.log_power) / (0.1**2 * spectrum.white * exact**2)
    assert ratio.mean() == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("spec", ["gaussian:2", "motion:9:45"])
def test_a_blurred_circle_is_as_steep_as_its_kernel_predicts(spec):
    circle = np.hypot(*(np.indices((400, 400)) - 199.5)) < 170
    kernel = psf.from_spec(spec)
    seen = Edges([ndimage.convolve(circle.astype(np.float32), kernel)], noise=0).steepness
    predicted = step_steepness(kernel)
    assert seen[predicted.argmin()] == pytest.approx(predicted.min(), abs=0.03)


def test_the_richest_part_has_edges_in_every_direction():
    patch = np.zeros((400, 400), np.float32)
    patch[:, 60:] = 0.9
    patch[260:380, 250:370] = skimage.data.camera()[100:220, 200:320] / 255
    rows, columns = richest(patch, 120)
    assert (rows.start, columns.start) == pytest.approx((260, 250), abs=20)


def test_the_trail_of_a_light_is_preferred_to_marks_in_the_scene():
    patch = ndimage.gaussian_filter(skimage.data.camera() / 400, 1.5)
    patch[40:60, 420:422] += 0.4
    patch[58:60, 422:432] += 0.4
    (trail,) = light_streaks(patch, np.zeros(patch.shape, bool), most=1)
    assert trail.shape == pytest.approx((20, 12), abs=2)
    assert trail[-3:, -3:].any() and not trail[:3, -3:].any()


def test_lamps_are_spoilt_but_paper_is_not():
    picture = skimage.data.camera()[..., None] // 2
    picture[100:110, 100:110] = 255
    assert read_regions(Raster(picture)).spoilt.sum() == 100
    picture[200:400, 100:400] = 255
    assert not read_regions(Raster(picture)).spoilt.any()
