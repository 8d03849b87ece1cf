"""min over x, max over y, of  f(x) + yᵀKx − g(y),  with f and g convex."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from deblur.arrays import Array
from deblur.problems import multipliers
from deblur.problems.outcome import Outcome, Problem, Request
from deblur.problems.saddle.game import Game, joined
from deblur.problems.saddle.optimality import Conditions
from deblur.problems.separable import Separable
from deblur.solver.driver import Iterate, Stopping, StopReason
from deblur.solver.forms import primal_dual_forms
from deblur.solver.maps import Form, Forms, Map, Tseng, norm
from deblur.solver.operators import Forward, Linear, Monotone, Step
from deblur.solver.primal_dual import (
    PrimalDualProblem,
    Term,
)

#: The value of min over x of max over y, and what to tell.
_NO_SADDLE = {
    StopReason.INFEASIBLE: (
        np.inf,
        "there is no saddle point: y gains without limit against every x, so no x meets the "
        "constraints",
    ),
    StopReason.UNBOUNDED: (
        -np.inf,
        "the problem is unbounded: x can meet the constraints and lower the value without limit",
    ),
    StopReason.DIVERGED: (
        np.nan,
        "there is no saddle point: x gains without limit, if it can meet the constraints at all",
    ),
}


@dataclass(frozen=True)
class Player:
    """The cost  separable(x) + ‖factor x‖²/2,  with the entries of x summing to any `total`."""

    separable: Separable
    factor: Array
    total: float | None = None

    def value(self, x: Array) -> float:
        return self.separable.value(x) + norm(self.factor @ x) ** 2 / 2

    def conjugate_form(self) -> tuple[Array, Separable]:
        """Rows R and a separable r with  max ⟨w, Rx⟩ − r(w)  equal to the rest of the cost."""
        count, size = self.factor.shape
        if self.total is None:
            return self.factor, Separable(quadratic=1.0)
        rows, last = np.vstack([self.factor, np.ones(size)]), np.arange(count + 1) == count
        return rows, Separable(quadratic=1.0 - last, linear=self.total * last)


@dataclass(frozen=True)
class _Conjugate(Monotone):
    function: Monotone

    def resolvent(self, x: Array, step: Step) -> Array:
        return self.function.inverse_resolvent(x, step)

    def inverse_resolvent(self, y: Array, step: Step) -> Array:
        return self.function.resolvent(y, step)


@dataclass(frozen=True)
class Saddle(Problem):
    x: Player
    y: Player
    coupling: Array
    constant: float = 0.0

    def forms(self) -> Forms:
        forms = primal_dual_forms(lambda step: (self._primal_dual, step))
        return forms | {Form.RESOLVENT: self._proximal, Form.TSENG: self._tseng}

    def parts(self, solution: Array) -> dict[str, Array]:
        return dict(zip("xy", np.split(solution, [self.coupling.shape[1]]), strict=True))

    def solve(self, request: Request) -> Outcome:
        conditions, (height, width) = Conditions(self._game), self.coupling.shape
        tolerance = request.tolerance_or(1e-9 if request.method else 1e-10)
        earlier: list[float | Array] = [0.0]

        def error(now: Iterate) -> float:
            value, z = conditions.best_near(self._point(now))
            # Far enough along a ray, any miss is small beside the terms.
            is_far = value <= tolerance and any(conditions.is_ray(z, p, tolerance) for p in (0, 1))
            return 1.0 if is_far else value

        def verdict(now: Iterate) -> StopReason | None:
            z = self._point(now)
            move, earlier[0] = z - earlier[0], z
            for player, reason in ((1, StopReason.INFEASIBLE), (0, StopReason.UNBOUNDED)):
                if conditions.is_ray(move, player) or conditions.is_ray(z, player):
                    return reason
            return None

        def rescaled(now: Iterate) -> Map:
            z = conditions.best_near(self._point(now))[1]
            steps = conditions.steps(z)
            return self._game.map(np.where(steps > 0, np.sqrt(steps), self._game.units), None, z)

        stopping = Stopping(20_000, tolerance, error, verdict)
        result, last = multipliers.run(request, self.forms(), stopping, rescaled)
        x, y = np.split(conditions.best_near(self._point(last))[1] + 0.0, [self._game.size])
        x, y = x[:width], y[:height]
        value = self.x.value(x) + y @ self.coupling @ x - self.y.value(y) + self.constant
        outcome = Outcome.of(result, float(value), np.concatenate([x, y]), x=x, y=y)
        return self._explained(outcome) if result.stop_reason in _NO_SADDLE else outcome

    def _explained(self, outcome: Outcome) -> Outcome:
        """A ray of x shows a value unbounded below only if some x is feasible at all."""
        reason = outcome.stop_reason
        if reason is StopReason.UNBOUNDED:
            curvature = self._game.units[: self.coupling.shape[1]] ** -2
            ridge = replace(self.x.separable, l1=0.0, linear=0.0, quadratic=curvature)
            probe = replace(self, x=replace(self.x, separable=ridge)).solve(Request()).stop_reason
            if probe is not StopReason.CONVERGED:
                reason = probe if probe is StopReason.INFEASIBLE else StopReason.DIVERGED
        value, note = _NO_SADDLE[reason]
        return replace(outcome, stop_reason=reason, objective=value, notes=(*outcome.notes, note))

    def _point(self, now: Iterate) -> Array:
        """z = (x, y). Tseng's map acts on both, and the others have y as their dual variable."""
        return now.solution if isinstance(now.map, Tseng) else np.append(now.solution, now.dual)

    def _proximal(self, step: float | None) -> Map:
        return self._game.map(self._game.units, step, 0 * self._game.units)

    @cached_property
    def _game(self) -> Game:
        """What is not separable in one player's cost becomes further variables of the other."""
        (x_rows, of_x), (y_rows, of_y) = self.x.conjugate_form(), self.y.conjugate_form()
        corner = np.zeros((len(x_rows), len(y_rows)))
        height, width = self.coupling.shape
        return Game(
            joined(self.x.separable, width, of_y, len(y_rows)),
            np.block([[self.coupling, -y_rows.T], [x_rows, corner]]),
            joined(self.y.separable, height, of_x, len(x_rows)),
        )

    @cached_property
    def _primal_dual(self) -> PrimalDualProblem:
        game = self._game
        term = Term(_Conjugate(game.g), Linear.of_matrix(game.coupling))
        return PrimalDualProblem(game.f, [term], np.zeros(game.size))

    def _tseng(self, step: float | None) -> Map:
        game = self._game
        rotation = Forward(game.forces, self._primal_dual.terms[0].linear.norm, is_gradient=False)
        return Tseng(game.cost, rotation, np.zeros(game.dual_shape), step)


def example() -> Saddle:
    """|x| + (x − 3)² + 1.5 xy − y²/2, whose saddle point is (20/17, 30/17)."""
    none = np.zeros((0, 1))
    x, y = Separable(l1=1.0, quadratic=2.0, linear=-6.0), Separable(quadratic=1.0)
    return Saddle(Player(x, none), Player(y, none), np.array([[1.5]]), 9.0)
