"""Weighted distances to convex sets, in the solver's terms. An infinite weight is a constraint."""

from dataclasses import dataclass

import numpy as np

from deblur.arrays import Array
from deblur.problems.accuracy import least_size
from deblur.problems.multipliers import Curvature, Lagrangian, MultiplierMap, Subproblem
from deblur.solver.maps import Map, norm
from deblur.solver.operators import Linear, Monotone, Step
from deblur.solver.sets import Product, directions, dots, lengths

# Sets far from the origin are small beside their coordinates, so a miss counts a thousandfold.
_STRICTNESS = 1e-3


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
    """Of  ridge ‖x‖²/2 + Σ wᵢ dist(x, Sᵢ)."""

    def __init__(self, distances: Distances, ridge: float = 0.0) -> None:
        super().__init__(distances.sets.shape[1], distances.sets.shape)
        self.distances, self.ridge = distances, ridge

    def around(self, x: Array, v: Array, step: float) -> Subproblem:
        distances, y = self.distances, x + v / step
        return Subproblem(
            lambda move: distances.limited(step * distances.sets.excess(y + move)),
            lambda move: self._curvature(y + move, step),
            1e-15 * norm(x),
        )

    def gradient(self, x: Array, v: Array) -> Array:
        return self.ridge * x + v.sum(0)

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
        rows = np.vstack([axes, normals])
        return Curvature(self.ridge + diagonal.sum(0), rows, weights, response)


@dataclass(frozen=True)
class Frame:
    """Coordinates (x − origin)/unit, in which some sets lie around zero at distances near 1."""

    origin: Array
    unit: float

    @classmethod
    def around(cls, sets: Product, start: Array) -> "Frame":
        """Centred where the squared distances are least; among such points, near `start`."""
        constraints = DistanceLagrangian(Distances(sets, np.full((sets.shape[0], 1), np.inf)))
        origin = constraints.split(constraints.resolvent(constraints.join(start, 0.0), 1e6))[0]
        floor = 1e-6 * max(norm(origin), norm(origin - start))
        return cls(origin, max(float(lengths(sets.excess(origin)).mean()), floor) or 1.0)

    def map(
        self,
        distances: Distances,
        step: float | None,
        start: tuple[Array, float | Array],
        *,
        force: float = 1.0,
        ridge: float = 0.0,
    ) -> Map:
        """The default map, in these coordinates and with multipliers in units of `force`."""
        scaled = Distances(distances.sets.moved(self.origin, self.unit), distances.weights / force)
        return MultiplierMap(
            DistanceLagrangian(scaled, ridge),
            lambda x, v: (self.origin + self.unit * x, force * v),
            step,
            ((start[0] - self.origin) / self.unit, start[1] / force),
        )


@dataclass(frozen=True)
class Scales:
    """Each set's own scale: the size of the numbers that a distance to it is computed from."""

    sets: Product
    #: The least length in the problem. It stands in where all of a set's numbers tend to zero.
    least: float

    @classmethod
    def of(cls, sets: Product, start: Array) -> "Scales":
        given = [
            np.abs(value).ravel()
            for _, stack in sets.stacks
            for name, value in vars(stack).items()
            if name not in ("normal", "direction")
        ]
        return cls(sets, least_size(np.concatenate(given)) or least_size(start) or 1.0)

    def at(self, x: Array) -> Array:
        return self.sets.terms(x) + self.least

    def misses(self, x: Array) -> Array:
        """How far x is outside each set, along each coordinate, in thousandths of that scale."""
        return np.abs(self.sets.excess(x)) / (_STRICTNESS * self.at(x))

    def violation(self, x: Array) -> float:
        return float(lengths(self.misses(x)).max())
