"""The three ways in which a problem's parts are used: backward, forward, and linearly."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from deblur.arrays import Array

Step: TypeAlias = float | Array


class Monotone(ABC):
    """A maximally monotone operator A, known by its resolvent.

    For a convex function f, A is its subdifferential and the resolvent is its proximal map. For a
    set, it is the projection.
    """

    @abstractmethod
    def resolvent(self, x: Array, step: Step) -> Array:
        """J[step A](x) = (I + step A)⁻¹ x. It leaves `x` as it is, and may return it.

        A separable or a linear A also takes a step for each coordinate.
        """

    def inverse_resolvent(self, y: Array, step: Step) -> Array:
        """J[step A⁻¹](y), the proximal map of the conjugate, by Moreau's identity."""
        return y - step * self.resolvent(y / step, 1 / step)


class LinearMonotone(Monotone):
    """x ↦ Ax, for a matrix whose symmetric part is positive semidefinite."""

    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix

    def resolvent(self, x: Array, step: Step) -> Array:
        return np.linalg.solve(np.diag(np.ones(len(x)) / step) + self.matrix, x / step)


@dataclass(frozen=True)
class Forward:
    """A single-valued monotone operator C that is `lipschitz`-continuous.

    Gradients of convex functions, and other cocoercive operators, have c = 1 / `lipschitz`.
    """

    apply: Callable[[Array], Array]
    lipschitz: float
    is_gradient: bool = True

    @property
    def cocoercivity(self) -> float:
        return 1 / self.lipschitz if self.lipschitz else np.inf


NO_FORWARD = Forward(np.zeros_like, 0.0)


@dataclass(frozen=True)
class Linear:
    """A linear operator L, with its adjoint and an upper bound on its norm."""

    apply: Callable[[Array], Array]
    adjoint: Callable[[Array], Array]
    norm: float

    @classmethod
    def of_matrix(cls, matrix: Any) -> "Linear":
        """From a dense or sparse matrix."""
        transposed = matrix.T
        return cls(lambda x: matrix @ x, lambda y: transposed @ y, spectral_norm(matrix))


IDENTITY = Linear(lambda x: x, lambda y: y, 1.0)


def spectral_norm(matrix: Any) -> float:
    """The largest singular value of a dense matrix, a sparse one or a SciPy `LinearOperator`."""
    tall = matrix if matrix.shape[0] >= matrix.shape[1] else matrix.T
    size = tall.shape[1]
    if size <= 64:
        return float(np.linalg.norm(tall @ np.eye(size), 2)) if size else 0.0
    from scipy.sparse.linalg import LinearOperator, eigsh

    start = np.random.default_rng(0).standard_normal(size)
    if not (tall @ start).any():
        return 0.0
    gram = LinearOperator((size, size), lambda x: tall.T @ (tall @ x), dtype=np.float64)
    accuracy = 1e-6
    largest = eigsh(gram, 1, v0=start, tol=accuracy, return_eigenvectors=False)[0]
    return float(np.sqrt(largest * (1 + accuracy)))  # Lanczos approaches from below.
