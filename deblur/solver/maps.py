"""The maps T whose fixed points solve a problem. `read_out` turns a fixed point into the answer.

A and B are maximally monotone, J[gA] = (I + gA)⁻¹, R[gA] = 2 J[gA] − I, and C is c-cocoercive.
"""

import math
from collections.abc import Callable, Mapping
from enum import StrEnum
from typing import TypeAlias

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.solver.operators import IDENTITY, Forward, Linear, Monotone


class Form(StrEnum):
    """A way to state a problem, named by the map that then solves it."""

    RESOLVENT = "0 ∈ Ax"
    GRADIENT = "min f(x), f smooth"
    SUBGRADIENT = "min f(x), f convex"
    FORWARD_BACKWARD = "0 ∈ Ax + Cx"
    METRIC_FORWARD_BACKWARD = "0 ∈ Ax + Cx, in a metric"
    TSENG = "0 ∈ Ax + Cx, C only monotone"
    REFLECTIONS = "0 ∈ Ax + Bx"
    THREE_OPERATOR = "0 ∈ Ax + Bx + Cx"
    PRIMAL_DUAL_FB = "q ∈ Ax + Σ Lᵀ(B □ D)(Lx − h) + Cx"
    PRIMAL_DUAL_DR = "q ∈ Ax + Σ Lᵀ(B □ D)(Lx − h)"
    PAIR = "a common solution of two problems"
    PRIMAL_DUAL_PAIR = "a common solution of two primal-dual problems"


#: What a problem offers: for each form, how to build its map from a step (None: the default).
Forms: TypeAlias = Mapping[Form, Callable[[float | None], "Map"]]


class Map:
    """A map, its step and the point to start from.

    Schemes call only `relax`, `combine` and `buffer`, so these are what a compiled map overrides.
    """

    #: Steps must stay below this, and the formula that it comes from.
    step_bound = (math.inf, "")
    #: The L of the term whose multiplier `dual_read_out` gives.
    dual_operator: Linear = IDENTITY

    def __init__(self, start: Array, step: float | None, default: float = 1.0) -> None:
        self.start = start
        default = default if math.isfinite(default) else 1.0
        self.set_step(default if step is None else step)

    def set_step(self, step: float) -> None:
        bound, formula = self.step_bound
        if not step > 0 or math.isinf(step):
            raise InputError(f"the step must be positive and finite, not {step:g}")
        if step >= bound:
            raise InputError(
                f"the step {step:g} is too long: it must be below {formula} = {bound:g}"
            )
        self.step = step

    def __call__(self, x: Array) -> Array:
        """T(x). A subclass overrides this or `relax`."""
        out = self.buffer()
        self.relax(x, out)
        return out

    def read_out(self, x: Array) -> Array:
        return x

    def dual_read_out(self, x: Array) -> Array:
        """The multiplier v ∈ B(Lx) of the term LᵀB(Lx) that the map takes last."""
        raise NotImplementedError(f"{type(self).__name__} has no dual variable")

    @property
    def averagedness(self) -> float:
        """The a in T = (1 − a) I + a N, N nonexpansive."""
        return 1.0

    @property
    def overshoot(self) -> float:
        """The largest p for which some problem of this kind and step has T(x) = −p x."""
        return 2 * self.averagedness - 1

    @property
    def outer(self) -> "Map":
        """The map that ends a normal-S step: T, unless the problem gives a second."""
        return self

    def cautions(self) -> list[str]:
        """How the step is outside the range for which convergence is proven."""
        return []

    def residual(self, x: Array) -> float:
        """‖T(x) − x‖, which is zero exactly at solutions."""
        return norm(self(x) - x)

    def relax(self, x: Array, out: Array, weight: float = 1.0, scale: float = 1.0) -> None:
        """out = (1 − weight) w + weight T(w), where w = scale x. `out` is not `x`."""
        w = x if scale == 1 else scale * x
        if weight == 1:
            out[...] = self(w)
        else:
            self.combine(1 - weight, w, weight, self(w), out)

    def combine(self, a: float, x: Array, b: float, y: Array, out: Array) -> None:
        """out = a x + b y. `out` may be either."""
        np.add(a * x, b * y, out=out)

    def buffer(self) -> Array:
        """Room for one iterate."""
        return np.empty_like(self.start)


def norm(x: Array) -> float:
    """The Euclidean norm, without waking the BLAS threads that would fight a kernel's."""
    flat = x.ravel()
    return math.sqrt(np.einsum("i,i->", flat, flat, dtype=np.float64))


class Resolvent(Map):
    """T = J[gA]."""

    averagedness = 0.5

    def __init__(self, a: Monotone, start: Array, step: float | None = None) -> None:
        self.a = a
        super().__init__(start, step)

    def __call__(self, x: Array) -> Array:
        return self.a.resolvent(x, self.step)


class ForwardBackward(Map):
    """T(x) = J[gA](x − g Cx), for 0 < g < 2c. With A = 0 it is a gradient step."""

    def __init__(self, a: Monotone, c: Forward, start: Array, step: float | None = None) -> None:
        self.a, self.c = a, c
        self.step_bound = (2 * c.cocoercivity, "2/L")
        super().__init__(start, step, c.cocoercivity)

    def __call__(self, x: Array) -> Array:
        return self.a.resolvent(x - self.step * self.c.apply(x), self.step)

    @property
    def averagedness(self) -> float:
        return 2 / (4 - self.step * self.c.lipschitz)

    @property
    def overshoot(self) -> float:
        return max(self.step * self.c.lipschitz - 1, 0)


