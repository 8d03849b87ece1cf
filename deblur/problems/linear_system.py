"""x' = Ax + Bu with u constant on each step, discretised exactly."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm, null_space, schur, solve_sylvester

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.solver.maps import norm
from deblur.solver.sets import Affine

# Modes that grow by more than e to this power would drown the others in rounding.
_GROWTH_LIMIT = 8.0
# Directions that the inputs move less than this, relatively, count as out of their reach.
_RANK_TOLERANCE = 1e-12


class _Modes(NamedTuple):
    """A system's slow modes, run forward, and those that grow fast, run backward."""

    forward: "LinearSystem | None"
    backward: "LinearSystem"
    to_slow: Array
    to_fast: Array
    to_states: Array


@dataclass(frozen=True)
class LinearSystem:
    a: Array
    b: Array
    time: float
    steps: int

    @property
    def times(self) -> Array:
        return np.linspace(0, self.time, self.steps + 1)

    def trajectory(self, start: Array, inputs: Array) -> Array:
        """The state before the first step and after each, from one row of `inputs` a step."""
        with np.errstate(all="ignore"):
            states = np.vstack([start, inputs.reshape(self.steps, -1) @ self._input_matrix.T])
            for doubling, power in enumerate(self._powers):
                states[2**doubling :] += states[: -(2**doubling)] @ power.T
        return states

    def path(self, start: Array, target: Array, inputs: Array) -> tuple[Array, Array]:
        """The states on the way to `target`, and by how much each misses at either end.

        Modes that grow fast are followed back from the target, so they miss at the start. Run
        forward, they would magnify rounding until it drowned them.
        """
        if (modes := self._modes) is None:
            states = self.trajectory(start, inputs)
            return states, np.abs(states[-1] - target)
        backward = inputs.reshape(self.steps, -1)[::-1]
        parts = [modes.backward.trajectory(modes.to_fast @ target, backward)[::-1]]
        if modes.forward:
            parts.insert(0, modes.forward.trajectory(modes.to_slow @ start, inputs))
        states = np.hstack(parts) @ modes.to_states.T
        misses = np.abs(states[0] - start) + np.abs(states[-1] - target)
        states[0] = start
        return states, misses

    def scales(self, states: Array, inputs: Array) -> Array:
        """Each state's own scale: its peak, or a little of what flows into it and cancels."""
        peaks = np.abs(states).max(0)
        pushes = np.abs(self.b) @ np.abs(inputs.reshape(self.steps, -1)).mean(0)
        return peaks + 1e-3 * self._moment(self.time) * (np.abs(self.a) @ peaks + pushes)

    def steering(self, start: Array, target: Array) -> tuple[Array, Array]:
        """Φ and ζ such that the inputs u, flattened, reach the target exactly when Φu = ζ."""
        # Row block k is (A_d^k B_d)ᵀ. Doubling gives each log₂ k roundings, not k.
        blocks = self._input_matrix.T
        needed = self.steps * len(blocks)
        for power in self._powers:
            blocks = np.vstack([blocks, blocks[: needed - len(blocks)] @ power.T])
        phi = blocks.reshape(self.steps, -1, len(start))[::-1].reshape(needed, -1).T
        zeta = target - _exponential(self.a * self.time) @ start
        _check_finite(phi, zeta)
        return phi, zeta

    def reaching(self, start: Array, target: Array) -> tuple[Affine, bool]:
        """Φu = ζ with orthonormal rows, and whether the rows that no input moves hold too."""
        units = self._state_units(np.maximum(np.abs(start), np.abs(target)))
        a = self.a * units / units[:, None]
        _check_finite(a)
        scaled = LinearSystem(a, self.b / units[:, None], self.time, self.steps)
        start, target = start / units, target / units
        phi, zeta = scaled._two_sided_steering(start, target)
        right, singular, left = np.linalg.svd(phi.T, full_matrices=False)
        sizes = scaled._row_sizes(start, target) + np.abs(zeta)
        kept = _moved_directions(singular, left @ zeta, np.abs(left) @ sizes)
        moved = left[kept] @ zeta
        level = moved / singular[kept]
        _check_finite(np.array(norm(level)))
        unmoved = null_space(left[kept]) if kept.any() else np.eye(len(zeta))
        # Noise in the projector would carry a large state's rounding into a small one.
        projector = unmoved @ unmoved.T
        projector[np.abs(projector) < _RANK_TOLERANCE] = 0
        slack = 1e-9 * np.abs(projector) @ sizes
        consistent = bool((np.abs(projector @ zeta) <= slack).all())
        return Affine(np.ascontiguousarray(right.T[kept]), level), consistent

    @cached_property
    def _input_matrix(self) -> Array:
        """B_d = ∫ exp(At) B dt over one step: a corner of one larger exponential."""
        size, h = len(self.a), self.time / self.steps
        block = np.block([[self.a * h, np.eye(size)], [np.zeros((size, 2 * size))]])
        return h * _exponential(block)[:size, size:] @ self.b

    @cached_property
    def _powers(self) -> list[Array]:
        """A_d, A_d², A_d⁴, …"""
        h = self.time / self.steps
        return [_exponential(self.a * h * 2**k) for k in range(self.steps.bit_length())]

    @cached_property
    def _growth(self) -> Array:
        """The power of e by which each mode grows in the whole time."""
        return np.linalg.eigvals(self.a).real * self.time

    def _moment(self, time: float) -> float:
        """`time`, or that in which the system responds, if it is shorter."""
        return time / max(1, time * self._pace)

    @cached_property
    def _pace(self) -> float:
        return float(np.abs(np.linalg.eigvals(np.abs(self.a))).max())

    def _state_units(self, sizes: Array) -> Array:
        """How far the inputs can move each state. Where they cannot, its `sizes` set the unit."""
        time = self.time / max(1, self._growth.max() / _GROWTH_LIMIT)
        zero = np.zeros_like(sizes)
        response = np.abs(replace(self, time=time).steering(zero, zero)[0]).sum(1)
        coupling, driven = np.abs(self.a), self.b.any(1)
        for _ in sizes:
            driven = driven | (coupling @ driven > 0)
        # A response that cancels to rounding must stay small: count what flows into it, too.
        moment = self._moment(time)
        units = flow = np.maximum(response * driven, np.abs(self.b).max(1) * moment)
        for order in range(1, len(sizes)):
            flow = coupling @ flow * moment / order
            units = np.maximum(units, flow)
        moved = units > 0
        typical = (sizes[moved] / units[moved]).max(initial=0) or 1
        return np.where(moved, units, np.where(sizes > 0, sizes, sizes.max() or 1) / typical)

    @cached_property
    def _modes(self) -> _Modes | None:
        """None if no mode grows fast."""
        if self._growth.max() <= _GROWTH_LIMIT:
            return None
        # Cutting in the widest gap keeps the two groups of modes well apart.
        marks = np.sort(np.clip([*self._growth, 0, _GROWTH_LIMIT], 0, _GROWTH_LIMIT))
        widest = np.diff(marks).argmax()
        cut = marks[widest : widest + 2].mean() / self.time
        form, basis, count = schur(self.a, sort=lambda real, imaginary: real < cut)
        if count == len(form):  # The growth was an artefact of rounding.
            return None
        slow, fast = slice(count), slice(count, None)
        to_slow, to_fast, to_states, forward = basis.T[slow], basis.T[fast], basis.copy(), None
        backward = LinearSystem(-form[fast, fast], -to_fast @ self.b, self.time, self.steps)
        if count:
            mixing = solve_sylvester(form[slow, slow], -form[fast, fast], form[slow, fast])
            to_slow = to_slow + mixing @ to_fast
            to_states[:, fast] -= basis[:, slow] @ mixing
            forward = LinearSystem(form[slow, slow], to_slow @ self.b, self.time, self.steps)
        return _Modes(forward, backward, to_slow, to_fast, to_states)

    def _two_sided_steering(self, start: Array, target: Array) -> tuple[Array, Array]:
        """`steering`, with the modes that grow fast followed back from the target instead."""
        if (modes := self._modes) is None:
            return self.steering(start, target)
        phi, zeta = modes.backward.steering(modes.to_fast @ target, modes.to_fast @ start)
        phi = phi.reshape(len(phi), self.steps, -1)[:, ::-1].reshape(phi.shape)
        if not modes.forward:
            return phi, zeta
        slow_phi, slow_zeta = modes.forward.steering(modes.to_slow @ start, modes.to_slow @ target)
        return np.vstack([slow_phi, phi]), np.concatenate([slow_zeta, zeta])

    def _row_sizes(self, start: Array, target: Array) -> Array:
        """The size of the numbers that make each entry of the two-sided ζ."""
        sizes, modes = np.abs(start) + np.abs(target), self._modes
        if modes is None:
            return sizes + np.abs(_exponential(self.a * self.time)) @ np.abs(start)
        return np.abs(np.vstack([modes.to_slow, modes.to_fast])) @ sizes


def _moved_directions(strengths: Array, demands: Array, sizes: Array) -> Array:
    """Which directions count as constraints.

    Rounding lets the inputs seem to move a mode that they cannot, the more so if it grows. Such a
    direction is weak, and neither its demand nor the inputs' effect rises above rounding.
    """
    is_strong = strengths > 1e-8 * strengths[0]
    inputs = norm(demands[is_strong] / strengths[is_strong])
    matters = np.maximum(np.abs(demands), strengths * inputs) > 10 * _RANK_TOLERANCE * sizes
    return is_strong | (matters & (strengths > _RANK_TOLERANCE * strengths[0]))


def _exponential(matrix: Array) -> Array:
    _check_finite(matrix)
    return expm(matrix)


def _check_finite(*arrays: Array) -> None:
    if not all(np.isfinite(array).all() for array in arrays):
        raise InputError("the system overflows double precision: shorten time, or rescale A and B")
