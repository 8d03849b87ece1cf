import numpy as np
import pytest
from scipy import ndimage
from skimage import data, metrics

import deblur
from deblur.imaging.estimation.kernel_error import evident_error
from deblur.imaging.picture.raster import Raster
from deblur.imaging.sensor.model import Sensor

L_SHAPE = np.array([[1, 0, 0], [1, 0, 0], [1, 1, 1]]) / 5
SCENE = data.camera()[100:196, 200:312] / 255


def test_the_experiments_table():
    found = deblur.compare(data.camera(), ["tikhonov-fb", "bcm"])
    (fista,) = deblur.compare(data.camera(), ["fista"], iterations=200).results
    tikhonov, bcm = found.results
    psnrs = found.blurred_psnr, tikhonov.psnr, bcm.psnr, fista.psnr
    assert psnrs == pytest.approx((24.5177, 30.0394, 29.2363, 31.8999), abs=0.005)
    assert (tikhonov.objective, bcm.objective) == pytest.approx((0.481717, 0.563202), rel=1e-5)
    assert (tikhonov.map_calls, bcm.map_calls) == (2000, 1000)
    assert tikhonov.history is None
    truth = data.camera() / 255
    assert bcm.psnr == pytest.approx(
        metrics.peak_signal_noise_ratio(truth, bcm.image.astype(float))
    )


def test_history_ends_at_the_result():
    found = deblur.compare(SCENE, ["tikhonov-fb", "dr"], iterations=20, history=True)
    for row in found.results:
        assert row.history.iteration.tolist() == list(range(21))
        assert row.history.map_calls[-1] == row.map_calls
        assert row.history.psnr[[0, -1]] == pytest.approx([found.blurred_psnr, row.psnr])
        assert found.least_objective < row.history.objective[-1] == pytest.approx(row.objective)


def test_simulate_is_scipys_blur_with_seeded_noise():
    clean = deblur.simulate(SCENE * 500, L_SHAPE)
    np.testing.assert_allclose(clean, ndimage.convolve(SCENE * 500, L_SHAPE), atol=1e-3)
    noisy = [deblur.simulate(SCENE * 500, L_SHAPE, noise=5, seed=seed) for seed in (1, 1, 2)]
    assert np.std(noisy[0] - clean) == pytest.approx(5, rel=0.03)
    assert np.array_equal(noisy[0], noisy[1])
    # The difference of independent draws has twice their variance.
    assert np.std(noisy[0] - noisy[2]) == pytest.approx(5 * 2**0.5, rel=0.03)


@pytest.mark.parametrize("psf", [np.ones((4, 4)) / 16, L_SHAPE], ids=["box", "L"])
@pytest.mark.parametrize("boundary", ["unknown", "reflect", "periodic"])
def test_an_impulse_returns_to_its_pixel(psf, boundary):
    impulse = np.zeros((21, 26))
    impulse[9, 14] = 1
    blurred = ndimage.convolve(impulse, psf)
    restored = deblur.restore(blurred, psf, prior="wavelet", boundary=boundary, noise=0)
    assert np.unravel_index(restored.argmax(), restored.shape) == (9, 14)


@pytest.mark.parametrize("noise", [0.002, 0.05])
def test_the_wavelet_weight_follows_the_noise(noise):
    blurred = deblur.simulate(SCENE, "gaussian:1.5", noise=noise)
    restored = deblur.restore(blurred, "gaussian:1.5", prior="wavelet")
    assert np.mean((restored - SCENE) ** 2) < 0.8 * np.mean((blurred - SCENE) ** 2)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (7, 9), (7, 9, 3), (9, 7, 1), (8, 8, 5)])
@pytest.mark.parametrize("dtype", ["u1", "u2", "i2", "f2", "f4", ">f8", "?"])
def test_shape_and_type_are_kept(shape, dtype):
    image = (np.random.default_rng(0).random(shape) * 100).astype(dtype)
    restored = deblur.restore(image, "gaussian:0.2", prior="wavelet", iterations=3)
    assert (restored.shape, restored.dtype) == (image.shape, image.dtype)
    np.testing.assert_array_equal(deblur.restore(image, "none", noise=0), image)


