"""What a user may set for a restoration. It is checked when made, before any slow work."""

import dataclasses
import math
from collections.abc import Sequence, Sized
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TypeAlias, get_args

from deblur.arrays import Array
from deblur.choices import Boundary, Family, Prior, Quality
from deblur.errors import InputError
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.field import Field
from deblur.imaging.blur.optics import Microscope, Optics
from deblur.imaging.estimation.psf_search import LEAST_SIDE, PsfSearch
from deblur.imaging.picture.raster import Window
from deblur.imaging.priors import table
from deblur.imaging.priors.protocol import Tuning
from deblur.solver import catalogue

FAMILIES: tuple[Family, ...] = get_args(Family)
MOST_LEVELS = 12
#: What is measured from point sources: the PSF itself, or the nearest of a family.
POINT_FAMILIES = ("stars", "beads", "moffat", "airy")
_LEAST_SHAKE = 3


@dataclass(frozen=True)
class GivenPsf:
    """A kernel, the text that named it, and what its user should know of it."""

    kernel: Array
    spec: str
    notes: tuple[str, ...] = ()
    #: The size of its samples, if its file states that.
    optics: Optics = dataclasses.field(default_factory=Optics)
    #: Whether it is a microscope's, which says that the picture counts photons.
    is_optical: bool = False
    #: How the blur changes over the frame. `kernel` is then the one in its middle.
    field: Field | None = None

    def for_shape(self, shape: tuple[int, ...]) -> Array:
        return psfs.fitted(self.kernel, shape, f"the PSF {self.spec}")


@dataclass(frozen=True)
class FromPoints:
    """A PSF that is to be measured from the picture's point sources."""

    family: str


@dataclass(frozen=True)
class Region:
    """A box on the displayed picture, in pixels from its top left corner."""

    x: int
    y: int
    width: int
    height: int

    def __post_init__(self) -> None:
        for name, least in (("x", 0), ("y", 0), ("width", LEAST_SIDE), ("height", LEAST_SIDE)):
            check_range(f"the region's {name}", getattr(self, name), least, math.inf, whole=True)

    def __str__(self) -> str:
        return f"{self.x},{self.y},{self.width},{self.height}"

    @classmethod
    def of(cls, numbers: Sequence[int]) -> "Region":
        if not isinstance(numbers, Sized) or len(numbers) != 4 or any(n is None for n in numbers):
            raise InputError(f"a region is four numbers, x, y, width and height, not {numbers!r}")
        return cls(*numbers)

    @classmethod
    def around(cls, window: Window) -> "Region":
        height, width = (max(part.stop - part.start, LEAST_SIDE) for part in window)
        return cls(window[1].start, window[0].start, width, height)

    def times(self, factor: float) -> "Region":
        width, height = (max(int(factor * side), LEAST_SIDE) for side in (self.width, self.height))
        return Region(int(factor * self.x), int(factor * self.y), width, height)

    def window(self, size: tuple[int, ...]) -> Window:
        """Its part of a picture of `size`."""
        if len(size) != 2:
            raise InputError("a region is part of a plane, and this is a volume")
        height, width = min(self.height, size[0] - self.y), min(self.width, size[1] - self.x)
        if min(height, width) < LEAST_SIDE:
            raise InputError(
                f"the region {self} must have {LEAST_SIDE}×{LEAST_SIDE} pixels or more "
                f"within the picture, which is {size[1]}×{size[0]}"
            )
        return slice(self.y, self.y + height), slice(self.x, self.x + width)


#: What `--psf` may ask for. A `Microscope` becomes a `GivenPsf` once the picture is known.
AskedPsf: TypeAlias = GivenPsf | PsfSearch | FromPoints | Microscope


def named_psf(text: str) -> AskedPsf:
    """The kernel that `text` describes, or else how it asks to have one found."""
    return search_named(text) or Microscope.parse(text) or GivenPsf(psfs.from_spec(text), text)


def search_named(text: str) -> PsfSearch | FromPoints | None:
    """What a family's name alone asks for, or `shake:SIZE`."""
    name, colon, size = (part.strip() for part in text.lower().partition(":"))
    if name in POINT_FAMILIES and not colon:
        return FromPoints(name)
    if name == "shake" and colon:
        try:
            widest = float(size)
        except ValueError:
            raise InputError(f"bad PSF '{text}': write it as shake:SIZE, in pixels") from None
        check_range("the size of shake", widest, _LEAST_SHAKE, psfs.MAX_PSF_SIDE)
        return PsfSearch("shake", round(widest))
    return next((PsfSearch(family) for family in FAMILIES if name == family and not colon), None)


