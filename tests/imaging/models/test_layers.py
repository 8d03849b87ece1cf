import numpy as np
import pytest
from scipy import ndimage

from deblur.imaging.models.layers import Convolution, doubled, pixel_shuffle

RANDOM = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("size", "stride", "dilation"), [(3, 1, 1), (3, 1, 3), (1, 1, 1), (4, 2, 1), (2, 2, 1)]
)
@pytest.mark.parametrize("shape", [(10, 26, 11), (8, 4, 11), (22, 18, 32), (6, 4, 48)])
@pytest.mark.parametrize("mode", ["constant", "wrap"])
def test_a_layer_is_a_correlation(size, stride, dilation, shape, mode):
    weight, bias = RANDOM.normal(size=(19, shape[2], size, size)), RANDOM.normal(size=19)
    x = RANDOM.normal(size=shape).astype(np.float32)
    spread = np.zeros((19, shape[2], *[dilation * (size - 1) + 1] * 2))
    spread[..., ::dilation, ::dilation] = weight
    sums = [
        sum(ndimage.correlate(x[..., c].clip(0), w[c], mode=mode) for c in range(shape[2]))
        for w in spread
    ]
    wanted = np.stack(sums, axis=2)[stride - 1 :: stride, stride - 1 :: stride] + bias
    layer = Convolution(weight, bias, stride, dilation, wraps=mode == "wrap")
    found = layer(x.transpose(2, 0, 1), relu=True)
    np.testing.assert_allclose(found.transpose(1, 2, 0), wanted, atol=1e-3)


@pytest.mark.parametrize("shape", [(4, 8, 8), (3, 7, 8), (3, 8, 7)])
def test_planes_that_do_not_fit_are_refused(shape):
    with pytest.raises(ValueError, match="do not fit"):
        Convolution(np.ones((2, 3, 2, 2)), np.ones(2), 2, 1, False)(np.ones(shape, np.float32))


def test_cells_go_back_to_their_pixels():
    planes = RANDOM.random((3, 4, 6), np.float32)
    cells = np.array([p[row::2, column::2] for p in planes for row in (0, 1) for column in (0, 1)])
    np.testing.assert_array_equal(pixel_shuffle(cells), planes)
    np.testing.assert_array_equal(doubled(cells), np.kron(cells, np.ones((1, 2, 2))))
