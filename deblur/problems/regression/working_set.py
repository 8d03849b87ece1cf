"""The default solver: proximal Newton steps on the columns that matter.

Each round picks a working set of columns and models the loss there by a quadratic, which for the
lasso is exact. Restarted FISTA comes near the model's minimiser, and pivoting lands on it.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from deblur.arrays import Array
from deblur.problems.regression.active_set import pivot
from deblur.problems.regression.design import Design, triangular_root
from deblur.problems.regression.objective import Objective, Point
from deblur.problems.regression.sweeps import coordinate_descent
from deblur.solver import driver
from deblur.solver.driver import Iterate, Stopping
from deblur.solver.functions import L1Norm
from deblur.solver.maps import Form, ForwardBackward, norm
from deblur.solver.operators import Forward
from deblur.solver.schemes import Parameters

_FIRST_COLUMNS = 100
# The Hessian of more columns costs as much as a trial of coordinate descent.
_COLUMNS_TO_SWEEP = 250
# Independent columns of a tall table keep ‖H‖ below this. On others, sweeps would be slow.
_NEARLY_ORTHOGONAL = 4
# Past this share of a tall table, one Hessian of it all costs less than copying out its columns.
_SHARE_FOR_ALL = 0.5
# Past this many columns the Hessian is formed only if the data are larger than it.
_HESSIAN_COLUMNS = 2500
# Added to the Hessian's unit diagonal. Cholesky can resolve the first; the others need QR.
_DAMPINGS = (1e-11, 1e-16, 1e-21)
_IDLE_ROUNDS = 5
# The logistic loss of this margin is 2e-22.
_SURE_MARGIN = 50


@dataclass(frozen=True)
class Descent:
    """`iterations` counts FISTA's steps, the pivots and the sweeps."""

    point: Point
    iterations: int
    map_calls: int


def minimise(
    objective: Objective,
    iterations: int,
    tolerance: float,
    observer: Callable[[float], None] = lambda done: None,
    start: Array | None = None,
) -> Descent:
    """Descend until the gap is within `tolerance`, or iterations or precision run out."""
    descent = Descent(objective.start if start is None else objective.at(start), 0, 0)
    stages = [(stage, 0.01) for stage in _continuation(objective)] if start is None else []
    stages.append((objective, tolerance))
    for done, (stage, accuracy) in enumerate(stages):
        descent = replace(descent, point=Point(stage, descent.point.u, descent.point.z))
        rounds = _rounds(descent, iterations, accuracy)
        while descent.point.error() > accuracy and (further := next(rounds, None)):
            descent = further
            observer((done + _share(descent.point.error(), accuracy)) / len(stages))
    return _past_rounding(descent, iterations, tolerance)


def _past_rounding(descent: Descent, iterations: int, tolerance: float) -> Descent:
    """Under a penalty as small as rounding, the gap cannot see the gain in nearly equal columns.

    Steps with the least damping can. They are kept only if they gain, since along columns that are
    exactly equal they would inflate the coefficients for nothing.
    """
    point = descent.point
    if point.objective.penalties[:-1].min() > 1e3 * point.noise or point.value <= point.floor:
        return descent
    best = descent
    for further in _rounds(descent, iterations, tolerance, len(_DAMPINGS) - 1):
        gain = best.point.value - further.point.value
        if best is descent and gain <= tolerance * point.value + further.point.value_noise:
            return replace(further, point=point)
        best = further
        if gain <= tolerance * best.point.value and best.point.error() <= tolerance:
            break
    return best


def _continuation(objective: Objective) -> list[Objective]:
    """Penalties that fall to the true ones, for a table that is about as wide as tall, or wider.

    Under a light penalty any n columns fit, and exchanging them one by one would be slow.
    """
    rows, columns = objective.design.shape
    penalised = objective.penalties > 0
    if columns < max(rows, _FIRST_COLUMNS) or not penalised.any():
        return []
    ratios = np.abs(objective.start.correlations[penalised]) / objective.penalties[penalised]
    factors = ratios.max() * 0.25 ** np.arange(1, 16)
    return [
        replace(objective, penalties=f * objective.penalties) for f in factors if 2 < f < np.inf
    ]


