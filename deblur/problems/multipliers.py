"""The proximal method of multipliers (Rockafellar 1976), the default of several problems.

It is the proximal point method on the saddle operator of  k(x) + ⟨v, Lx⟩ − g*(v).  With step s, the
resolvent at (x₀, v₀) is (x, v(x)), where v(x) = prox[s g*](v₀ + s Lx) and x is the zero of

    ∇k(x) + Lᵀv(x) + (x − x₀)/s.

That is the gradient of a strongly convex function of x alone, so Newton's method finds it, however
long v is. The rate of the outer iteration improves with s, which therefore grows.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from deblur.arrays import Array
from deblur.problems.outcome import Request
from deblur.solver import catalogue
from deblur.solver.driver import Iterate, Result, Stopping, StopReason
from deblur.solver.maps import Form, Forms, Map, Resolvent, norm
from deblur.solver.operators import Monotone, Step

_METHOD = "proximal-point"
_OUTER_ITERATIONS = 100
_LAST_GROWTH = 22
_PATIENCE = 4
_PASSES = 4
_NEWTON_STEPS = 60
_MOST_FACTORED = 200
_ROUNDING = 1e-15


class Curvature(NamedTuple):
    """The derivative of ∇k(x) + Lᵀv(x), as diag(diagonal) + rowsᵀ diag(weights) rows."""

    diagonal: Array
    rows: Array
    weights: Array
    #: The derivative of v(x), applied to a change of x.
    response: Callable[[Array], Array]


class Subproblem(NamedTuple):
    """v(x) and its derivatives as functions of x − x₀, whose digits x itself would lose."""

    respond: Callable[[Array], Array]
    curvature: Callable[[Array], Curvature]
    #: The least change of x that `respond` can tell.
    resolution: float = 0.0


class Lagrangian(Monotone):
    """A saddle operator on z = (x, v), for a problem scaled so that both are of size about 1."""

    def __init__(self, size: int, dual_shape: tuple[int, ...]) -> None:
        self.size, self.dual_shape = size, dual_shape

    @abstractmethod
    def around(self, x: Array, v: Array, step: float) -> Subproblem:
        """The resolvent's equation at (x₀, v₀) = (x, v)."""

    @abstractmethod
    def gradient(self, x: Array, v: Array) -> Array:
        """∇k(x) + Lᵀv."""

    def split(self, z: Array) -> tuple[Array, Array]:
        return z[: self.size], z[self.size :].reshape(self.dual_shape)

    def join(self, x: float | Array, v: float | Array) -> Array:
        return np.concatenate([np.full(self.size, x), np.full(self.dual_shape, v).ravel()])

    def resolvent(self, z: Array, step: Step) -> Array:
        s = float(step)
        x0, v0 = self.split(z)
        respond, curvature_at, resolution = self.around(x0, v0, s)

        def slope(move: Array, direction: Array, length: float) -> float:
            there = move + length * direction
            return float((self.gradient(x0 + there, respond(there)) + there / s) @ direction)

        move = np.zeros_like(x0)
        for _ in range(_NEWTON_STEPS):
            v, curvature = respond(move), curvature_at(move)
            gradient = self.gradient(x0 + move, v) + move / s
            dx = -_newton_solve(curvature, 1 / s, gradient)
            dv = curvature.response(dx)
            enough = 1e-4 * np.hypot(norm(move), norm(v - v0)) + _ROUNDING * norm(z)
            smallest = resolution + _ROUNDING * norm(move)
            if not np.hypot(norm(dx), norm(dv)) > enough or norm(dx) <= smallest:
                # Responding once more would magnify the rounding of x by s. This does not.
                return np.concatenate([x0 + move + dx, (v + dv).ravel()])
            length = _line_search(partial(slope, move, dx), float(gradient @ dx))
            if length * norm(dx) <= smallest:
                break
            move = move + length * dx
        return np.concatenate([x0 + move, respond(move).ravel()])


class MultiplierMap(Resolvent):
    """A Lagrangian's resolvent. `answers` turns its scaled x and v into the two read-outs."""

    def __init__(
        self,
        lagrangian: Lagrangian,
        answers: Callable[[Array, Array], tuple[Array, Array]],
        step: float | None = None,
        start: tuple[float | Array, float | Array] = (0.0, 0.0),
    ) -> None:
        self._answers, self._split = answers, lagrangian.split
        super().__init__(lagrangian, lagrangian.join(*start), step)

    def read_out(self, z: Array) -> Array:
        return self._answers(*self._split(z))[0]

    def dual_read_out(self, z: Array) -> Array:
        return self._answers(*self._split(z))[1]