class MetricForwardBackward(Map):
    """T(x) = (M + gA)⁻¹(Mx − g Cx), for an M-cocoercive C and 0 < g ≤ 1.

    M is diagonal and positive, and `metric` is its diagonal.
    """

    step_bound = (2.0, "twice the metric's unit step")

    def __init__(
        self, a: Monotone, c: Forward, metric: Array, start: Array, step: float | None = None
    ) -> None:
        self.a, self.c, self.metric = a, c, metric
        super().__init__(start, step)

    def __call__(self, x: Array) -> Array:
        steps = self.step / self.metric
        return self.a.resolvent(x - steps * self.c.apply(x), steps)

    @property
    def averagedness(self) -> float:
        return 2 / (4 - self.step)

    @property
    def overshoot(self) -> float:
        return max(self.step - 1, 0)

    def cautions(self) -> list[str]:
        return [f"the step {self.step:g} is above 1"] if self.step > 1 else []


class Tseng(Map):
    """T(x) = p − g (Cp − Cx) with p = J[gA](x − g Cx), for 0 < g < 1/L. The read-out is p."""

    def __init__(self, a: Monotone, c: Forward, start: Array, step: float | None = None) -> None:
        self.a, self.c = a, c
        bound = 1 / c.lipschitz if c.lipschitz else math.inf
        self.step_bound = (bound, "1/L")
        super().__init__(start, step, 0.9 * bound)

    def __call__(self, x: Array) -> Array:
        cx = self.c.apply(x)
        p = self.a.resolvent(x - self.step * cx, self.step)
        return p - self.step * (self.c.apply(p) - cx)

    def read_out(self, x: Array) -> Array:
        return self.a.resolvent(x - self.step * self.c.apply(x), self.step)


class Reflections(Map):
    """T = R[gA] R[gB], with read-out J[gB]. Mann's weight 1/2 makes it Douglas–Rachford."""

    def __init__(self, a: Monotone, b: Monotone, start: Array, step: float | None = None) -> None:
        self.a, self.b = a, b
        super().__init__(start, step)

    def __call__(self, x: Array) -> Array:
        reflected = 2 * self.b.resolvent(x, self.step) - x
        return 2 * self.a.resolvent(reflected, self.step) - reflected

    def read_out(self, x: Array) -> Array:
        return self.b.resolvent(x, self.step)

    def dual_read_out(self, x: Array) -> Array:
        return (self.read_out(x) - x) / self.step


class ThreeOperator(Map):
    """T(x) = x + J[gB](2u − x − g Cu) − u with u = J[gA] x, for 0 < g < 4c. The read-out is u."""

    def __init__(
        self, a: Monotone, b: Monotone, c: Forward, start: Array, step: float | None = None
    ) -> None:
        self.a, self.b, self.c = a, b, c
        self.step_bound = (4 * c.cocoercivity, "4/L")
        super().__init__(start, step, c.cocoercivity)

    def __call__(self, x: Array) -> Array:
        u = self.a.resolvent(x, self.step)
        return x + self.b.resolvent(2 * u - x - self.step * self.c.apply(u), self.step) - u

    def read_out(self, x: Array) -> Array:
        return self.a.resolvent(x, self.step)

    def dual_read_out(self, x: Array) -> Array:
        u = self.read_out(x)
        return (u - x) / self.step - self.c.apply(u)

    @property
    def averagedness(self) -> float:
        return 2 / (4 - self.step * self.c.lipschitz)


class Subgradient(Map):
    """T(x) = J[gA](x − g s(x)), s(x) a subgradient. It is not nonexpansive: g must shrink.

    For a function of Lx, `subgradient` gives that function's and `linear` is L.
    """

    def __init__(
        self,
        a: Monotone,
        subgradient: Callable[[Array], Array],
        start: Array,
        step: float | None = None,
        linear: Linear = IDENTITY,
    ) -> None:
        self.a, self.subgradient, self.dual_operator = a, subgradient, linear
        super().__init__(start, step)
        self._first_step = self.step

    def __call__(self, x: Array) -> Array:
        return self._move(x, self.step)

    def residual(self, x: Array) -> float:
        # A shrinking step must not pass for convergence.
        return norm(self._move(x, self._first_step) - x)

    def dual_read_out(self, x: Array) -> Array:
        return self.subgradient(self.dual_operator.apply(x))

    def _move(self, x: Array, step: float) -> Array:
        return self.a.resolvent(x - step * self.dual_operator.adjoint(self.dual_read_out(x)), step)


class Pair(Map):
    """Two maps T and S, whose common fixed point a normal-S scheme finds."""

    def __init__(self, first: Map, second: Map) -> None:
        self.first, self.second = first, second
        self.start, self.step = first.start, first.step

    def set_step(self, step: float) -> None:
        self.first.set_step(step)
        self.second.set_step(step)
        self.step = step

    def __call__(self, x: Array) -> Array:
        return self.first(x)

    def read_out(self, x: Array) -> Array:
        return self.second.read_out(x)

    @property
    def averagedness(self) -> float:
        return self.first.averagedness

    @property
    def outer(self) -> Map:
        return self.second

    def cautions(self) -> list[str]:
        return self.first.cautions() + self.second.cautions()

    def residual(self, x: Array) -> float:
        return max(self.first.residual(x), self.second.residual(x))
