"""The blur, the penalty and the minimiser, against slow and obvious twins."""

import numpy as np
import pytest
from scipy import optimize, signal
from skimage.restoration import richardson_lucy

import deblur
from deblur.imaging.blur.framed import FramedBlur
from deblur.imaging.priors.photons.hessian import Hessian
from deblur.imaging.priors.photons.problem import RootProblem
from deblur.imaging.sensor.photons.counter import PhotonCounter
from deblur.imaging.sensor.photons.likelihood import Counts, Likelihood
from deblur.solver.driver import Stopping, solve
from deblur_kernels import threads

COUNTER = PhotonCounter(gain=1, zero=0, dark=0, median=5, peak=50, sky=0, smoothing=0)


def huber_of_hessian(u, weight, knee):
    """The penalty of a `u` that is zero near the border of its grid."""
    squares = 0
    for a, b in np.ndindex(u.ndim, u.ndim):
        step = np.roll(u, -1, a) - u
        squares += (step - np.roll(step, 1, a) if a == b else np.roll(step, -1, b) - step) ** 2
    size = np.sqrt(squares)
    return weight * np.where(size < knee, squares / (2 * knee), size - knee / 2).sum()


@pytest.mark.parametrize(("size", "taps"), [((9, 14), (4, 11)), ((5, 8, 7), (9, 3, 10))])
def test_the_blur_is_a_convolution_with_its_adjoint(size, taps):
    random = np.random.default_rng(0)
    psf = random.random(taps)
    blur = FramedBlur(psf, size)
    scene, frame = random.random(blur.shape, "f4"), random.random(size, "f4")
    full = signal.convolve(scene, psf)
    seen = tuple(
        slice(s.start + n // 2, s.stop + n // 2) for s, n in zip(blur.inside, taps, strict=True)
    )
    np.testing.assert_allclose(blur.apply(scene), full[seen], rtol=1e-4)
    assert np.vdot(blur.adjoint(frame), scene) == pytest.approx(np.vdot(frame, full[seen]), 1e-4)


@pytest.mark.parametrize("inner", [(130, 130), (10, 24, 30)])
def test_the_penalty_s_gradient_on_any_number_of_cores(inner):
    u, direction = np.pad(
        np.random.default_rng(0).normal(size=(2, *inner)), [(0,), *[(3,)] * len(inner)]
    )
    penalty = Hessian(np.full(u.shape, 0.7, "f4"), (1,) * u.ndim, 4.0)
    gradients = np.zeros((2, *u.shape), "f4")
    for cores, out in zip((1, 3), gradients, strict=True):
        with threads.limited_to(cores):
            penalty.add_gradient(np.float32(u), out)
    np.testing.assert_array_equal(*gradients)
    direction += u
    ahead, behind = (huber_of_hessian(u + h * direction, 0.7, 4.0) for h in (1e-5, -1e-5))
    assert np.vdot(gradients[0], direction) == pytest.approx((ahead - behind) / 2e-5, 1e-4)


def test_every_form_reaches_the_minimiser():
    psf = deblur.make_psf("gaussian:1:5")
    y, x = np.mgrid[-6:6, -6:6]
    counts = np.float32(np.random.default_rng(0).poisson(6 + 60 * np.exp(-(x**2 + y**2) / 8)))
    likelihood = Likelihood(Counts(counts, None, COUNTER, psf), psf, np.full_like(counts, 2))
    weights = np.float32(0.2 + 0.01 * np.indices(likelihood.blur.shape)[0])
    penalty, l1_weight = Hessian(weights, (1, 1), 0.5), 0.2 * likelihood.coverage * weights
    problem = RootProblem(likelihood, penalty, l1_weight)
    # The penalty leaves out the grid's first row, and its last with one sample more.
    each = weights.ravel()[len(weights) : -len(weights) - 1]

    def objective(flat):
        u = flat.reshape(problem.start.shape)
        mean = signal.convolve2d(2 + u**2 - 0.25, psf, "same")[4:-4, 4:-4]
        pull = signal.correlate2d(np.pad(1 - counts / mean, 4), psf, "same")
        bends = penalty.apply(u)
        size = np.linalg.norm(bends, axis=0)
        value = np.sum(mean - counts * np.log(mean))
        value += each @ np.where(size < 0.5, size**2, size - 0.25) + np.sum(l1_weight * u**2)
        slope = penalty.adjoint(each * bends / size.clip(0.5))
        return value, np.ravel(2 * u * (pull + l1_weight)) + slope

    start = problem.start.ravel().astype(float)
    least = optimize.minimize(objective, start, jac=True, bounds=optimize.Bounds(0.5), tol=1e-10)
    wanted = problem.light(least.x.reshape(problem.start.shape))
    for method, steps in {"fista": 200, "davis-yin": 1000, "inertial-pd-fb": 1200}.items():
        found = problem.light(solve(problem.forms, method, Stopping(steps)).solution)
        assert np.linalg.norm(found - wanted) < 0.01 * np.linalg.norm(wanted), method


def test_richardson_lucy_is_scikit_image_s_away_from_the_border():
    psf = deblur.make_psf("gaussian:1.2:7")
    points = np.zeros((64, 64))
    points[30, 28], points[33, 34] = 5000, 2000
    counts = signal.convolve2d(points, psf, "same") + 20
    ours = deblur.restore(
        counts, psf, method="richardson-lucy", iterations=4, gain=1, offset=0, noise=0
    )
    theirs = richardson_lucy(counts, psf, 4, clip=False)
    np.testing.assert_allclose(ours[26:38, 26:38], theirs[26:38, 26:38], rtol=0.01)