def _share(error: float, tolerance: float) -> float:
    """The share of the digits asked for that are right."""
    return float(np.clip(math.log(error + 1e-17) / math.log(min(tolerance, 0.1) + 1e-17), 0, 1))


def _rounds(
    descent: Descent, iterations: int, tolerance: float, level: int = 0
) -> Iterator[Descent]:
    """Newton steps, for as long as they gain something. `level` picks the first damping."""
    point, used, map_calls = descent.point, descent.iterations, descent.map_calls
    idle, least_error, model = 0, math.inf, None
    may_sweep = not level and _is_tall_and_quadratic(point)
    while used < iterations and idle < _IDLE_ROUNDS:
        least_error, columns = min(least_error, point.error()), _choose_columns(point)
        # Before a first model has taken out the strong columns, most others seem wanted too.
        wanted = np.sum(np.abs(point.correlations) > point.objective.penalties) if model else 0
        if may_sweep and max(len(columns), wanted) > _COLUMNS_TO_SWEEP:
            further, steps, may_sweep = coordinate_descent(point, iterations - used, tolerance)
            used, map_calls = used + steps, map_calls + steps
            # Slow sweeps leave many small coefficients, which would swell the working set.
            if may_sweep or further.error() < point.error() / 10:
                point = further
            yield Descent(point, used, map_calls)
            continue
        model = _Model(point, columns, _DAMPINGS[level], model)
        may_sweep = may_sweep and model.lipschitz < _NEARLY_ORTHOGONAL
        v, steps = model.by_fista(iterations - used)
        used, map_calls = used + steps, map_calls + steps
        if model.hessian is not None and used < iterations:
            v, pivots = model.by_pivoting(v, iterations - used)
            used += pivots
            if model.is_overdamped(v):
                level = min(level + 1, len(_DAMPINGS) - 1)
        before, point = point, model.line_search(v)
        if point.is_separating:
            point = point.objective.at(point.u * _SURE_MARGIN / np.abs(point.z).min())
        gained = point.value < before.value - before.value_noise or point.error() < least_error
        idle = 0 if gained else idle + 1
        yield Descent(point, used, map_calls)


def _is_tall_and_quadratic(point: Point) -> bool:
    stored = point.objective.design.stored
    is_tall = isinstance(stored, np.ndarray) and len(stored) > 2 * len(point.u)
    return is_tall and np.ndim(point.curvature) == 0


