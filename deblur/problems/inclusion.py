"""0 = Ax + Cx, with A a monotone matrix and (Cx)ⱼ = slopeⱼ xⱼ + gainⱼ atan(rateⱼ xⱼ) − offsetⱼ."""

from dataclasses import dataclass

import numpy as np

from deblur.arrays import Array
from deblur.problems.outcome import Outcome, Request
from deblur.solver import catalogue
from deblur.solver.driver import Stopping
from deblur.solver.maps import Form, Forms, ForwardBackward, MetricForwardBackward, Tseng, norm
from deblur.solver.operators import Forward, LinearMonotone


@dataclass(frozen=True)
class Inclusion:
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
        a, c = LinearMonotone(self.a), Forward(self._forward, float(steepest.max()), "cocoercive")
        return {
            Form.METRIC_FORWARD_BACKWARD: lambda step: MetricForwardBackward(
                a, c.apply, metric, self.start, step
            ),
            Form.FORWARD_BACKWARD: lambda step: ForwardBackward(a, c, self.start, step),
            Form.TSENG: lambda step: Tseng(a, c, self.start, step),
        }

    def methods(self) -> list[str]:
        return catalogue.fitting(self.forms())

    def solve(self, request: Request) -> Outcome:
        size = norm(self.offset) or self._residual(self.start) or 1
        stopping = Stopping(20_000, 1e-9, lambda now: self._residual(now.solution) / size, None, 1)
        result = request.run(self.forms(), "inertial-ns-fb", stopping)
        return Outcome.of(result, self._residual(result.solution), result.solution)

    def _forward(self, x: Array) -> Array:
        return self.slope * x + self.gain * np.arctan(self.rate * x) - self.offset

    def _residual(self, x: Array) -> float:
        return norm(self.a @ x + self._forward(x))


def example() -> Inclusion:
    """That of Dixit, Sahu, Gautam, Som and Yao (2021), with C made monotone. The answer is 0."""
    a = np.array([[0.0, 1, -1], [-1, 0, 1], [1, -1, 0]])
    slope, gain, rate = np.array([[5.0, 0, 0], [0, 4, 1], [1, 1, 5]])
    return Inclusion(a, slope, gain, rate, np.zeros(3), np.array([15.0, 15, 14]))
