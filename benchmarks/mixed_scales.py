"""How often `deblur solve` is right, gives up, or is wrong, on numbers from 1e-6 to 1e12.

    python -m benchmarks.mixed_scales [SEEDS]

Clarabel and HiGHS are not reliable on such numbers themselves. So each trial disguises a tame
problem that they solve, with other units, huge bystanders and a second problem of another size.
Small programs whose every entry has its own scale are solved in exact fractions instead.
"""

import sys
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from itertools import combinations
from typing import Any

import numpy as np
from cvxpy import SolverError
from scipy.linalg import block_diag
from scipy.optimize import linprog
from scipy.signal import cont2discrete

from benchmarks import convex_peers as peers
from benchmarks import random_problems
from deblur.arrays import Array
from deblur.problems.control import Control
from deblur.problems.feasibility import Feasibility
from deblur.problems.heron import Heron
from deblur.problems.inclusion import Inclusion
from deblur.problems.linear_system import LinearSystem
from deblur.problems.outcome import Outcome, Request, timed
from deblur.problems.regression.losses import Squares
from deblur.problems.regression.problem import Regression
from deblur.problems.saddle.game import joined
from deblur.problems.saddle.problem import Player, Saddle
from deblur.problems.separable import Separable
from deblur.solver.sets import Ball, Box, Halfspace, Point

_STATUS = {np.inf: "infeasible", -np.inf: "unbounded"}


def sizes(rng: np.random.Generator, shape: int | tuple[int, ...] = ()) -> Array:
    return 10 ** rng.uniform(-6, 12, shape)


def grade(outcome: Outcome, truth: float, agrees: Callable[[Array], bool]) -> str:
    """`truth` is the least value: inf for an infeasible problem, and −inf for an unbounded one."""
    if np.isnan(truth):
        return "no reference"
    if outcome.stop_reason not in ("converged", *_STATUS.values()):
        return "gave up"
    if outcome.stop_reason != _STATUS.get(truth, "converged"):
        return "wrong"
    return "right" if np.isinf(truth) or agrees(outcome.solution) else "wrong"


def least(statement: Any) -> float:
    """Clarabel's minimum, or NaN if it fails, is unsure, or finds another at its usual accuracy."""
    try:
        usual, value = statement.solve(solver="CLARABEL"), statement.solve(**peers.TIGHT)
    except SolverError:
        return np.nan
    is_sure = np.isclose(usual, value, 1e-6, 1e-7) and not statement.status.endswith("inaccurate")
    return value if is_sure else np.nan


def near(value: float, truth: float) -> bool:
    return bool(abs(value - truth) <= 1e-6 * abs(truth) + 1e-7)


def program(a: Array, b: Array, c: Array) -> Saddle:
    """min c·x with Ax ≤ b and x ≥ 0."""
    x, y = (Player(Separable(linear=v, lower=0.0), np.zeros((0, len(v)))) for v in (c, b))
    return Saddle(x, y, a)


def linear_program(seed: int, request: Request) -> str:
    """Each row and column in its own unit, beside constraints with 1e12 on their right."""
    rng = np.random.default_rng(seed)
    height, width = rng.integers(1, 9, 2)
    a = rng.normal(size=(height, width)) * (rng.random((height, width)) < 0.7)
    b, c = rng.normal(size=height) + 0.7, rng.normal(size=width) + 0.3
    found = linprog(c, a, b, method="highs", options={"presolve": False})
    truth = {0: found.fun, 2: np.inf, 3: -np.inf}[found.status]
    if truth > -np.inf:
        extra = rng.integers(0, 2 * height)
        a = np.vstack([a, rng.normal(size=(extra, width))])
        b = np.append(b, 10 ** rng.uniform(6, 12, extra))
    rows, columns = np.sqrt(sizes(rng, len(a))), np.sqrt(sizes(rng, width))
    outcome = timed(program(a * columns * rows[:, None], b * rows, c * columns), request)

    def agrees(solution: Array) -> bool:
        x = solution[:width] * columns
        return near(c @ x, truth) and (a @ x - b).max() < 1e-7

    return grade(outcome, truth, agrees)


def _exact_least(a: Array, b: Array, c: Array) -> float:
    """The least c·x over the vertices of Ax ≤ b, x ≥ 0, or inf if there is none."""
    width, exact = len(c), np.vectorize(Fraction, otypes=[object])
    rows = exact(np.block([[a, b[:, None]], [-np.eye(width), np.zeros((width, 1))]]))
    values = [np.inf]
    for chosen in combinations(rows, width):
        system = np.array(chosen)
        for j in range(width):
            pivot = j + int(np.argmax(system[j:, j] != 0))
            system[[j, pivot]] = system[[pivot, j]]
            if system[j, j] == 0:
                break
            row = system[j] / system[j, j]
            system -= np.outer(system[:, j], row)
            system[j] = row
        else:
            if (rows[:, :-1] @ system[:, -1] <= rows[:, -1]).all():
                values.append(float(exact(c) @ system[:, -1]))
    return min(values)


