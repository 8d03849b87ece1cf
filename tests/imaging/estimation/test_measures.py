"""The measures that the choice rests on, against what is known of them."""

import numpy as np
import pytest
import skimage.data
from scipy import signal

from deblur.imaging.estimation.regions import read_regions, richest
from deblur.imaging.estimation.spectral_fit import Fitter
from deblur.imaging.estimation.spectrum import Spectrum
from deblur.imaging.picture.raster import Raster
from deblur.imaging.sensor.model import Sensor


def test_filtered_white_noise_has_the_power_of_its_kernel():
    kernel = np.array([[0.6, 0.1, 0], [0, 0, 0.3]])
    noise = np.random.default_rng(0).normal(0, 0.1, (600, 700))
    spectrum = Spectrum([signal.convolve(noise, kernel, "valid")], jpeg=0)
    v, u = spectrum.down, spectrum.across
    exact = np.abs(0.6 + 0.1 * np.exp(-2j * np.pi * u) + 0.3 * np.exp(-2j * np.pi * (v + 2 * u)))
    np.testing.assert_allclose(spectrum.of_kernel(kernel), exact**2, atol=0.005)
    ratio = np.exp(spectrum.log_power) / (0.1**2 * spectrum.noise * exact**2)
    assert ratio.mean() == pytest.approx(1, abs=0.03)


def test_the_richest_part_has_edges_in_every_direction():
    patch = np.zeros((400, 400), np.float32)
    patch[:, 60:] = 0.9
    patch[260:380, 250:370] = skimage.data.camera()[100:220, 200:320] / 255
    rows, columns = richest(patch, 120)
    assert (rows.start, columns.start) == pytest.approx((260, 250), abs=20)


def test_the_spectral_cost_has_the_slopes_of_its_differences():
    fitter = Fitter(Spectrum([skimage.data.camera()[100:300, 100:340] / 255], jpeg=0))
    random = np.random.default_rng(0)
    kernel, nudge = random.random((5, 7)) / 17, 1e-7 * random.normal(size=(5, 7))
    smooth = fitter.judge(kernel).smooth + 0.05
    _, by_tap, by_smooth = fitter.slopes(kernel, smooth)
    ahead, behind = (fitter.slopes(kernel + s * nudge, smooth)[0] for s in (1, -1))
    assert (ahead - behind) / 2 == pytest.approx(np.sum(by_tap * nudge), rel=1e-4)
    ahead, behind = (fitter.slopes(kernel, smooth + s)[0] for s in (1e-6, -1e-6))
    assert (ahead - behind) / 2e-6 == pytest.approx(by_smooth.sum(), rel=1e-4)


def test_a_large_picture_has_an_overview_of_block_means():
    picture = np.random.default_rng(0).integers(256, size=(1100, 1301, 1), dtype=np.uint8)
    raster = Raster(picture)
    regions = read_regions(raster, Sensor.of(raster), wide=True)
    assert (regions.reduction, regions.overview.shape) == (2, (2, 550, 650))
    blocks = [picture[:, left : left + 1300].reshape(550, 2, 650, 2) for left in (0, 1)]
    matches = [
        np.corrcoef(regions.overview[0].flat, b.mean(axis=(1, 3)).flat)[0, 1] for b in blocks
    ]
    assert max(matches) == pytest.approx(1)
    assert regions.overview[1].mean() == pytest.approx(np.mean(picture >= 254), rel=0.02)
