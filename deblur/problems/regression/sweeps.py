"""Cyclic coordinate descent. On nearly orthogonal columns it ends before a Hessian is formed."""

import math

import numpy as np
from scipy.linalg.blas import daxpy, ddot

from deblur.problems.regression.objective import Point

#: A round ends when its steps have shrunk to this share of the first.
_ROUND = 1e-3
#: A sweep is slow if it moves more than this share of what the last one did.
_SLOW = 0.5


def swept(point: Point, budget: int) -> tuple[Point, int, bool]:
    """A better point, the sweeps taken, and whether they are still quick.

    The loss must be quadratic, and the design dense.
    """
    objective, u, slope = point.objective, point.u.tolist(), point.slope.copy()
    columns, curvature = objective.design.stored.T, float(point.curvature)
    bends = (curvature * np.einsum("ij,ij->i", columns, columns)).tolist()
    penalties, moves, is_quick = objective.penalties.tolist(), list[float](), True
    while is_quick and len(moves) < budget and not (moves and moves[-1] <= _ROUND * moves[0]):
        squares = 0.0
        for j in np.flatnonzero(bends).tolist():
            pull = bends[j] * u[j] - ddot(columns[j], slope)
            value = math.copysign(max(abs(pull) - penalties[j], 0), pull) / bends[j]
            if change := value - u[j]:
                u[j], slope = value, daxpy(columns[j], slope, a=curvature * change)
                squares += bends[j] * change * change
        moves.append(math.sqrt(squares))
        is_quick = squares > 0 and (len(moves) < 2 or moves[-1] < _SLOW * moves[-2])
    return objective.at(np.array(u)), len(moves), is_quick
