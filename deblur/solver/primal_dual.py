"""The primal-dual maps, which act on z = (x, v₁, …, vₘ) laid out as one vector.

They solve  q ∈ Ax + Σ Lᵢᵀ (Bᵢ □ Dᵢ)(Lᵢx − hᵢ) + Cx,  where B □ D = (B⁻¹ + D⁻¹)⁻¹. For functions:
minimise f(x) + Σ (gᵢ □ lᵢ)(Lᵢx − hᵢ) + k(x) − ⟨q, x⟩, with □ the infimal convolution and C = ∇k.
The primal step is t, the dual steps are sᵢ, and Q = t Σ sᵢ ‖Lᵢ‖².
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.solver.maps import Map
from deblur.solver.operators import IDENTITY, NO_FORWARD, Forward, Linear, Monotone


@dataclass(frozen=True)
class Term:
    """One Lᵀ(B □ D)(Lx − h).

    D is optional. Douglas–Rachford takes it as `d`; forward-backward needs it strongly monotone,
    and takes D⁻¹ = ∇l* as `d_inverse`. The dual step `step` is derived from ‖L‖ unless given.
    """

    b: Monotone
    linear: Linear = IDENTITY
    offset: float | Array = 0.0
    d: Monotone | None = None
    d_inverse: Forward | None = None
    step: float | None = None


@dataclass(frozen=True)
class PrimalDualProblem:
    a: Monotone
    terms: Sequence[Term]
    start: Array
    c: Forward = NO_FORWARD
    q: float | Array = 0.0


class _PrimalDualMap(Map):
    """The layout of z and the choice of steps."""

    _q_bound: float

    def __init__(self, problem: PrimalDualProblem, step: float | None, cocoercivity: float) -> None:
        self.problem = problem
        self._cocoercivity = cocoercivity
        self._squared_norms = [term.linear.norm**2 for term in problem.terms]
        self.dual_operator = problem.terms[-1].linear
        duals = (np.zeros_like(term.linear.apply(problem.start)) for term in problem.terms)
        blocks = [problem.start, *duals]
        ends = np.cumsum([block.size for block in blocks])
        self._blocks = [
            (slice(end - block.size, end), block.shape)
            for block, end in zip(blocks, ends, strict=True)
        ]
        super().__init__(self.join(blocks), step, self._balanced_step())

    def split(self, z: Array) -> list[Array]:
        """Views of x, v₁, …, vₘ."""
        return [z[where].reshape(shape) for where, shape in self._blocks]

    @staticmethod
    def join(blocks: Sequence[Array]) -> Array:
        return np.concatenate([block.ravel() for block in blocks])

    def set_step(self, step: float) -> None:
        super().set_step(step)
        # Q just under 1 suits both maps: towards 4, Douglas–Rachford oscillates for long.
        free = 0.98 / (step * (sum(self._squared_norms) or 1))
        for _ in range(40):
            self.dual_steps = [free if t.step is None else t.step for t in self.problem.terms]
            if self._coupling < self._q_bound and self._margin >= 1.5:
                break
            free *= 0.8
        if not all(dual > 0 for dual in self.dual_steps):
            raise InputError("every dual step must be positive")
        if self._coupling >= self._q_bound:
            raise InputError(
                f"the steps are too long: t Σ sᵢ‖Lᵢ‖² is {self._coupling:g}, "
                f"and must be below {self._q_bound:g}"
            )

    def _balanced_step(self) -> float:
        """The t that leaves room for dual steps as long, or for those that are given."""
        terms = zip(self.problem.terms, self._squared_norms, strict=True)
        given = sum(term.step * square for term, square in terms if term.step is not None)
        reach = math.sqrt(sum(self._squared_norms)) + 1.5 / self._cocoercivity
        balanced = 0.99 / reach if reach else 1.0
        return min(balanced, 0.9 * self._q_bound / given) if given else balanced

    @property
    def _coupling(self) -> float:
        """Q."""
        pairs = zip(self.dual_steps, self._squared_norms, strict=True)
        return self.step * sum(dual * square for dual, square in pairs)

    @property
    def _margin(self) -> float:
        """bρ, with b the least cocoercivity and ρ = min(1/t, 1/sᵢ)(1 − √Q)."""
        if math.isinf(self._cocoercivity):
            return math.inf
        longest = max([self.step, *self.dual_steps])
        return self._cocoercivity * (1 - math.sqrt(max(self._coupling, 0))) / longest

    def _adjoint(self, duals: Sequence[Array]) -> Array | float:
        """Σ Lᵢᵀ vᵢ."""
        pairs = zip(self.problem.terms, duals, strict=True)
        return sum(term.linear.adjoint(v) for term, v in pairs)


class PrimalDualForwardBackward(_PrimalDualMap):
    """T(z) = (p, p₁, …, pₘ), for Q < 1 and 2bρ > 1:

    p  = J[tA](x − t (Σ Lᵢᵀvᵢ + Cx − q))
    pᵢ = J[sᵢBᵢ⁻¹](vᵢ + sᵢ (Lᵢ(2p − x) − Dᵢ⁻¹vᵢ − hᵢ))
    """

    _q_bound = 1.0

    def __init__(self, problem: PrimalDualProblem, step: float | None = None) -> None:
        if any(term.d and not term.d_inverse for term in problem.terms):
            raise InputError("primal-dual forward-backward needs a strongly monotone D: use pd-dr")
        forwards = [problem.c] + [term.d_inverse for term in problem.terms if term.d_inverse]
        self.step_bound = (2 * problem.c.cocoercivity, "2/L")
        super().__init__(problem, step, min(forward.cocoercivity for forward in forwards))

    def __call__(self, z: Array) -> Array:
        problem, t = self.problem, self.step
        x, *duals = self.split(z)
        p = problem.a.resolvent(x - t * (self._adjoint(duals) + problem.c.apply(x) - problem.q), t)
        ahead = 2 * p - x
        blocks = [p]
        for term, v, s in zip(problem.terms, duals, self.dual_steps, strict=True):
            ascent = term.linear.apply(ahead) - term.offset
            if term.d_inverse:
                ascent = ascent - term.d_inverse.apply(v)
            blocks.append(term.b.inverse_resolvent(v + s * ascent, s))
        return self.join(blocks)

    def read_out(self, z: Array) -> Array:
        return self.split(z)[0]

    def dual_read_out(self, z: Array) -> Array:
        return self.split(z)[-1]

    @property
    def averagedness(self) -> float:
        return 2 / (4 - 1 / self._margin) if self._margin > 0.5 else 1.0

    def cautions(self) -> list[str]:
        return [] if self._margin > 0.5 else [f"2bρ is {2 * self._margin:.3g}, not above 1"]


class PrimalDualReflections(_PrimalDualMap):
    """T = (2 K₂ − I)(2 K₁ − I), with read-out K₁, for Q < 4 and no C:

    K₁:  p = J[tA](x − (t/2) Σ Lᵢᵀvᵢ + tq),  pᵢ = J[sᵢBᵢ⁻¹](vᵢ + (sᵢ/2) Lᵢ(2p − x) − sᵢhᵢ)
    K₂:  p = x − (t/2) Σ Lᵢᵀvᵢ,              pᵢ = J[sᵢDᵢ⁻¹](vᵢ + (sᵢ/2) Lᵢ(2p − x))
    """

    _q_bound = 4.0

    def __init__(self, problem: PrimalDualProblem, step: float | None = None) -> None:
        if problem.c is not NO_FORWARD or any(t.d_inverse and not t.d for t in problem.terms):
            raise InputError("primal-dual Douglas–Rachford takes no forward operator: use pd-fb")
        super().__init__(problem, step, math.inf)

    def __call__(self, z: Array) -> Array:
        reflected = 2 * self.first_resolvent(z) - z
        return 2 * self._second_resolvent(reflected) - reflected

    def read_out(self, z: Array) -> Array:
        return self.split(self.first_resolvent(z))[0]

    def dual_read_out(self, z: Array) -> Array:
        return self.split(self.first_resolvent(z))[-1]

    def first_resolvent(self, z: Array) -> Array:
        """K₁(z), whose dual blocks solve the dual problem at a fixed point."""
        problem, t = self.problem, self.step
        x, *duals = self.split(z)
        p = problem.a.resolvent(x - t / 2 * self._adjoint(duals) + t * problem.q, t)
        ahead = 2 * p - x
        blocks = [p]
        for term, v, s in zip(problem.terms, duals, self.dual_steps, strict=True):
            ascent = term.linear.apply(ahead) / 2 - term.offset
            blocks.append(term.b.inverse_resolvent(v + s * ascent, s))
        return self.join(blocks)

    def _second_resolvent(self, z: Array) -> Array:
        x, *duals = self.split(z)
        p = x - self.step / 2 * self._adjoint(duals)
        ahead = 2 * p - x
        blocks = [p]
        for term, v, s in zip(self.problem.terms, duals, self.dual_steps, strict=True):
            moved = v + s / 2 * term.linear.apply(ahead)
            blocks.append(term.d.inverse_resolvent(moved, s) if term.d else moved)
        return self.join(blocks)
