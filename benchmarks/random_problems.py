"""Seeded random problems for `deblur solve`, of the kinds that trouble first-order methods."""

from dataclasses import replace

import numpy as np

from deblur.arrays import Array
from deblur.problems.control import Control
from deblur.problems.heron import Heron
from deblur.problems.linear_system import LinearSystem
from deblur.problems.saddle.problem import Player, Saddle
from deblur.problems.separable import Separable
from deblur.solver.sets import Ball, Box, ConvexSet, Halfspace, Hyperplane, Line, Point

KINDS = ("ball", "box", "point", "line", "halfspace", "hyperplane")


def set_through(rng: np.random.Generator, kind: str, point: Array, size: float) -> ConvexSet:
    """A set of about this size that holds `point`."""
    axis = rng.normal(size=len(point))
    axis /= np.linalg.norm(axis)
    if kind == "ball":
        return Ball(point + rng.uniform(0, size) * axis, size)
    if kind == "box":
        below, above = size * rng.choice([0, 0.3, 1, 1, 2, np.inf], (2, len(point)))
        return Box(point - below, point + above)
    if kind == "line":
        return Line(point + size * axis, axis)
    if kind == "halfspace":
        return Halfspace(axis, float(axis @ point + rng.choice([0, size])))
    return Hyperplane(axis, float(axis @ point)) if kind == "hyperplane" else Point(point)


def heron(seed: int) -> Heron:
    rng = np.random.default_rng(seed)
    dimension = int(rng.choice([1, 2, 2, 2, 3, 3, 5, 20, 150]))
    count = int(rng.choice([1, 2, 3, 3, 4, 5, 8, 30]))
    kinds = rng.choice(KINDS, rng.integers(1, 6))
    places = rng.normal(size=(count + 1, dimension))
    layout = rng.integers(6)
    if layout == 0:  # Clusters within clusters.
        places *= 10 ** rng.uniform(-4, 1, (count + 1, 1))
    elif layout == 1:  # Nearly on one line, where the objective is nearly flat.
        places[:, 1:] *= 10 ** rng.uniform(-5, -1)
    elif layout == 2:  # Repeats and ties.
        places = places.round()
    size = 10 ** rng.uniform(-2, 0.5)
    targets = [set_through(rng, rng.choice(kinds), place, size) for place in places[1:]]
    constraint = set_through(rng, rng.choice(KINDS), places[0], size)
    weights = list(10 ** rng.uniform(-2, 2, count)) if rng.random() < 0.25 else None
    return Heron(dimension, targets, constraint if rng.random() < 0.6 else None, weights)


def meeting_sets(seed: int) -> tuple[int, list[ConvexSet]]:
    """A dimension, and sets with a common point."""
    rng = np.random.default_rng(seed)
    dimension, count = int(rng.choice([1, 2, 2, 3, 5, 30])), rng.choice([1, 2, 2, 3, 5, 20])
    common, kinds = 3 * rng.normal(size=dimension), rng.choice(KINDS, rng.integers(1, 4))
    sizes = 10 ** rng.uniform(-1, 1, count)
    return dimension, [set_through(rng, rng.choice(kinds), common, size) for size in sizes]


def control(seed: int) -> Control:
    """The target is where some inputs within ±1 lead, so a bound of 1 or more is feasible."""
    rng = np.random.default_rng(seed)
    size, width = int(rng.integers(1, 7)), int(rng.choice([1, 1, 2, 3]))
    a, b = rng.normal(size=(size, size)) / size**0.5, rng.normal(size=(size, width))
    kind = rng.integers(6)
    if kind == 0:  # A chain of integrators.
        a, b = np.eye(size, k=1), np.eye(size)[:, ::-1][:, : min(width, size)]
    elif kind == 1:  # Undamped oscillators.
        a = 3 * (a - a.T)
    elif kind == 2:  # Stiff.
        a = a - np.diag(10 ** rng.uniform(-1, 2, size))
    elif kind == 3 and size > 1:  # Uncontrollable, in a basis that hides it.
        a[-1, :-1], b[-1] = 0, 0
        turn = np.linalg.qr(rng.normal(size=(size, size)))[0]
        a, b = turn @ a @ turn.T, turn @ b
    system = LinearSystem(a, b, rng.uniform(2, 6), int(rng.choice([10, 50, 200, 500])))
    phases = np.linspace(0, 1, system.steps)[:, None] * rng.uniform(1, 20, b.shape[1])
    start = rng.normal(size=size)
    target = system.trajectory(start, np.clip(2 * np.cos(phases), -1, 1))[-1]
    bound = np.full(b.shape[1], rng.choice([0.5, 0.9, 1.001, 1.2, 3, 1000, np.inf]))
    problem = Control(system, start, target, bound)
    return replace(problem, eta=rng.choice([0, 0.01, 1, 100])) if rng.random() < 0.4 else problem


def saddle(seed: int) -> Saddle:
    """Games, linear and quadratic programs. Some have no saddle point."""
    rng = np.random.default_rng(seed)

    def player(size: int) -> Player:
        def sometimes(values: Array, otherwise: float = 0.0) -> Array:
            return values if rng.random() < 0.5 else np.full(size, otherwise)

        l1, quadratic = (sometimes(rng.uniform(0, 2, size)) for _ in range(2))
        lower = sometimes(rng.choice([-1.0, 0.0], size), -np.inf)
        upper = sometimes(rng.uniform(1, 2, size), np.inf)
        separable = Separable(l1, quadratic, sometimes(rng.normal(size=size)), lower, upper)
        factor = rng.normal(size=(rng.choice([0, 0, 1, size]), size))
        return Player(separable, factor, 1.0 if rng.random() < 0.3 else None)

    height, width = rng.choice([1, 2, 3, 10, 40], 2)
    coupling = rng.normal(size=(height, width)) * 10 ** rng.uniform(-1, 1, width)
    return Saddle(player(width), player(height), coupling * 10 ** rng.uniform(-2, 2))
