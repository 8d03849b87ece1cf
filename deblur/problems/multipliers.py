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
from deblur.solver.driver import Iterate, Result, Stopping
from deblur.solver.maps import Form, Forms, Resolvent, norm
from deblur.solver.operators import Monotone, Step
from deblur.solver.schemes import Parameters

_METHOD = "proximal-point"
_OUTER_ITERATIONS = 100
_NEWTON_STEPS = 60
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

    def map(self, step: float | None, start: float | Array = 0.0) -> Resolvent:
        z = np.zeros(self.size + int(np.prod(self.dual_shape)))
        z[: self.size] = start
        return Resolvent(self, z, step)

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


def run(request: Request, forms: Forms, stopping: Stopping) -> tuple[Result, Iterate]:
    """Run a problem whose resolvent form is a `Lagrangian`. `stopping` suits its other forms.

    The iterate returned is the last. When long steps have run past the accuracy that rounding
    allows, it is the best.
    """
    method = catalogue.find(request.method or _METHOD)
    newton = catalogue.form_for(method, forms) is Form.RESOLVENT
    measure = stopping.error
    assert measure is not None
    best: list[tuple[float, Iterate]] = []

    def error(now: Iterate) -> float:
        value = measure(now)
        if not (newton and best and best[0][0] < min(value, 1e-6)):
            best[:] = [(value, now._replace(state=now.state.copy()))]
        return value

    stopping = replace(stopping, error=error, check_every=1 if newton else 10)
    if newton and request.step is None:
        # Each iteration is a whole Newton solve, and the steps have long stopped growing by then.
        most = min(request.iterations or _OUTER_ITERATIONS, _OUTER_ITERATIONS)
        request = replace(request, iterations=most)
    result = request.run(forms, _METHOD, stopping, Parameters(step=_growing if newton else None))
    if not best:  # It overflowed before the first test.
        return result, Iterate(0, 0, result.state, forms[catalogue.form_for(method, forms)](None))
    return replace(result, error=best[0][0]), best[0][1]


def _growing(n: int) -> float:
    return 4.0 ** min(n, 22)


def _newton_solve(curvature: Curvature, shift: float, gradient: Array) -> Array:
    """(curvature + shift I)⁻¹ gradient, at a cost that is cubic in the shorter side of the rows."""
    used = curvature.weights != 0
    rows, weights = curvature.rows[used], curvature.weights[used]
    # The ridge keeps the matrix positive definite through the rounding of its sum.
    diagonal = curvature.diagonal + shift
    diagonal = diagonal + 1e-14 * (diagonal + np.abs(weights) @ rows**2)
    if not np.isfinite(diagonal).all():
        return np.full_like(gradient, np.nan)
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
