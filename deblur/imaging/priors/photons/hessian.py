"""The penalty Σᵢ λᵢ huber(‖(Lu)ᵢ‖), where Lu is the Hessian (Lefkimmiatis, Bourquard, Unser 2012).

huber(t) is t²/2ε up to the knee ε, and t − ε/2 beyond. The grid is taken flat, so each row runs on
into the next; that happens only in the gap round the frame.
"""

import math
from itertools import combinations_with_replacement

import numpy as np

from deblur.arrays import Array
from deblur.solver.operators import Monotone, Step
from deblur_kernels import photons, threads

_LEAST_BLOCK = 8192


class Hessian:
    """`scales` weigh a difference along each axis of the grid that `weights`, the λᵢ, fill."""

    def __init__(self, weights: Array, scales: tuple[float, ...], knee: float) -> None:
        self._weights, self.knee, self._size, shape = weights, knee, weights.size, weights.shape
        steps = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
        pairs = list(combinations_with_replacement(range(len(shape)), 2))
        self._strides = np.array([(-steps[a] if a == b else steps[a], steps[b]) for a, b in pairs])
        gains = [scales[a] * scales[b] * (1 if a == b else math.sqrt(2)) for a, b in pairs]
        self._gains = np.array(gains, np.float32)
        #: ‖L‖.
        self.norm = 4 * math.hypot(*gains)
        self._first, self._last = steps[0], self._size - steps[0] - steps[1]
        # A block writes into its neighbours, so the even ones go first and then the odd ones.
        starts = np.arange(self._first, self._last, max(3 * steps[0], _LEAST_BLOCK))
        blocks = np.stack([starts, np.append(starts[1:], self._last)], axis=1)
        self._turns = [blocks[turn::2].copy() for turn in (0, 1)]

    def curvature(self) -> Array:
        """The gradient's Lipschitz constant at each sample, since the weights vary slowly."""
        return self._weights * np.float32(self.norm**2 / self.knee)

    def outer(self, scale: float) -> "Huber":
        """The f for which the penalty is f(scale Lu)."""
        return Huber(self._weights.ravel()[self._first : self._last] / scale, self.knee * scale)

    def add_gradient(self, u: Array, out: Array) -> None:
        settings = (self._strides, self._gains, self._weights.ravel(), self.knee)
        for blocks in self._turns:
            inputs = (u.ravel(), *settings, blocks, out.ravel())
            threads.over_ranges(photons.add_huber_gradient, len(blocks), *inputs)

    def apply(self, u: Array) -> Array:
        """Lu, as (components, samples)."""
        out = np.zeros((len(self._gains), self._last - self._first), u.dtype)
        for component, part, gain in self._taps():
            out[component] += gain * u.ravel()[part]
        return out

    def adjoint(self, v: Array) -> Array:
        """Lᵀv, flat."""
        out = np.zeros(self._size, v.dtype)
        for component, part, gain in self._taps():
            out[part] += gain * v[component]
        return out

    def _taps(self) -> list[tuple[int, slice, float]]:
        return [
            (component, slice(self._first + shift, self._last + shift), sign * float(gain))
            for component, ((a, b), gain) in enumerate(zip(self._strides, self._gains, strict=True))
            for shift, sign in ((0, 1), (a, -1), (b, -1), (a + b, 1))
        ]


class Huber(Monotone):
    """f(v) = Σᵢ weights[i] huber(‖vᵢ‖), with the components of vᵢ along the first axis."""

    def __init__(self, weights: Array, knee: float) -> None:
        self._weights, self._knee = weights, knee

    def resolvent(self, x: Array, step: Step) -> Array:
        threshold = step * self._weights
        return x * (1 - threshold / np.maximum(np.linalg.norm(x, axis=0), self._knee + threshold))
