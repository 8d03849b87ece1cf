"""Sparse control: minimise ∫ |u|, or ∫ η|u| + u²/2, steering x' = Ax + Bu with |u| ≤ bound."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from deblur.arrays import Array
from deblur.problems import multipliers
from deblur.problems.linear_system import LinearSystem
from deblur.problems.multipliers import Curvature, Lagrangian, Subproblem
from deblur.problems.outcome import Outcome, Request
from deblur.problems.separable import Separable
from deblur.solver import catalogue
from deblur.solver.driver import Iterate, Stopping, StopReason
from deblur.solver.functions import L1Norm, SquaredDistance
from deblur.solver.maps import Form, Forms, Map, Reflections, ThreeOperator, norm
from deblur.solver.operators import Forward, Linear
from deblur.solver.primal_dual import (
    PrimalDualForwardBackward,
    PrimalDualProblem,
    PrimalDualReflections,
    Term,
)
from deblur.solver.sets import Affine, Box, Point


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
        slopes = np.abs(multiplier @ self.basis)
        reach = np.sum(slopes * self.cost.upper, where=slopes > 0)
        return float(self.level @ multiplier / reach) if reach else 0.0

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
class Control:
    system: LinearSystem
    start: Array
    target: Array
    bound: Array  #: One for each input.
    eta: float | None = None  #: None for the L1 cost.
    notes: tuple[str, ...] = ()

    def forms(self) -> Forms:
        forms = {
            Form.RESOLVENT: lambda step: self._dual.map(step),
            Form.REFLECTIONS: self._reflections,
            Form.PRIMAL_DUAL_FB: lambda step: PrimalDualForwardBackward(*self._splitting(step)),
            Form.PRIMAL_DUAL_DR: lambda step: PrimalDualReflections(*self._splitting(step)),
        }
        return forms if self.eta is None else forms | {Form.THREE_OPERATOR: self._three_operator}

    def methods(self) -> list[str]:
        return catalogue.fitting(self.forms())

    def solve(self, request: Request) -> Outcome:
        dual, (_, consistent) = self._dual, self._reaching

        def error(now: Iterate) -> float:
            return dual.error(*self._read(now)) if consistent else np.inf

        def infeasible(now: Iterate) -> bool:
            return not consistent or dual.shortfall(self._read(now)[0]) > 1 + 1e-9

        tolerance = 1e-6 if request.method else 1e-10
        stopping = Stopping(100_000, tolerance, error, infeasible)
        result, last = multipliers.run(request, self.forms(), stopping)
        multiplier, u = self._read(last)
        finished = not request.method and result.stop_reason is StopReason.CONVERGED
        u = dual.polished(u) if finished else u

        system = self.system
        u = self._cost.clip(self._unit * u) + 0.0
        inputs = u.reshape(system.steps, -1)
        states = system.trajectory(self.start, inputs)
        miss = norm(states[-1] - self.target)
        objective = self._cost.value(u) * system.time / system.steps
        notes = self.notes + result.notes
        if result.stop_reason is StopReason.INFEASIBLE:
            objective, notes = np.inf, (*notes, self._why_infeasible(multiplier))
        elif finished:
            notes += self._sensitivity_notes(inputs, miss)
        solution = u if inputs.shape[1] == 1 else inputs
        outcome = Outcome.of(result, objective, solution, final_state=states[-1], final_error=miss)
        return replace(outcome, notes=notes)

    def _why_infeasible(self, multiplier: Array) -> str:
        if not self._reaching[1]:
            return "no input, however large, reaches the target in these steps"
        factor = self._dual.shortfall(multiplier)
        return f"to reach the target, the bound must be at least {factor:.10g} times as large"

    def _sensitivity_notes(self, inputs: Array, miss: float) -> tuple[str, ...]:
        push = norm(np.abs(self.system.b) @ np.abs(inputs).mean(0)) * self.system.time
        if miss <= 1e-6 * max(norm(self.start), norm(self.target), push):
            return ()
        return (
            "the inputs are optimal, but the system magnifies their rounding until it misses the "
            "target: it needs feedback, or a shorter time",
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
        t, z, dual = now.map, now.state, self._dual
        if isinstance(t, PrimalDualForwardBackward | PrimalDualReflections):
            u, *duals = t.split(t.first_resolvent(z) if isinstance(t, PrimalDualReflections) else z)
            slopes = -t.problem.terms[-1].linear.adjoint(duals[-1])
        elif isinstance(t, Reflections | ThreeOperator):
            u = now.solution
            slopes = (z - u) / t.step + (u if isinstance(t, ThreeOperator) else 0)
        else:
            multiplier, u = dual.split(z)
            return multiplier, dual.cost.clip(u)
        return dual.basis @ slopes / self._price, dual.cost.clip(u / self._unit)


def example() -> Control:
    """A double integrator, brought to rest (Matsushita 2023)."""
    system = LinearSystem(np.array([[0.0, 1.0], [0.0, 0.0]]), np.array([[0.0], [1.0]]), 5.0, 1000)
    return Control(system, np.ones(2), np.zeros(2), np.ones(1))
