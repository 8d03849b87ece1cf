"""What every problem is asked, and what it answers."""

import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Protocol

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.solver import driver
from deblur.solver.driver import Iterate, Result, Stopping, StopReason
from deblur.solver.maps import Forms
from deblur.solver.schemes import Parameters


@dataclass(frozen=True)
class Request:
    """How to solve. What is None is the problem's choice; a named method runs as published."""

    method: str | None = None
    iterations: int | None = None
    tolerance: float | None = None
    step: float | None = None
    #: Is told, now and then, what fraction of the work seems done.
    observer: Callable[[float], None] | None = None
    #: Lowers the problem's own limit, where `iterations` is not given.
    ceiling: int = sys.maxsize

    def __post_init__(self) -> None:
        Stopping(1 if self.iterations is None else self.iterations, self.tolerance)
        if self.step is not None and not 0 < self.step < math.inf:
            raise InputError(f"the step must be positive and finite, not {self.step:g}")

    def limits(self, default: Stopping) -> Stopping:
        """`default`, with the limits that were asked for."""
        tolerance = default.tolerance if self.tolerance is None else self.tolerance
        iterations = self.iterations or min(default.iterations, self.ceiling)
        return replace(default, iterations=iterations, tolerance=tolerance)

    def run(
        self, forms: Forms, method: str, default: Stopping, parameters: Parameters | None = None
    ) -> Result:
        """Run the method asked for, or else `method`, with the limits and the step asked for."""
        stopping = self.limits(default)
        parameters = parameters or Parameters()
        if self.step is not None:
            parameters = replace(parameters, step=self.step)

        def watch(now: Iterate) -> None:
            if self.observer and now.iteration % stopping.check_every == 0:
                self.observer(now.iteration / stopping.iterations)

        observer = watch if self.observer else None
        return driver.solve(forms, self.method or method, stopping, parameters, observer)


@dataclass(frozen=True)
class Outcome:
    """`error` is what the tolerance bounds. `details` are a problem's further JSON keys."""

    method: str
    objective: float
    solution: Array
    iterations: int
    map_calls: int
    stop_reason: StopReason
    error: float | None
    seconds: float
    notes: tuple[str, ...] = ()
    details: Mapping[str, object] = field(default_factory=dict)
    #: The map calls and the error at each test.
    history: tuple[tuple[int, float], ...] = ()

    @classmethod
    def of(cls, result: Result, objective: float, solution: Array, **details: object) -> "Outcome":
        """A run's outcome, with the answer in the problem's own terms."""
        return cls(
            result.method,
            objective,
            solution,
            result.iterations,
            result.map_calls,
            result.stop_reason,
            result.error,
            result.seconds,
            result.notes,
            details,
            result.history,
        )


class Problem(Protocol):
    def methods(self) -> list[str]:
        """The names of the methods that fit."""

    def solve(self, request: Request) -> Outcome:
        """Solve by the method requested, or by the default."""


def timed(problem: Problem, request: Request) -> Outcome:
    """Solve, counting the time of scaling and polishing too. Overflow shows as divergence."""
    began = perf_counter()
    with np.errstate(all="ignore"):
        outcome = problem.solve(request)
    return replace(outcome, seconds=perf_counter() - began)
