import numpy as np
import pytest

from benchmarks.random_problems import KINDS, set_through
from deblur.solver import driver
from deblur.solver.functions import SquaredDistance
from deblur.solver.maps import Form, Reflections
from deblur.solver.sets import Box, Product


@pytest.mark.parametrize("kind", KINDS)
def test_projection_and_its_derivative(kind):
    rng = np.random.default_rng(0)
    inside = rng.normal(size=4)
    sets = [set_through(rng, kind, inside, 1.5) for _ in range(20)]
    product, x, dx = Product.of(sets, 4), 2 * rng.normal(size=(20, 4)), rng.normal(size=(20, 4))
    nearest = product.resolvent(x)
    assert nearest == pytest.approx(
        np.array([s.resolvent(p) for s, p in zip(sets, x, strict=True)])
    )
    assert np.abs(product.excess(nearest)).max() < 1e-14
    assert np.abs(product.excess(inside)).max() < 1e-14
    assert ((x - nearest) * (inside - nearest)).sum(1).max() < 1e-13
    diagonal, weight, axis = product.jacobian(x)
    difference = (product.excess(x + 1e-6 * dx) - product.excess(x - 1e-6 * dx)) / 2e-6
    derivative = diagonal * dx + weight * axis * (axis * dx).sum(1, keepdims=True)
    assert derivative == pytest.approx(difference, abs=1e-7)


def test_douglas_rachford_returns_the_read_out():
    interval = Box(np.zeros(1), np.ones(1))
    forms = {Form.REFLECTIONS: lambda _: Reflections(SquaredDistance(2.0), interval, np.zeros(1))}
    seen = []
    result = driver.solve(forms, "dr", driver.Stopping(200, 1e-12), observer=seen.append)
    assert (result.solution, seen[-1].state) == (pytest.approx([1]), pytest.approx([2]))
