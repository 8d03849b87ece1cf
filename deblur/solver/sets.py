"""Closed convex sets. As operators they are normal cones, whose resolvent is the projection.

Coordinates run along the last axis. With one more axis in every field, an object is a stack of
sets of one kind, which acts on a stack of points row by row.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np

from deblur.arrays import Array
from deblur.solver.operators import Monotone, Step


def dots(x: Array, y: Array) -> Array:
    """The inner product of each pair of rows, as a column."""
    return np.einsum("...i,...i->...", x, y)[..., None]


def lengths(x: Array) -> Array:
    """The length of each row, as a column."""
    return np.sqrt(dots(x, x))


def directions(x: Array) -> Array:
    """Each row divided by its length. Zero stays zero."""
    length = lengths(x)
    return x / np.where(length > 0, length, 1)


class Jacobian(NamedTuple):
    """The matrix diag(diagonal) + weight axis axisᵀ."""

    diagonal: float | Array
    weight: float | Array = 0.0
    axis: float | Array = 0.0


@dataclass(frozen=True)
class ConvexSet(Monotone):
    @abstractmethod
    def excess(self, x: Array) -> Array:
        """x − P(x), with P the projection."""

    @abstractmethod
    def jacobian(self, x: Array) -> Jacobian:
        """The derivative of `excess`, from one side where it has a kink."""

    @abstractmethod
    def moved(self, origin: Array, unit: float) -> Self:
        """This set in the coordinates (x − origin)/unit."""

    @abstractmethod
    def terms(self, x: Array) -> Array:
        """The size of the numbers that make each entry of `excess`: this set's own scale."""

    def resolvent(self, x: Array, step: Step = 1.0) -> Array:
        return x - self.excess(x)


@dataclass(frozen=True)
class Point(ConvexSet):
    at: Array

    def excess(self, x: Array) -> Array:
        return x - self.at

    def jacobian(self, x: Array) -> Jacobian:
        return Jacobian(1.0)

    def moved(self, origin: Array, unit: float) -> Self:
        return type(self)((self.at - origin) / unit)

    def terms(self, x: Array) -> Array:
        return np.abs(x) + np.abs(self.at)

    def resolvent(self, x: Array, step: Step = 1.0) -> Array:
        return self.at + np.zeros_like(x)


@dataclass(frozen=True)
class Ball(ConvexSet):
    center: Array
    radius: float | Array

    def excess(self, x: Array) -> Array:
        return (1 - self._kept(x)) * (x - self.center)

    def jacobian(self, x: Array) -> Jacobian:
        kept = self._kept(x)
        return Jacobian(1 - kept, kept * (kept < 1), directions(x - self.center))

    def moved(self, origin: Array, unit: float) -> Self:
        return type(self)((self.center - origin) / unit, self.radius / unit)

    def terms(self, x: Array) -> Array:
        outward = np.abs(directions(x - self.center))
        return dots(outward, np.abs(x) + np.abs(self.center)) + self.radius

    def resolvent(self, x: Array, step: Step = 1.0) -> Array:
        kept = self._kept(x)
        return np.where(kept < 1, self.center + kept * (x - self.center), x)

    def _kept(self, x: Array) -> Array:
        """The share of x − center that the projection keeps."""
        reach = np.maximum(lengths(x - self.center), self.radius)
        return self.radius / np.where(reach > 0, reach, 1)


@dataclass(frozen=True)
class Box(ConvexSet):
    """lower ≤ x ≤ upper, where bounds may be infinite."""

    lower: Array
    upper: Array

    def excess(self, x: Array) -> Array:
        return x - self.resolvent(x)

    def jacobian(self, x: Array) -> Jacobian:
        return Jacobian(1.0 * ((x <= self.lower) | (x >= self.upper)))

    def moved(self, origin: Array, unit: float) -> Self:
        return type(self)((self.lower - origin) / unit, (self.upper - origin) / unit)

    def terms(self, x: Array) -> Array:
        return np.abs(x) + np.abs(self.resolvent(x))

    def resolvent(self, x: Array, step: Step = 1.0) -> Array:
        return np.minimum(np.maximum(x, self.lower), self.upper)


