"""The one loop: it checks a method's settings, runs it, watches it and says why it stopped."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import StrEnum
from time import perf_counter
from typing import NamedTuple

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.solver import catalogue, conditions, schemes
from deblur.solver.catalogue import Method
from deblur.solver.maps import Forms, Map, norm
from deblur.solver.schemes import Parameters


class StopReason(StrEnum):
    CONVERGED = "converged"
    ITERATION_LIMIT = "iteration_limit"
    DIVERGED = "diverged"
    #: The error has stopped falling, above the tolerance.
    STALLED = "stalled"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"


class Iterate(NamedTuple):
    """A run after `iteration` updates. `state` is written over later: copy it to keep it."""

    iteration: int
    map_calls: int
    state: Array
    map: Map

    @property
    def solution(self) -> Array:
        return self.map.read_out(self.state)

    @property
    def dual(self) -> Array:
        return self.map.dual_read_out(self.state)


@dataclass(frozen=True)
class Stopping:
    """Stop after `iterations`, or once `error` is within `tolerance`.

    The default error is the fixed-point residual ‖T(x) − x‖, relative to the size of x. `verdict`
    may give another reason, which goes first. The tests are made every `check_every` iterations
    and after the last.
    """

    iterations: int
    tolerance: float | None = None
    error: Callable[[Iterate], float] | None = None
    verdict: Callable[[Iterate], StopReason | None] | None = None
    check_every: int = 10

    def __post_init__(self) -> None:
        if self.iterations < 1:
            raise InputError(f"iterations must be at least 1, not {self.iterations}")
        if self.tolerance is not None and not 0 <= self.tolerance < math.inf:
            raise InputError(f"the tolerance must be zero or more, not {self.tolerance:g}")


@dataclass(frozen=True)
class Result:
    """`error` is what the tolerance bounds. `seconds` leaves out the observer's time."""

    method: str
    solution: Array
    iterations: int
    map_calls: int
    stop_reason: StopReason
    error: float | None
    seconds: float = 0.0
    notes: tuple[str, ...] = ()
    #: The map calls and the error at each test.
    history: tuple[tuple[int, float], ...] = ()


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
    """Bind a method to a problem. Unproven settings get a note; divergent ones are refused.

    Settings that follow the name, as in `dr:step=100`, go before those `given`.
    """
    method = catalogue.find(name)
    chosen = (given.chosen() if given else {}) | method.given.chosen()
    method.check(Parameters(**chosen))
    parameters = replace(method.defaults, **chosen)
    # The longest step is the one to check. A schedule sets its own before each iteration.
    longest = None if parameters.step is None else conditions.extremes(parameters.step)[1]
    t = forms[catalogue.form_for(name, forms)](longest)
    if method.derive:
        parameters = method.derive.apply(replace(parameters, step=parameters.step or t.step))
    breaches = [*t.cautions(), *filter(None, [method.condition.breach(t, parameters)])]
    if breaches and chosen and conditions.diverges(method.pre_step, method.scheme, t, parameters):
        raise InputError(f"{method.label} diverges with these settings: {'; '.join(breaches)}")
    notes = tuple(f"{method.label} is outside its proven range: {breach}" for breach in breaches)
    return Run(method, t, parameters, notes)


def solve(
    forms: Forms,
    method: str,
    stopping: Stopping,
    parameters: Parameters | None = None,
    observer: Callable[[Iterate], None] = lambda now: None,
) -> Result:
    """Run `method` on a problem. `observer` sees every iterate, for progress or history."""
    began = perf_counter()
    run = prepare(forms, method, parameters)
    history: list[tuple[int, float]] = []
    first_size = 0.0

    def tested(now: Iterate) -> StopReason | None:
        nonlocal first_size
        size = max(float(now.state.max(initial=0)), -float(now.state.min(initial=0)))
        first_size = first_size or size
        if not math.isfinite(size) or size > 1e30 * max(first_size, 1):
            return StopReason.DIVERGED
        reason = None
        if stopping.tolerance is not None:
            error = (stopping.error or _relative_residual)(now)
            history.append((now.map_calls, error))
            reason = StopReason.CONVERGED if error <= stopping.tolerance else None
        return (stopping.verdict(now) if stopping.verdict else None) or reason

    with np.errstate(over="ignore", invalid="ignore"):
        for now in run:
            paused = perf_counter()
            observer(now)
            began += perf_counter() - paused
            last = now.iteration >= stopping.iterations
            reason = tested(now) if last or now.iteration % stopping.check_every == 0 else None
            if reason or last:
                break
        solution = now.solution
    return Result(
        method=run.method.label,
        solution=solution,
        iterations=now.iteration,
        map_calls=now.map_calls,
        stop_reason=reason or StopReason.ITERATION_LIMIT,
        error=history[-1][1] if history else None,
        seconds=perf_counter() - began,
        notes=run.notes,
        history=tuple(history),
    )


def _relative_residual(now: Iterate) -> float:
    # The start's size keeps this meaningful where the solution is zero.
    return now.map.residual(now.state) / (max(norm(now.state), norm(now.map.start)) or 1)