def _choose_columns(point: Point) -> Array:
    """Those in use, and as many again of those whose gradient exceeds their penalty most."""
    excess = np.abs(point.correlations) - point.objective.penalties
    excess[point.u != 0] = excess[-1] = np.inf
    wanted = max(_FIRST_COLUMNS, 2 * int(np.count_nonzero(point.u)))
    # Those that are nearly violated are worth a few places, not all that are left.
    wanted = min(wanted, int(np.count_nonzero(excess > 0)) * 11 // 10 + 10, len(excess))
    if _is_tall_and_quadratic(point) and wanted > max(_FIRST_COLUMNS, _SHARE_FOR_ALL * len(excess)):
        return np.arange(len(excess))
    return np.sort(np.argpartition(-excess, wanted - 1)[:wanted])


class _Model:
    """The objective near a point, in coordinates v = scale·u that give the Hessian a unit diagonal.

    ⟨slope, v − centre⟩ + ⟨v − centre, (H + damping)(v − centre)⟩/2 + Σ penalties |v|
    """

    columns: Array
    scale: Array
    design: Design

    def __init__(self, point: Point, columns: Array, damping: float, last: "_Model | None") -> None:
        objective = point.objective
        known = np.empty((0, 0))
        # Extending would reorder the columns, and so copy a table that is taken whole.
        turns_whole = last and len(last.columns) < len(columns) == len(point.u)
        if last and last.hessian is not None and np.ndim(point.curvature) == 0 and not turns_whole:
            # A constant Hessian is only extended, by the new columns.
            kept = np.isin(last.columns, columns)
            known = last.hessian[np.ix_(kept, kept)] * np.outer(last.scale[kept], last.scale[kept])
            columns = np.append(last.columns[kept], np.setdiff1d(columns, last.columns))
        self.point, self.columns, self.damping = point, columns, damping
        if last:
            del last.design  # Or two copies of the columns would be held at once.
        self.design = design = objective.design.columns(columns)
        self.hessian: Array | None = None
        if len(columns) <= max(_HESSIAN_COLUMNS, 2 * math.sqrt(objective.design.stored.size)):
            self.hessian = design.gram(point.curvature, known)
            diagonal = self.hessian.diagonal()
        else:
            diagonal = design.gram_diagonal(point.curvature)
        # A column that only meets rows with a large margin has no curvature.
        self.scale = np.sqrt(np.maximum(diagonal, 1e-10 * diagonal.max()))
        if self.hessian is not None:
            self.hessian /= np.outer(self.scale, self.scale)
        self.centre = point.u[columns] * self.scale
        self.slope = design.adjoint(point.slope) / self.scale
        self.penalties = objective.penalties[columns] / self.scale

    def _curve(self, move: Array) -> Array:
        """H move."""
        if self.hessian is not None:
            return self.hessian @ move
        bent = self.point.curvature * self.design.apply(move / self.scale)
        return self.design.adjoint(bent) / self.scale

    @cached_property
    def lipschitz(self) -> float:
        """‖H‖ by the power method, with a margin. FISTA is stable with up to 4/3 of its step."""
        v = np.random.default_rng(0).standard_normal(len(self.columns))
        for _ in range(20):
            v = self._curve(v / (norm(v) or 1))
        return 1.1 * max(norm(v), 1)

    def by_fista(self, budget: int) -> tuple[Array, int]:
        """Run FISTA until the residual has fallen a thousandfold."""
        forward = Forward(lambda v: self.slope + self._curve(v - self.centre), self.lipschitz)
        t = ForwardBackward(L1Norm(self.penalties), forward, self.centre)

        def residual(now: Iterate) -> float:
            return t.residual(now.state)

        most = 5000 if self.hessian is None else max(len(self.columns) // 2, 30)
        stopping = Stopping(min(budget, most), 1e-3 * t.residual(self.centre), residual)
        forms = {Form.FORWARD_BACKWARD: lambda step: t}
        result = driver.solve(forms, "fista", stopping, Parameters(restart=True))
        return result.solution, result.iterations

    def by_pivoting(self, v: Array, budget: int) -> tuple[Array, int]:
        """Pivot from `v` to the minimiser."""
        order = np.argsort((v == 0) & (self.penalties > 0), kind="stable")
        noise = self.point.noise / 2 / self.scale
        parts = (part[order] for part in (self.centre, self.slope, self.penalties, v, noise))
        centre, slope, penalties, start, noise = parts
        budget = min(budget, 10 * len(v))
        landed, count = pivot(self._root(order), centre, slope, penalties, start, noise, budget)
        return landed[np.argsort(order)], count

    def _root(self, order: Array) -> Array:
        """The triangular R with RᵀR = H + damping, in this order of the columns."""
        ridge = self.damping * np.eye(len(order))
        if self.hessian is not None and self.damping == _DAMPINGS[0]:
            try:
                return np.linalg.cholesky(self.hessian[np.ix_(order, order)] + ridge).T
            except np.linalg.LinAlgError:
                pass  # Rounding in H outweighs the damping.
        root = self.design.gram_root(self.point.curvature) / self.scale
        return triangular_root(root[:, order], np.sqrt(ridge))

    def is_overdamped(self, v: Array) -> bool:
        """Whether the damping, more than the data, set the length of the step to `v`."""
        move = v - self.centre
        return bool(self.damping * (move @ move) > 0.1 * (move @ self._curve(move)))

    def line_search(self, v: Array) -> Point:
        """The point at `v`, or on the way there if the model promised too much (Armijo's rule)."""
        point, objective = self.point, self.point.objective
        promise = self.slope @ (v - self.centre) + self.penalties @ (abs(v) - abs(self.centre))
        for length in 0.5 ** np.arange(60):
            u = point.u.copy()
            u[self.columns] = (1 - length) * u[self.columns] + length * v / self.scale
            trial = Point(objective, u, self.design.apply(u[self.columns]))
            if trial.value <= point.value + 1e-4 * length * promise + point.value_noise:
                return trial
        return point