def run(
    request: Request,
    forms: Forms,
    stopping: Stopping,
    rescaled: Callable[[Iterate], Map] | None = None,
) -> tuple[Result, Iterate]:
    """Run a problem whose resolvent is a Newton solve. `stopping` suits its other forms.

    One scale may not suit all of a problem's parts. So where the default method stalls, it goes on
    with the map that `rescaled` fits to the point reached.
    """
    result, last = _run_once(request, forms, stopping)
    for _ in range(_PASSES - 1):
        left = request.iterations and request.iterations - result.iterations
        if result.stop_reason is not StopReason.STALLED or not rescaled or left == 0:
            break
        again = {Form.RESOLVENT: lambda step, at=last: rescaled(at)}
        further, reached = _run_once(replace(request, iterations=left), again, stopping)
        if further.stop_reason is StopReason.DIVERGED:
            break
        later = ((result.map_calls + calls, error) for calls, error in further.history)
        result = replace(
            further,
            iterations=result.iterations + further.iterations,
            map_calls=result.map_calls + further.map_calls,
            history=(*result.history, *later),
        )
        last = reached
    return result, last


def _run_once(request: Request, forms: Forms, stopping: Stopping) -> tuple[Result, Iterate]:
    """The iterate returned is the last, or the best if long steps have run past rounding."""
    method = catalogue.find(request.method or _METHOD)
    form = catalogue.form_for(method.name, forms)
    newton = form is Form.RESOLVENT
    may_stall = request.method is None and request.step is None
    measure, verdict = stopping.error, stopping.verdict
    assert measure is not None
    errors: list[float] = []
    best: list[tuple[float, Iterate]] = []

    def error(now: Iterate) -> float:
        errors.append(measure(now))
        if not (newton and best and best[0][0] < min(errors[-1], 1e-6)):
            best[:] = [(errors[-1], now._replace(state=now.state.copy()))]
        return errors[-1]

    def verdict_or_stall(now: Iterate) -> StopReason | None:
        reason = verdict(now) if verdict else None
        if reason or not may_stall or now.iteration < _LAST_GROWTH:
            return reason
        is_falling = min(errors[-_PATIENCE:]) < min(errors[:-_PATIENCE]) / 2
        return None if is_falling or errors[-1] <= tolerance else StopReason.STALLED

    every = 1 if newton else stopping.check_every
    stopping = replace(stopping, error=error, verdict=verdict_or_stall, check_every=every)
    if newton and request.step is None and method.given.step is None:
        # Each iteration is a whole Newton solve, and the steps have long stopped growing by then.
        stopping = replace(stopping, iterations=_OUTER_ITERATIONS)
    tolerance = request.limits(stopping).tolerance or 0.0
    result = request.run(forms, _METHOD, stopping, _growing if newton else None)
    if not best:  # It overflowed before the first test.
        t = forms[form](None)
        return result, Iterate(0, 0, np.full_like(t.start, np.nan), t)
    return replace(result, error=best[0][0]), best[0][1]


def _growing(n: int) -> float:
    return 4.0 ** min(n, _LAST_GROWTH)


def _newton_solve(curvature: Curvature, shift: float, gradient: Array) -> Array:
    """(curvature + shift I)⁻¹ gradient, at a cost that is cubic in the shorter side of the rows."""
    used = curvature.weights != 0
    rows, weights = curvature.rows[used], curvature.weights[used]
    diagonal = curvature.diagonal + shift
    # The ridge keeps the matrix positive definite through the rounding of its sum.
    ridge = 1e-14 * (diagonal + np.abs(weights) @ rows**2)
    if not np.isfinite(ridge).all():
        return np.full_like(gradient, np.nan)
    if (ridge > diagonal).any() and (weights > 0).all() and len(gradient) <= _MOST_FACTORED:
        # It would also shorten the step in flat directions. QR forms no sum, and needs none.
        stacked = np.vstack([np.sqrt(weights)[:, None] * rows, np.diag(np.sqrt(diagonal))])
        factor: Array = np.asarray(np.linalg.qr(stacked, mode="r"))
        return np.linalg.solve(factor, np.linalg.solve(factor.T, gradient))
    diagonal = diagonal + ridge
    root = np.sqrt(diagonal)
    rows, gradient = rows / root, gradient / root
    if len(gradient) <= max(2 * len(rows), 64):
        return np.linalg.solve(np.eye(len(root)) + (rows.T * weights) @ rows, gradient) / root
    basis, triangle = np.linalg.qr(rows.T)
    inside = gradient @ basis
    solved = np.linalg.solve(np.eye(len(rows)) + (triangle * weights) @ triangle.T, inside)
    outside = gradient - basis @ inside
    return (outside + basis @ (solved - outside @ basis)) / root


def _line_search(slope: Callable[[float], float], first: float) -> float:
    """A length in [0, 1] near the minimum of a convex function whose slope at 0 is `first`."""
    low, high, at_low, at_high = 0.0, 1.0, first, slope(1.0)
    if at_high <= -1e-3 * first:
        return 1.0
    for attempt in range(40 if first < 0 else 0):
        if attempt % 2 == 0:
            length = low + (high - low) * at_low / (at_low - at_high)
        else:  # Secants alone crawl towards a kink, which may be orders of magnitude away.
            length = (low * high) ** 0.5 if low else high / 16
        value = slope(length)
        if abs(value) <= -0.02 * first:
            return length
        if value < 0:
            low, at_low = length, value
        else:
            high, at_high = length, value
    return low
