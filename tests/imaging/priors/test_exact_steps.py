"""The Fourier steps against dense linear algebra, and total variation against CVXPY."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
import scipy.ndimage

from deblur.imaging.blur.canvas import Canvas
from deblur.imaging.blur.fourier import forward
from deblur.imaging.picture.raster import Raster, channels_last
from deblur.imaging.plan import make_plan
from deblur.imaging.priors.total_variation import COLOUR_WEIGHT
from deblur.imaging.sensor.data_term import DataTerm
from deblur.imaging.sensor.gaussian import LEAST_ROUGHNESS, PlaneModel
from deblur.imaging.sensor.noise import Noise
from deblur.imaging.settings import GivenPsf, Settings

LOPSIDED = np.array([[1, 0, 0, 0], [2, 0, 1, 0], [3, 4, 2, 1]]) / 14
MODEL = PlaneModel(noise=Noise(0.02), contrast=0.1)


def matrix(operator, shape):
    return np.array([operator(e.reshape(shape)).ravel() for e in np.eye(np.prod(shape))]).T


def blur(shape, mode):
    return matrix(lambda x: scipy.ndimage.convolve(x, LOPSIDED, mode=mode), shape)


def differences(shape, mode):
    taps = [0, -1, 1]
    return [
        matrix(lambda x, a=a: scipy.ndimage.correlate1d(x, taps, a, mode=mode), shape)
        for a in (0, 1)
    ]


def test_the_data_step_is_the_resolvent_in_its_metric():
    shape = (32, 33)
    y, w = np.random.default_rng(0).random((2, *shape), np.float32)
    term = DataTerm(Canvas(shape, LOPSIDED, "periodic"), MODEL, y)
    h, metric = (
        blur(shape, "wrap"),
        np.eye(y.size) + 0.3 * sum(d.T @ d for d in differences(shape, "wrap")),
    )
    weight = 0.004 / MODEL.noise.white**2
    resolvent = np.linalg.solve(
        metric + weight * h.T @ h, metric @ w.ravel() + weight * h.T @ y.ravel()
    )
    found = term.pulled(forward(w), step=0.004, tilt=0.3, relaxation=2.0)
    np.testing.assert_allclose(found.ravel(), 2 * resolvent - w.ravel(), atol=1e-4)


@pytest.mark.parametrize("size", [(17, 19), (17, 33)])
def test_filling_the_gap_solves_the_masked_problem(size):
    y = np.random.default_rng(0).random(size, np.float32)
    canvas = Canvas(size, LOPSIDED, "unknown")
    term = DataTerm(canvas, MODEL, canvas.embed(y))
    term.fill_gap(40)
    seen = blur(canvas.shape, "wrap")[canvas.embed_mask(y >= 0, outside=False).ravel()]
    rough = sum(d.T @ d for d in differences(canvas.shape, "wrap"))
    centring = np.eye(len(rough)) - 1 / len(rough)
    penalty = (MODEL.noise.white / MODEL.contrast) ** 2 * (rough + LEAST_ROUGHNESS * centring)
    expected = np.linalg.solve(seen.T @ seen + penalty, seen.T @ y.ravel()).reshape(canvas.shape)
    np.testing.assert_allclose(term.wiener(1)[canvas.inside], expected[canvas.inside], atol=2e-3)


@pytest.mark.parametrize(
    ("boundary", "channels", "method"),
    [("periodic", 1, "dr"), ("reflect", 1, "inertial-dr"), ("periodic", 3, "inertial-ns-dr")],
)
def test_total_variation_finds_the_minimiser(boundary, channels, method):
    shape, mode, weight = (9, 10), {"periodic": "wrap", "reflect": "reflect"}[boundary], 0.01
    rng = np.random.default_rng(0)
    h = blur(shape, mode)
    sharp = np.kron(rng.random((3, 5, channels)) > 0.5, np.ones((3, 2, 1))).reshape(-1, channels)
    stored = np.rint(255 * (h @ sharp + 0.03 * rng.standard_normal(sharp.shape)).clip(0, 1))
    y, known = stored / 255, rng.random(len(sharp)) > 0.1

    x = cp.Variable(y.shape)
    weighing = COLOUR_WEIGHT * np.eye(channels) + (1 - COLOUR_WEIGHT) / channels
    lengths = cp.norm(cp.hstack([d @ x @ weighing for d in differences(shape, mode)]), axis=1)
    misfit = h @ x - y
    exact, clipped = known[:, None] & (stored < 254), known[:, None] & (stored >= 254)
    data = cp.sum_squares(misfit[exact]) + cp.sum_squares(cp.neg(misfit[clipped]))
    problem = cp.Problem(cp.Minimize(data + weight * cp.sum(lengths)), [x >= 0, x <= 1])
    least = problem.solve(solver="CLARABEL")

    raster = Raster(stored.astype(np.uint8).reshape(*shape, channels))
    options = {"weight": weight, "method": method, "tolerance": 2e-5, "iterations": 3000}
    psf = GivenPsf(LOPSIDED, "lopsided")
    settings = Settings(psf, prior="tv", boundary=boundary, linear=False, **options)
    prior = make_plan(raster, settings).prior
    prior.model = replace(prior.model, highlight_level=np.inf)
    restored = prior.restore(raster.read(), known.reshape(shape))
    x.value = channels_last(restored.planes).reshape(y.shape).astype(float)
    assert restored.stop_reason == "converged"
    assert problem.objective.value == pytest.approx(least, rel=2e-3)
    assert 0 <= x.value.min() <= x.value.max() <= 1
