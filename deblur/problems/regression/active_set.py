"""The exact finish: pivot on the signs of an ℓ1-penalised quadratic until they are right."""

import numpy as np
from scipy.linalg import qr_delete, qr_insert, solve_triangular

from deblur.arrays import Array

_IN_PLACE = {"which": "col", "check_finite": False}


def pivot(
    root: Array, centre: Array, slope: Array, penalties: Array, u: Array, noise: Array, budget: int
) -> tuple[Array, int]:
    """Minimise ⟨slope, u − centre⟩ + ‖root (u − centre)‖²/2 + Σ penalties |u|, from `u`.

    `root` is upper triangular, and the coordinates that are non-zero or unpenalised come first.
    Each pivot takes Newton's step with the signs fixed. It stops short where a coordinate reaches
    zero and drops that one; or else it adds the one whose gradient exceeds its penalty most, by
    more than `noise`. Returns the minimiser and the number of pivots, at most `budget`.
    """
    u, signs = u.copy(), np.sign(u)
    free = np.flatnonzero((u != 0) | (penalties == 0))
    q, r = np.eye(len(u), order="F"), np.array(root[:, : len(free)], order="F")
    gradient = slope + root @ (u - centre) @ root
    for count in range(1, budget + 1):
        square = np.asfortranarray(r[: len(free)])
        descent = -(gradient + penalties * signs)[free]
        half = solve_triangular(square, descent, trans="T", check_finite=False)
        move = solve_triangular(square, half, check_finite=False)

        closing = np.flatnonzero((signs[free] * move < 0) & (penalties[free] > 0))
        reaches = -u[free[closing]] / move[closing]
        length = reaches.min(initial=1.0)
        u[free] += length * move
        gradient = slope + root @ (u - centre) @ root
        if length < 1:
            place = closing[reaches.argmin()]
            u[free[place]] = 0
            if length == 0 and place == len(free) - 1:
                return u, count  # Only rounding sends a newcomer straight back.
            free = np.delete(free, place)
            q, r = qr_delete(q, r, place, overwrite_qr=True, **_IN_PLACE)
            continue

        excess = np.abs(gradient) - penalties - noise
        excess[free] = 0
        worst = excess.argmax()
        if not excess[worst] > 0:
            return u, count
        signs[worst] = -np.sign(gradient[worst])
        q, r = qr_insert(q, r, root[:, worst].copy(), len(free), overwrite_qru=True, **_IN_PLACE)
        free = np.append(free, worst)
    return u, budget