def _wild(seed: int) -> tuple[Array, Array, Array]:
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(2, 5, 2))
    table = sizes(rng, shape) * rng.choice([-1, 0, 1, 1], shape)
    return table[1:, 1:], table[1:, 0], -table[0, 1:]


def wild_program(seed: int, request: Request) -> str:
    a, b, c = _wild(seed)
    truth = _exact_least(a, b, c)
    if truth < np.inf and _exact_least(-a.T, c, b) == np.inf:
        truth = -np.inf
    outcome = timed(program(a, b, c), request)
    return grade(outcome, truth, lambda _: abs(outcome.objective - truth) <= 1e-6 * abs(truth))


def wild_polyhedron(seed: int, request: Request) -> str:
    a, b, c = _wild(seed)
    a, b = a[a.any(1)], b[a.any(1)]
    lengths = np.linalg.norm(a, axis=1)
    sets = [*map(Halfspace, a / lengths[:, None], b / lengths), Box(0 * c, np.inf + 0 * c)]
    outcome = timed(Feasibility(sets, 0 * c, seed % 2 == 1), request)
    return grade(
        outcome,
        _exact_least(a, b, 0 * c),
        lambda x: (a @ x - b <= 1e-9 * (abs(a) @ abs(x) + abs(b) + 1e-18)).all(),
    )


def saddle(seed: int, request: Request) -> str:
    """Two problems of different sizes, side by side. Each must come out right."""
    rng = np.random.default_rng(seed)
    parts = [random_problems.saddle(2 * seed + n) for n in (0, 1)]
    parts = [replace(p, x=replace(p.x, total=None), y=replace(p.y, total=None)) for p in parts]
    truths, scales = [least(peers.saddle(p)) for p in parts], sizes(rng, 2)

    def both(first: Player, second: Player) -> Player:
        costs = [
            (p.separable.scaled(1 / s, s**-2), p.factor.shape[1])
            for p, s in zip((first, second), scales, strict=True)
        ]
        return Player(joined(*costs[0], *costs[1]), block_diag(first.factor, second.factor))

    first, second = parts
    coupling = block_diag(first.coupling, second.coupling)
    outcome = timed(Saddle(both(first.x, second.x), both(first.y, second.y), coupling), request)

    def agrees(_: Array) -> bool:
        xs = np.split(outcome.details["x"], [first.coupling.shape[1]])
        ys = np.split(outcome.details["y"], [first.coupling.shape[0]])
        return all(
            near(p.x.value(x / s) + y @ p.coupling @ x / s**2 - p.y.value(y / s), truth)
            for p, x, y, s, truth in zip(parts, xs, ys, scales, truths, strict=True)
        )

    return grade(outcome, np.inf if np.inf in truths else sum(truths), agrees)


def _bystanders(rng: np.random.Generator, dimension: int, unit: float) -> list:
    """Huge sets that hold all that matters."""
    radius, side, height = np.maximum(sizes(rng, 3), 1e4 * unit)
    axis, corner = np.eye(dimension)[0], np.full(dimension, side)
    sets = [Ball(radius / 2 * axis, radius), Box(-corner, corner), Halfspace(axis, height)]
    return [each for each in sets if rng.random() < 0.6]


def feasibility(seed: int, request: Request) -> str:
    rng = np.random.default_rng(seed)
    dimension, sets = random_problems.meeting_sets(seed)
    zero, unit = np.zeros(dimension), float(sizes(rng)) ** 0.75
    if seed % 3 == 0:
        sets.append(Ball(3 * rng.normal(size=dimension), 1.0))
    truth = peers.least_norm(dimension, sets).solve(**peers.TIGHT)
    disguised = [each.moved(zero, 1 / unit) for each in sets] + _bystanders(rng, dimension, unit)
    least_norm = seed % 2 == 1
    outcome = timed(
        Feasibility(disguised, zero + sizes(rng) * (seed % 4 == 0), least_norm), request
    )

    def agrees(x: Array) -> bool:
        misses = Feasibility(sets, zero).distances(x / unit)
        is_least = not least_norm or near(np.linalg.norm(x) / unit, truth)
        return is_least and misses.max() < 1e-7 + 1e-11 * np.linalg.norm(x) / unit

    return grade(outcome, truth, agrees)


