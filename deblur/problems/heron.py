"""The generalised Heron problem: minimise Σ wᵢ dist(x, Sᵢ) over x in a further set."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from deblur.arrays import Array
from deblur.problems import multipliers
from deblur.problems.distances import DistanceLagrangian, Distances, Frame, copies
from deblur.problems.outcome import Outcome, Request
from deblur.solver import catalogue
from deblur.solver.driver import Iterate, Stopping
from deblur.solver.maps import Form, Forms, Map, Subgradient, norm
from deblur.solver.primal_dual import (
    PrimalDualForwardBackward,
    PrimalDualProblem,
    PrimalDualReflections,
    Term,
)
from deblur.solver.sets import Ball, Box, ConvexSet, Point, Product, directions, lengths


class Heron:
    def __init__(
        self,
        dimension: int,
        targets: Sequence[ConvexSet],
        constraint: ConvexSet | None = None,
        weights: Sequence[float] | None = None,
        start: Array | None = None,
    ) -> None:
        self.dimension, self.targets, self.constraint = dimension, targets, constraint
        self.weights = np.ones(len(targets)) if weights is None else np.array(weights, float)
        self._allowed = constraint or Box(np.full(dimension, -np.inf), np.full(dimension, np.inf))
        self._sets = Product.of(targets, dimension)
        self._shares = (self.weights / self.weights.mean())[:, None]

        # Scaled, and with the constraint as a last target of infinite weight.
        every = Product.of([*targets, self._allowed], dimension)
        zero = np.zeros(dimension)
        self._frame = frame = Frame.around(every, zero if start is None else start)
        self._scaled = Distances(
            every.moved(frame.origin, frame.unit), np.vstack([self._shares, [np.inf]])
        )
        self._scaled_allowed = self._allowed.moved(frame.origin, frame.unit)
        self._lagrangian = DistanceLagrangian(self._scaled)
        self.start = self._allowed.resolvent(frame.origin) if start is None else start

    def distances(self, x: Array) -> Array:
        return lengths(self._sets.excess(x)).ravel()

    def forms(self) -> Forms:
        return {
            Form.RESOLVENT: self._lagrangian.map,
            Form.PRIMAL_DUAL_FB: self._primal_dual_fb,
            Form.PRIMAL_DUAL_DR: self._primal_dual_dr,
            Form.SUBGRADIENT: self._subgradient,
        }

    def methods(self) -> list[str]:
        return catalogue.fitting(self.forms())

    def solve(self, request: Request) -> Outcome:
        stopping = Stopping(20_000, 1e-9, lambda now: self._error(*self._read(now)[1:]))
        result, last = multipliers.run(request, self.forms(), stopping)
        x = self._polished(self._allowed.resolvent(self._read(last)[0]))
        distances = self.distances(x)
        return Outcome.of(result, float(self.weights @ distances), x, distances=distances)

    def _polished(self, x: Array) -> Array:
        """A point target that x has all but reached, if that is no worse."""
        distances = self.distances(x)
        target = self.targets[int(distances.argmin())]
        if not isinstance(target, Point) or distances.min() > 1e-7 * self._frame.unit:
            return x
        corner = self._allowed.resolvent(target.at)
        return corner if self.weights @ self.distances(corner) <= self.weights @ distances else x

    @cached_property
    def _decade(self) -> float:
        """The published steps suit distances from 1 to 10, and are scaled for others."""
        return 10.0 ** np.floor(np.log10(self.distances(self.start).mean() or 1))

    def _steps(self, step: float | None, q_bound: float) -> tuple[float, float]:
        """t = 5/3 and s = 0.15, shortened as far as the number of targets requires."""
        count = len(self.targets)
        t = step or self._decade * min(5 / 3, 10 / count)
        return t, min(0.15 / self._decade, 0.98 * q_bound / (t * count))

    def _primal_dual_fb(self, step: float | None) -> Map:
        t, s = self._steps(step, 1)
        term = Term(Distances(self._sets, self._shares), copies(len(self.targets)), step=s)
        return PrimalDualForwardBackward(PrimalDualProblem(self._allowed, [term], self.start), t)

    def _primal_dual_dr(self, step: float | None) -> Map:
        """A distance is the infimal convolution of the norm with the set's indicator."""
        t, s = self._steps(step, 4)
        count = len(self.targets)
        origins = Product.of([Point(np.zeros(self.dimension))] * count, self.dimension)
        term = Term(Distances(origins, self._shares), copies(count), d=self._sets, step=s)
        return PrimalDualReflections(PrimalDualProblem(self._allowed, [term], self.start), t)

    def _subgradients(self, x: Array) -> Array:
        return self._shares * directions(self._sets.excess(x))

    def _subgradient(self, step: float | None) -> Map:
        t, _ = self._steps(step, 1)
        return Subgradient(self._allowed, lambda x: self._subgradients(x).sum(0), self.start, t)

    def _read(self, now: Iterate) -> tuple[Array, Array, Array]:
        """The point, the same in scaled coordinates, and the targets' multipliers."""
        if isinstance(now.map, PrimalDualReflections):
            x, duals = now.map.split(now.map.first_resolvent(now.state))
        elif isinstance(now.map, PrimalDualForwardBackward):
            x, duals = now.map.split(now.state)
        elif isinstance(now.map, Subgradient):
            x, duals = now.state, self._subgradients(now.state)
        else:
            scaled, duals = self._lagrangian.split(now.state)
            return self._frame.outward(scaled), scaled, duals[:-1]
        return x, self._frame.inward(x), duals

    def _error(self, x: Array, duals: Array) -> float:
        """The larger of the relative duality gap and the imbalance of the multipliers.

        If vᵢ is normal to Sᵢ at pᵢ and ‖vᵢ‖ ≤ wᵢ, then wᵢ dist(y, Sᵢ) ≥ ⟨vᵢ, y − pᵢ⟩ for every y.
        Where the vᵢ sum to zero, the sum of these bounds is the same for all y.
        """
        sets, total = self._scaled.sets, len(self.targets)
        x = self._scaled_allowed.resolvent(x)
        objective = float(np.vdot(self._shares, lengths(sets.excess(x))[:-1]))
        pushes = np.vstack([duals, -duals.sum(0)])
        excess = sets.excess(x + pushes)
        normals = self._scaled.limited(excess)
        gap = objective - float(np.vdot(normals, excess - pushes))
        size = max(objective, 1e-4 * total * self._frame.extent(x))
        # An objective of zero needs no multipliers to prove it least.
        return min(objective / size, max(abs(gap) / size, norm(normals.sum(0)) / total))


def example() -> Heron:
    """Three unit disks, from a fourth (Dixit, Sahu, Gautam and Som 2021)."""
    disks = [Ball(np.array(center), 1.0) for center in [(-10.0, 0.0), (-1.0, 8.0), (2.0, -4.0)]]
    return Heron(2, disks, Ball(np.array([-2.0, 4.0]), 1.0), start=np.array([-1.0, 4.0]))
