"""Sparse control: minimise ∫ |u|, or ∫ η|u| + u²/2, steering x' = Ax + Bu with |u| ≤ bound."""

from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, Context
from functools import cached_property

import numpy as np

from deblur.arrays import Array
from deblur.problems import multipliers
from deblur.problems.accuracy import worst_ratio
from deblur.problems.linear_system import LinearSystem
from deblur.problems.multipliers import Curvature, Lagrangian, MultiplierMap, Subproblem
from deblur.problems.outcome import Outcome, Problem, Request
from deblur.problems.separable import Separable
from deblur.solver.driver import Iterate, Stopping, StopReason
from deblur.solver.forms import primal_dual_forms
from deblur.solver.functions import L1Norm, SquaredDistance
from deblur.solver.maps import Form, Forms, Map, Reflections, ThreeOperator, norm
from deblur.solver.operators import Forward, Linear
from deblur.solver.primal_dual import (
    PrimalDualProblem,
    Term,
)
from deblur.solver.sets import Affine, Box, Point

_MOST_FACTORS = 40
# The two ends of a path that meet this closely make one trajectory.
_JOINED = 2e-6
# The orthonormal rows mix the states, so a small one keeps fewer digits than a large one.
_ROUNDING = 1e-8


class _Dual(Lagrangian):
    """Of  min f*(Qᵀλ) − ⟨c, λ⟩, the dual of  min f(u) with Qu = c.  Its multiplier is u.

    λ has one entry for each state, so a Newton step is linear in the number of time steps.
    """

    def __init__(self, cost: Separable, constraint: Affine) -> None:
        self.cost, self.basis, self.level = cost, constraint.basis, constraint.level
        super().__init__(len(self.basis), self.basis.shape[1:])

    def around(self, x: Array, v: Array, step: float) -> Subproblem:
        basis, cost = self.basis, self.cost.tilted(x @ self.basis)

        def curvature(move: Array) -> Curvature:
            gains = step * cost.derivative(v + (step * move) @ basis, step)
            return Curvature(np.zeros_like(x), basis.T, gains, lambda dx: gains * (dx @ basis))

        return Subproblem(lambda move: cost.resolvent(v + (step * move) @ basis, step), curvature)

    def gradient(self, x: Array, v: Array) -> Array:
        return self.basis @ v - self.level

    def error(self, multiplier: Array, u: Array) -> float:
        """The larger of the duality gap and the constraint's residual, both relative."""
        objective = self.cost.value(u)
        gap = abs(objective - self._lower_bound(multiplier)) / (objective or 1)
        return max(gap, norm(self.gradient(multiplier, u)) / (norm(self.level) or 1))

    def polished(self, u: Array) -> Array:
        """`u`, with its residual removed through entries that are neither zero nor at a bound."""
        free = (u != 0) & (np.abs(u) < self.cost.upper)
        residual, polished = self.level - self.basis @ u, u.copy()
        polished[free] += np.linalg.lstsq(self.basis[:, free], residual, rcond=1e-6)[0]
        polished = self.cost.clip(polished)
        better = norm(self.level - self.basis @ polished) < norm(residual)
        return polished if better and norm(polished - u) <= 1e-7 * norm(u) else u

    def shortfall(self, multiplier: Array) -> float:
        """A factor that the bounds must grow by, since ⟨c, λ⟩ = ⟨u, Qᵀλ⟩ ≤ Σ bound |Qᵀλ|."""
        multiplier = self._bounded_part @ multiplier
        is_bounded = np.isfinite(self.cost.upper)
        reach = np.sum(np.abs(multiplier @ self.basis) * self.cost.upper, where=is_bounded)
        return float(self.level @ multiplier / reach) if reach else 0.0

    def least_factor(self, multiplier: Array) -> float:
        """The least factor on the bounds that reaches the target, by Dinkelbach's iteration.

        With no cost, one long step finds the λ that parts the target best from all within reach.
        """
        factor, constraint = self.shortfall(multiplier), Affine(self.basis, self.level)
        for _ in range(_MOST_FACTORS):
            bounds = factor * np.asarray(self.cost.upper)
            free = _Dual(Separable(lower=-bounds, upper=bounds), constraint)
            z = free.join(0.0, 0.0)
            for step in (1e1, 1e3, 1e5):
                z = free.resolvent(z, step)
            growth = free.shortfall(free.split(z)[0])
            if not growth > 1 + 1e-10:
                break
            factor *= growth
        return factor

    @cached_property
    def _bounded_part(self) -> Array:
        """The projector on the directions that no input without a bound can move."""
        moved = self.basis[:, np.isinf(self.cost.upper)]
        strengths, axes = np.linalg.eigh(moved @ moved.T)
        return axes[:, strengths < 1e-15] @ axes[:, strengths < 1e-15].T

    def _lower_bound(self, multiplier: Array) -> float:
        cost, gain = self.cost, float(self.level @ multiplier)
        slopes = np.abs(multiplier @ self.basis)
        surplus = np.maximum(slopes - cost.l1, 0)
        if cost.quadratic:
            u = np.minimum(surplus / cost.quadratic, cost.upper)
            return gain - float(u @ (surplus - cost.quadratic * u / 2))
        # Shortening λ until it has no surplus does better where the bound is far away.
        shortened = gain / max(1, float(np.max(slopes / cost.l1)))
        return max(gain - float(np.sum(surplus * cost.upper, where=surplus > 0)), shortened)


