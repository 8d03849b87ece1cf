import numpy as np
import pytest

from deblur.problems.separable import Separable


def test_separable_prox_by_brute_force_and_its_conjugate_by_moreau():
    f, grid = Separable(0.7, 0.5, -0.2, -1.0, 2.0), np.linspace(-1, 2, 30_001)
    x = np.linspace(-6, 9, 40)
    costs = 0.7 * np.abs(grid) + grid**2 / 4 - 0.2 * grid + (grid - x[:, None]) ** 2 / 3
    assert f.resolvent(x, 1.5) == pytest.approx(grid[costs.argmin(1)], abs=1e-4)
    assert f.slopes(x, x / 9, -x, 2.0)[0] == pytest.approx(f.inverse_resolvent(11 * x / 9, 2.0))
