"""F(u) = f(Zu) + Σ λⱼ|uⱼ|, and the duality gap that bounds F(u) − min F."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from deblur.arrays import Array
from deblur.problems.regression.design import Design
from deblur.problems.regression.losses import Logistic, Loss

_ROUNDING = 16 * np.finfo(float).eps
_SURE_MARGIN = 15
_MOST_FACTORED = 2500


@dataclass(frozen=True)
class Objective:
    """The columns of Z have unit spread. The last is the intercept's, and its λ is zero."""

    design: Design
    loss: Loss
    penalties: Array
    intercept: bool

    @cached_property
    def start(self) -> "Point":
        """The best model with no predictors."""
        u = np.zeros(len(self.penalties))
        u[-1] = self.loss.best_constant() if self.intercept else 0
        return Point(self, u, np.full(self.loss.rows, u[-1]))

    def at(self, u: Array) -> "Point":
        return Point(self, u, self.design.apply(u))

    def on(self, rows: Array) -> "Objective":
        """The same objective for some of the rows."""
        loss = type(self.loss)(self.loss.target[rows])
        return replace(self, design=self.design.rows(rows), loss=loss)


@dataclass(frozen=True)
class Point:
    """The objective at `u`, where z = Zu."""

    objective: Objective
    u: Array
    z: Array

    @cached_property
    def value(self) -> float:
        return self.objective.loss.value(self.z) + float(self.objective.penalties @ np.abs(self.u))

    @cached_property
    def slope(self) -> Array:
        """∇f(z)."""
        return self.objective.loss.gradient(self.z)

    @cached_property
    def curvature(self) -> float | Array:
        return self.objective.loss.curvature(self.z)

    @cached_property
    def noise(self) -> float:
        """How far rounding alone may move an entry of the gradient Zᵀ∇f(z)."""
        each = np.abs(self.slope) + self.curvature * np.abs(self.u).sum()
        return float(_ROUNDING * np.sqrt(len(each) * (each @ each)))

    @cached_property
    def value_noise(self) -> float:
        """How far rounding alone may move the value."""
        return float(_ROUNDING * (self.value + np.abs(self.slope).sum() * np.abs(self.u).sum()))

    @property
    def floor(self) -> float:
        """A value below this is an exact fit: zero, which nothing is near in relative terms."""
        return 1e-20 * self.objective.start.value

    @property
    def is_separating(self) -> bool:
        """Whether, with no penalty to stop it, scaling `u` up takes a logistic loss to zero."""
        loss, unpenalised = self.objective.loss, not self.objective.penalties.any()
        return unpenalised and isinstance(loss, Logistic) and (loss.target * self.z).min() > 0

    @property
    def is_unbounded(self) -> bool:
        """Whether no minimiser exists: some direction raises some margins, and lowers none.

        That direction is the part of `u` that the rows with a small margin do not see.
        """
        design, loss = self.objective.design, self.objective.loss
        if not isinstance(loss, Logistic) or self.objective.penalties.any():
            return False
        is_close = loss.target * self.z < _SURE_MARGIN
        if self.is_separating or is_close.all() or len(self.u) > _MOST_FACTORED:
            return self.is_separating
        _, strengths, axes = np.linalg.svd(design.gram_root(1.0 * is_close), full_matrices=False)
        seen = axes[strengths > 1e-12 * strengths[0]]
        gains = loss.target * design.apply(self.u - seen @ self.u @ seen)
        return bool(gains.max() > 1 and gains.min() > -1e-9 * gains.max())

    @cached_property
    def _balance(self) -> Array:
        """Factors that make ∇f(z) sum to zero, as a free intercept asks of a dual point."""
        rising = self.slope > 0
        up, down = self.slope[rising].sum(), -self.slope[~rising].sum()
        if not self.objective.intercept or up == down:
            return np.ones(len(rising))
        return np.where(rising == (up > down), min(up, down) / max(up, down), 1.0)

    @cached_property
    def correlations(self) -> Array:
        """Zᵀθ for the balanced θ: the gradient, once the intercept is right."""
        return self.objective.design.adjoint(self._balance * self.slope)

    @cached_property
    def gap(self) -> float:
        """F(u) − D(θ), where θ is ∇f(z), balanced and then shrunk until |Zᵀθ| ≤ λ.

        What misses λ by rounding alone is forgiven, or a tiny λ could never be certified.
        """
        penalties = self.objective.penalties
        sizes = np.abs(self.correlations) - self.noise
        over = sizes > penalties
        shrink = np.min(penalties[over] / sizes[over], initial=1.0)
        shortfall = penalties + shrink * self.correlations * np.sign(self.u) - self.noise
        slack = float(np.maximum(shortfall, 0) @ np.abs(self.u))
        return self.objective.loss.fenchel_young_gap(self.z, shrink * self._balance) + slack

    def error(self, known_bound: float = 0.0) -> float:
        """The gap over the value. `known_bound` is a lower bound on min F from elsewhere."""
        gap = min(self.gap, self.value - known_bound)
        return max(gap, 0.0) / (max(self.value, self.floor) or 1)
