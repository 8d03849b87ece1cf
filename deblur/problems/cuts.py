"""The projection on several sets, by the dual active-set method of Goldfarb and Idnani (1983).

Each step takes the set that is missed most, on its own scale, and adds a plane that parts it from
the point. The method pivots, so neither thin wedges nor mixed scales slow it, and where the planes
contradict each other they prove that the sets do not meet.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from deblur.arrays import Array
from deblur.problems.distances import Scales
from deblur.solver.driver import Result, StopReason
from deblur.solver.maps import norm
from deblur.solver.sets import Ball, ConvexSet, Hyperplane, Line, directions, lengths

METHOD = "active-set"
_ROUNDING = 1e-14
# A step is cubic in the planes kept, so beyond this dimension only a few are tried.
_FULL_DIMENSION = 100
_MOST_ENTRIES = 4_000_000


class _Cut(NamedTuple):
    """⟨normal, x⟩ ≤ offset. `size` is the scale that the offset is rounded on."""

    normal: Array
    offset: float
    size: float


def project(
    sets: Sequence[ConvexSet],
    scales: Scales,
    start: Array,
    tolerance: float,
    iterations: int | None,
    *,
    nearest: bool,
) -> Result:
    """A common point: the `nearest` to `start`, or else one found by starting again on the way."""
    dimension = len(start)
    most = 200 + 20 * dimension if dimension <= _FULL_DIMENSION else 60
    most = min(most, iterations or most, max(_MOST_ENTRIES // dimension, 1))
    planes, history, restart = _Planes(start), [], 40 + 4 * dimension
    reason: StopReason | None = None
    for count in range(most + 1):
        misses = scales.misses(planes.x)
        worst = int(lengths(misses).argmax())
        history.append((count, norm(misses[worst])))
        if history[-1][1] <= tolerance:
            reason = StopReason.CONVERGED
        if reason or count == most or not np.isfinite(history[-1][1]):
            break
        if count == restart and not nearest:
            planes, restart = _Planes(planes.x), 2 * restart
        reason = planes.add(_cut(sets[worst], planes.x, int(misses[worst].argmax())))
    reason, x = reason or StopReason.ITERATION_LIMIT, planes.x + 0.0
    return Result(METHOD, x, count, count, reason, history[-1][1], history=tuple(history))


def _cut(shape: ConvexSet, x: Array, axis: int) -> _Cut:
    """A plane between x and `shape`, which x misses most along `axis`."""
    size = float(np.broadcast_to(shape.terms(x), x.shape)[axis])
    if isinstance(shape, Ball):
        normal = directions(x - shape.center)
        return _Cut(normal, float(normal @ shape.center + shape.radius), size)
    normal = 1.0 * (np.arange(len(x)) == axis)
    if isinstance(shape, Hyperplane):
        normal, offset = shape.normal, float(shape.offset)
    elif isinstance(shape, Line):
        normal = directions(Line(0 * x, shape.direction).excess(normal))
        offset = float(normal @ shape.through)
    else:
        offset = float(shape.resolvent(x)[axis])
    sign = 1 if normal @ x > offset else -1
    return _Cut(sign * normal, sign * offset, size)


class _Planes:
    """The projection x of a point on the planes kept, with their multipliers."""

    def __init__(self, start: Array) -> None:
        self.x, self.multipliers = start, np.empty(0)
        self.cuts: list[_Cut] = []
        self._factorise()

    def add(self, cut: _Cut) -> StopReason | None:
        """Move onto `cut`, dropping the planes that stop pressing. Says why, if it cannot."""
        multiplier = 0.0
        while True:
            shares, rest = self._resolve(cut.normal)
            miss = max(float(cut.normal @ self.x - cut.offset), 0.0)
            whole = miss / float(rest @ rest) if norm(rest) > 1e-150 else np.inf
            with np.errstate(divide="ignore", invalid="ignore"):
                releases = np.where(shares > 0, self.multipliers / shares, np.inf)
            length = min(whole, releases.min(initial=np.inf))
            if not np.isfinite(length):
                proven = self._contradicts(cut, shares)
                return StopReason.INFEASIBLE if proven else StopReason.STALLED
            self.x, multiplier = self.x - length * rest, multiplier + length
            self.multipliers = np.maximum(self.multipliers - length * shares, 0)
            if length == whole:
                break
            del self.cuts[releases.argmin()]
            self.multipliers = np.delete(self.multipliers, releases.argmin())
            self._factorise()
        self.cuts.append(cut)
        self.multipliers = np.append(self.multipliers, multiplier)
        self._factorise()
        offsets = np.array([each.offset for each in self.cuts])
        for _ in range(3):  # Refinement makes each plane's residual small on its own scale.
            self.x = self.x + (offsets - self._normals @ self.x) @ self._inverse
        return None

    def _factorise(self) -> None:
        self._normals = np.array([cut.normal for cut in self.cuts]).reshape(-1, len(self.x))
        # Householder's QR keeps the digits of small rows only if the large ones come first.
        order = np.argsort(-np.abs(self._normals).max(0, initial=0), kind="stable")
        q, r = np.linalg.qr(self._normals.T[order])
        r[np.diag_indices_from(r)] = np.where(r.diagonal() == 0, np.nan, r.diagonal())
        self._inverse = np.linalg.solve(r, q.T)[:, np.argsort(order)]

    def _resolve(self, normal: Array) -> tuple[Array, Array]:
        """`normal` as shares of the normals kept, and a rest at right angles to them."""
        shares = np.zeros(len(self.cuts))
        for _ in range(3):
            shares = shares + self._inverse @ (normal - shares @ self._normals)
        # A share that should be zero is left with rounding, which would pass for a rest.
        for tried in (shares * (np.abs(shares) > 1e-13 * norm(shares)), shares):
            if not self._rest(normal, tried).any():
                return tried, 0 * normal
        rest = self._rest(normal, shares) * (len(self.cuts) < len(normal))
        return shares, rest - (self._inverse @ rest) @ self._normals

    def _rest(self, normal: Array, shares: Array) -> Array:
        rest = normal - shares @ self._normals
        sizes = np.abs(normal) + np.abs(shares) @ np.abs(self._normals)
        return np.where(np.abs(rest) <= _ROUNDING * sizes, 0.0, rest)

    def _contradicts(self, cut: _Cut, shares: Array) -> bool:
        """Farkas's test: the planes, summed with weights −shares and 1, say that 0 is negative."""
        offsets, sizes = np.array([each[1:] for each in self.cuts]).reshape(-1, 2).T
        margin = shares @ offsets - cut.offset - _ROUNDING * (cut.size - shares @ sizes)
        return bool(margin > 0) and not self._rest(cut.normal, shares).any()
