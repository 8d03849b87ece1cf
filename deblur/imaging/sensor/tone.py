"""The tone curve between light and stored values."""

import math
from dataclasses import dataclass

import numpy as np

from deblur.arrays import Array


def _curve(x: Array, inner: float, power: float, outer: float) -> Array:
    """((1 + inner max(x, 0))^power − 1) outer, in one array. Only AVX-512 has a quick power."""
    y = np.asarray(np.maximum(x, 0.0))
    y *= inner
    if power != 1:
        y += 1
        np.log(y, out=y)
        y *= power
        np.exp(y, out=y)
        y -= 1
    y *= outer
    return y


@dataclass(frozen=True)
class Tone:
    """A tone curve: light = ((1 + v / toe)^gamma − 1) / span, for stored v ≥ 0. It maps 1 to 1.

    A short toe makes it a power, and a long one an exponential.
    """

    toe: float = 1.0
    gamma: float = 1.0

    @property
    def span(self) -> float:
        return (1 + 1 / self.toe) ** self.gamma - 1

    def light(self, stored: Array) -> Array:
        return _curve(stored, 1 / self.toe, self.gamma, 1 / self.span)

    def stored(self, light: Array) -> Array:
        return _curve(light, self.span, 1 / self.gamma, self.toe)

    @property
    def shoulder(self) -> float:
        """How much it flattens in the highlights: the log of its slope at 0.5 over that at 0.85."""
        return (self.gamma - 1) * math.log((self.toe + 0.85) / (self.toe + 0.5))


#: Synthetic blur acts on stored values. Cameras roll their highlights off more than sRGB does, and
#: one average curve restores simulated ones to within 0.2 dB of the best of three.
STRAIGHT, FILM = Tone(), Tone(0.5, 3.7)
