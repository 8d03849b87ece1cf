"""Cyclic coordinate descent. On nearly orthogonal columns it ends before a Hessian is formed."""

import math

import numpy as np
from scipy.linalg.blas import saxpy, sdot

from deblur.arrays import Array
from deblur.problems.regression.objective import Point

#: A round ends when its steps have shrunk to this share of the first.
_ROUND = 1e-3
#: A sweep is slow if it moves more than this share of what the last one did.
_SLOW = 0.5


def single_columns(point: Point) -> Array:
    """The dense design's columns as rows. Sweeps wait for memory, so these are single precision."""
    return point.objective.design.stored.T.astype(np.float32, order="C")


def swept(point: Point, columns: Array, budget: int) -> tuple[Point, int, bool]:
    """A better point, the sweeps taken, and whether they are still quick.

    The loss must be quadratic. `columns` round only the change in the gradient since `point`.
    """
    objective, u, curvature = point.objective, point.u.tolist(), float(point.curvature)
    squares = np.vecdot(columns, columns).astype(float)
    gradient, bends = objective.design.adjoint(point.slope), (curvature * squares).tolist()
    # The change is kept in units of the gradient's size, which single precision may not hold.
    unit, change = float(np.abs(gradient).max()) or 1.0, np.zeros(len(point.z), np.float32)
    slopes, penalties = gradient.tolist(), objective.penalties.tolist()
    moves, is_quick = list[float](), True
    while is_quick and len(moves) < budget and not (moves and moves[-1] <= _ROUND * moves[0]):
        moved = 0.0
        for j in np.flatnonzero(squares).tolist():
            pull = bends[j] * u[j] - slopes[j] - unit * sdot(columns[j], change)
            value = math.copysign(max(abs(pull) - penalties[j], 0), pull) / bends[j]
            if step := value - u[j]:
                u[j], change = value, saxpy(columns[j], change, a=curvature * step / unit)
                moved += bends[j] * step * step
        moves.append(math.sqrt(moved))
        is_quick = moved > 0 and (len(moves) < 2 or moves[-1] < _SLOW * moves[-2])
    return objective.at(np.array(u)), len(moves), is_quick
