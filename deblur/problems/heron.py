"""The generalised Heron problem: minimise Σ wᵢ dist(x, Sᵢ) over x in a further set."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from deblur.arrays import Array
from deblur.problems import multipliers
from deblur.problems.accuracy import worst_ratio
from deblur.problems.distances import Distances, Frame, Scales, copies
from deblur.problems.outcome import Outcome, Problem, Request
from deblur.solver.driver import Iterate, Stopping
from deblur.solver.maps import Form, Forms, Map, Subgradient
from deblur.solver.primal_dual import (
    PrimalDualForwardBackward,
    PrimalDualProblem,
    PrimalDualReflections,
    Term,
)
from deblur.solver.sets import Ball, Box, ConvexSet, Point, Product, directions, lengths


class Heron(Problem):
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

        # The constraint is a last target, of infinite weight.
        every = Product.of([*targets, self._allowed], dimension)
        self._all = Distances(every, np.vstack([self._shares, [np.inf]]))
        near = np.zeros(dimension) if start is None else start
        self._frame, self._scales = Frame.around(every, near), Scales.of(every, near)
        self.start = self._allowed.resolvent(self._frame.origin) if start is None else start

    def distances(self, x: Array) -> Array:
        return lengths(self._sets.excess(x)).ravel()

    def forms(self) -> Forms:
        return {
            Form.RESOLVENT: self._proximal,
            Form.PRIMAL_DUAL_FB: self._primal_dual_fb,
            Form.PRIMAL_DUAL_DR: self._primal_dual_dr,
            Form.SUBGRADIENT: self._subgradient,
        }

    def solve(self, request: Request) -> Outcome:
        stopping = Stopping(20_000, 1e-9, lambda now: self._error(*self._read(now)))
        result, last = multipliers.run(request, self.forms(), stopping, self._rescaled)
        x = self._polished(self._read(last)[0])
        distances = self.distances(x)
        return Outcome.of(result, float(self.weights @ distances), x, distances=distances)

    def _polished(self, x: Array) -> Array:
        """A point target that x has all but reached, if that is no worse."""
        distances = self.distances(x)
        nearest = int(distances.argmin())
        target = self.targets[nearest]
        if not isinstance(target, Point) or self._scales.misses(x)[nearest].max() > 1e-4:
            return x
        corner = self._allowed.resolvent(target.at)
        return corner if self.weights @ self.distances(corner) <= self.weights @ distances else x

    def _proximal(self, step: float | None) -> Map:
        return self._frame.map(self._all, step, (self._frame.origin, 0.0))

    def _rescaled(self, now: Iterate) -> Map:
        """Around the point reached, on the scale of the nearest set with a nonzero dual."""
        x, duals = self._read(now)
        forces = lengths(duals)
        if not forces.any():
            return Frame(x, self._scales.least).map(self._all, None, (x, 0.0))
        frame = Frame(x, float(self._reaches(x, duals)[forces > 0].min()))
        return frame.map(self._all, None, (x, duals), force=float(forces.max()))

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

    def _subgradient(self, step: float | None) -> Map:
        def subgradients(points: Array) -> Array:
            return self._shares * directions(self._sets.excess(points))

        t, _ = self._steps(step, 1)
        return Subgradient(self._allowed, subgradients, self.start, t, copies(len(self.targets)))

    def _read(self, now: Iterate) -> tuple[Array, Array]:
        """The point, and the dual of each target and of the constraint, which sum to zero."""
        duals = now.dual[: len(self.targets)]
        return self._allowed.resolvent(now.solution), np.vstack([duals, -duals.sum(0)])

    def _reaches(self, x: Array, duals: Array) -> Array:
        """The length that each set is measured on: its distance, or what stands for a zero one."""
        excess = self._all.sets.excess(x)
        distances = lengths(excess)
        own = lengths(self._scales.at(x) * directions(np.abs(duals) + np.abs(excess)))
        own = np.maximum(own, self._scales.least)
        typical = np.vdot(self._shares, distances[:-1]) / (lengths(duals).sum() or 1)
        return distances + np.clip(typical, 1e-5 * own, 1e-2 * own)

    def _error(self, x: Array, duals: Array) -> float:
        """How far the duals are from being subgradients at x that sum to zero, set by set.

        One proximal step turns each dual into an exact subgradient at a point near x. That point
        must be near on the set's own scale, and the subgradients must cancel in each coordinate.
        """
        # A point in every set needs no multipliers to prove it best.
        violation, total = self._scales.violation(x), lengths(duals).sum()
        if not total > 0:
            return violation
        sets, forces = self._all.sets, np.minimum(self._all.weights, total)
        steps = self._reaches(x, duals) / forces
        pushed = x + steps * duals
        exact = self._all.limited(sets.excess(pushed) / steps)
        slip = (lengths(exact - duals) / forces).max()
        exact *= lengths(exact) > 1e-10 * forces
        # Where a normal can turn, its whole length counts. A plane's cannot.
        turning = lengths(exact) * (np.asarray(sets.jacobian(pushed).diagonal) > 0)
        sizes = np.maximum(np.abs(exact), turning).sum(0)
        return min(violation, max(float(slip), worst_ratio(exact.sum(0), sizes)))


def example() -> Heron:
    """Three unit disks, from a fourth (Dixit, Sahu, Gautam and Som 2021)."""
    disks = [Ball(np.array(center), 1.0) for center in [(-10.0, 0.0), (-1.0, 8.0), (2.0, -4.0)]]
    return Heron(2, disks, Ball(np.array([-2.0, 4.0]), 1.0), start=np.array([-1.0, 4.0]))
