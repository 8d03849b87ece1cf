"""Convex functions, by their proximal maps."""

import numpy as np

from deblur.arrays import Array
from deblur.solver.operators import Monotone, Step


def soft_threshold(x: Array, threshold: Step) -> Array:
    """sign(x) max(|x| − threshold, 0)."""
    return x - np.clip(x, -threshold, threshold)


class Zero(Monotone):
    """f(x) = 0."""

    def resolvent(self, x: Array, step: Step) -> Array:
        return x


class L1Norm(Monotone):
    """f(x) = Σ weight |xⱼ|, with one weight or one for each coordinate."""

    def __init__(self, weight: float | Array = 1.0) -> None:
        self.weight = weight

    def resolvent(self, x: Array, step: Step) -> Array:
        return soft_threshold(x, step * self.weight)


class SquaredDistance(Monotone):
    """f(x) = Σ weight (xⱼ − centreⱼ)² / 2."""

    def __init__(self, centre: float | Array = 0.0, weight: float | Array = 1.0) -> None:
        self.centre = centre
        self.weight = weight

    def resolvent(self, x: Array, step: Step) -> Array:
        gain = step * self.weight
        return (x + gain * self.centre) / (1 + gain)
