"""Minimise f(Xw + c) + α‖w‖₁ over the coefficients w and the intercept c."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.problems.outcome import Outcome, Request
from deblur.problems.regression.design import standardise
from deblur.problems.regression.forms import regression_forms
from deblur.problems.regression.losses import Loss, Squares
from deblur.problems.regression.objective import Objective, Point
from deblur.problems.regression.working_set import minimise
from deblur.solver import catalogue
from deblur.solver.driver import Stopping, StopReason
from deblur.solver.maps import Forms

_STOPPING = Stopping(100_000, 1e-7)
_DEFAULT_SHARE = 0.01


class Regression:
    """The lasso for a `Squares` loss, and ℓ1 logistic regression for a `Logistic` one.

    `alpha` defaults to a hundredth of the least that makes w zero, or of the least that would if
    all columns had the median spread. `standardize` penalises each coefficient times its column's
    spread. `precondition` has a named method run on columns of unit spread, which is its
    variable-metric form and has the same minimiser.
    """

    def __init__(
        self,
        predictors: Any,
        loss: Loss,
        alpha: float | None = None,
        *,
        intercept: bool = True,
        standardize: bool = False,
        precondition: bool = False,
    ) -> None:
        if alpha is not None and not 0 <= alpha < math.inf:
            raise InputError(f"alpha must be zero or more, and finite, not {alpha:g}")
        self.predictors, self.loss = predictors, loss
        self._precondition = precondition or standardize
        # A large mean in y would otherwise round away the residuals' last digits.
        self._level = loss.best_constant() if intercept and isinstance(loss, Squares) else 0.0
        if self._level:
            loss = Squares(loss.target - self._level)
        design, self._centres, self.spreads = standardise(predictors, intercept=intercept)
        weights = np.ones_like(self.spreads) if standardize else 1 / self.spreads
        unit = Objective(design, loss, np.append(weights, 0), intercept)
        pulls = np.abs(unit.start.correlations[:-1])
        self.alpha_max = float(np.max(pulls / weights))
        self._varying = pulls > 0
        if alpha is None:
            typical = np.median(weights[self._varying]) if self._varying.any() else 1
            alpha = _DEFAULT_SHARE * min(self.alpha_max, float(pulls.max() / typical))
        self.alpha = alpha
        # Any α past the largest gives w = 0, and this one cannot overflow.
        effective = min(self.alpha, 2 * self.alpha_max + 1)
        self._objective = replace(unit, penalties=effective * unit.penalties)

    def methods(self) -> list[str]:
        return catalogue.fitting(self._forms)

    def solve(self, request: Request) -> Outcome:
        if request.method is None and request.step is None:
            return self._solve_by_default(request)
        stopping = replace(_STOPPING, error=lambda now: self._error(now.solution))
        result = request.run(self._forms, "fista", stopping)
        point = self._objective.at(result.solution * self._units)
        is_slow = result.stop_reason == StopReason.ITERATION_LIMIT
        if is_slow and self._units[-1] > 10 * self._units[:-1][self._varying].min(initial=np.inf):
            hint = "the columns' scales differ widely, which slows this method: try --precondition"
            result = replace(result, notes=(*result.notes, hint))
        return self._completed(Outcome.of(result, point.value, point.u), point)

    def predict(self, outcome: Outcome, predictors: Any) -> Array:
        """Xw + c."""
        return predictors @ outcome.solution + outcome.details["intercept"]

    def _solve_by_default(self, request: Request) -> Outcome:
        limits = request.limits(_STOPPING)
        tolerance = limits.tolerance or 0.0
        descent = minimise(self._objective, limits.iterations, tolerance, request.observer)
        point, error = descent.point, descent.point.error()
        reason = StopReason.CONVERGED if error <= tolerance else StopReason.ITERATION_LIMIT
        stalled = error > tolerance and descent.iterations < limits.iterations
        notes = ("rounding stops the duality gap from falling further",) if stalled else ()
        counts = descent.iterations, descent.map_calls
        return self._completed(
            Outcome("fista", point.value, point.u, *counts, reason, error, 0.0, notes), point
        )

    def _completed(self, outcome: Outcome, point: Point) -> Outcome:
        """With the answer in the units of the data."""
        w = point.u[:-1] / self.spreads + 0.0
        notes = list(outcome.notes)
        if self.alpha >= self.alpha_max > 0:
            notes.append(f"every coefficient is zero unless alpha is below {self.alpha_max:.6g}")
        if point.is_separating:
            notes.append(
                "the classes are separable, so with no penalty larger coefficients always fit "
                "better: give a positive --alpha"
            )
        details = {
            "intercept": float(self._level + point.u[-1] - self._centres @ w),
            "alpha": self.alpha,
            "alpha_max": self.alpha_max,
        }
        return replace(outcome, solution=w, notes=tuple(notes), details=details)

    @cached_property
    def _units(self) -> Array:
        """What turns a named method's iterate into the coefficients of unit columns."""
        if self._precondition:
            return np.ones(len(self.spreads) + 1)
        # An intercept column no longer than the longest other leaves L as it is.
        return np.append(self.spreads, self.spreads[self._varying].max(initial=0) or 1)

    @cached_property
    def _forms(self) -> Forms:
        objective, units = self._objective, self._units
        design = objective.design if self._precondition else objective.design.scaled(units)
        start = objective.start.u / units
        return regression_forms(design, objective.loss, objective.penalties * units, start)

    def _error(self, iterate: Array) -> float:
        return self._objective.at(iterate * self._units).error(self._lower_bound)

    @cached_property
    def _lower_bound(self) -> float:
        """With no penalty only the solution gives a dual point, so the default solver finds it."""
        if self.alpha:
            return 0.0
        best = minimise(self._objective, _STOPPING.iterations, 1e-12).point
        return max(best.value - best.gap, 0.0)
