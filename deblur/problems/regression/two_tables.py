"""A common solution: one model that minimises the lasso objective of each of two tables."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from deblur.arrays import Array
from deblur.problems.outcome import Outcome, Problem, Request
from deblur.problems.regression.objective import Point
from deblur.problems.regression.problem import STOPPING, Regression, is_default
from deblur.problems.regression.working_set import minimise
from deblur.solver import catalogue
from deblur.solver.driver import StopReason
from deblur.solver.maps import Form, Forms, Map, Pair


class TwoTables(Problem):
    """`pooled` is the problem of both tables' rows, of which `count` are the first's.

    Its objective is a weighted mean of theirs, so it has their common minimisers if there are any.
    """

    def __init__(self, pooled: Regression, count: int) -> None:
        self.pooled = pooled
        parts = np.split(np.arange(pooled.loss.rows), [count])
        self._parts = [pooled.objective.on(rows) for rows in parts]

    def solve(self, request: Request) -> Outcome:
        pooled, tolerance = self.pooled, request.limits(STOPPING).tolerance or 0.0
        if request.method and not is_default(request):
            catalogue.form_for(request.method, self.forms())
        if self._are_apart(tolerance):
            return self._compromise()
        if is_default(request):
            outcome = pooled.solve(replace(request, tolerance=tolerance * self._least_share))
            error = self._error(pooled.coefficients(outcome))
            has_stopped = outcome.stop_reason is StopReason.CONVERGED
            missed = StopReason.STALLED if has_stopped else outcome.stop_reason
            reason = StopReason.CONVERGED if error <= tolerance else missed
            outcome = replace(outcome, error=error, stop_reason=reason)
        else:
            stopping = replace(STOPPING, error=lambda now: self._error(now.solution * pooled.units))
            result = request.run(self.forms(), "normal-s", stopping)
            outcome = pooled.outcome(result, pooled.objective.at(result.solution * pooled.units))
        return self._with_objectives(outcome)

    def forms(self) -> Forms:
        def pair(step: float | None) -> Map:
            forms = (self.pooled.forms_of(part) for part in self._parts)
            return Pair(*(each[Form.FORWARD_BACKWARD](step) for each in forms))

        return {Form.PAIR: pair}

    @cached_property
    def _best(self) -> list[Point]:
        """Each table's own minimiser, and then the pooled one."""
        objectives = *self._parts, self.pooled.objective
        return [minimise(each, STOPPING.iterations, 1e-12).point for each in objectives]

    @property
    def _least_share(self) -> float:
        """The smaller part that one table has of the pooled minimum."""
        sums = [max(best.value, best.floor) * len(best.z) for best in self._best[:2]]
        return min(sums) / (sum(sums) or 1)

    def _error(self, u: Array) -> float:
        """The larger of the two tables' own errors."""
        return max(b.objective.at(u).error(max(b.value - b.gap, 0)) for b in self._best[:2])

    def _are_apart(self, tolerance: float) -> bool:
        """Whether the pooled minimum is provably above the mean of the tables' own."""
        *own, pooled = self._best
        mean = sum(best.value * len(best.z) for best in own) / len(pooled.z)
        allowed = tolerance * max(pooled.value, pooled.floor) + pooled.value_noise
        return pooled.value - pooled.gap - mean > allowed

    def _compromise(self) -> Outcome:
        outcome = self._with_objectives(self.pooled.solve(Request()))
        note = "no model is best for both tables, so the one given is fitted to all their rows"
        return replace(
            outcome,
            objective=np.inf,
            stop_reason=StopReason.INFEASIBLE,
            error=self._error(self._best[-1].u),
            notes=(*outcome.notes, note),
        )

    def _with_objectives(self, outcome: Outcome) -> Outcome:
        u = self.pooled.coefficients(outcome)
        details = {
            "objectives": [part.at(u).value for part in self._parts],
            "least_objectives": [best.value for best in self._best[:2]],
        }
        return replace(outcome, details={**outcome.details, **details})