def test_integers_saturate_and_floats_are_not_clipped():
    edge = np.repeat([[0, 1]], 16, axis=1).repeat(32, axis=0)
    options = {"psf": "gaussian:1", "prior": "wavelet", "noise": 0}
    deep = deblur.restore((edge * 65535).astype(np.uint16), **options)
    assert deep[:, 15].max() == 0
    assert deep[:, 16].min() == 65535
    assert deblur.restore(edge * 5.0, **options).max() > 5


@pytest.mark.parametrize(("zero", "span"), [(0, 1e-30), (0, 1e45), (1e9, 1.0)])
def test_floats_may_have_any_units(zero, span):
    blurred = deblur.simulate(SCENE, "disk:2", noise=0.005).astype(float)
    restored = (deblur.restore(zero + span * blurred, "disk:2") - zero) / span
    np.testing.assert_allclose(restored, deblur.restore(blurred, "disk:2"), atol=0.01)


@pytest.mark.parametrize("dtype", ["i4", "u4", "i8", "u8"])
def test_wide_integers_that_hold_small_counts(dtype):
    counts = np.rint(deblur.simulate(SCENE, "disk:2") * 255 + 50)
    restored = deblur.restore(counts.astype(dtype), "disk:2")
    assert restored.dtype == dtype
    assert (
        np.abs(restored.astype(float) - deblur.restore(counts.astype("u2"), "disk:2")).mean() < 0.5
    )


@pytest.mark.parametrize("method", ["fista", "tikhonov-fb", "bcm", "dr", "pd-fb"])
def test_a_constant_stays_that_constant(method):
    flat = np.full((21, 30), 77, np.uint8)
    np.testing.assert_array_equal(deblur.restore(flat, "gaussian:1", method=method), flat)


@pytest.mark.parametrize("prior", ["auto", "wavelet"])
def test_nan_stays_where_it_is(prior):
    blurred = deblur.simulate(SCENE, "gaussian:1", noise=0.005)
    blurred[40, 50], blurred[3, 4] = np.nan, np.inf
    restored = deblur.restore(blurred, "gaussian:1", prior=prior)
    np.testing.assert_array_equal(np.isfinite(restored), np.isfinite(blurred))


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (np.zeros(5), {}, "shape"),
        (np.zeros((0, 5)), {}, "non-empty"),
        (np.zeros((5, 5), complex), {}, "complex"),
        (SCENE, {"psf": np.zeros((3, 3))}, "positive sum"),
        (SCENE, {"psf": "box:200"}, "box:200 is 200×200"),
        (SCENE, {"noise": -1}, "noise"),
        (SCENE, {"quality": "great"}, "great"),
        (SCENE, {"wavelet": "bior2.2"}, "orthogonal"),
        (SCENE, {"psf": "motion:9:30", "method": "dr"}, "periodic.*do without: tikhonov-fb"),
        (SCENE, {"iterations": 2.5}, "whole number"),
        (SCENE, {"noise": "0.1"}, "must be a number"),
        (SCENE, {"psf": "disk:2", "noise": 1e30}, "dwarfs"),
        (SCENE, {"prior": "tv", "weight": 0}, "positive lambda"),
    ],
)
def test_refusals(image, options, message):
    with pytest.raises(deblur.InputError, match=message):
        deblur.restore(image, **options)


@pytest.mark.parametrize("methods", [print, [print], ["dr", 3], None])
def test_a_method_that_is_no_name_is_refused(methods):
    with pytest.raises(deblur.InputError, match="given by name"):
        deblur.compare(SCENE, methods)


def test_a_measured_kernels_error_is_allowed_for_only_when_it_shows():
    rng = np.random.default_rng(0)
    path = np.pad(deblur.make_psf("motion:13:20"), 2)
    true = path * rng.uniform(0.1, 1.9, path.shape)
    measured = path * rng.uniform(0.1, 1.9, path.shape)
    raster = Raster(deblur.simulate(data.camera(), true, noise=0.001)[..., None])
    assert evident_error(raster, Sensor.of(raster), true / true.sum()) == 0
    assert evident_error(raster, Sensor.of(raster), measured / measured.sum()) > 0.05
