"""One orientation for a picture and all its mirror images, since a search is not symmetric."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from deblur.arrays import Array
from deblur.imaging.estimation.regions import Regions


@dataclass(frozen=True)
class Orientation:
    flips: tuple[int, ...]
    is_transposed: bool

    @classmethod
    def of(cls, plane: Array) -> Self:
        """That in which it grows brighter to the right, and by less downwards."""
        profiles = (plane.mean(axis=axis, dtype=float) for axis in (1, 0))
        slopes = np.array([np.mean(each * np.linspace(-1, 1, len(each))) for each in profiles])
        return cls(tuple(np.flatnonzero(slopes < 0) - 2), bool(abs(slopes[0]) > abs(slopes[1])))

    def mirrored(self) -> Self:
        """About the rising diagonal."""
        return type(self)(tuple({-2, -1} - set(self.flips)), not self.is_transposed)

    def turned(self, regions: Regions) -> Regions:
        detail, overview = map(self.applied, (regions.detail, regions.overview))
        return replace(regions, detail=detail, overview=overview)

    def applied(self, planes: Array) -> Array:
        flipped = np.flip(planes, self.flips)
        return np.ascontiguousarray(flipped.mT if self.is_transposed else flipped)

    def undone(self, planes: Array) -> Array:
        return np.flip(planes.mT if self.is_transposed else planes, self.flips).copy()
