"""The built-in examples: 20 rows of 8 predictors, of which three matter."""

import numpy as np

from deblur.arrays import Array

ALPHA = 0.05


def example(*, labels: bool) -> tuple[Array, Array]:
    """Xᵢⱼ = sin(ij + j²) + cos(i)/2, and a noisy response or its 0 and 1 labels."""
    i, j = np.arange(1, 21), np.arange(1, 9)
    x = np.sin(np.outer(i, j) + j**2) + 0.5 * np.cos(i)[:, None]
    y = x @ [2, 0, 0, -1, 0, 0, 0.5, 0] + 0.1 * np.cos(3 * i**2)
    return x, (np.sin(i**2) + y > 0).astype(float) if labels else y
