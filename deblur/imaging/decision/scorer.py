"""A network reads a picture and its restoration, and says how much of the change is a gain."""

import math
from dataclasses import dataclass
from types import ModuleType
from typing import Self

import numpy as np

from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from deblur.imaging.models import bands, features
from deblur.imaging.models.runtime import network
from deblur.imaging.picture.colour import luma
from deblur.imaging.picture.levels import Levels, as_rgb, through_rgb
from deblur.imaging.priors.learned import iteration
from deblur.imaging.priors.protocol import Prior

#: The network answers for cells of this side, on planes whose sides are multiples of `GRID`.
CELL, GRID = 4, 16
#: It gives a weight for each band of luma and of colour, and then the error of what they keep.
WEIGHTS = 2 * bands.BANDS
OUTPUTS = WEIGHTS + 1
#: A squared error that is smaller, 50 dB, is not worth removing.
INVISIBLE = 1e-5
#: The picture is halved until the blur spreads less than this, so that its ripples are in sight.
WIDEST_SPREAD = 9
#: Under a blur that spreads this far, clipped light thinner than so many pixels is a lamp's trail.
_LEAST_TRAIL, _TRAIL_WIDTH, _CLIPPED = 2.5, 5, 0.99
#: Fine detail within so many deviations of the noise is grain.
_GRAIN_DEVIATIONS = 2


def weights_of(answer: Array, xp: ModuleType = np) -> Array:
    """They reach a little past 0 and 1, so that all of a change can go, or stay."""
    return 0.5 + 0.55 * xp.tanh(0.7 + answer)


def errors_of(answer: Array, xp: ModuleType = np) -> Array:
    return INVISIBLE * xp.exp((4 + 2 * answer).clip(-2, 12))


@dataclass(frozen=True)
class Conditions:
    """What the network is told of a restoration. The spreads are the PSF's, in pixels."""

    shortest: float
    longest: float
    is_given: bool
    #: Whether the network restored it, and whether by a blur map, of which the PSF is typical.
    is_learned: bool
    has_map: bool = False

    @classmethod
    def of(cls, psf: Array, prior: Prior, *, is_given: bool) -> Self:
        shortest, longest = psfs.spreads(psf)
        has_map, is_learned = prior.has_map, prior.method == iteration.METHOD
        return cls(shortest, longest, is_given and not has_map, is_learned, has_map)

    @property
    def halvings(self) -> int:
        return max(math.ceil(math.log2(max(self.longest, 1) / WIDEST_SPREAD)), 0)

    def numbers(self) -> Array:
        spreads = np.log(np.array([self.shortest, self.longest]) / 2**self.halvings + 0.5) - 1
        flags = [self.is_given, self.is_learned, self.has_map, self.halvings > 0]
        return np.array([*spreads, *(2 * flag - 1 for flag in flags)], np.float32)


@dataclass(frozen=True)
class Scorer:
    """Above 1, `strength` divides what is taken back, and below 1 it multiplies what is kept.

    A share `grain` of what is within the `noise` stays.
    """

    conditions: Conditions
    levels: Levels
    #: How far a given PSF that is off its centre moves the scene, down and across.
    shift: tuple[int, int] = (0, 0)
    strength: float = 1.0
    grain: float = 0.0
    noise: float = 0.0

    def errors(self, picture: Array, result: Array) -> Array:
        """The mean squared errors to expect of the picture and of what is kept, and the change's.

        The network estimates the second. If its weights are right, that error is orthogonal to
        the change that they keep, so the first follows by Pythagoras.
        """
        picture, result = (
            as_rgb(self._shown(each)) for each in (self._fallback(picture, result), result)
        )
        answer, change = self._answer(picture, result), result - picture
        weights = weights_of(answer[:WEIGHTS]).clip(0, 1)
        kept = bands.weighted_colours(change, weights, band=-self.conditions.halvings)
        least = errors_of(answer[-1]).mean()
        return np.array([least + np.mean(kept**2), least, np.mean(change**2)])

    def kept(self, picture: Array, result: Array) -> Array:
        """`result`, less what is no gain."""
        is_same, (height, width) = (result == picture).all(axis=0), result.shape[1:]
        picture = self._fallback(picture, result)
        scaled = ((each - self.levels.black) / self.levels.span for each in (picture, result))
        spare = [(0, 0), *((0, -side % self._grid) for side in (height, width))]
        loss = through_rgb(self._loss, *(np.pad(each, spare, "symmetric") for each in scaled))
        kept = result - self.levels.span * loss[:, :height, :width]
        # The loss's coarse bands would grey a light, so its distance from white at most doubles.
        least = np.minimum(picture, result).clip(max=self.levels.white)
        return np.where(is_same, result, np.maximum(kept, 2 * least - self.levels.white))

    def _loss(self, picture: Array, result: Array) -> Array:
        """What to take from `result`. The network sees nothing above white, so that goes as the
        finest band does."""
        before, after = picture.clip(0, 1), result.clip(0, 1)
        weights = weights_of(self._answer(before, after)[:WEIGHTS]).clip(0, 1)
        lost = (1 - min(self.strength, 1) * weights) / max(self.strength, 1)
        first = -self.conditions.halvings
        loss = bands.weighted_colours(after - before, lost, band=first)
        finest = bands.at_band(lost[:1], first)
        loss += finest * (result - after - picture + before)
        if self.grain:
            grey, most = luma(before), _GRAIN_DEVIATIONS * self.noise / self.levels.span
            fine = grey - bands.expanded(bands.reduced(grey))
            loss -= self.grain * (1 - finest) * fine.clip(-most, most)
        return loss

    def _answer(self, picture: Array, result: Array) -> Array:
        for _ in range(self.conditions.halvings):
            picture, result = bands.reduced(picture), bands.reduced(result)
        numbers = self.conditions.numbers()[:, None, None]
        told = np.broadcast_to(numbers, (len(numbers), *(n // CELL for n in picture.shape[1:])))
        planes, cells, spectra = features.for_scorer(picture, result)
        return network("scorer")(planes, np.concatenate([cells, told]), spectra)[0]

    @property
    def _grid(self) -> int:
        return GRID << self.conditions.halvings

    def _shown(self, planes: Array) -> Array:
        return self.levels.shown(planes, self._grid)

    def _fallback(self, picture: Array, result: Array) -> Array:
        """The picture where the result has the scene, and without the trails of lamps."""
        for axis, shift in enumerate(self.shift, 1):
            if shift:
                picture = picture.take(np.arange(picture.shape[axis]) + shift, axis, mode="clip")
        clipped = picture.max(axis=0) >= self.levels.black + _CLIPPED * self.levels.span
        if self.conditions.longest < _LEAST_TRAIL or not clipped.any():
            return picture
        from scipy import ndimage  # It is slow to import.

        # An opening also cuts the corners off a wide light, and those are no trails.
        wide = ndimage.maximum_filter(ndimage.grey_opening(clipped, _TRAIL_WIDTH), _TRAIL_WIDTH)
        trails = clipped & ~wide
        return np.where(ndimage.maximum_filter(trails, _TRAIL_WIDTH), result, picture)
