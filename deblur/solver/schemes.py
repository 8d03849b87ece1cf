"""Pre-steps, which make wₙ from xₙ, and schemes, which make xₙ₊₁ from wₙ.

Iterations count from n = 1, with x₀ = x₁. Their docstrings are the recursions that
`deblur methods NAME` prints. Each of θ, e, r and k may vary with n.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any, TypeAlias

import numpy as np

from deblur.arrays import Array
from deblur.solver.maps import Map

#: A constant, or a function of n.
Schedule: TypeAlias = float | Callable[[int], float]


def at(schedule: Schedule | None, n: int, default: float = 1.0) -> float:
    if schedule is None:
        return default
    return schedule(n) if callable(schedule) else schedule


@dataclass(frozen=True)
class Parameters:
    """A method's settings. What is None takes the method's default."""

    step: Schedule | None = None  #: g
    weight: Schedule | None = None  #: r
    outer_weight: Schedule | None = None  #: k, of the Ishikawa and S schemes
    inertia: Schedule | None = None  #: θ
    shrink: Schedule | None = None  #: e
    #: Drop FISTA's momentum whenever it points uphill (O'Donoghue and Candès 2015).
    restart: bool | None = None

    def chosen(self) -> dict[str, Any]:
        """The fields that are set."""
        return {name: value for name, value in vars(self).items() if value is not None}


class Workspace:
    """One run's buffers. wₙ is `scale * point`, so that shrinking costs no pass over memory."""

    def __init__(self, t: Map, parameters: Parameters) -> None:
        self.t = t
        self.parameters = parameters
        self.x, self.next = t.buffer(), t.buffer()
        self.x[...] = t.start
        self.point, self.scale = self.x, 1.0
        self.momentum = 0.0  # FISTA's tₙ₋₁

    @cached_property
    def previous(self) -> Array:
        """xₙ₋₁. Only a method that reads it at n = 1 has it kept."""
        start = self.t.buffer()
        start[...] = self.x
        return start

    @cached_property
    def y(self) -> Array:
        return self.t.buffer()

    @cached_property
    def spare(self) -> Array:
        return self.t.buffer()

    def advance(self) -> None:
        self.x, self.next = self.next, self.x
        if "previous" in vars(self):
            self.previous, self.next = self.next, self.previous

    def extrapolate(self, inertia: float) -> None:
        """wₙ takes the place of xₙ₋₁."""
        previous = self.previous
        if inertia:
            self.t.combine(1 + inertia, self.x, -inertia, previous, previous)
        self.point = previous if inertia else self.x

    def relax(self, out: Array, weight: float = 1.0) -> None:
        """out = (1 − weight) wₙ + weight T(wₙ)."""
        self.t.relax(self.point, out, weight, self.scale)


Stage: TypeAlias = Callable[[Workspace, int], None]


def plain(run: Workspace, n: int) -> None:
    """wₙ = xₙ"""
    run.point = run.x


def inertial(run: Workspace, n: int) -> None:
    """wₙ = xₙ + θ (xₙ − xₙ₋₁)"""
    run.extrapolate(at(run.parameters.inertia, n))


def alternated(run: Workspace, n: int) -> None:
    """wₙ = xₙ + θ (xₙ − xₙ₋₁) for odd n, and xₙ for even n"""
    run.extrapolate(at(run.parameters.inertia, n) if n % 2 else 0)


def accelerated(run: Workspace, n: int) -> None:
    """t₁ = 1, tₙ = (1 + √(1 + 4tₙ₋₁²))/2; wₙ = xₙ + (tₙ₋₁ − 1)/tₙ · (xₙ − xₙ₋₁)"""
    if run.parameters.restart and np.vdot(run.point - run.x, run.x - run.previous) > 0:
        run.momentum = 1.0
    last = run.momentum
    run.momentum = (1 + math.sqrt(1 + 4 * last**2)) / 2
    run.extrapolate(max(last - 1, 0) / run.momentum)


def shrunk(run: Workspace, n: int) -> None:
    """wₙ = e xₙ"""
    run.point, run.scale = run.x, at(run.parameters.shrink, n)


def picard(run: Workspace, n: int) -> None:
    """xₙ₊₁ = T(wₙ)"""
    run.relax(run.next)


def mann(run: Workspace, n: int) -> None:
    """xₙ₊₁ = (1 − r) wₙ + r T(wₙ)"""
    run.relax(run.next, at(run.parameters.weight, n))


def ishikawa(run: Workspace, n: int) -> None:
    """yₙ = (1 − r) wₙ + r T(wₙ); xₙ₊₁ = (1 − k) wₙ + k T(yₙ)"""
    k = at(run.parameters.outer_weight, n)
    run.relax(run.y, at(run.parameters.weight, n))
    run.t.relax(run.y, run.next)
    run.t.combine((1 - k) * run.scale, run.point, k, run.next, run.next)


def s_iteration(run: Workspace, n: int) -> None:
    """yₙ = (1 − r) wₙ + r T(wₙ); xₙ₊₁ = (1 − k) T(wₙ) + k T(yₙ)"""
    r, k = at(run.parameters.weight, n), at(run.parameters.outer_weight, n)
    run.relax(run.spare)
    run.t.combine((1 - r) * run.scale, run.point, r, run.spare, run.y)
    run.t.relax(run.y, run.next)
    run.t.combine(1 - k, run.spare, k, run.next, run.next)


def normal_s(run: Workspace, n: int) -> None:
    """yₙ = (1 − r) wₙ + r T(wₙ); xₙ₊₁ = T(yₙ)"""
    run.relax(run.y, at(run.parameters.weight, n))
    run.t.outer.relax(run.y, run.next)


def heavy_ball(run: Workspace, n: int) -> None:
    """xₙ₊₁ = T(wₙ) + θ (xₙ − xₙ₋₁)"""
    inertia = at(run.parameters.inertia, n)
    run.relax(run.next)
    run.t.combine(inertia, run.x, -inertia, run.previous, run.y)
    run.t.combine(1, run.next, 1, run.y, run.next)


def map_calls(scheme: Stage) -> int:
    """How often one iteration of `scheme` calls the map."""
    return 2 if scheme in (ishikawa, s_iteration, normal_s) else 1


def iterate(pre_step: Stage, scheme: Stage, t: Map, parameters: Parameters) -> Iterator[Array]:
    """Yield x₂, x₃, … without end. Each is a buffer that later iterations write over."""
    run = Workspace(t, parameters)
    for n in count(1):
        if callable(parameters.step):
            t.set_step(parameters.step(n))
        pre_step(run, n)
        scheme(run, n)
        run.advance()
        yield run.x
