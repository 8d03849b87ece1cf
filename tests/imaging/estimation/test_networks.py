"""The compiled loops of the search, against SciPy and plain NumPy."""

import numpy as np
import pytest

from deblur_kernels import threads
from deblur_kernels.cartoon import strong_edges_adjoint

RANDOM = np.random.default_rng(0)


def test_the_compiled_step_is_the_adjoint_of_the_strong_differences():
    scene, threshold = RANDOM.random((2, 9, 13), np.float32)
    slopes = np.array([np.roll(scene, -1, axis) - scene for axis in (0, 1)])
    slopes *= 2 * (2 * (slopes**2).sum(axis=0) > threshold)
    strong_edges_adjoint(scene, threshold, 2.0, found := np.empty_like(scene))
    wanted = sum(np.roll(slopes[axis], 1, axis) - slopes[axis] for axis in (0, 1))
    np.testing.assert_allclose(found, wanted, atol=1e-5)


@pytest.mark.parametrize("cores", [1, 2, 3])
def test_mapped_keeps_the_order(cores):
    with threads.limited_to(cores):
        for count in range(6):
            assert threads.mapped(str, range(count)) == list(map(str, range(count)))