@dataclass(frozen=True)
class Control(Problem):
    system: LinearSystem
    start: Array
    target: Array
    bound: Array  #: One for each input.
    eta: float | None = None  #: None for the L1 cost.
    notes: tuple[str, ...] = ()

    def forms(self) -> Forms:
        forms = primal_dual_forms(self._splitting)
        forms |= {Form.RESOLVENT: self._proximal, Form.REFLECTIONS: self._reflections}
        return forms if self.eta is None else forms | {Form.THREE_OPERATOR: self._three_operator}

    def solve(self, request: Request) -> Outcome:
        dual, (_, consistent), system = self._dual, self._reaching, self.system
        tolerance = request.tolerance_or(1e-6 if request.method else 1e-10)

        def error(now: Iterate) -> float:
            multiplier, u = self._read(now)
            overall = dual.error(multiplier, u) if consistent else np.inf
            if not overall <= tolerance:
                return overall
            miss = self._miss(self._inputs(u, polish=not request.method))
            return max(overall, miss - _ROUNDING)

        def verdict(now: Iterate) -> StopReason | None:
            is_short = not consistent or dual.shortfall(self._read(now)[0]) > 1 + 1e-9
            return StopReason.INFEASIBLE if is_short else None

        stopping = Stopping(100_000, tolerance, error, verdict)
        result, last = multipliers.run(request, self.forms(), stopping)
        multiplier, u = self._read(last)
        is_solved = result.stop_reason is StopReason.CONVERGED
        u = self._inputs(u, polish=is_solved and not request.method)
        u, final = u + 0.0, self.states(u)[-1]
        objective = self._cost.value(u) * system.time / system.steps
        details: dict[str, object] = {"final_state": final}
        details["final_error"] = norm(final - self.target)
        notes = self.notes + result.notes
        if result.stop_reason is StopReason.INFEASIBLE:
            least = self.bound * dual.least_factor(multiplier) if consistent else None
            objective, notes = np.inf, (*notes, _why_infeasible(least))
            details["least_bound"] = least
        elif is_solved and not request.method:
            notes += self._sensitivity_notes(u)
        solution = u if system.b.shape[1] == 1 else u.reshape(system.steps, -1)
        return replace(Outcome.of(result, objective, solution, **details), notes=notes)

    def states(self, inputs: Array) -> Array:
        """The state before the first step and after each. Each follows from the one before."""
        if self._miss(inputs) <= _JOINED:
            return self.system.path(self.start, self.target, inputs)[0]
        return self.system.trajectory(self.start, inputs)

    def _inputs(self, scaled: Array, *, polish: bool) -> Array:
        return self._cost.clip(self._unit * (self._dual.polished(scaled) if polish else scaled))

    def _miss(self, inputs: Array) -> float:
        """The most that any state misses the target by, on its own scale."""
        states, misses = self.system.path(self.start, self.target, inputs)
        return worst_ratio(misses, self.system.scales(states, inputs))

    def _sensitivity_notes(self, inputs: Array) -> tuple[str, ...]:
        replayed = self.system.trajectory(self.start, inputs)[-1]
        scales = self.system.scales(self.states(inputs), inputs)
        if worst_ratio(replayed - self.target, scales) <= 1e-6:
            return ()
        return (
            "the system is unstable, and magnifies the rounding of these inputs until it misses "
            "the target: to follow the states given it needs feedback, or a shorter time",
        )

    @cached_property
    def _cost(self) -> Separable:
        bounds = np.tile(self.bound, self.system.steps)
        l1, quadratic = (1.0, 0.0) if self.eta is None else (self.eta, 1.0)
        return Separable(l1, quadratic, 0.0, -bounds, bounds)

    @cached_property
    def _reaching(self) -> tuple[Affine, bool]:
        return self.system.reaching(self.start, self.target)

    @cached_property
    def _unit(self) -> float:
        """The root mean square of the least-energy inputs."""
        constraint = self._reaching[0]
        return norm(constraint.level) / constraint.basis.shape[1] ** 0.5 or 1.0

    @cached_property
    def _price(self) -> float:
        """The slope of the cost at an input of one `_unit`."""
        return 1.0 if self.eta is None else self.eta + self._unit

    @cached_property
    def _dual(self) -> _Dual:
        constraint = self._reaching[0]
        cost = self._cost.scaled(self._unit, self._unit * self._price)
        return _Dual(cost, Affine(constraint.basis, constraint.level / self._unit))

    def _reflections(self, step: float | None) -> Map:
        zero = np.zeros(self._dual.dual_shape)
        return Reflections(self._reaching[0], self._cost, zero, step or self._unit / self._price)

    def _three_operator(self, step: float | None) -> Map:
        rough, energy = replace(self._cost, quadratic=0.0), Forward(lambda u: u, 1.0)
        zero = np.zeros(self._dual.dual_shape)
        return ThreeOperator(rough, self._reaching[0], energy, zero, step)

    def _splitting(self, step: float | None) -> tuple[PrimalDualProblem, float]:
        """Matsushita's terms and steps, with the target's step shortened where ‖Φ‖ requires."""
        t, cost = step or 1.0, self._cost
        phi, zeta = self.system.steering(self.start, self.target)
        steering, box = Linear.of_matrix(phi), Box(np.asarray(cost.lower), np.asarray(cost.upper))
        if self.eta is None:
            terms = [Term(box, step=0.5 / t)]
        else:
            terms = [Term(SquaredDistance(), step=0.3 / t), Term(box, step=0.3 / t)]
        terms.append(Term(Point(zeta), steering, step=0.5 / max(1, 1.3 * steering.norm**2) / t))
        return PrimalDualProblem(L1Norm(cost.l1), terms, np.zeros(phi.shape[1])), t

    def _read(self, now: Iterate) -> tuple[Array, Array]:
        """The multiplier and the inputs, within their bounds and scaled as in `_dual`."""
        slopes = -now.map.dual_operator.adjoint(now.dual)
        u = self._dual.cost.clip(now.solution / self._unit)
        return self._dual.basis @ slopes / self._price, u

    def _proximal(self, step: float | None) -> Map:
        def answers(multiplier: Array, u: Array) -> tuple[Array, Array]:
            return self._unit * u, -self._price * multiplier @ self._dual.basis

        return MultiplierMap(self._dual, answers, step)


def _why_infeasible(least_bound: Array | None) -> str:
    if least_bound is None:
        return "no input, however large, reaches the target in these steps"
    # Rounded up, so that the bound named does reach it.
    upward = Context(prec=6, rounding=ROUND_CEILING)
    shown = ", ".join(f"{float(upward.create_decimal(b * (1 + 1e-8))):g}" for b in least_bound)
    if len(least_bound) == 1:
        return f"the least bound that reaches the target is {shown}"
    return f"the least bounds in these proportions that reach the target are [{shown}]"


def example() -> Control:
    """A double integrator, brought to rest (Matsushita 2023)."""
    system = LinearSystem(np.array([[0.0, 1.0], [0.0, 0.0]]), np.array([[0.0], [1.0]]), 5.0, 1000)
    return Control(system, np.ones(2), np.zeros(2), np.ones(1))
