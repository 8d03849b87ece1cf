"""What every prior is given, and what it offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from deblur.arrays import Array
from deblur.choices import Boundary, Quality
from deblur.errors import InputError
from deblur.imaging.picture.raster import Raster
from deblur.imaging.sensor.model import Sensor
from deblur.imaging.sensor.photons.counter import Counting
from deblur.imaging.sensor.tone import STRAIGHT, Tone
from deblur.solver.driver import StopReason

OnStep = Callable[[], None]
_WORST_FIRST = (StopReason.DIVERGED, StopReason.ITERATION_LIMIT, StopReason.CONVERGED)


def no_step() -> None:
    """The `OnStep` of a caller who shows no progress."""


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """The settings that steer a prior. What is None is its to choose.

    `weight` is λ, in the user's units.
    """

    quality: Quality = "default"
    strength: float = 1.0
    boundary: Boundary | None = None
    linear: bool | None = None
    method: str | None = None
    weight: float | None = None
    iterations: int | None = None
    tolerance: float | None = None
    step: float | None = None
    wavelet: str | None = None
    levels: int | None = None
    grain: float | None = None

    def refuse_strength_with_weight(self) -> None:
        """For a prior whose λ is all that `strength` acts on."""
        if self.weight is not None and self.strength != 1:
            raise InputError("strength nudges the weight that is chosen: it cannot go with lambda")


@dataclass(frozen=True)
class Observation:
    """A picture, with the blur and the sensor that its scene went through."""

    raster: Raster
    psf: Array
    sensor: Sensor
    #: The true blur's possible distance from `psf`, relative to its norm.
    psf_error: float = 0.0
    #: How values turn into photons, for a prior that counts them.
    counting: Counting | None = None
    #: The downsampling at which `psf` was estimated. It cannot restore finer detail.
    psf_downsampling: int = 1


@dataclass(frozen=True)
class Restored:
    """`planes` are not clipped. `iterations` is the most that the method took on any of them."""

    planes: Array
    iterations: int
    stop_reason: StopReason
    #: The pixels that were taken for defects, and hold what their neighbours suggest.
    rejected: Array | None = None
    #: What was restored: the picture less its sensor's defects, and filled in where something was
    #: `added` after the blur. There `planes` have the picture's own values.
    data: Array | None = None
    added: Array | None = None

    @property
    def to_score(self) -> tuple[Array, Array]:
        """Before and after, without what was added: its sharp edges would mislead the scorer."""
        assert self.data is not None
        is_added = self.added is not None and self.added
        return self.data, np.where(is_added, self.data, self.planes)


def worst(reasons: Iterable[StopReason]) -> StopReason:
    """Why a picture's run stopped, given why those of its channels did."""
    return min(reasons, key=_WORST_FIRST.index)


class Prior(ABC):
    """A prior with every weight decided for one picture, so that all its tiles agree.

    It reads a bounded sample of the picture and keeps none of it, since it is sent with each tile.
    """

    #: Whether `Observation.psf_error` counts, and so is worth measuring.
    allows_for_psf_error: ClassVar[bool] = False
    #: Whether it needs `Observation.counting`, and whether it restores three dimensions too.
    counts_photons: ClassVar[bool] = False
    takes_volumes: ClassVar[bool] = False
    #: The name of a recursion of its own, which is then no method of the catalogue.
    own_method: ClassVar[str | None] = None
    #: The settings that no other prior has.
    own_settings: ClassVar[tuple[str, ...]] = ()
    #: What a simulation uses for the settings that were not given.
    experiment_settings: ClassVar[dict[str, Any]] = {}

    #: In working units. `weight` is λ, or None if no one number weighs the prior.
    noise: float
    weight: float | None
    method: str
    boundary: Boundary
    #: Pixels of overlap on each side that make tiles agree with the whole.
    margin: int
    #: How often `restore` calls `on_step`, at most.
    steps: int
    #: Whether the noise is independent for each sample, as no camera's is.
    has_plain_noise = False
    #: As `LearnedSolver.odds_of_light`. They are infinite if the question does not arise.
    odds_of_light = math.inf
    #: The curve from the light that was blurred to the stored values.
    tone: Tone = STRAIGHT
    #: Whether it restores by a blur map.
    has_map: ClassVar[bool] = False
    #: How often it halves a tile before it restores it.
    halvings = 0
    _psf: Array

    @abstractmethod
    def __init__(self, seen: Observation, tuning: Tuning) -> None: ...

    @classmethod
    @abstractmethod
    def check(cls, tuning: Tuning) -> None:
        """Refuse settings that no picture could be restored with."""

    @classmethod
    def greatest_margin(cls, psf_shape: tuple[int, ...]) -> int:
        """A bound on `margin`, before any pixel is read."""
        side = max(psf_shape)
        return 8 * math.ceil(min(24 + 8 * side, max(2 * side, 176)) / 8)

    @classmethod
    @abstractmethod
    def bytes_per_pixel(cls, channels: int, tuning: Tuning) -> int:
        """A bound on the working memory of `restore`, for each pixel of the padded tile."""

    @abstractmethod
    def restore(
        self, planes: Array, known: Array | None = None, on_step: OnStep = no_step
    ) -> Restored:
        """Restore the picture or a tile of it. If given, only the `known` pixels are data."""

    def under(self, psf: Array) -> Self:
        """The same prior for a place where the picture's blur is `psf`. It reads no pixel."""
        other = copy(self)
        other._psf = psf
        return other

    @classmethod
    def suits(cls, counting: Counting) -> bool:
        """Whether such a picture calls for this prior, when none was named."""
        return False

    @classmethod
    def may_use_map(cls, tuning: Tuning) -> bool:
        """Whether restoring by a blur map may take its place."""
        return False

    def cautions(self) -> tuple[str, ...]:
        """Refuse a method that does not fit this blur, and say where its settings are unproven."""
        return ()

    @property
    def is_scored(self) -> bool:
        """Whether the scorer may blend the result with the picture: not for an explicit method."""
        return False

    def for_tiles(self) -> Self:
        """A copy with unknown boundaries, since the scene always goes on past a tile's edge."""
        tiled = copy(self)
        tiled.boundary = "unknown"
        return tiled
