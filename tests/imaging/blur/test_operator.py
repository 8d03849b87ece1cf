import numpy as np
import pytest
from scipy import ndimage

from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.fourier import convolved
from deblur.imaging.blur.operator import Blur

rng = np.random.default_rng(0)
PSFS = {
    "gaussian": psfs.gaussian(1.5, 7),
    "even box": psfs.box(4),
    "lopsided separable": psfs.normalised(np.outer([1, 2, 7], [5, 1, 0, 2])),
    "lopsided": psfs.normalised(rng.random((5, 6))),
    "L": psfs.normalised(np.array([[1, 0, 0], [1, 0, 0], [1, 1, 1]])),
    "disk": psfs.disk(3),
    "wide": psfs.gaussian(6, 45),
    "with negatives": psfs.normalised(rng.random((3, 3)) - 0.2),
}
BOUNDARIES = ("reflect", "periodic", "unknown")
SHAPE = (17, 19)
each_psf = pytest.mark.parametrize("psf", PSFS.values(), ids=PSFS)


def matrix(blur):
    shape = blur.first_guess(np.zeros((1, *blur.shape))).shape[1:]
    basis = np.eye(np.prod(shape)).reshape(-1, *shape)
    return blur.apply(basis).reshape(len(basis), -1).T


@each_psf
@pytest.mark.parametrize(("boundary", "mode"), [("reflect", "reflect"), ("periodic", "wrap")])
def test_it_is_scipys_convolution(psf, boundary, mode):
    scene = rng.random((2, 47, 50))
    expected = ndimage.convolve(scene, psf[None], mode=mode)
    np.testing.assert_allclose(Blur(psf, (47, 50), boundary).apply(scene), expected, atol=1e-12)


@each_psf
def test_an_unknown_scene_is_blurred_and_then_framed(psf):
    blur = Blur(psf, SHAPE, "unknown")
    scene = rng.random(blur.first_guess(np.zeros((1, *SHAPE))).shape)
    expected = blur.framed(ndimage.convolve(scene, psf[None], mode="constant", cval=1e3))
    np.testing.assert_allclose(blur.apply(scene), expected, atol=1e-12)


@each_psf
@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_adjoint_and_normal(psf, boundary):
    blur = Blur(psf, SHAPE, boundary)
    picture = rng.normal(size=(2, *SHAPE))
    scene = rng.normal(size=blur.first_guess(picture).shape)
    assert np.vdot(blur.apply(scene), picture) == pytest.approx(
        np.vdot(scene, blur.adjoint(picture))
    )
    np.testing.assert_allclose(blur.normal(scene), blur.adjoint(blur.apply(scene)), atol=1e-12)


@pytest.mark.parametrize("name", [name for name in PSFS if name != "wide"])
@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_the_norm_is_a_close_upper_bound(name, boundary):
    blur = Blur(PSFS[name], SHAPE, boundary)
    ratio = blur.norm / np.linalg.norm(matrix(blur), 2)
    assert 1 - 1e-9 <= ratio < (2 if name == "with negatives" else 1.1)


@pytest.mark.parametrize(
    ("name", "boundary"), [("gaussian", "reflect"), ("disk", "reflect"), ("lopsided", "periodic")]
)
def test_the_resolvent_is_exact(name, boundary):
    blur = Blur(PSFS[name], SHAPE, boundary)
    r, scene = matrix(blur), rng.random((1, *SHAPE))
    expected = np.linalg.solve(np.eye(len(r)) + 30 * r.T @ r, scene.ravel())
    np.testing.assert_allclose(blur.solve(scene, 30).ravel(), expected, atol=1e-12)


def test_convolved_is_scipys_with_zeros_around():
    plane, kernel = (np.random.default_rng(0).random(shape) for shape in ((13, 20), (7, 9)))
    expected = ndimage.convolve(plane, kernel, mode="constant")
    np.testing.assert_allclose(convolved(plane, kernel), expected, atol=1e-10)