@dataclass(frozen=True)
class Settings(Tuning):
    """What is None is chosen from the picture. `noise` is in the user's units.

    `gain` and `offset` are in those of the stored samples.
    """

    psf: AskedPsf = dataclasses.field(default_factory=PsfSearch)
    noise: float | None = None
    prior: Prior | None = None
    gain: float | None = None
    offset: float | None = None
    #: Whether the blur may change over the frame, and the subject that alone has it.
    vary: bool | None = None
    region: Region | None = None
    #: Whether a soft background is restored too.
    everywhere: bool = False
    #: How much each place may change, from 0 to 1. Its cells divide the picture evenly.
    mask: Array | None = None

    def __post_init__(self) -> None:
        for name, choices in (("quality", Quality), ("boundary", Boundary), ("prior", Prior)):
            if (value := getattr(self, name)) not in (None, *get_args(choices)):
                raise InputError(f"unknown {name} '{value}': use {', '.join(get_args(choices))}")
        check_range("noise", self.noise, 0, math.inf)
        check_range("lambda", self.weight, 0, math.inf)
        check_range("strength", self.strength, 0.1, 10)
        check_range("grain", self.grain, 0, 1)
        check_range("levels", self.levels, 1, MOST_LEVELS, whole=True)
        check_range("iterations", self.iterations, 1, math.inf, whole=True)
        check_range("tolerance", self.tolerance, 0, math.inf)
        check_range("gain", self.gain, 1e-30, 1e30)
        check_range("offset", self.offset, -1e30, 1e30)
        self._check_variation()
        if self.method not in (None, *table.OWN_METHODS):
            catalogue.find(str(self.method))
        name = self.chosen_prior
        table.check(name, self)
        if self.states_photons and not table.PRIORS[name].counts_photons:
            raise InputError(f"gain and offset are for a prior that counts photons, not {name}")

    def _check_variation(self) -> None:
        psf = self.psf
        has_field = isinstance(psf, GivenPsf) and psf.field is not None
        if self.vary not in (None, True, False):
            raise InputError(f"vary must be True, False or None, not {self.vary!r}")
        if (self.has_subject and self.vary) or (self.region and has_field and self.vary is None):
            raise InputError("a region or a mask has one blur: it cannot go with one that varies")
        if bool(self.region) + self.everywhere + (self.mask is not None) > 1:
            raise InputError("region, mask and everywhere each say where to restore: give one")
        if self.vary and not (has_field or isinstance(psf, PsfSearch | FromPoints)):
            raise InputError("vary is for a blur that is estimated, not one that is given")

    @property
    def has_subject(self) -> bool:
        return self.region is not None or self.mask is not None

    def box_in(self, size: tuple[int, ...]) -> Window | None:
        return self.region.window(size) if self.region else None

    def mask_for(self, size: tuple[int, ...]) -> Array | None:
        """A mask may have another size than the picture, but not another shape."""
        if self.mask is None:
            return None
        if len(size) != 2:
            raise InputError("a mask is for a plane, and this is a volume")
        height, width = self.mask.shape
        if abs(height * size[1] - width * size[0]) > max(*size, height, width):
            raise InputError(
                f"the mask is {width}×{height} pixels, and the picture {size[1]}×{size[0]}: "
                "they must have one shape"
            )
        return self.mask

    @property
    def may_vary(self) -> bool:
        """Unasked, not under options that speak of one kernel: a boundary, or alternatives."""
        if self.vary is not None or self.has_subject or self.everywhere:
            return bool(self.vary)
        has_alternatives = isinstance(self.psf, PsfSearch) and self.psf.alternatives
        return self.boundary in (None, "unknown") and not has_alternatives

    @property
    def states_photons(self) -> bool:
        return self.gain is not None or self.offset is not None

    @property
    def chosen_prior(self) -> Prior:
        """The prior, unless the picture calls for another of `possible_priors`."""
        psf = self.psf
        is_optical = isinstance(psf, FromPoints | Microscope) or (
            isinstance(psf, GivenPsf) and psf.is_optical
        )
        counts_photons = is_optical or self.states_photons
        return self.prior or table.implied_by(self, counts_photons=counts_photons)

    def possible_priors(self, dimensions: int) -> list[Prior]:
        """`chosen_prior`, and then those that a picture may call for in its place."""
        names = [self.chosen_prior]
        if dimensions == 3 and not table.PRIORS[names[0]].takes_volumes:
            able = " or ".join(name for name, kind in table.PRIORS.items() if kind.takes_volumes)
            raise InputError(f"the {names[0]} prior restores planes: a volume needs {able}")
        # A noise level says that the noise is even, and each prior has its own units for λ.
        is_undecided = self.prior is None and self.noise is None and self.weight is None
        return names + table.counting_photons(self) if is_undecided and dimensions == 2 else names


def check_range(
    name: str, value: float | None, least: float, most: float, *, whole: bool = False
) -> None:
    if value is not None and not isinstance(value, Integral if whole else Real):
        raise InputError(f"{name} must be a {'whole ' * whole}number, not {value!r}")
    if value is not None and not (least <= value <= most and value != math.inf):
        allowed = f"{least:g} or more" if math.isinf(most) else f"from {least:g} to {most:g}"
        raise InputError(f"{name} must be {allowed}, not {value}")
