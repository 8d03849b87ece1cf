"""Minimise f(Xw + c) + α‖w‖₁ over the coefficients w and the intercept c."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.problems.outcome import Outcome, Problem, Request
from deblur.problems.regression import validation
from deblur.problems.regression.design import standardise
from deblur.problems.regression.forms import regression_forms
from deblur.problems.regression.losses import Loss, Squares
from deblur.problems.regression.objective import Objective, Point
from deblur.problems.regression.working_set import minimise
from deblur.solver.driver import Result, Stopping, StopReason
from deblur.solver.maps import Forms

STOPPING = Stopping(100_000, 1e-7)
_DEFAULT_SHARE = 0.01
METHOD = "proximal-newton"


def is_default(request: Request) -> bool:
    return request.method in (None, METHOD) and request.step is None


class Regression(Problem):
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
        correlations = np.abs(unit.start.correlations[:-1])
        self.alpha_max = float(np.max(correlations / weights))
        self._varying = correlations > 0
        if alpha is None:
            typical = np.median(weights[self._varying]) if self._varying.any() else 1
            alpha = _DEFAULT_SHARE * min(self.alpha_max, float(correlations.max() / typical))
        self._unit = unit
        self._set_alpha(alpha)

    def _set_alpha(self, alpha: float) -> None:
        self.alpha = alpha
        # Any α past the largest gives w = 0, and this one cannot overflow.
        effective = min(alpha, 2 * self.alpha_max + 1)
        self.objective = replace(self._unit, penalties=effective * self._unit.penalties)

    def choose_alpha(
        self, folds: list[Array], observer: Callable[[float], None] = lambda done: None
    ) -> validation.PenaltyPath:
        """Take the α whose fits predict the held-out folds best. Call it before solving."""
        with np.errstate(all="ignore"):
            path = validation.search(self._unit, self.alpha_max, folds, observer)
        self._set_alpha(path.best)
        return replace(path, predictions=path.predictions + self._level)

    def held_out(self, folds: list[Array]) -> tuple[Array, Array]:
        """Rows, and their Xw + c by fits that have not seen them."""
        with np.errstate(all="ignore"):
            rows, predictions = validation.held_out(self.objective, folds)
        return rows, predictions + self._level

    def forms(self) -> Forms:
        return self._forms

    def solve(self, request: Request) -> Outcome:
        if is_default(request):
            return self._solve_by_default(request)
        stopping = replace(STOPPING, error=lambda now: self._error(now.solution))
        result = request.run(self._forms, "fista", stopping)
        is_slow = result.stop_reason == StopReason.ITERATION_LIMIT
        if is_slow and self.units[-1] > 10 * self.units[:-1][self._varying].min(initial=np.inf):
            hint = "the columns' scales differ widely, which slows this method: try --precondition"
            result = replace(result, notes=(*result.notes, hint))
        return self.outcome(result, self.objective.at(result.solution * self.units))

    def predict(self, outcome: Outcome, predictors: Any) -> Array:
        """Xw + c."""
        return predictors @ outcome.solution + outcome.details["intercept"]

    def coefficients(self, outcome: Outcome) -> Array:
        """The answer as the u of `objective`."""
        w = outcome.solution
        return np.append(
            w * self.spreads, self._centres @ w + outcome.details["intercept"] - self._level
        )

    def _solve_by_default(self, request: Request) -> Outcome:
        limits = request.limits(STOPPING)
        tolerance = limits.tolerance or 0.0
        descent = minimise(self.objective, limits.iterations, tolerance, request.observer)
        point, error = descent.point, descent.point.error()
        reason = StopReason.CONVERGED
        if error > tolerance:
            is_early = descent.iterations < limits.iterations
            reason = StopReason.STALLED if is_early else StopReason.ITERATION_LIMIT
        result = Result(METHOD, point.u, descent.iterations, descent.map_calls, reason, error)
        return self.outcome(replace(result, history=((descent.map_calls, error),)), point)

    def outcome(self, result: Result, point: Point) -> Outcome:
        """Of a run that ended at `point`, with the answer in the units of the data."""
        w = point.u[:-1] / self.spreads + 0.0
        notes = list(result.notes)
        if self.alpha >= self.alpha_max > 0:
            notes.append(f"every coefficient is zero unless alpha is below {self.alpha_max:.6g}")
        best = point if self.alpha or result.method == METHOD else self._unpenalised
        if best.is_unbounded:
            result = replace(result, stop_reason=StopReason.UNBOUNDED)
            notes.append(
                f"the classes are {'' if best.is_separating else 'in part '}separable, so with no "
                "penalty larger coefficients always fit better: give a positive --alpha"
            )
        details = {
            "intercept": float(self._level + point.u[-1] - self._centres @ w),
            "alpha": self.alpha,
            "alpha_max": self.alpha_max,
        }
        return Outcome.of(replace(result, notes=tuple(notes)), point.value, w, **details)

    @cached_property
    def units(self) -> Array:
        """What turns a named method's iterate into the coefficients of unit columns."""
        if self._precondition:
            return np.ones(len(self.spreads) + 1)
        # An intercept column no longer than the longest other leaves L as it is.
        return np.append(self.spreads, self.spreads[self._varying].max(initial=0) or 1)

    @cached_property
    def _forms(self) -> Forms:
        return self.forms_of(self.objective)

    def forms_of(self, objective: Objective) -> Forms:
        """For `objective` or that of some of its rows, in the `units` of a named method."""
        units = self.units
        design = objective.design if self._precondition else objective.design.scaled(units)
        start = self.objective.start.u / units
        return regression_forms(design, objective.loss, objective.penalties * units, start)

    def _error(self, iterate: Array) -> float:
        return self.objective.at(iterate * self.units).error(self._lower_bound)

    @cached_property
    def _lower_bound(self) -> float:
        """With no penalty only the solution gives a dual point, so the default solver finds it."""
        return 0.0 if self.alpha else max(self._unpenalised.value - self._unpenalised.gap, 0.0)

    @cached_property
    def _unpenalised(self) -> Point:
        return minimise(self.objective, STOPPING.iterations, 1e-12).point
