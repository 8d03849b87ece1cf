"""The one loop: it checks a method's settings, runs it, watches it and says why it stopped."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from enum import StrEnum
from time import perf_counter
from typing import NamedTuple

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.solver import catalogue, conditions, schemes
from deblur.solver.catalogue import Method
from deblur.solver.maps import Forms, Map, norm
from deblur.solver.schemes import Parameters, at


class StopReason(StrEnum):
    CONVERGED = "converged"
    ITERATION_LIMIT = "iteration_limit"
    DIVERGED = "diverged"
    INFEASIBLE = "infeasible"


class Iterate(NamedTuple):
    """A run after `iteration` updates. `state` is written over later: copy it to keep it."""

    iteration: int
    map_calls: int
    state: Array
    map: Map

    @property
    def solution(self) -> Array:
        return self.map.read_out(self.state)


@dataclass(frozen=True)
class Stopping:
    """Stop after `iterations`, or once `error` is within `tolerance`.

    The default error is the fixed-point residual ‖T(x) − x‖, relative to the size of x. The tests
    are made every `check_every` iterations and after the last.
    """

    iterations: int
    tolerance: float | None = None
    error: Callable[[Iterate], float] | None = None
    infeasible: Callable[[Iterate], bool] | None = None
    check_every: int = 10

    def __post_init__(self) -> None:
        if self.iterations < 1:
            raise InputError(f"iterations must be at least 1, not {self.iterations}")
        if self.tolerance is not None and not 0 <= self.tolerance < math.inf:
            raise InputError(f"the tolerance must be zero or more, not {self.tolerance:g}")


@dataclass(frozen=True)
class Result:
    """`solution` is the read-out of `state`. `seconds` leaves out the observer's time."""

    method: str
    solution: Array
    state: Array
    iterations: int
    map_calls: int
    stop_reason: StopReason
    error: float | None
    seconds: float
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Run:
    """A method bound to a map, with settings that have been checked."""

    method: Method
    map: Map
    parameters: Parameters
    notes: tuple[str, ...]

    def __iter__(self) -> Iterator[Iterate]:
        method, calls = self.method, schemes.map_calls(self.method.scheme)
        states = schemes.iterate(method.pre_step, method.scheme, self.map, self.parameters)
        for n, state in enumerate(states, 1):
            yield Iterate(n, calls * n, state, self.map)


def prepare(forms: Forms, name: str, given: Parameters | None = None) -> Run:
    """Bind a method to a problem. Unproven settings get a note; divergent ones are refused."""
    method = catalogue.find(name)
    parameters = _with_defaults(method, given or Parameters())
    first_step = None if parameters.step is None else at(parameters.step, 1)
    t = forms[catalogue.form_for(method, forms)](first_step)
    if method.derive:
        parameters = method.derive(replace(parameters, step=parameters.step or t.step))
    breaches = [*t.cautions(), *filter(None, [method.condition.breach(t, parameters)])]
    altered = given not in (None, Parameters())
    if breaches and altered and conditions.diverges(method.pre_step, method.scheme, t, parameters):
        raise InputError(f"{method.name} diverges with these settings: {'; '.join(breaches)}")
    notes = tuple(f"{method.name} is outside its proven range: {breach}" for breach in breaches)
    return Run(method, t, parameters, notes)


def solve(
    forms: Forms,
    method: str,
    stopping: Stopping,
    parameters: Parameters | None = None,
    observer: Callable[[Iterate], None] | None = None,
) -> Result:
    """Run `method` on a problem. `observer` sees every iterate, for progress or history."""
    began = perf_counter()
    run = prepare(forms, method, parameters)
    judge = _Judge(stopping)
    with np.errstate(over="ignore", invalid="ignore"):
        for now in run:
            if observer:
                paused = perf_counter()
                observer(now)
                began += perf_counter() - paused
            last = now.iteration >= stopping.iterations
            if last or now.iteration % stopping.check_every == 0:
                reason = judge.verdict(now)
                if reason or last:
                    break
        solution = now.solution
    return Result(
        method=run.method.name,
        solution=solution,
        state=now.state,
        iterations=now.iteration,
        map_calls=now.map_calls,
        stop_reason=reason or StopReason.ITERATION_LIMIT,
        error=judge.error,
        seconds=perf_counter() - began,
        notes=run.notes,
    )


def _with_defaults(method: Method, given: Parameters) -> Parameters:
    chosen = {f.name: v for f in fields(given) if (v := getattr(given, f.name)) is not None}
    for name, value in chosen.items():
        label = name.replace("_", " ")
        if name == "step" or (name == "restart" and method.pre_step is schemes.accelerated):
            continue
        if getattr(method.defaults, name) is None:
            raise InputError(f"method {method.name} has no {label} to set")
        least, most = conditions.extremes(value)
        if not (math.isfinite(most) and (least > 0 or (least == 0 and name == "inertia"))):
            raise InputError(f"the {label} must be positive and finite")
    return replace(method.defaults, **chosen)


class _Judge:
    def __init__(self, stopping: Stopping) -> None:
        self.stopping = stopping
        self.error: float | None = None
        self._first_size = 0.0

    def verdict(self, now: Iterate) -> StopReason | None:
        stopping = self.stopping
        size = max(float(now.state.max(initial=0)), -float(now.state.min(initial=0)))
        self._first_size = self._first_size or size
        if not math.isfinite(size) or size > 1e30 * max(self._first_size, 1):
            return StopReason.DIVERGED
        if stopping.tolerance is not None:
            self.error = (stopping.error or _relative_residual)(now)
            if self.error <= stopping.tolerance:
                return StopReason.CONVERGED
        if stopping.infeasible and stopping.infeasible(now):
            return StopReason.INFEASIBLE
        return None


def _relative_residual(now: Iterate) -> float:
    # The start's size keeps this meaningful where the solution is zero.
    return now.map.residual(now.state) / (max(norm(now.state), norm(now.map.start)) or 1)
