"""Cyclic coordinate descent. On nearly orthogonal columns it ends before a Hessian is formed."""

import math

import numpy as np
from scipy.linalg.blas import daxpy, ddot

from deblur.problems.regression.objective import Point

#: A sweep is slow if it moves more than this share of what the last one did.
_SLOW = 0.5


def coordinate_descent(point: Point, budget: int, tolerance: float) -> tuple[Point, int, bool]:
    """A better point, the sweeps taken, and whether they are still quick.

    The gap costs as much as a sweep, so they go on until their rate says that it is within
    `tolerance`. The loss must be quadratic, and the design dense.
    """
    objective, u, curvature = point.objective, point.u.tolist(), float(point.curvature)
    diagonal = (curvature * objective.design.squares).tolist()
    penalties = objective.penalties.tolist()
    columns = [(j, column) for j, column in enumerate(objective.design.stored.T) if diagonal[j]]
    slope, moves, is_quick = point.slope.copy(), list[float](), True
    error = point.error()
    while is_quick and len(moves) < budget and (len(moves) < 2 or error > tolerance / 2):
        moved = 0.0
        for j, column in columns:
            unshrunk = diagonal[j] * u[j] - ddot(column, slope)
            value = math.copysign(max(abs(unshrunk) - penalties[j], 0), unshrunk) / diagonal[j]
            if step := value - u[j]:
                u[j], slope = value, daxpy(column, slope, len(slope), curvature * step)
                moved += diagonal[j] * step * step
        moves.append(math.sqrt(moved))
        rate = moves[-1] / moves[-2] if len(moves) > 1 else _SLOW / 2
        error, is_quick = error * rate, moved > 0 and rate < _SLOW
    return objective.at(np.array(u)), len(moves), is_quick
