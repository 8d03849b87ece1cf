"""A common point of convex sets, or the one of least norm."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from deblur.arrays import Array
from deblur.problems import cuts, multipliers
from deblur.problems.distances import Distances, Frame, Scales, copies
from deblur.problems.heron import Heron
from deblur.problems.outcome import Outcome, Problem, Request
from deblur.solver import catalogue
from deblur.solver.driver import Iterate, Result, Stopping, StopReason
from deblur.solver.forms import primal_dual_forms
from deblur.solver.functions import SquaredDistance, Zero
from deblur.solver.maps import Form, Forms, ForwardBackward, Map, Pair, Reflections, norm
from deblur.solver.operators import Forward, Monotone, Step
from deblur.solver.primal_dual import PrimalDualForwardBackward, PrimalDualProblem, Term
from deblur.solver.sets import Ball, Box, ConvexSet, Product, lengths

_TOLERANCE = 1e-9
# On a forward-backward map, these end at the fixed point of least norm.
_LEAST_NORM_METHODS = ("tikhonov-fb", "bcm")


class _Consensus(Monotone):
    """The stacks of points whose rows are all equal."""

    def resolvent(self, x: Array, step: Step) -> Array:
        return np.broadcast_to(x.mean(0), x.shape)


@dataclass(frozen=True)
class Feasibility(Problem):
    sets: Sequence[ConvexSet]
    start: Array
    least_norm: bool = False

    def distances(self, x: Array) -> Array:
        return lengths(self._product.excess(x)).ravel()

    def forms(self, method: str | None = None) -> Forms:
        forms = primal_dual_forms(lambda step: (self._primal_dual(self.sets), step))
        forms[Form.RESOLVENT] = self._proximal
        averaged = partial(self._averaged_projections, self.sets)
        if not self.least_norm or (method and catalogue.find(method).name in _LEAST_NORM_METHODS):
            forms[Form.FORWARD_BACKWARD] = averaged
            if len(self.sets) > 1:
                forms[Form.PAIR] = self._pair
        if not self.least_norm:
            forms |= {Form.GRADIENT: averaged, Form.REFLECTIONS: self._reflections}
            if len(self.sets) > 1:
                forms[Form.PRIMAL_DUAL_PAIR] = self._primal_dual_pair
        return forms

    def methods(self) -> list[str]:
        extra = _LEAST_NORM_METHODS if self.least_norm else ()
        return [*extra, *super().methods()]

    def solve(self, request: Request) -> Outcome:
        if request.method == cuts.METHOD:
            request = replace(request, method=None)
        forms = self.forms(request.method)
        if request.method:
            catalogue.form_for(request.method, forms)
        is_default = request.method is None and request.step is None
        tolerance = request.tolerance_or(_TOLERANCE)
        stopping = Stopping(20_000, tolerance, partial(self._error, request.method))
        exact = self._by_cuts(tolerance, request.iterations) if is_default else self._verdict
        if self._are_apart(exact, tolerance):
            return self._infeasible()
        is_done = exact.stop_reason is StopReason.CONVERGED
        # Tangent planes find the least norm, but its place on a ball to only half the digits.
        is_rough = self.least_norm and any(isinstance(each, Ball) for each in self.sets)
        if is_default and is_done and not is_rough:
            return exact
        rescaled = None if self.least_norm else self._rescaled
        result, last = multipliers.run(request, forms, stopping, rescaled)
        if is_default and is_done and result.stop_reason is not StopReason.CONVERGED:
            return exact
        return self._outcome(result, self._point(last))

    def _outcome(self, result: Result, x: Array) -> Outcome:
        distances = self.distances(x)
        objective = norm(x) if self.least_norm else float(distances.sum())
        return Outcome.of(result, objective, x, distances=distances)

    def _by_cuts(self, tolerance: float, iterations: int | None) -> Outcome:
        start = np.zeros_like(self.start) if self.least_norm else self.start
        result = cuts.project(
            self.sets, self._scales, start, tolerance, iterations, nearest=self.least_norm
        )
        return self._outcome(result, result.solution)

    @cached_property
    def _verdict(self) -> Outcome:
        """What the cuts make of the problem, whatever the request."""
        return self._by_cuts(_TOLERANCE, None)

    def _are_apart(self, exact: Outcome, tolerance: float) -> bool:
        """By the cuts, or if they cannot tell, by the least sum of distances."""
        if exact.stop_reason is StopReason.CONVERGED:
            return False
        is_proven = exact.stop_reason is StopReason.INFEASIBLE
        if is_proven and tolerance <= _TOLERANCE:
            return True
        is_sure = is_proven or self._nearest.stop_reason is StopReason.CONVERGED
        miss = self._scales.violation(self._nearest.solution)
        return is_sure and miss > max(tolerance, _TOLERANCE)

    def _infeasible(self) -> Outcome:
        nearest, note = self._nearest, "the sets have no common point"
        if nearest.stop_reason is StopReason.CONVERGED:
            note += (
                f": the least sum of distances to them is {nearest.objective:.6g}, "
                "at the point given"
            )
        return replace(
            nearest,
            objective=np.inf,
            stop_reason=StopReason.INFEASIBLE,
            error=self._scales.violation(nearest.solution),
            notes=(note,),
        )

    @cached_property
    def _product(self) -> Product:
        return Product.of(self.sets, len(self.start))

    @cached_property
    def _scales(self) -> Scales:
        return Scales.of(self._product, self.start)

    @cached_property
    def _nearest(self) -> Outcome:
        """The point of least total distance."""
        start = np.zeros_like(self.start) if self.least_norm else self.start
        return Heron(len(start), self.sets, start=start).solve(Request())

    @cached_property
    def _least(self) -> Outcome:
        return self.solve(Request())

    def _proximal(self, step: float | None) -> Map:
        if self.least_norm:
            unit = max(norm(self._verdict.solution), self.distances(0 * self.start).max()) or 1
            constraints = Distances(self._product, np.full((len(self.sets), 1), np.inf))
            frame = Frame(np.zeros_like(self.start), unit)
            return frame.map(constraints, step, (frame.origin, 0.0), ridge=1.0)
        frame = Frame.around(self._product, self.start)
        return self._in_frame(frame.origin, frame.unit, self.start, step)

    def _rescaled(self, now: Iterate) -> Map:
        return self._in_frame(now.solution, 0.0, now.solution, None)

    def _in_frame(self, origin: Array, unit: float, start: Array, step: float | None) -> Map:
        frame = Frame(origin, max(unit, float(self.distances(start).max())) or 1.0)
        return frame.map(Distances(self._product, np.ones((len(self.sets), 1))), step, (start, 0.0))

    def _primal_dual(self, sets: Sequence[ConvexSet]) -> PrimalDualProblem:
        cost = SquaredDistance() if self.least_norm else Zero()
        term = Term(Product.of(sets, len(self.start)), copies(len(sets)))
        return PrimalDualProblem(cost, [term], self.start)

    def _averaged_projections(self, sets: Sequence[ConvexSet], step: float | None) -> Map:
        product = Product.of(sets, len(self.start))
        gradient = Forward(lambda x: product.excess(x).mean(0), 1.0)
        return ForwardBackward(Zero(), gradient, self.start, step)

    def _pair(self, step: float | None) -> Map:
        """The last set is one problem, and the others are the other."""
        parts = self.sets[:-1], self.sets[-1:]
        return Pair(*(self._averaged_projections(part, step) for part in parts))

    def _primal_dual_pair(self, step: float | None) -> Map:
        """The same, with the whole space for what each leaves out: they share the dual zero."""
        space = Box(np.full_like(self.start, -np.inf), np.full_like(self.start, np.inf))
        *others, last = self.sets
        parts = [*others, space], [*[space] * len(others), last]
        return Pair(*(PrimalDualForwardBackward(self._primal_dual(p), step) for p in parts))

    def _reflections(self, step: float | None) -> Map:
        if len(self.sets) == 2:
            return Reflections(self.sets[0], self.sets[1], self.start, step)
        rows = np.tile(self.start, (len(self.sets), 1))
        return Reflections(self._product, _Consensus(), rows, step)

    def _point(self, now: Iterate) -> Array:
        return np.atleast_2d(now.solution)[0]

    def _error(self, method: str | None, now: Iterate) -> float:
        x = self._point(now)
        violation = self._scales.violation(x)
        if not self.least_norm or not x.any():
            return violation
        return max(violation, self._excess_norm(x, now, method))

    def _excess_norm(self, x: Array, now: Iterate, method: str | None) -> float:
        """How far x is from the point of least norm, relatively.

        Not every map has multipliers, so a named method is measured against the default's answer.
        """
        if method and self._least.stop_reason is StopReason.CONVERGED:
            least = self._least.solution
            return norm(x - least) / (norm(least) or self._scales.least)
        if method:
            return np.inf
        # The least point is minus a sum of normals vᵢ, and vᵢ is normal at x if P(x + vᵢ) = x.
        pushes = now.dual * norm(x) / (norm(now.dual.sum(0)) or 1)
        normals = self._product.excess(x + pushes)
        return max(float(lengths(normals - pushes).max()), norm(x + normals.sum(0))) / norm(x)


def example() -> Feasibility:
    """A disk and a box (Dixit, Sahu, Gautam and Som 2021)."""
    disk, box = Ball(np.array([5.0, 0.0]), 2**0.5), Box(np.array([2, 0.5]), np.array([4, 2.5]))
    return Feasibility([disk, box], np.array([10.0, -20.0]))
