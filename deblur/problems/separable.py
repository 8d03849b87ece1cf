"""The separable costs of the control and saddle-point problems."""

from dataclasses import dataclass, replace

import numpy as np

from deblur.arrays import Array
from deblur.solver.operators import Monotone, Step


@dataclass(frozen=True)
class Separable(Monotone):
    """f(x) = Σ l1 |xⱼ| + quadratic xⱼ²/2 + linear xⱼ, for lower ≤ x ≤ upper."""

    l1: float | Array = 0.0
    quadratic: float | Array = 0.0
    linear: float | Array = 0.0
    lower: float | Array = -np.inf
    upper: float | Array = np.inf

    def value(self, x: Array) -> float:
        """f(x), for an x within the bounds."""
        return float(np.sum(self.l1 * np.abs(x) + (self.quadratic * x / 2 + self.linear) * x))

    def clip(self, x: Array) -> Array:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def resolvent(self, x: Array, step: Step) -> Array:
        return self.clip(self._unbounded(x, step))

    def least_slope(self, x: Array) -> Array:
        """The subgradient nearest zero, for an x within the bounds."""
        smooth = self.quadratic * x + self.linear
        least = np.where(x <= self.lower, -np.inf, smooth + np.where(x > 0, self.l1, -self.l1))
        most = np.where(x >= self.upper, np.inf, smooth + np.where(x < 0, -self.l1, self.l1))
        return np.clip(0.0, least, most)

    def derivative(self, x: Array, step: float) -> Array:
        """The diagonal of the resolvent's Jacobian."""
        y = self._unbounded(x, step)
        moving = ((y != 0) | (self.l1 == 0)) & (self.lower < y) & (y < self.upper)
        return moving / (1 + step * self.quadratic)

    def slopes(self, x: Array, move: Array, w: Array, step: float) -> tuple[Array, Array]:
        """prox[step f*](w + step (x + move)), and its derivative in x.

        Moreau's identity would lose w, and the digits of `move`, to a long step.
        """

        def held_at(level: float | Array) -> Array:
            return w + step * (x - level + move)

        damping = 1 + self.quadratic / step
        smooth = self.linear + self.quadratic * (x + move + w / step)
        least, most = (smooth - self.l1) / damping, (smooth + self.l1) / damping
        slopes = np.clip(np.clip(held_at(0), least, most), held_at(self.upper), held_at(self.lower))
        free = (slopes == least) | (slopes == most)
        return slopes, np.where(free, self.quadratic / damping, step)

    def tilted(self, slope: Array) -> "Separable":
        """x ↦ f(x) − ⟨slope, x⟩."""
        return replace(self, linear=self.linear - slope)

    def scaled(self, unit: float | Array, worth: float) -> "Separable":
        """x ↦ f(unit x)/worth."""
        gain = unit / worth
        return Separable(
            self.l1 * gain,
            self.quadratic * gain * unit,
            self.linear * gain,
            self.lower / unit,
            self.upper / unit,
        )

    def _unbounded(self, x: Array, step: Step) -> Array:
        # Soft thresholding. A long step would swamp x, so l1 and linear first cancel each other.
        above, below = x - step * (self.linear + self.l1), x - step * (self.linear - self.l1)
        return (np.maximum(above, 0) + np.minimum(below, 0)) / (1 + step * self.quadratic)
