"""What every problem is asked, and what it answers."""

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from time import perf_counter

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.solver import catalogue, driver
from deblur.solver.driver import Iterate, Result, Stopping
from deblur.solver.maps import Forms
from deblur.solver.schemes import Parameters, Schedule


@dataclass(frozen=True)
class Request:
    """How to solve. What is None is the problem's choice; a named method runs as published."""

    method: str | None = None
    iterations: int | None = None
    tolerance: float | None = None
    step: float | None = None
    #: Is told, now and then, what fraction of the work seems done.
    observer: Callable[[float], None] = lambda done: None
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

    def tolerance_or(self, default: float) -> float:
        return default if self.tolerance is None else self.tolerance

    def run(
        self, forms: Forms, method: str, default: Stopping, step: Schedule | None = None
    ) -> Result:
        """Run with the method, limits and step asked for, or else with these."""
        stopping = self.limits(default)

        def watch(now: Iterate) -> None:
            if now.iteration % stopping.check_every == 0:
                self.observer(now.iteration / stopping.iterations)

        parameters = Parameters(step=self.step or step)
        return driver.solve(forms, self.method or method, stopping, parameters, watch)


@dataclass(frozen=True)
class Outcome(Result):
    """A run's result in the problem's own terms. `details` are its further JSON keys."""

    objective: float = math.nan
    details: Mapping[str, object] = field(default_factory=dict)

    @classmethod
    def of(cls, result: Result, objective: float, solution: Array, **details: object) -> "Outcome":
        return cls(**vars(replace(result, solution=solution)), objective=objective, details=details)


class Problem(ABC):
    @abstractmethod
    def forms(self) -> Forms: ...

    @abstractmethod
    def solve(self, request: Request) -> Outcome:
        """Solve by the method requested, or by the default."""

    def methods(self) -> list[str]:
        """The names of the methods that fit."""
        return catalogue.fitting(self.forms())


def timed(problem: Problem, request: Request) -> Outcome:
    """Solve, counting the time of scaling and polishing too. Overflow shows as divergence."""
    began = perf_counter()
    with np.errstate(all="ignore"):
        outcome = problem.solve(request)
    return replace(outcome, seconds=perf_counter() - began)