def heron(seed: int, request: Request) -> str:
    """With heavy bystanders, and two targets so far off on either side that their pulls cancel."""
    rng = np.random.default_rng(seed)
    tame = random_problems.heron(seed)
    truth = peers.heron(tame).solve(**peers.TIGHT)
    zero, unit = np.zeros(tame.dimension), 10 ** rng.uniform(-6, 2)
    extra = _bystanders(rng, tame.dimension, unit)
    weights = [*tame.weights, *sizes(rng, len(extra))]
    if seed % 2:
        extra += [Point(zero + 1e12), Point(zero - 1e12)]
        weights += [1.0, 1.0]
    targets = [each.moved(zero, 1 / unit) for each in tame.targets] + extra
    constraint = tame.constraint and tame.constraint.moved(zero, 1 / unit)
    outcome = timed(Heron(tame.dimension, targets, constraint, weights), request)

    def agrees(x: Array) -> bool:
        rounding = 1e-11 * np.linalg.norm(x / unit) * tame.weights.sum()
        return near(max(tame.weights @ tame.distances(x / unit) - rounding, truth), truth)

    return grade(outcome, truth, agrees)


def control(seed: int, request: Request) -> str:
    """Two plants of different sizes, with each state in its own unit. Both must arrive."""
    rng = np.random.default_rng(seed)
    first, second = (replace(random_problems.control(2 * seed + n), eta=None) for n in (0, 1))
    time, steps = first.system.time, min(first.system.steps, 50)
    plants = [
        replace(p, system=replace(p.system, time=time, steps=steps), bound=p.bound * wider)
        for p, wider in ((first, 2), (second, 30))
    ][: 1 + seed % 2]
    truths = [least(peers.control(p, condensed=True)) for p in plants]
    scales = np.sqrt(sizes(rng, len(plants)))
    a, b = (block_diag(*(getattr(p.system, name) for p in plants)) for name in "ab")
    start, target, bound = (
        np.concatenate([getattr(p, name) * s for p, s in zip(plants, scales, strict=True)])
        for name in ("start", "target", "bound")
    )
    units = np.sqrt(sizes(rng, len(a)))
    system = LinearSystem(a * units[:, None] / units, b * units[:, None], time, steps)
    outcome = timed(Control(system, start * units, target * units, bound), request)
    truth = float(np.dot(truths, scales))

    def agrees(u: Array) -> bool:
        ad, bd, *_ = cont2discrete((a, b, np.eye(len(a)), 0 * b), time / steps)
        x = start
        for row in u.reshape(steps, -1):
            x = ad @ x + bd @ row
        own = np.repeat(scales, [len(p.start) for p in plants]) + np.abs(target)
        return (np.abs(x - target) < 1e-6 * own).all() and near(outcome.objective / truth, 1)

    return grade(outcome, truth, agrees)


def inclusion(seed: int, request: Request) -> str:
    """The offset is made from the answer."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(1, 7))
    skew, root = rng.normal(size=(2, size, size)) * (rng.random((2, size, size)) < 0.5)
    a = skew - skew.T + root @ root.T + np.diag(10 ** rng.uniform(-3, 0, size))
    gain, rate = 10 ** rng.uniform(-2, 3, (2, size)) * (rng.random(size) < 0.6)
    answer, units = rng.normal(size=size), np.sqrt(sizes(rng, size))
    offset = a @ answer + gain * np.arctan(rate * answer)
    start = sizes(rng, size) * (seed % 3 == 0)
    parts = a * np.outer(units, units), 0 * units, gain * units, rate * units, offset * units
    outcome = timed(Inclusion(*parts, start), request)
    return grade(outcome, 0.0, lambda x: np.abs(x * units - answer).max() < 1e-4)


def lasso(seed: int, request: Request) -> str:
    """The residual is made to meet the optimality conditions at the answer."""
    rng = np.random.default_rng(seed)
    rows, columns = 30, int(rng.integers(2, 9))
    x, units = rng.normal(size=(rows, columns)), np.sqrt(sizes(rng, columns))
    effects = sizes(rng, columns) * rng.choice([-1, 0, 1], columns)
    slopes = np.where(effects, np.sign(effects), rng.uniform(-1, 1, columns))
    residual = np.linalg.pinv(x.T) @ (rows * slopes / units)
    problem = Regression(x * units, Squares(x @ effects + residual), 1.0, intercept=False)
    allowed = 1e-3 * np.abs(residual).max() + 1e-10 * np.abs(effects).max()
    return grade(timed(problem, request), 0.0, lambda w: abs(w * units - effects).max() <= allowed)


TRIALS = [
    *(linear_program, wild_program, saddle),
    *(feasibility, wild_polyhedron, heron, control, inclusion, lasso),
]


def main() -> None:
    warnings.filterwarnings("ignore", "Solution may be inaccurate")
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    for trial in TRIALS:
        print(f"{trial.__name__:16}", dict(Counter(trial(s, Request()) for s in range(seeds))))


if __name__ == "__main__":
    main()