@dataclass(frozen=True)
class Line(ConvexSet):
    """`direction` has length 1."""

    through: Array
    direction: Array

    def excess(self, x: Array) -> Array:
        away = x - self.through
        # Twice, since one pass leaves the rounding of a long `away` in a short answer.
        away = away - dots(away, self.direction) * self.direction
        return away - dots(away, self.direction) * self.direction

    def jacobian(self, x: Array) -> Jacobian:
        return Jacobian(1.0, -1.0, self.direction)

    def moved(self, origin: Array, unit: float) -> Self:
        return type(self)(-self.excess(origin) / unit, self.direction)

    def terms(self, x: Array) -> Array:
        sizes, along = np.abs(x) + np.abs(self.through), np.abs(self.direction)
        return sizes + dots(sizes, along) * along


@dataclass(frozen=True)
class Hyperplane(ConvexSet):
    """⟨normal, x⟩ = offset, where `normal` has length 1."""

    normal: Array
    offset: float | Array

    def excess(self, x: Array) -> Array:
        return self._height(x) * self.normal

    def jacobian(self, x: Array) -> Jacobian:
        return Jacobian(0.0, 1.0, self.normal)

    def moved(self, origin: Array, unit: float) -> Self:
        return type(self)(
            self.normal, (-self._height(origin) / unit).reshape(np.shape(self.offset))
        )

    def terms(self, x: Array) -> Array:
        return dots(np.abs(x), np.abs(self.normal)) + np.abs(self.offset)

    def _height(self, x: Array) -> Array:
        return dots(x, self.normal) - self.offset


@dataclass(frozen=True)
class Halfspace(Hyperplane):
    """⟨normal, x⟩ ≤ offset, where `normal` has length 1."""

    def excess(self, x: Array) -> Array:
        return np.maximum(self._height(x), 0) * self.normal

    def jacobian(self, x: Array) -> Jacobian:
        return Jacobian(0.0, 1.0 * (self._height(x) > 0), self.normal)


@dataclass(frozen=True)
class Product(ConvexSet):
    """S₁ × … × Sₘ. It takes m points, or one point for all the sets, and returns m rows."""

    shape: tuple[int, int]
    #: For each kind, its rows and their stack.
    stacks: tuple[tuple[Array, ConvexSet], ...]

    @classmethod
    def of(cls, sets: Sequence[ConvexSet], dimension: int) -> Self:
        stacks = []
        for kind in dict.fromkeys(map(type, sets)):
            rows = [row for row, each in enumerate(sets) if type(each) is kind]
            columns = [
                np.array([getattr(sets[row], field.name) for row in rows], float)
                for field in fields(kind)
            ]
            stacks.append((np.array(rows), kind(*(c.reshape(len(rows), -1) for c in columns))))
        return cls((len(sets), dimension), tuple(stacks))

    def excess(self, x: Array) -> Array:
        return self._gathered(x, lambda stack, points: stack.excess(points))

    def terms(self, x: Array) -> Array:
        return self._gathered(x, lambda stack, points: stack.terms(points))

    def jacobian(self, x: Array) -> Jacobian:
        parts = np.empty(self.shape), np.empty((self.shape[0], 1)), np.empty(self.shape)
        for rows, stack in self.stacks:
            for part, value in zip(parts, stack.jacobian(x[rows]), strict=True):
                part[rows] = value
        return Jacobian(*parts)

    def moved(self, origin: Array, unit: float) -> Self:
        stacks = tuple((rows, stack.moved(origin, unit)) for rows, stack in self.stacks)
        return type(self)(self.shape, stacks)

    def _gathered(self, x: Array, part: Callable[[ConvexSet, Array], Array]) -> Array:
        out = np.empty(self.shape)
        for rows, stack in self.stacks:
            out[rows] = part(stack, x if x.ndim == 1 else x[rows])
        return out


@dataclass(frozen=True)
class Affine(Monotone):
    """The solutions of basis x = level, where the rows of `basis` are orthonormal."""

    basis: Array
    level: Array

    def resolvent(self, x: Array, step: Step = 1.0) -> Array:
        return x - (self.basis @ x - self.level) @ self.basis
