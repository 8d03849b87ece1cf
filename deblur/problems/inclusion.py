"""0 = Ax + Cx, with A a monotone matrix and (Cx)ⱼ = slopeⱼ xⱼ + gainⱼ atan(rateⱼ xⱼ) − offsetⱼ."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from deblur.arrays import Array
from deblur.problems import multipliers
from deblur.problems.accuracy import least_size, ratios, worst_ratio
from deblur.problems.outcome import Outcome, Problem, Request
from deblur.solver import maps
from deblur.solver.driver import Iterate, Stopping, StopReason
from deblur.solver.maps import Form, Forms, norm
from deblur.solver.operators import Forward, LinearMonotone, Monotone, Step

_NEWTON_STEPS = 50
_ROUNDING = 1e-13
# The linear terms may dwarf an equation's offset and cancel, so they count for less.
_LINEAR_SHARE = 1e-3


@dataclass(frozen=True)
class Inclusion(Problem):
    a: Array
    slope: Array
    gain: Array
    rate: Array
    offset: Array
    start: Array

    def forms(self) -> Forms:
        # C is cocoercive in the metric of its steepest slopes. Where one is zero, any will do.
        steepest = self.slope + self.gain * self.rate
        metric = np.where(steepest > 0, steepest, 1e-3 * (np.abs(self.a).max() or 1))
        a, start = LinearMonotone(self.a), self.start
        c = Forward(self._forward, float(steepest.max()), is_gradient=False)
        return {
            Form.RESOLVENT: lambda step: maps.Resolvent(_Sum(self), start, step),
            Form.METRIC_FORWARD_BACKWARD: partial(maps.MetricForwardBackward, a, c, metric, start),
            Form.FORWARD_BACKWARD: partial(maps.ForwardBackward, a, c, start),
            Form.TSENG: partial(maps.Tseng, a, c, start),
        }

    def solve(self, request: Request) -> Outcome:
        tolerance = request.tolerance_or(1e-9)
        earlier = [self.start]

        def error(now: Iterate) -> float:
            value = worst_ratio(self.residual(now.solution), self._scales(now.solution))
            # Far enough along a ray, any miss is small beside the terms.
            return 1.0 if value <= tolerance and self._is_ray(now.solution, tolerance) else value

        def verdict(now: Iterate) -> StopReason | None:
            move, earlier[0] = now.solution - earlier[0], now.solution.copy()
            return StopReason.INFEASIBLE if self._is_ray(move, _ROUNDING) else None

        stopping = Stopping(20_000, tolerance, error, verdict, check_every=1)
        result, last = multipliers.run(request, self.forms(), stopping)
        outcome = Outcome.of(result, norm(self.residual(last.solution)), last.solution)
        if result.stop_reason is not StopReason.INFEASIBLE:
            return outcome
        note = "there is no solution: in a direction that no linear term acts on, the offset is "
        note += "more than the arctangents can reach"
        return replace(outcome, objective=np.inf, notes=(*outcome.notes, note))

    def residual(self, x: Array) -> Array:
        return self.a @ x + self._forward(x)

    def _forward(self, x: Array) -> Array:
        return self.slope * x + self.gain * np.arctan(self.rate * x) - self.offset

    @cached_property
    def linear(self) -> Array:
        return self.a + np.diag(self.slope)

    @cached_property
    def _least_length(self) -> float:
        """It stands in for the size of entries that tend to zero."""
        steepest = np.abs(self.linear).sum(1) + self.gain * self.rate
        return least_size(np.append(ratios(self.offset, steepest), self.start))

    def _scales(self, x: Array) -> Array:
        """Each equation's own scale."""
        sizes = np.abs(x) + self._least_length
        bent = self.gain * np.arctan(self.rate * sizes)
        return np.abs(self.offset) + _LINEAR_SHARE * (bent + np.abs(self.linear) @ sizes)

    def _is_ray(self, direction: Array, accuracy: float) -> bool:
        """Whether the equations, summed with these weights, hold for no x."""
        large = np.abs(direction) > accuracy * np.abs(direction).max()
        for weights in (direction, direction * large):
            reach = np.abs(weights) @ (self.gain * (self.rate > 0)) * np.pi / 2
            surplus = weights @ self.offset - reach
            leak = worst_ratio(weights @ self.linear, np.abs(weights) @ np.abs(self.linear))
            if leak <= accuracy and surplus > 1e3 * _ROUNDING * np.abs(weights * self.offset).sum():
                return True
        return False


class _Sum(Monotone):
    """A + C in the metric of its weakest slopes, with its resolvent found by Newton's method."""

    def __init__(self, problem: Inclusion) -> None:
        self.problem = problem
        sizes = np.abs(problem.linear) + np.abs(problem.linear.T)
        steepest = problem.gain * problem.rate
        # An arctangent's slope counts only where nothing else holds the variable.
        sizes += np.diag(np.where(sizes.any(1), 0, np.where(steepest > 0, steepest, 1)))
        units = np.ones(len(sizes))
        for _ in range(12):  # Ruiz's equilibration.
            units /= np.sqrt((sizes * units).max(1) * units)
        self.metric = units**-2

    def resolvent(self, start: Array, step: Step) -> Array:
        problem, damping, x = self.problem, self.metric / step, start

        for _ in range(_NEWTON_STEPS):
            slopes = problem.gain * problem.rate / (1 + (problem.rate * x) ** 2)
            jacobian = problem.linear + np.diag(slopes + damping)
            miss = problem.residual(x) + damping * (x - start)
            rows = np.abs(jacobian).max(1)
            try:
                move = -np.linalg.solve(jacobian / rows[:, None], miss / rows)
            except np.linalg.LinAlgError:  # The damping is lost in the rounding of a singular A.
                break
            # An arctangent is concave on each side of zero, and Newton's method is safe from the
            # inner side. So a variable that would overshoot zero stops there.
            crosses = (x * (x + move) < 0) & (problem.gain > 0) & (problem.rate * abs(x) > 1)
            x = np.where(crosses, 0.0, x + move)
            if not (np.abs(move) > 1e-8 * np.abs(x)).any():
                break
        return x


def example() -> Inclusion:
    """That of Dixit, Sahu, Gautam, Som and Yao (2021), with C made monotone. The answer is 0."""
    a = np.array([[0.0, 1, -1], [-1, 0, 1], [1, -1, 0]])
    slope, gain, rate = np.array([[5.0, 0, 0], [0, 4, 1], [1, 1, 5]])
    return Inclusion(a, slope, gain, rate, np.zeros(3), np.array([15.0, 15, 14]))
