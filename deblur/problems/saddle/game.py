"""The saddle problem with separable costs, and its scaling."""

from functools import cached_property

import numpy as np

from deblur.arrays import Array
from deblur.problems.multipliers import Curvature, Lagrangian, MultiplierMap, Subproblem
from deblur.problems.separable import Separable
from deblur.solver.maps import Map


class Game(Lagrangian):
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

    @cached_property
    def cost(self) -> Separable:
        """f and g, on z = (x, y)."""
        return joined(self.f, self.size, self.g, len(self.coupling))

    def forces(self, z: Array) -> Array:
        """(Kᵀy, −Kx): the gradient of the coupling, for each player."""
        x, y = np.split(z, [self.size])
        return np.concatenate([y @ self.coupling, -self.coupling @ x])

    def map(self, units: Array, step: float | None, start: Array) -> Map:
        """The default map, with z in these `units`."""
        across, down = np.split(units, [self.size])
        coupling = self.coupling * across * down[:, None]
        scaled = Game(self.f.scaled(across, 1), coupling, self.g.scaled(down, 1))
        x, y = np.split(start / units, [self.size])
        return MultiplierMap(
            scaled,
            lambda x, v: (x * across, v[self.size :] * down),
            step,
            (x, np.concatenate([-y @ coupling, y])),
        )

    @cached_property
    def units(self) -> Array:
        """Of x and y, from Ruiz's equilibration and the size of the data."""
        k = np.abs(self.coupling)
        across, down = np.ones(k.shape[1]), np.ones(k.shape[0])
        for _ in range(12):
            scaled = k * across * down[:, None]
            widest = np.maximum(scaled.max(0), self.f.quadratic * across**2)
            tallest = np.maximum(scaled.max(1), self.g.quadratic * down**2)
            across /= np.sqrt(np.where(widest > 0, widest, 1))
            down /= np.sqrt(np.where(tallest > 0, tallest, 1))
        f, g = self.f.scaled(across, 1), self.g.scaled(down, 1)
        x_size, y_size = _likely_size(f, g), _likely_size(g, f)
        balance = np.sqrt(x_size / y_size) if x_size and y_size else 1.0
        return np.concatenate([across * balance, down / balance])


def joined(first: Separable, size: int, second: Separable, more: int) -> Separable:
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
