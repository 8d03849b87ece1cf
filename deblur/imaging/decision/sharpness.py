"""What the blur map says of a whole picture: how sharp its sharpest part is, and its subject."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from deblur.arrays import Array
from deblur.imaging.blur.blur_map import quantile
from deblur.imaging.decision.calibration import CALIBRATION
from deblur.imaging.estimation import subject
from deblur.imaging.estimation.focus import MapReading
from deblur.imaging.picture.levels import Levels
from deblur.imaging.picture.raster import Raster, around
from deblur.imaging.picture.views import part_of

Kind = Literal["none", "shake", "defocus", "motion"]

#: A large picture's sharpest places are read again, four times as finely, in so many crops.
_CROPS, _CROP_SIDE = 6, 224
#: The share of the edges that makes a sharp subject: in the whole frame, and half of one crop.
_SUBJECT_SHARES = (0.05, 0.5 / _CROPS)
#: A disk looks like a point up to this diameter in pixels, or this share of the diagonal.
_CONFUSION = (3.5, 0.001)
_NO_EDGES, _CLEAR_EDGES = 0.002, 0.3
#: In the overview's pixels: the spread that it reads in what is sharp, and one that it reads well.
_UNSEEN, _RESOLVED = 0.4, 1.5
_DEEP = 2
#: Beyond this, even the close-ups are under half the size.
_MOST_HALVINGS = 3
#: The networks are shown light up to the glare over this.
_HEADROOM = 4
#: A path whose direction is this steady is a line.
_STRAIGHT = 0.85


@dataclass(frozen=True)
class Sharpness:
    """Spreads are standard deviations, in the picture's pixels."""

    raster: Raster
    #: As `Sensor.glare`. Beside such lamps, the rest of the scene would look black.
    glare: float = math.inf

    @cached_property
    def levels(self) -> Levels:
        return Levels.of(self.raster, self.glare / _HEADROOM)

    @cached_property
    def overview(self) -> MapReading:
        return MapReading.of(self.raster, self.levels)

    @property
    def visible_spread(self) -> float:
        """That of the circle of confusion."""
        return math.hypot(_CONFUSION[0], _CONFUSION[1] * math.hypot(*self.raster.size)) / 4

    @cached_property
    def sharpest_places(self) -> list[tuple[float, ...]]:
        spread, weights = self.overview.pooled
        ranks = np.where(weights > 0.3 * weights.max(), spread / weights**0.15, np.inf)
        reach = max(ranks.shape) // 12 + 4
        places: list[tuple[float, ...]] = []
        while len(places) < _CROPS and ranks.min() < np.inf:
            cell = np.unravel_index(ranks.argmin(), ranks.shape)
            places.append(self._in_pixels(cell))
            ranks[*(slice(max(at - reach, 0), at + reach) for at in map(int, cell))] = np.inf
        return places

    @cached_property
    def _least_in_overview(self) -> float:
        """Fog and a clear sky have no blur to see."""
        spread, weights = self.overview.pooled
        return quantile(spread, weights, _SUBJECT_SHARES[0]) if weights.max() > _NO_EDGES else 0.0

    @cached_property
    def _close_ups(self) -> list[MapReading]:
        """Of a large picture's sharpest places. They would show only the grain of a wide blur."""
        halvings, size = self.overview.map.halvings, self.raster.size
        if not (halvings and 0 < self._least_in_overview < _RESOLVED * 2**halvings):
            return []
        finer = max(halvings - 2, 0)
        windows = (around(each, _CROP_SIDE << finer, size) for each in self.sharpest_places)
        return [MapReading.of(part_of(self.raster, each), self.levels, finer) for each in windows]

    @cached_property
    def least_spread(self) -> float:
        """That of the sharpest part."""
        least, zoom = self._least_in_overview, 2**self.overview.map.halvings
        if not self._close_ups:
            return least
        spread, weights = np.hstack([np.reshape(each.pooled, (2, -1)) for each in self._close_ups])
        shown = math.sqrt(max(least**2 - (_UNSEEN * zoom) ** 2, 0))
        return max(quantile(spread, weights, _SUBJECT_SHARES[1]), shown)

    @property
    def softness(self) -> float:
        """Above 1, nothing in the picture looks sharp."""
        return self.least_spread / self.visible_spread

    @cached_property
    def is_deep(self) -> bool:
        """Whether much of the frame is far softer than its sharpest part."""
        spread, weights = self.overview.pooled
        typical = quantile(spread, weights * self.overview.map.confidence, 0.5)
        return typical > _DEEP * max(self.least_spread, self.visible_spread)

    @cached_property
    def typical_spread(self) -> float:
        """That of the soft parts, read as closely as the sharpest part needs."""
        readings = self._close_ups or [self.overview]
        pairs = [np.reshape((each.map.spread, each.soft_edges()), (2, -1)) for each in readings]
        spread, weights = np.hstack(pairs)
        return quantile(spread, weights, 0.5)

    def is_like(self, spread: float) -> bool:
        """Whether a blur that spreads so far accounts for what the map reads."""
        return self.typical_spread < subject.ALIKE * spread

    @property
    def edge_strength(self) -> float:
        """From 0 to 1, where the edges are densest."""
        return float(self.overview.pooled[1].max())

    @property
    def has_edges(self) -> bool:
        """With no clear edge, the map only guesses whether a scene is soft by nature."""
        return self.edge_strength > _CLEAR_EDGES

    @property
    def is_plainly_sharp(self) -> bool:
        """A huge scan is looked at pixel by pixel, and its overview is too coarse to say."""
        is_resolved = self.overview.map.halvings <= _MOST_HALVINGS
        return is_resolved and self.has_edges and self.softness < CALIBRATION.plainly_sharp

    @property
    def shows_blur(self) -> bool:
        return self.has_edges and self.softness > 1

    @property
    def is_partly_sharp(self) -> bool:
        return self.softness <= 1 and self.is_deep

    @cached_property
    def motion_share(self) -> float:
        """How much of the blur is a path's rather than a lens's."""
        found = self.overview.map
        shares = found.length**2 / 12 / (found.spread**2 + 1e-9)
        return float(np.average(shares, weights=self.overview.soft_edges() + 1e-9))

    @property
    def has_moved(self) -> bool:
        return self.motion_share > 1 / 2

    @property
    def may_have_rolled(self) -> bool:
        return not self.is_plainly_sharp and self.has_moved

    @property
    def is_still(self) -> bool:
        """Whether no path is worth seeking. Among smooth gradients, any would seem a gain."""
        is_smooth = self.edge_strength < CALIBRATION.plainly_smooth
        return is_smooth or self.motion_share < CALIBRATION.plainly_still

    @cached_property
    def soft_subject(self) -> Array | None:
        """The mask of what is blurred and stands before a sharper ground."""
        if self.softness > 1:
            return None
        mask, evidence = subject.soft_subject(self.overview, self.sharp_enough)
        return mask if evidence > CALIBRATION.in_front and mask.any() else None

    @cached_property
    def moved_subject(self) -> Array | None:
        """The mask of what seems to have moved within a sharper frame."""
        if self.softness > 1:
            return None
        mask, evidence = subject.moved_subject(self.overview, self.sharp_enough)
        return mask if evidence > CALIBRATION.moved else None

    @property
    def sharp_enough(self) -> float:
        """The spread that a soft part must clearly exceed."""
        return max(self.least_spread, 0.85 * self.visible_spread)

    def blur(self) -> tuple[Kind, float, tuple[float, ...]]:
        """Of the subject, or else the frame: the kind, the length or diameter, and a place."""
        found, mask = self.overview.map, self.soft_subject
        weights = self.overview.soft_edges(mask)
        place = self.sharpest_places[0]
        if mask is not None:
            place = self._in_pixels(
                np.unravel_index((self.overview.pooled[1] * mask).argmax(), mask.shape)
            )
        radius, length = (quantile(each, weights, 0.5) for each in (found.radius, found.length))
        if radius / 2 > length / math.sqrt(12):
            return "defocus", 2 * radius, place
        is_line = mask is not None or found.straightness(weights) > _STRAIGHT
        return "motion" if is_line else "shake", length, place

    def _in_pixels(self, cell: tuple[np.intp, ...]) -> tuple[float, ...]:
        return tuple((np.add(cell, 0.5) * self.raster.size / self.overview.edges.shape).tolist())
