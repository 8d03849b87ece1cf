"""The compiled transforms against NumPy's, in double precision."""

import numpy as np
import pytest

from deblur.imaging.blur import fourier
from deblur_kernels import threads

# Every radix, odd and even sides, and rows and columns that do not fill their groups.
SHAPES = [(16, 16), (18, 45), (50, 30), (81, 128), (125, 54), (3, 48, 100)]
# These have a side that only SciPy can do.
SHAPES += [(49, 60), (60, 22), (64, 8)]


@pytest.fixture(autouse=True, params=[1, 3])
def _compiled_at_every_size(monkeypatch, request):
    monkeypatch.setattr(fourier, "_LARGE", 0)
    with threads.limited_to(request.param):
        yield


def noise(shape):
    return np.random.default_rng(0).standard_normal(shape).astype(np.float32)


@pytest.mark.parametrize("shape", SHAPES)
def test_forward(shape):
    planes = noise(shape)
    found = fourier.forward(planes)
    assert found.dtype == np.complex64
    np.testing.assert_allclose(found, np.fft.rfft2(planes.astype(float)), atol=2e-4)


@pytest.mark.parametrize("shape", SHAPES)
def test_backward_of_spectra_that_no_real_plane_has(shape):
    spectra = noise((*shape[:-1], shape[-1] // 2 * 2 + 2)).view(np.complex64)
    expected = np.fft.irfft2(spectra.astype(complex), shape[-2:])
    np.testing.assert_allclose(fourier.backward(spectra, shape[-2:]), expected, atol=1e-7)


def test_views_and_doubles():
    plane = noise((40, 60))
    plane.flags.writeable = False
    for given in (plane, plane.T, plane[::2, 10:], plane.astype(float)):
        spectrum = np.asfortranarray(fourier.forward(given))
        np.testing.assert_allclose(spectrum, np.fft.rfft2(given), atol=2e-4)
        np.testing.assert_allclose(fourier.backward(spectrum, given.shape), given, atol=1e-5)
