"""The compiled loops of the search, against SciPy and plain NumPy."""

import numpy as np
import pytest
from scipy import ndimage

from deblur.imaging.estimation.networks import Layer
from deblur_kernels import threads
from deblur_kernels.cartoon import pull_of_edges

RANDOM = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("size", "stride", "dilation"), [(3, 1, 1), (3, 1, 3), (1, 1, 1), (4, 2, 1), (2, 2, 1)]
)
@pytest.mark.parametrize("shape", [(10, 26), (8, 4)])
def test_a_layer_is_a_correlation(size, stride, dilation, shape):
    weight, bias = RANDOM.normal(size=(19, 11, size, size)), RANDOM.normal(size=19)
    x = RANDOM.normal(size=(*shape, 11)).astype(np.float32)
    spread = np.zeros((19, 11, *[dilation * (size - 1) + 1] * 2))
    spread[..., ::dilation, ::dilation] = weight
    sums = [
        sum(ndimage.correlate(x[..., c].clip(0), w[c], mode="constant") for c in range(11))
        for w in spread
    ]
    wanted = np.stack(sums, axis=2)[stride - 1 :: stride, stride - 1 :: stride] + bias
    found = Layer(weight, bias)(x, stride=stride, dilation=dilation, relu=True)
    np.testing.assert_allclose(found, wanted, atol=1e-4)


def test_the_pull_of_edges_is_the_adjoint_of_the_strong_differences():
    scene, threshold = RANDOM.random((2, 9, 13), np.float32)
    slopes = np.array([np.roll(scene, -1, axis) - scene for axis in (0, 1)])
    slopes *= 2 * (2 * (slopes**2).sum(axis=0) > threshold)
    pull_of_edges(scene, threshold, 2.0, found := np.empty_like(scene))
    wanted = sum(np.roll(slopes[axis], 1, axis) - slopes[axis] for axis in (0, 1))
    np.testing.assert_allclose(found, wanted, atol=1e-5)


@pytest.mark.parametrize("cores", [1, 2, 3])
def test_mapped_keeps_the_order(cores):
    with threads.limited_to(cores):
        for count in range(6):
            assert threads.mapped(str, range(count)) == list(map(str, range(count)))
