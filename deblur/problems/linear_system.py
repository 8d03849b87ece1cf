"""x' = Ax + Bu with u constant on each step, discretised exactly."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import expm, schur, solve_sylvester

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.solver.maps import norm
from deblur.solver.sets import Affine

# Modes that grow by more than e to this power would drown the others in rounding.
_GROWTH_LIMIT = 8.0
# Directions that the inputs move less than this, relatively, count as out of their reach.
_RANK_TOLERANCE = 1e-12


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
        kept = singular > _RANK_TOLERANCE * singular[0]
        moved = left[kept] @ zeta
        level = moved / singular[kept]
        _check_finite(np.array(norm(level)))
        slack = 1e-9 * max(norm(start), norm(target), norm(zeta))
        consistent = norm(zeta - moved @ left[kept]) <= slack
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

    def _state_units(self, sizes: Array) -> Array:
        """How far the inputs can move each state. Where they cannot, its `sizes` set the unit."""
        time = self.time / max(1, self._growth.max() / _GROWTH_LIMIT)
        zero = np.zeros_like(sizes)
        response = np.abs(replace(self, time=time).steering(zero, zero)[0]).sum(1)
        coupling, driven = np.abs(self.a), self.b.any(1)
        for _ in sizes:
            driven = driven | (coupling @ driven > 0)
        # A response that cancels to rounding must stay small: count what flows into it, too.
        moment = time / max(1, time * np.abs(np.linalg.eigvals(coupling)).max())
        units = flow = np.maximum(response * driven, np.abs(self.b).max(1) * moment)
        for order in range(1, len(sizes)):
            flow = coupling @ flow * moment / order
            units = np.maximum(units, flow)
        moved = units > 0
        typical = (sizes[moved] / units[moved]).max(initial=0) or 1
        return np.where(moved, units, np.where(sizes > 0, sizes, sizes.max() or 1) / typical)

    def _two_sided_steering(self, start: Array, target: Array) -> tuple[Array, Array]:
        """`steering`, with the modes that grow fast followed back from the target instead."""
        if self._growth.max() <= _GROWTH_LIMIT:
            return self.steering(start, target)
        # Cutting in the widest gap keeps the two groups of modes well apart.
        marks = np.sort(np.clip([*self._growth, 0, _GROWTH_LIMIT], 0, _GROWTH_LIMIT))
        widest = np.diff(marks).argmax()
        cut = marks[widest : widest + 2].mean() / self.time
        form, basis, count = schur(self.a, sort=lambda real, imaginary: real < cut)
        if count == len(form):  # The growth was an artefact of rounding.
            return self.steering(start, target)
        slow, fast = slice(count), slice(count, None)
        to_fast = basis.T[fast]
        backward = LinearSystem(-form[fast, fast], -to_fast @ self.b, self.time, self.steps)
        phi, zeta = backward.steering(to_fast @ target, to_fast @ start)
        phi = phi.reshape(len(phi), self.steps, -1)[:, ::-1].reshape(phi.shape)
        if count == 0:
            return phi, zeta
        mixing = solve_sylvester(form[slow, slow], -form[fast, fast], form[slow, fast])
        to_slow = basis.T[slow] + mixing @ to_fast
        forward = LinearSystem(form[slow, slow], to_slow @ self.b, self.time, self.steps)
        slow_phi, slow_zeta = forward.steering(to_slow @ start, to_slow @ target)
        return np.vstack([slow_phi, phi]), np.concatenate([slow_zeta, zeta])


def _exponential(matrix: Array) -> Array:
    _check_finite(matrix)
    return expm(matrix)


def _check_finite(*arrays: Array) -> None:
    if not all(np.isfinite(array).all() for array in arrays):
        raise InputError("the system overflows double precision: shorten time, or rescale A and B")
