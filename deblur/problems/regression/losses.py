"""The data terms f(z), as means over the n rows, where z is the linear predictor."""

from abc import abstractmethod

import numpy as np

from deblur.arrays import Array
from deblur.solver.operators import Monotone, Step


def sigmoid(z: Array) -> Array:
    """1/(1 + exp(−z)), with full relative accuracy in both tails."""
    small = np.exp(-np.abs(z))
    return np.where(z > 0, 1, small) / (1 + small)


class Loss(Monotone):
    #: The largest second derivative of one row's loss.
    max_curvature: float

    def __init__(self, target: Array) -> None:
        self.target = target
        self.rows = len(target)

    @abstractmethod
    def value(self, z: Array) -> float: ...

    @abstractmethod
    def gradient(self, z: Array) -> Array: ...

    @abstractmethod
    def curvature(self, z: Array) -> float | Array:
        """The diagonal of the Hessian."""

    @abstractmethod
    def fenchel_young_gap(self, z: Array, shrink: Array) -> float:
        """f(z) + f*(θ) − ⟨θ, z⟩ at θ = shrink ∇f(z), for 0 ≤ shrink ≤ 1, with no cancellation."""

    @abstractmethod
    def best_constant(self) -> float:
        """The intercept of the model that has no predictors."""


class Squares(Loss):
    """f(z) = ‖z − y‖²/(2n)."""

    max_curvature = 1.0

    def value(self, z: Array) -> float:
        return float(np.mean((z - self.target) ** 2) / 2)

    def gradient(self, z: Array) -> Array:
        return (z - self.target) / self.rows

    def curvature(self, z: Array) -> float:
        return 1 / self.rows

    def fenchel_young_gap(self, z: Array, shrink: Array) -> float:
        return float(np.mean(((1 - shrink) * (z - self.target)) ** 2) / 2)

    def best_constant(self) -> float:
        return float(self.target[0] + np.mean(self.target - self.target[0]))

    def resolvent(self, x: Array, step: Step) -> Array:
        return (self.rows * x + step * self.target) / (self.rows + step)


class Logistic(Loss):
    """f(z) = Σ log(1 + exp(−yᵢzᵢ))/n, with yᵢ = ±1."""

    max_curvature = 0.25

    def value(self, z: Array) -> float:
        return float(np.mean(np.logaddexp(0, -self.target * z)))

    def gradient(self, z: Array) -> Array:
        return -self.target * sigmoid(-self.target * z) / self.rows

    def curvature(self, z: Array) -> Array:
        small = np.exp(-np.abs(z))
        return small / (1 + small) ** 2 / self.rows

    def fenchel_young_gap(self, z: Array, shrink: Array) -> float:
        # The Kullback–Leibler divergence of q = shrink p from p, the chance of the wrong class.
        margin = self.target * z
        q = shrink * sigmoid(-margin)
        with np.errstate(divide="ignore"):
            wrong = q * np.log(np.where(q > 0, shrink, 1))
            right = (1 - q) * np.logaddexp(0, np.log1p(-shrink) - margin)
        return float(np.mean(wrong + right))

    def best_constant(self) -> float:
        return float(np.log(np.sum(self.target > 0) / np.sum(self.target < 0)))

    def resolvent(self, x: Array, step: Step) -> Array:
        # The margin m solves m − start = reach·sigmoid(−m). That is convex below 0 and concave
        # above, so Newton's method is monotone from the nearest point to 0 that m can take.
        start, reach = self.target * x, step / self.rows
        margin = np.clip(0, start, start + reach)
        for _ in range(100):
            p = sigmoid(-margin)
            move = (margin - start - reach * p) / (1 + reach * p * (1 - p))
            margin = margin - move
            if not np.abs(move).max() > 1e-8:
                break
        return self.target * margin
