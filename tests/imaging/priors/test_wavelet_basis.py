import numpy as np
import pytest
import pywt

from deblur.imaging.priors.wavelet.basis import Wavelet

rng = np.random.default_rng(0)


@pytest.mark.parametrize("name", ["haar", "db2"])
def test_coefficients_are_pywavelets(name):
    picture = rng.random((32, 48))
    ours = Wavelet(name, 3).analyse(picture[None])[0]
    smooth, *details = pywt.wavedec2(picture, name, "periodization", level=3)
    np.testing.assert_allclose(ours[::8, ::8], smooth, atol=1e-12)
    for gap, (down, across, both) in zip((4, 2, 1), details, strict=True):
        grid = ours[::gap, ::gap]
        for got, wanted in ((grid[1::2, ::2], down), (grid[::2, 1::2], across)):
            np.testing.assert_allclose(got, wanted, atol=1e-12)
        np.testing.assert_allclose(grid[1::2, 1::2], both, atol=1e-12)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (7, 9), (8, 8), (12, 5), (18, 18)])
@pytest.mark.parametrize(("name", "levels"), [("haar", 3), ("haar", 6), ("db4", 3), ("sym5", 2)])
def test_orthonormal_at_every_size(shape, name, levels):
    wavelet, identity = Wavelet(name, levels), np.eye(np.prod(shape))
    basis = identity.reshape(-1, *shape)
    analysis = wavelet.analyse(basis).reshape(identity.shape)
    np.testing.assert_allclose(analysis @ analysis.T, identity, atol=1e-10)
    np.testing.assert_allclose(
        wavelet.synthesise(basis).reshape(identity.shape), analysis.T, atol=1e-10
    )


@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 7, 9), (3, 16, 24), (1, 37, 43), (2, 19, 301)])
def test_the_compiled_shrinkage_is_pywavelets(shape):
    planes = rng.normal(size=shape).astype(np.float32)
    twin = Wavelet("db1", 3)
    expected = twin.synthesise(pywt.threshold(twin.analyse(planes.astype(float)), 0.7, "soft"))
    np.testing.assert_allclose(Wavelet().shrink(planes, 0.7), expected, atol=1e-5)
