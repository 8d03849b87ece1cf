"""The problems of `deblur solve` restated for CVXPY, with none of our numerics."""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.signal import cont2discrete

from deblur.problems.control import Control
from deblur.problems.heron import Heron
from deblur.problems.saddle.problem import Saddle
from deblur.solver.sets import Ball, Box, ConvexSet, Halfspace, Hyperplane, Line, Point

TIGHT = {"solver": "CLARABEL", "tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}


def membership(points: Any, sets: Sequence[ConvexSet]) -> list[Any]:
    """Row i of `points` is in set i. Each kind is one vectorised constraint, CVXPY's fast way."""
    constraints = []
    for kind in dict.fromkeys(map(type, sets)):
        rows = [row for row, each in enumerate(sets) if type(each) is kind]
        p = points[rows]
        first, *rest = map(np.array, zip(*(vars(sets[row]).values() for row in rows), strict=True))
        if kind is Point:
            constraints.append(p == first)
        elif kind is Ball:
            constraints.append(cp.norm(p - first, axis=1) <= rest[0])
        elif kind is Box:
            for sign, bound in ((-1, first), (1, rest[0])):
                finite = np.isfinite(bound)
                constraints += [sign * (p[finite] - bound[finite]) <= 0] if finite.any() else []
        elif kind is Line:
            constraints.append(p == first + cp.multiply(cp.Variable((len(rows), 1)), rest[0]))
        elif kind is Halfspace:
            constraints.append(cp.sum(cp.multiply(p, first), axis=1) <= rest[0])
        elif kind is Hyperplane:
            constraints.append(cp.sum(cp.multiply(p, first), axis=1) == rest[0])
    return constraints


def heron(problem: Heron) -> Any:
    count = len(problem.targets)
    x, nearest = cp.Variable((1, problem.dimension)), cp.Variable((count, problem.dimension))
    constraints = membership(nearest, problem.targets)
    constraints += membership(x, [problem.constraint] if problem.constraint else [])
    distances = cp.norm(nearest - np.ones((count, 1)) @ x, axis=1)
    return cp.Problem(cp.Minimize(problem.weights @ distances), constraints)


def least_norm(dimension: int, sets: Sequence[ConvexSet]) -> Any:
    x = cp.Variable((1, dimension))
    return cp.Problem(cp.Minimize(cp.norm(x[0])), membership(np.ones((len(sets), 1)) @ x, sets))


def control(problem: Control, *, condensed: bool = False) -> Any:
    """With the states as variables, or `condensed` to one constraint on the final state."""
    system = problem.system
    (size, width), steps = system.b.shape, system.steps
    h = system.time / steps
    a, b, *_ = cont2discrete((system.a, system.b, np.eye(size), np.zeros((size, width))), h)
    u = cp.Variable((steps, width))
    constraints = [
        cp.abs(u[:, j]) <= bound for j, bound in enumerate(problem.bound) if bound < np.inf
    ]
    if condensed:
        blocks = [b]
        for _ in range(steps - 1):
            blocks.append(a @ blocks[-1])
        drift = np.linalg.matrix_power(a, steps) @ problem.start
        constraints.append(np.hstack(blocks[::-1]) @ cp.vec(u, order="C") == problem.target - drift)
    else:
        x = cp.Variable((steps + 1, size))
        constraints += [x[0] == problem.start, x[-1] == problem.target]
        constraints.append(x[1:] == x[:-1] @ a.T + u @ b.T)
    cost = cp.sum(cp.abs(u))
    if problem.eta is not None:
        cost = problem.eta * cost + cp.sum_squares(u) / 2
    return cp.Problem(cp.Minimize(h * cost), constraints)


def saddle(problem: Saddle) -> Any:
    """min f(x) + g*(Kx), with the conjugate written as an infimal convolution of its parts."""
    height, width = problem.coupling.shape
    x, f, g = cp.Variable(width), problem.x.separable, problem.y.separable
    cost = cp.sum(cp.multiply(f.l1, cp.abs(x)) + cp.multiply(f.quadratic / 2, x**2)) + f.linear @ x
    constraints = membership(cp.reshape(x, (1, width), order="C"), [Box(f.lower, f.upper)])
    if problem.x.total is not None:
        constraints.append(cp.sum(x) == problem.x.total)
    if len(problem.x.factor):
        cost += cp.sum_squares(problem.x.factor @ x) / 2
    root = np.vstack([np.diag(np.sqrt(g.quadratic)), problem.y.factor])
    curved = cp.Variable(len(root))
    cost += cp.sum_squares(curved) / 2
    rest = problem.coupling @ x - g.linear - root.T @ curved
    for sign, bound in ((-1, g.lower), (1, g.upper)):
        finite = np.isfinite(bound)
        pressure = cp.Variable(height, nonneg=True)
        cost += sign * np.where(finite, bound, 0) @ pressure
        rest -= sign * cp.multiply(finite, pressure)
    if problem.y.total is not None:
        price = cp.Variable()
        cost, rest = cost + problem.y.total * price, rest - price
    return cp.Problem(cp.Minimize(cost + problem.constant), [*constraints, cp.abs(rest) <= g.l1])
