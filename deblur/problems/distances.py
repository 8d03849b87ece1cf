"""Weighted distances to convex sets, in the solver's terms. An infinite weight is a constraint."""

from dataclasses import dataclass

import numpy as np

from deblur.arrays import Array
from deblur.problems.multipliers import Curvature, Lagrangian, Subproblem
from deblur.solver.maps import norm
from deblur.solver.operators import Linear, Monotone, Step
from deblur.solver.sets import Ball, Product, directions, dots, lengths


def copies(count: int) -> Linear:
    """x ↦ (x, …, x), so that one primal-dual term stands for `count` terms with L = I."""
    return Linear(lambda x: np.tile(x, (count, 1)), lambda v: v.sum(0), count**0.5)


@dataclass(frozen=True)
class Distances(Monotone):
    """g(x₁, …, xₘ) = Σ wᵢ dist(xᵢ, Sᵢ), with `weights` a column."""

    sets: Product
    weights: Array

    def resolvent(self, x: Array, step: Step) -> Array:
        return x - step * self.inverse_resolvent(x / step, 1 / step)

    def inverse_resolvent(self, y: Array, step: Step) -> Array:
        return self.limited(step * self.sets.excess(y / step))

    def limited(self, v: Array) -> Array:
        """Each row of `v`, cut to the length of its weight."""
        return v / np.maximum(lengths(v) / self.weights, 1)


class DistanceLagrangian(Lagrangian):
    """Of  pull ‖x‖²/2 + Σ wᵢ dist(x, Sᵢ)."""

    def __init__(self, distances: Distances, pull: float = 0.0) -> None:
        super().__init__(distances.sets.shape[1], distances.sets.shape)
        self.distances, self.pull = distances, pull

    def around(self, x: Array, v: Array, step: float) -> Subproblem:
        distances, y = self.distances, x + v / step
        return Subproblem(
            lambda move: distances.limited(step * distances.sets.excess(y + move)),
            lambda move: self._curvature(y + move, step),
            1e-15 * norm(x),
        )

    def gradient(self, x: Array, v: Array) -> Array:
        return self.pull * x + v.sum(0)

    def _curvature(self, y: Array, step: float) -> Curvature:
        # With e the excess and E its Jacobian: s E, or where the cut acts, (w/‖e‖)(E − eeᵀ/‖e‖²).
        sets = self.distances.sets
        excess = sets.excess(y)
        gain = step / np.maximum(step * lengths(excess) / self.distances.weights, 1)
        diagonal, along_axis, axes = (np.asarray(part) for part in sets.jacobian(y))
        diagonal, along_axis = gain * diagonal, gain * along_axis
        normals, along_normal = directions(excess), -gain * (gain < step)

        def response(dx: Array) -> Array:
            turned = along_axis * dots(axes, dx) * axes + along_normal * dots(normals, dx) * normals
            return diagonal * dx + turned

        weights = np.concatenate([along_axis, along_normal]).ravel()
        return Curvature(self.pull + diagonal.sum(0), np.vstack([axes, normals]), weights, response)


@dataclass(frozen=True)
class Frame:
    """Coordinates (x − origin)/unit, in which some sets lie around zero at distances near 1."""

    origin: Array
    unit: float
    #: The largest radius, since a distance to a ball is rounded in proportion to it.
    radius: float

    @classmethod
    def around(cls, sets: Product, start: Array) -> "Frame":
        """Centred where the squared distances are least; among such points, near `start`."""
        constraints = DistanceLagrangian(Distances(sets, np.full((sets.shape[0], 1), np.inf)))
        proximal = constraints.map(1e6, start)
        origin = constraints.split(proximal(proximal.start))[0]
        floor = 1e-6 * max(norm(origin), norm(origin - start))
        unit = max(float(lengths(sets.excess(origin)).mean()), floor) or 1.0
        radii = [np.max(stack.radius) for _, stack in sets.stacks if isinstance(stack, Ball)]
        return cls(origin, unit, float(max(radii, default=0)))

    def inward(self, x: Array) -> Array:
        return (x - self.origin) / self.unit

    def outward(self, x: Array) -> Array:
        return self.origin + self.unit * x

    def extent(self, x: Array) -> float:
        """The size of the numbers that make a distance from x, both in these coordinates."""
        return 1 + norm(x) + self.radius / self.unit
