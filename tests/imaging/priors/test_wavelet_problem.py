import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import pywt
from scipy import ndimage

from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.operator import Blur
from deblur.imaging.priors.wavelet.basis import Wavelet
from deblur.imaging.priors.wavelet.problem import FusedForwardBackward, WaveletProblem
from deblur.solver.catalogue import fitting
from deblur.solver.driver import Stopping, solve
from deblur.solver.maps import Form
from deblur_kernels.bands import banded
from deblur_kernels.threads import limited_to

rng = np.random.default_rng(0)


def problem(shape, psf, boundary="reflect", weight=0.05):
    blurred = rng.random(shape, np.float32)
    return WaveletProblem(blurred, Blur(psf, shape[1:], boundary), Wavelet(), weight)


@pytest.mark.parametrize(
    "shape", [(1, 1, 1), (1, 1, 9), (3, 17, 19), (1, 64, 256), (2, 21, 1061), (2, 179, 12)]
)
@pytest.mark.parametrize(
    ("psf", "boundary"),
    [
        (psfs.gaussian(4, 9), "reflect"),
        (psfs.gaussian(3, 19), "reflect"),
        (psfs.gaussian(20, 81), "reflect"),
        (psfs.motion(5, 0), "reflect"),
        (psfs.normalised(np.outer([1, 2, 7], [5, 1, 0, 2])), "periodic"),
    ],
)
def test_the_fused_map_against_scipy_and_pywavelets(shape, psf, boundary):
    given = problem(shape, psf, boundary)
    fused = given.forms[Form.FORWARD_BACKWARD](0.4)
    assert isinstance(fused, FusedForwardBackward)
    planes = rng.random(shape, np.float32)
    x, out = banded(planes), fused.buffer()
    fused.relax(x, out, weight=0.9, scale=0.75)

    def blur(planes, operation):
        pad = max(psf.shape)
        mode = "symmetric" if boundary == "reflect" else "wrap"
        padded = np.pad(planes, [(0, 0), (pad, pad), (pad, pad)], mode)
        return operation(padded, psf[None])[:, pad:-pad, pad:-pad]

    w, twin = 0.75 * planes.astype(float), Wavelet("db1")
    z = w - 0.8 * blur(blur(w, ndimage.convolve) - given.misfit.blurred, ndimage.correlate)
    mapped = twin.synthesise(pywt.threshold(twin.analyse(z), 0.4 * 0.05, "soft"))
    np.testing.assert_allclose(fused.read_out(out), 0.1 * w + 0.9 * mapped, atol=3e-6)
    # Norms count all of an iterate, so what is no pixel must be zero.
    np.testing.assert_array_equal(out, banded(fused.read_out(out)))
    the_other_way = fused.buffer()
    fused.relax(x, the_other_way, weight=0.9, scale=0.75)
    np.testing.assert_array_equal(the_other_way, out)

    expected = 1.5 * x - 0.5 * out
    fused.combine(1.5, x, -0.5, out, out)
    np.testing.assert_allclose(out, expected, atol=1e-6)


def test_all_families_agree_on_the_minimum():
    given = problem((1, 16, 16), psfs.gaussian(0.7, 3))
    least = given.objective(solve(given.forms, "fista", Stopping(2000)).solution)
    for name in ("fb", "tseng", "dr", "davis-yin", "pd-fb", "pd-dr"):
        found = given.objective(solve(given.forms, name, Stopping(600)).solution)
        assert found == pytest.approx(least, rel=2e-3), name


def test_douglas_rachford_needs_a_diagonal_blur():
    assert "dr" in fitting(problem((1, 16, 16), psfs.disk(2)).forms)
    assert "dr" not in fitting(problem((1, 16, 16), psfs.motion(5, 30)).forms)


@pytest.mark.parametrize("cores", [2, 3, 7])
def test_the_number_of_cores_makes_no_difference(cores):
    given = problem((2, 100, 70), psfs.gaussian(2, 9))
    runs = []
    for count in (1, cores):
        with limited_to(count):
            runs.append(solve(given.forms, "fista", Stopping(50)).solution)
    np.testing.assert_array_equal(*runs)


def test_threads_may_run_the_map_at_once():
    given = problem((1, 128, 128), psfs.gaussian(2, 9))
    with ThreadPoolExecutor(4) as pool:
        runs = list(pool.map(lambda _: solve(given.forms, "bcm", Stopping(100)), range(4)))
    for run in runs[1:]:
        np.testing.assert_array_equal(run.solution, runs[0].solution)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_may_run_the_map():
    given = problem((1, 64, 64), psfs.gaussian(2, 9))
    expected = solve(given.forms, "bcm", Stopping(5)).solution
    if (child := os.fork()) == 0:
        os._exit(int(not np.array_equal(solve(given.forms, "bcm", Stopping(5)).solution, expected)))
    assert os.waitpid(child, 0)[1] == 0
