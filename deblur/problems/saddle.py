"""min over x, max over y, of  f(x) + yᵀKx − g(y),  with f and g convex."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from deblur.arrays import Array
from deblur.problems import multipliers
from deblur.problems.multipliers import Curvature, Lagrangian, Subproblem
from deblur.problems.outcome import Outcome, Request
from deblur.problems.separable import Separable
from deblur.solver import catalogue
from deblur.solver.driver import Iterate, Stopping, StopReason
from deblur.solver.maps import Form, Forms, Map, Resolvent, Tseng, norm
from deblur.solver.operators import Forward, Linear, Monotone, Step
from deblur.solver.primal_dual import (
    PrimalDualForwardBackward,
    PrimalDualProblem,
    PrimalDualReflections,
    Term,
)


@dataclass(frozen=True)
class Player:
    """The cost  separable(x) + ‖factor x‖²/2,  with the entries of x summing to any `total`."""

    separable: Separable
    factor: Array
    total: float | None = None

    def value(self, x: Array) -> float:
        return self.separable.value(x) + norm(self.factor @ x) ** 2 / 2

    def bordering(self) -> tuple[Array, Separable]:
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


class _Game(Lagrangian):
    """The problem with separable f and g. The multipliers are v = (w, y), with w ∈ ∂f(x)."""

    def __init__(self, f: Separable, coupling: Array, g: Separable) -> None:
        self.f, self.coupling, self.g = f, coupling, g
        super().__init__(coupling.shape[1], (sum(coupling.shape),))

    def around(self, x: Array, v: Array, step: float) -> Subproblem:
        f, k, g = self.f, self.coupling, self.g.tilted(self.coupling @ x)
        w, y = np.split(v, [self.size])

        def respond(move: Array) -> Array:
            slopes = f.slopes(x, move, w, step)[0]
            return np.concatenate([slopes, g.resolvent(y + step * (k @ move), step)])

        def curvature(move: Array) -> Curvature:
            own = f.slopes(x, move, w, step)[1]
            gains = step * g.derivative(y + step * (k @ move), step)
            return Curvature(own, k, gains, lambda dx: np.concatenate([own * dx, gains * (k @ dx)]))

        return Subproblem(respond, curvature)

    def gradient(self, x: Array, v: Array) -> Array:
        return v[: self.size] + v[self.size :] @ self.coupling

    def best_replies(self, x: Array, y: Array) -> tuple[Array, Array]:
        """One proximal step for each player. It moves neither exactly at a saddle point."""
        k = self.coupling
        return self.f.resolvent(x - y @ k, 1.0), self.g.resolvent(y + k @ x, 1.0)


@dataclass(frozen=True)
class Saddle:
    x: Player
    y: Player
    coupling: Array
    constant: float = 0.0

    def forms(self) -> Forms:
        return {
            Form.RESOLVENT: lambda step: self._scaled.map(step),
            Form.TSENG: self._tseng,
            Form.PRIMAL_DUAL_FB: lambda step: PrimalDualForwardBackward(self._primal_dual, step),
            Form.PRIMAL_DUAL_DR: lambda step: PrimalDualReflections(self._primal_dual, step),
        }

    def methods(self) -> list[str]:
        return catalogue.fitting(self.forms())

    def parts(self, solution: Array) -> dict[str, Array]:
        return dict(zip("xy", np.split(solution, [self.coupling.shape[1]]), strict=True))

    def solve(self, request: Request) -> Outcome:
        game = self._scaled
        bounds = np.abs(np.hstack([game.f.lower, game.f.upper, game.g.lower, game.g.upper]))
        horizon = 1e6 * (1 + bounds[np.isfinite(bounds)].max(initial=0))

        def error(now: Iterate) -> float:
            x, y = self._read(now)
            z = np.concatenate([x, y])
            residual = np.abs(z - np.concatenate(game.best_replies(x, y))).max()
            # Large answers are rounded more, but running off must not pass for convergence.
            return float(residual / (1 + 1e-5 * min(np.abs(z).max(), horizon)))

        def runs_off(now: Iterate) -> bool:
            # By then the default's steps are long enough to have reached a far saddle point.
            return now.iteration >= 20 and bool(np.abs(np.hstack(self._read(now))).max() > horizon)

        stopping = Stopping(20_000, 1e-9 if request.method else 1e-10, error, runs_off)
        result, last = multipliers.run(request, self.forms(), stopping)
        if result.stop_reason is StopReason.INFEASIBLE:
            note = "the iterates grow without bound, as they do when there is no saddle point"
            result = replace(result, stop_reason=StopReason.DIVERGED, notes=(*result.notes, note))
        x, y = game.best_replies(*self._read(last))
        x = self.x.separable.clip((x * self._units[0])[: self.coupling.shape[1]])
        y = self.y.separable.clip((y * self._units[1])[: self.coupling.shape[0]])
        value = self.x.value(x) + y @ self.coupling @ x - self.y.value(y) + self.constant
        return Outcome.of(result, float(value), np.concatenate([x, y]), x=x, y=y)

    @cached_property
    def _game(self) -> _Game:
        """What is not separable in one player's cost becomes further variables of the other."""
        (x_rows, of_x), (y_rows, of_y) = self.x.bordering(), self.y.bordering()
        corner = np.zeros((len(x_rows), len(y_rows)))
        height, width = self.coupling.shape
        return _Game(
            _joined(self.x.separable, width, of_y, len(y_rows)),
            np.block([[self.coupling, -y_rows.T], [x_rows, corner]]),
            _joined(self.y.separable, height, of_x, len(x_rows)),
        )

    @cached_property
    def _units(self) -> tuple[Array, Array, float]:
        """Units of x, y and the value, from Ruiz's equilibration and the size of the data."""
        game = self._game
        k = np.abs(game.coupling)
        across, down = np.ones(k.shape[1]), np.ones(k.shape[0])
        for _ in range(12):
            scaled = k * across * down[:, None]
            widest = np.maximum(scaled.max(0), game.f.quadratic * across**2)
            tallest = np.maximum(scaled.max(1), game.g.quadratic * down**2)
            across /= np.sqrt(np.where(widest > 0, widest, 1))
            down /= np.sqrt(np.where(tallest > 0, tallest, 1))
        f, g = game.f.scaled(across, 1), game.g.scaled(down, 1)
        x_size, y_size = _likely_size(f, g), _likely_size(g, f)
        x_size, y_size = x_size or y_size or 1.0, y_size or x_size or 1.0
        return x_size * across, y_size * down, x_size * y_size

    @cached_property
    def _scaled(self) -> _Game:
        game, (x_unit, y_unit, worth) = self._game, self._units
        coupling = game.coupling * x_unit * y_unit[:, None] / worth
        return _Game(game.f.scaled(x_unit, worth), coupling, game.g.scaled(y_unit, worth))

    @cached_property
    def _primal_dual(self) -> PrimalDualProblem:
        game = self._game
        term = Term(_Conjugate(game.g), Linear.of_matrix(game.coupling))
        return PrimalDualProblem(game.f, [term], np.zeros(game.size))

    def _tseng(self, step: float | None) -> Map:
        game, size = self._game, self._game.size
        k = self._primal_dual.terms[0].linear

        def rotate(z: Array) -> Array:
            return np.concatenate([k.adjoint(z[size:]), -k.apply(z[:size])])

        costs = _joined(game.f, size, game.g, len(game.coupling))
        return Tseng(costs, Forward(rotate, k.norm, "monotone"), np.zeros(game.dual_shape), step)

    def _read(self, now: Iterate) -> tuple[Array, Array]:
        """x and y, scaled as in `_scaled`."""
        t, z, size = now.map, now.state, self._game.size
        if isinstance(t, Resolvent):
            return z[:size], z[2 * size :]
        if isinstance(t, PrimalDualReflections):
            z = t.first_resolvent(z)
        return z[:size] / self._units[0], z[size:] / self._units[1]


def _joined(first: Separable, size: int, second: Separable, more: int) -> Separable:
    pairs = zip(vars(first).values(), vars(second).values(), strict=True)
    return Separable(*(np.concatenate([np.full(size, a), np.full(more, b)]) for a, b in pairs))


def _likely_size(own: Separable, other: Separable) -> float:
    """A guess at the size of a player's answer, when the coupling's entries are near 1."""
    pull = np.abs(own.linear) * (np.asarray(own.quadratic) > 0)
    clues = np.hstack([other.linear, other.l1, own.clip(np.zeros(1)), pull])
    if not clues.any():
        clues = np.hstack([own.lower, own.upper])
    clues = np.abs(clues[np.isfinite(clues) & (clues != 0)])
    return float(np.median(clues)) if clues.size else 0.0


def example() -> Saddle:
    """|x| + (x − 3)² + 1.5 xy − y²/2, whose saddle point is (20/17, 30/17)."""
    none = np.zeros((0, 1))
    x, y = Separable(l1=1.0, quadratic=2.0, linear=-6.0), Separable(quadratic=1.0)
    return Saddle(Player(x, none), Player(y, none), np.array([[1.5]]), 9.0)
