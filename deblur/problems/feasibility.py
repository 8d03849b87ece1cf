"""A common point of convex sets, or the one of least norm."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from deblur.arrays import Array
from deblur.problems import multipliers
from deblur.problems.distances import DistanceLagrangian, Distances, Frame, copies
from deblur.problems.heron import Heron
from deblur.problems.outcome import Outcome, Request
from deblur.solver import catalogue
from deblur.solver.driver import Iterate, Stopping, StopReason
from deblur.solver.functions import SquaredDistance, Zero
from deblur.solver.maps import Form, Forms, ForwardBackward, Map, Reflections, Resolvent, norm
from deblur.solver.operators import Forward, Monotone, Step
from deblur.solver.primal_dual import (
    PrimalDualForwardBackward,
    PrimalDualProblem,
    PrimalDualReflections,
    Term,
)
from deblur.solver.sets import Ball, Box, ConvexSet, Product, lengths

_TOLERANCE = 1e-9
# On a forward-backward map, these end at the fixed point of least norm.
_LEAST_NORM_METHODS = ("tikhonov-fb", "bcm")


class _Consensus(Monotone):
    """The stacks of points whose rows are all equal."""

    def resolvent(self, x: Array, step: Step) -> Array:
        return np.broadcast_to(x.mean(0), x.shape)


@dataclass(frozen=True)
class Feasibility:
    sets: Sequence[ConvexSet]
    start: Array
    least_norm: bool = False

    def distances(self, x: Array) -> Array:
        return lengths(self._product.excess(x)).ravel()

    def forms(self, method: str | None = None) -> Forms:
        forms = {
            Form.RESOLVENT: self._proximal,
            Form.PRIMAL_DUAL_FB: lambda step: PrimalDualForwardBackward(self._primal_dual, step),
            Form.PRIMAL_DUAL_DR: lambda step: PrimalDualReflections(self._primal_dual, step),
        }
        if not self.least_norm or (method and catalogue.find(method).name in _LEAST_NORM_METHODS):
            forms[Form.FORWARD_BACKWARD] = self._averaged_projections
        if not self.least_norm:
            forms |= {
                Form.GRADIENT: self._averaged_projections,
                Form.REFLECTIONS: self._reflections,
            }
        return forms

    def methods(self) -> list[str]:
        extra = _LEAST_NORM_METHODS if self.least_norm else ()
        return [*extra, *catalogue.fitting(self.forms())]

    def solve(self, request: Request) -> Outcome:
        forms = self.forms(request.method)
        if request.method:
            catalogue.form_for(catalogue.find(request.method), forms)
        nearest = self._nearest
        gap = self._violation(nearest.solution)
        if nearest.stop_reason is StopReason.CONVERGED and gap > (request.tolerance or 0) + 1e-9:
            note = (
                "the sets have no common point: the least sum of distances to them is "
                f"{nearest.objective:.6g}, at the point given"
            )
            verdict = StopReason.INFEASIBLE
            return replace(nearest, objective=np.inf, stop_reason=verdict, error=gap, notes=(note,))
        result, last = multipliers.run(request, forms, Stopping(20_000, _TOLERANCE, self._error))
        x = self._point(last)
        distances = self.distances(x)
        objective = norm(x) if self.least_norm else float(distances.sum())
        return Outcome.of(result, objective, x, distances=distances)

    @cached_property
    def _product(self) -> Product:
        return Product.of(self.sets, len(self.start))

    @cached_property
    def _nearest(self) -> Outcome:
        """The point of least total distance, which shows whether the sets meet."""
        start = np.zeros_like(self.start) if self.least_norm else self.start
        return Heron(len(start), self.sets, start=start).solve(Request())

    @cached_property
    def _frame(self) -> Frame:
        frame = Frame.around(self._product, self.start)
        if self.least_norm:
            return Frame(np.zeros_like(self.start), norm(self._nearest.solution) or 1, frame.radius)
        return replace(frame, unit=max(frame.unit, float(self.distances(self.start).max())))

    @cached_property
    def _lagrangian(self) -> DistanceLagrangian:
        sets = self._product.moved(self._frame.origin, self._frame.unit)
        weights = np.full((len(self.sets), 1), np.inf if self.least_norm else 1.0)
        return DistanceLagrangian(Distances(sets, weights), float(self.least_norm))

    @cached_property
    def _primal_dual(self) -> PrimalDualProblem:
        cost = SquaredDistance() if self.least_norm else Zero()
        return PrimalDualProblem(cost, [Term(self._product, copies(len(self.sets)))], self.start)

    @cached_property
    def _least(self) -> Array:
        return self.solve(Request()).solution

    def _proximal(self, step: float | None) -> Map:
        return self._lagrangian.map(step, 0 if self.least_norm else self._frame.inward(self.start))

    def _averaged_projections(self, step: float | None) -> Map:
        gradient = Forward(lambda x: self._product.excess(x).mean(0), 1.0)
        return ForwardBackward(Zero(), gradient, self.start, step)

    def _reflections(self, step: float | None) -> Map:
        if len(self.sets) == 2:
            return Reflections(self.sets[0], self.sets[1], self.start, step)
        rows = np.tile(self.start, (len(self.sets), 1))
        return Reflections(self._product, _Consensus(), rows, step)

    def _point(self, now: Iterate) -> Array:
        if isinstance(now.map, Resolvent):
            return self._frame.outward(self._lagrangian.split(now.state)[0])
        return np.atleast_2d(now.solution)[0]

    def _violation(self, x: Array) -> float:
        """The largest distance from x to a set, relative to the size of the problem."""
        frame = self._frame
        size = frame.radius + 1e-3 * max(norm(x), frame.unit)
        return float(self.distances(x).max()) / size

    def _error(self, now: Iterate) -> float:
        x = self._point(now)
        if not self.least_norm:
            return self._violation(x)
        if not isinstance(now.map, Resolvent):
            return norm(x - self._least) / (norm(self._least) or self._frame.unit)
        # The least point is minus a sum of normals vᵢ, and vᵢ is normal at x if P(x + vᵢ) = x.
        scaled, normals = self._lagrangian.split(now.state)
        slip = lengths(self._lagrangian.distances.sets.excess(scaled + normals) - normals).max()
        imbalance = norm(scaled + normals.sum(0)) / (1 + norm(normals))
        return max(self._violation(x), float(slip), imbalance)


def example() -> Feasibility:
    """A disk and a box (Dixit, Sahu, Gautam and Som 2021)."""
    disk, box = Ball(np.array([5.0, 0.0]), 2**0.5), Box(np.array([2, 0.5]), np.array([4, 2.5]))
    return Feasibility([disk, box], np.array([10.0, -20.0]))
