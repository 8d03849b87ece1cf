"""Stars, cells and dim photographs whose truth is known."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import deblur
from benchmarks import phantoms

PSF = phantoms.moffat_psf(size=25)
SKY, SIGMA = 300, 200**0.5
PLACES = [(28 + 40 * i + 0.2 * j, 28 + 40 * j + 0.3 * i) for i in range(3) for j in range(3)]


def star_field(fluxes=(3e4, 1e5, 3e5) * 3, gradient=0.0):
    light = 200 + gradient * np.indices((136, 136))[1]
    for (y, x), flux in zip(PLACES, fluxes, strict=True):
        i, j = round(y), round(x)
        star = phantoms.moffat_psf(size=25, shift=(y - i, x - j))
        light[i - 12 : i + 13, j - 12 : j + 13] += flux * star
    return np.float32(100 + np.random.default_rng(0).poisson(light))


def check_stars(result, fluxes=(3e4, 1e5, 3e5) * 3):
    for place, flux in zip(PLACES, fluxes, strict=True):
        if flux:
            width, ring, _, found = phantoms.measure_star(result, *place)
            assert width < 2 and ring > -SIGMA
            assert found == pytest.approx(flux, rel=0.04)


def off_stars(result):
    y, x = np.indices(result.shape)
    return result[np.min([np.hypot(y - i, x - j) for i, j in PLACES], axis=0) > 6]


@pytest.mark.parametrize("psf", [PSF, "auto"], ids=["given", "auto"])
def test_stars_sharpen_with_their_light_and_no_rings(psf):
    # Spots of like brightness could be vesicles.
    fluxes = (3e4, 1e5, 6e5 if isinstance(psf, str) else 3e5) * 3
    result = deblur.restore(star_field(fluxes), psf)
    check_stars(result, fluxes)
    assert result.min() > SKY - SIGMA and off_stars(result).max() < SKY + 4 * SIGMA


def test_the_floor_follows_a_gradient():
    check_stars(deblur.restore(star_field(gradient=0.2), PSF, prior="photons"))


def test_a_bright_star_stands_on_no_pedestal():
    light = 200 + 1e6 * np.pad(phantoms.moffat_psf(), 12)
    result = deblur.restore(np.random.default_rng(0).poisson(light) * 1.0, "moffat:3.5", gain=1)
    assert result[37:40, 26:39].mean() < 200 + SIGMA / 2


def test_a_star_on_a_galaxy_has_no_ring():
    y, x = np.mgrid[-32:33, -32:33]
    galaxy = 200 + 900 * np.exp(-(x**2 + y**2) / 800)
    light = galaxy + 3e5 * np.pad(phantoms.moffat_psf(3.3, size=25), 20)
    result = deblur.restore(np.random.default_rng(0).poisson(light) * 1.0, PSF, gain=1)
    assert (result / galaxy)[np.hypot(x, y) < 10].min() > 0.75


def test_a_smooth_cell_gets_no_grain_beside_a_sharp_bead():
    y, x = np.mgrid[-32:32, -32:48]
    truth = ndimage.gaussian_filter(20 + 1000.0 * (np.hypot(x, y) < 24), 1)
    truth[32, 68] += 3e4
    observed = np.random.default_rng(0).poisson(ndimage.gaussian_filter(truth, 1.5)) * 1.0
    result = deblur.restore(observed, "gaussian:1.5", gain=1)
    assert result[22:42, 22:42].std() < 0.5 * observed[22:42, 22:42].std()
    assert result[32, 68] > 5 * observed[32, 68]


def test_defects_do_no_harm():
    fluxes = [3e4, 1e5, 1e5, 1e5, 2e6, 1e5, 3e4, 1e5, 1e5]
    frame = star_field(fluxes)
    frame[48, 10::20] = 900, 2000, 5000, 9000, 600, 15000, 0
    frame[range(84, 92), range(44, 52)] += 3000
    frame[:, :4] = 0
    frame[120:124, 45:50] = np.nan
    with pytest.warns(UserWarning, match="15 pixels were sharper than the blur allows"):
        result = deblur.restore(frame.clip(0, 16383), PSF, prior="photons")
    assert not result[:, :4].any() and np.isnan(result).sum() == 20
    result[:, :4], result[np.isnan(frame)] = SKY, SKY
    check_stars(result, [*fluxes[:4], 0, *fluxes[5:]])
    before, after = (
        phantoms.measure_star(x, *PLACES[4])[3] for x in (frame.clip(0, 16383), result)
    )
    assert 1.3 * before < after < 2.1e6
    assert result.min() > SKY - 1.5 * SIGMA and off_stars(result).max() < SKY + 8 * SIGMA


def test_a_deeply_saturated_star_gets_no_crater():
    frame = star_field([0, 0, 0, 0, 2e7, 0, 0, 0, 0]).clip(0, 16383)[44:92, 44:92]
    result = deblur.restore(frame, PSF, gain=1)
    assert result[24, 24] > 0.8 * result.max() and result.min() > SKY - SIGMA


def test_a_background_that_was_taken_off_is_no_blank_border():
    truth = np.zeros((64, 64))
    truth[20:24, 20:44], truth[40:44, 30:34] = 3000, 6000
    observed = np.random.default_rng(0).poisson(ndimage.gaussian_filter(truth, 2)) * 1.0
    result = deblur.restore(observed, "gaussian:2", gain=1)
    assert phantoms.psnr(result, truth, 0) > phantoms.psnr(observed, truth, 0) + 3
    assert result.sum() == pytest.approx(truth.sum(), rel=0.02)


@pytest.mark.parametrize("prior", ["photons", "anscombe", "richardson-lucy"])
@pytest.mark.parametrize("level", [0.0, -7.0, 3e30, np.nan])
def test_a_tiny_or_flat_picture_stays_as_it_is(prior, level):
    for shape in ((1, 1), (3, 40), (20, 20, 2)):
        flat = np.full(shape, level)
        result = deblur.restore(flat, "gaussian:0.3", prior=prior, quality="fast")
        np.testing.assert_allclose(result, flat, rtol=1e-4, atol=1e-4)


def test_overflow_is_counted():
    frame = star_field()
    over = np.count_nonzero(deblur.restore(frame, PSF, iterations=40) > 32767.5)
    with pytest.warns(UserWarning, match=f"{over} pixels were too bright"):
        deblur.restore(np.int16(frame), PSF, iterations=40)


@pytest.mark.parametrize(
    ("ground", "channels", "is_told"), [(0.02, 1, True), (0.4, 1, False), (0.02, 3, True)]
)
def test_overflow_is_told_of_peaks_on_black_alone(ground, channels, is_told, recwarn):
    scene = np.full((48, 48, channels), ground)
    scene[20:23, 20:23] = 2.4
    blurred = ndimage.gaussian_filter(scene, (2, 2, 0))
    blurred += np.random.default_rng(0).normal(0, 0.001, scene.shape)
    result = deblur.restore(np.uint16(65535 * blurred.clip(0, 1)), "gaussian:2", prior="tv")
    assert result.max() == 65535
    assert any("light is lost" in str(each.message) for each in recwarn) == is_told


def test_stars_give_the_psf_and_its_formula():
    found = deblur.estimate_psf(star_field(), "moffat")
    assert found.max() == pytest.approx(PSF.max(), rel=0.03)
    with pytest.raises(deblur.InputError, match="none were found"):
        deblur.estimate_psf(star_field([0] * 9), "stars")


def test_beads_give_a_psf_in_three_dimensions():
    points = np.zeros((24, 40, 64))
    points[[10, 13], [18, 21], [16, 47]] = 1e5
    sigmas = (2, 1.2, 1.2)
    beads = np.random.default_rng(0).poisson(ndimage.gaussian_filter(points, sigmas) + 30)
    found = deblur.estimate_psf(beads, "beads")
    point = np.zeros(found.shape)
    point[tuple(np.array(found.shape) // 2)] = 1
    assert np.abs(found - ndimage.gaussian_filter(point, sigmas)).sum() < 0.1


def test_cells_gain_more_than_by_richardson_lucy_and_keep_their_light():
    truth, observed, psf = phantoms.plane(200, 5, size=96)
    result = deblur.restore(observed, psf)
    peers = [deblur.restore(observed, psf, prior="richardson-lucy", iterations=n) for n in (12, 24)]
    assert phantoms.psnr(result, truth) > max(phantoms.psnr(peer, truth) for peer in peers) + 0.3
    assert phantoms.flux_ratio(result, truth) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(("peak", "gain"), [(2, 10), (500, 2)])
def test_a_photograph_of_few_or_many_photons(peak, gain):
    psf = deblur.make_psf("gaussian:1.6")
    truth, observed, _ = phantoms.poisson_picture(data.camera()[:447:3, :453:3], psf, peak)
    result = deblur.restore(observed, psf)
    assert phantoms.psnr(result, truth, 0) > phantoms.psnr(observed, truth, 0) + gain
    assert result.mean() == pytest.approx(truth.mean(), rel=0.02)


def test_an_array_psf_is_taken_as_it_is():
    with pytest.warns(UserWarning, match="off centre by .4, 0. pixels, and is used as it is"):
        result = deblur.restore(star_field(), np.roll(PSF, 4, 1), iterations=20)
    assert result[28, 20:36].argmax() == 4


def test_a_thick_specimen_s_haze_is_not_put_down_to_the_stack_s_faces():
    truth, observed, psf = phantoms.volume(2000, 6, (16, 44, 44))
    result = deblur.restore(observed, psf)
    assert phantoms.flux_ratio(result, truth) == pytest.approx(1, abs=0.04)
