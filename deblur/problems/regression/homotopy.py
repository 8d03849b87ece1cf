"""The lasso's whole path, which is linear between the penalties at which a column joins or leaves.

Osborne, Presnell and Turlach 2000; Efron, Hastie, Johnstone and Tibshirani 2004.
"""

from collections.abc import Callable

import numpy as np

from deblur.arrays import Array

# A column of unit spread that is this near the span of those in use adds nothing to them.
_DEPENDENT = 1e-11
_FIRST_ROOM = 64


class Homotopy:
    """The minimiser of  uᵀGu/2 − ⟨linear, u⟩ + α Σ weights |u|,  as α falls.

    `gram_column` gives a column of G.
    """

    def __init__(self, gram_column: Callable[[int], Array], linear: Array, weights: Array) -> None:
        self._gram_column, self._weights = gram_column, weights
        self._correlations, self._u = linear.copy(), np.zeros(len(linear))
        self._alpha = float(np.max(np.abs(linear) / weights))
        # The columns in use, and how their coefficients change as α falls.
        self._used, self._direction = np.empty(0, int), np.empty(0)
        self._signs = np.zeros(len(linear))
        self._is_barred = np.zeros(len(linear), bool)
        # The rows of G in use, and an F with FᵀF the inverse of their square block.
        self._rows, self._factor = np.empty((0, len(linear))), np.empty((0, 0))
        self._plan()

    def at(self, alpha: float) -> Array:
        """The minimiser, for an α no larger than the last."""
        for _ in range(10 * len(self._u) + 10):  # Ties could otherwise trade places for ever.
            if self._alpha - self._room <= alpha:
                break
            self._cross()
        u = self._u.copy()
        u[self._used] += (self._alpha - alpha) * self._direction
        return u

    @property
    def _slopes(self) -> Array:
        return self._signs[self._used] * self._weights[self._used]

    def _plan(self) -> None:
        """The next stretch: how far α may fall, and the column that ends it."""
        used, weights = self._used, self._weights
        self._drift = self._direction @ self._rows[: len(used)]
        rooms = np.full(len(weights), np.inf)
        for sign in (1, -1):
            closing = weights - sign * self._drift
            slack = np.maximum(self._alpha * weights - sign * self._correlations, 0)
            can_join = (closing > 1e-9 * weights) & ~self._is_barred
            rooms = np.minimum(rooms, np.where(can_join, slack, np.inf) / np.abs(closing))
        shrinking = -self._signs[used] * self._direction
        rooms[used] = np.where(shrinking > 0, np.abs(self._u[used]), np.inf) / np.abs(shrinking)
        self._next = int(rooms.argmin())
        self._room = float(rooms[self._next])

    def _cross(self) -> None:
        self._u[self._used] += self._room * self._direction
        self._correlations -= self._room * self._drift
        self._alpha -= self._room
        (self._drop if self._signs[self._next] else self._add)(self._next)
        self._plan()

    def _add(self, column: int) -> None:
        row, count = self._gram_column(column), len(self._used)
        factor = self._factor[:count, :count]
        inside = factor @ row[self._used]
        outside = row[column] - inside @ inside
        if outside <= _DEPENDENT:
            self._is_barred[column] = True
            return
        if count == len(self._rows):
            more = max(count, _FIRST_ROOM)
            self._rows = np.pad(self._rows, ((0, more), (0, 0)))
            self._factor = np.pad(self._factor, (0, more))
        self._rows[count], self._factor[:count, count] = row, 0
        self._factor[count, : count + 1] = new = np.append(-inside @ factor, 1) / np.sqrt(outside)
        self._used = np.append(self._used, column)
        self._signs[column] = np.sign(self._correlations[column])
        self._direction = np.append(self._direction, 0) + new @ self._slopes * new

    def _drop(self, column: int) -> None:
        """A reflection gathers the column's part of F in the last row, which then goes."""
        place, last = int(np.argmax(self._used == column)), len(self._used) - 1
        factor = self._factor[: last + 1, : last + 1]
        axis = factor[:, place].copy()
        axis[last] += np.copysign(np.linalg.norm(axis), axis[last])
        factor -= np.outer(axis, axis @ factor * (2 / (axis @ axis)))
        factor[:, place], self._rows[place] = factor[:, last], self._rows[last]
        self._used[place] = self._used[last]
        self._used, factor = self._used[:last], factor[:last, :last]
        self._direction = factor @ self._slopes @ factor
        self._u[column] = self._signs[column] = 0
        self._is_barred[:] = False
