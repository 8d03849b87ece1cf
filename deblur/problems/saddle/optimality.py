"""Whether z = (x, y) is a saddle point, variable by variable, and proofs that there is none.

With h = f + g, the conditions are 0 ∈ ∂hⱼ(zⱼ) + (Kᵀy, −Kx)ⱼ. For a linear program, each is one
constraint with its complementary slackness. No test here depends on the units of any variable.
"""

from dataclasses import replace

import numpy as np

from deblur.arrays import Array
from deblur.problems.accuracy import ratios, worst_ratio
from deblur.problems.saddle.game import Game

# The coupling's terms may dwarf a condition's own numbers and cancel, so they count for less.
_COUPLING_SHARE = 1e-2
# A term with a smaller share of every sum that matters is taken for rounding.
_NOISE = 1e-13
_LONGEST_CHAIN = 50
#: A direction proves something if it is exact for entries of K that are this near, relatively.
PROOF_ACCURACY = 1e-13


class Conditions:
    def __init__(self, game: Game) -> None:
        self.game, self.cost = game, game.cost
        self._sizes = np.abs(game.coupling)
        self._fixed = np.abs(self.cost.linear) + self.cost.l1

    def best_near(self, z: Array) -> tuple[float, Array]:
        """The error and the point, once z is cleaned of what keeps it off its bounds and zeros."""
        z = self.cost.clip(z)
        steps = self.steps(z)
        reply = self.cost.resolvent(z - steps * self.game.forces(z), steps)
        at_kink = (reply == self.cost.lower) | (reply == self.cost.upper) | (reply == 0)
        held = np.where(at_kink, reply, z)
        anchors = ((held == self.cost.lower) | (held == self.cost.upper)) & (held != 0)
        tried = held, self.cost.clip(self._cleaned(held, anchors, self._fixed)), z
        return min(((self._error(each), each) for each in tried), key=lambda pair: pair[0])

    def steps(self, z: Array) -> Array:
        """For each variable, the move that matters to some condition, over its own one's terms."""
        terms = self._fixed + self._abs_product(np.abs(z))
        reach = self._abs_product(ratios(1.0 * (terms > 0), terms))
        with np.errstate(divide="ignore", over="ignore"):
            steps = 1 / (reach * terms)
        return np.where(np.isfinite(steps), steps, 0.0)

    def is_ray(self, direction: Array, player: int, accuracy: float = PROOF_ACCURACY) -> bool:
        """Whether this player gains without end along `direction`, whatever the other does.

        For y that is Farkas's proof that no x meets the constraints.
        """
        cost, own = self.cost, (np.arange(len(direction)) >= self.game.size) == player
        lower = np.where(np.isfinite(cost.lower), 0, -np.inf)
        upper = np.where(np.isfinite(cost.upper), 0, np.inf)
        ray = np.clip(direction, lower, upper) * own * (cost.quadratic == 0)
        if not ray.any():
            return False
        gains, _ = self._gains(ray, np.inf)
        anchors = own & (np.abs(gains) > _NOISE * np.abs(gains).max())
        for tried in (ray, self._cleaned(ray, anchors, 0.0)):
            gains, sizes = self._gains(tried, accuracy)
            if gains.sum() > 1e3 * _NOISE * sizes:
                return True
        return False

    def _gains(self, ray: Array, accuracy: float) -> tuple[Array, float]:
        """What each variable adds to the gain along `ray`, if the other player replies best."""
        cost, forces = self.cost, self.game.forces(ray)
        terms = self._abs_product(np.abs(ray))
        forces = np.where(ratios(forces, terms) <= accuracy, 0.0, forces)
        replies = np.where(forces > 0, cost.lower, np.where(forces < 0, cost.upper, 0.0))
        gains = forces * replies - cost.linear * ray - cost.l1 * np.abs(ray)
        return gains, float(self._fixed @ np.abs(ray) + terms @ np.abs(replies))

    def _abs_product(self, values: Array) -> Array:
        """|M| values, for the symmetric matrix of the sizes of the conditions' coefficients."""
        x, y = np.split(values, [self.game.size])
        return np.concatenate([y @ self._sizes, self._sizes @ x]) + self.cost.quadratic * values

    def _error(self, z: Array) -> float:
        misses = replace(self.cost, linear=self.cost.linear + self.game.forces(z)).least_slope(z)
        own = self.cost.quadratic * np.abs(z)
        coupled = self._abs_product(np.abs(z)) - own
        return worst_ratio(misses, self._fixed + own + _COUPLING_SHARE * coupled)

    def _cleaned(self, z: Array, anchors: Array, fixed: float | Array) -> Array:
        """z without the entries that no chain of sums ties to `anchors` or to a `fixed` term.

        A sum of nothing but rounding errors never cancels, so those must be exactly zero.
        """
        sizes, kept = np.abs(z), anchors
        terms = fixed + self._abs_product(sizes)
        for _ in range(_LONGEST_CHAIN):
            matters = fixed + self._abs_product(sizes * kept) > _NOISE * terms
            grown = kept | (sizes * self._abs_product(ratios(1.0 * matters, terms)) > _NOISE)
            if (grown == kept).all():
                return z * kept
            kept = grown
        return z
