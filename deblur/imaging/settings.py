"""What a user may set for a restoration. It is checked when made, before any slow work."""

import math
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import get_args

from deblur.arrays import Array
from deblur.choices import Boundary, Family, Prior, Quality
from deblur.errors import InputError
from deblur.imaging.blur import psf as psfs
from deblur.imaging.estimation.sought import Sought
from deblur.imaging.priors import table
from deblur.imaging.priors.protocol import Tuning
from deblur.solver import catalogue

FAMILIES: tuple[Family, ...] = get_args(Family)
MOST_LEVELS = 12
_LEAST_SHAKE = 3


@dataclass(frozen=True)
class GivenPsf:
    """A kernel, the text that named it, and what its user should know of it."""

    kernel: Array
    spec: str
    notes: tuple[str, ...] = ()

    def for_shape(self, shape: tuple[int, ...]) -> Array:
        return psfs.fitted(self.kernel, shape, f"the PSF {self.spec}")


def named_psf(text: str) -> GivenPsf | Sought:
    """The kernel that `text` describes, or else what it asks to have estimated."""
    return sought_by(text) or GivenPsf(psfs.from_spec(text), text)


def sought_by(text: str) -> Sought | None:
    """What a family's name alone asks for, or `shake:SIZE`."""
    name, colon, size = (part.strip() for part in text.lower().partition(":"))
    if name == "shake" and colon:
        try:
            widest = float(size)
        except ValueError:
            raise InputError(f"bad PSF '{text}': write it as shake:SIZE, in pixels") from None
        check_range("the size of shake", widest, _LEAST_SHAKE, psfs.MAX_PSF_SIDE)
        return Sought("shake", round(widest))
    return next((Sought(family) for family in FAMILIES if name == family and not colon), None)


@dataclass(frozen=True)
class Settings(Tuning):
    """What is None is chosen from the picture. `noise` is in the user's units."""

    psf: GivenPsf | Sought = field(default_factory=Sought)
    noise: float | None = None
    prior: Prior | None = None

    def __post_init__(self) -> None:
        for name, choices in (("quality", Quality), ("boundary", Boundary), ("prior", Prior)):
            check_choice(name, getattr(self, name), get_args(choices))
        check_range("noise", self.noise, 0, math.inf)
        check_range("lambda", self.weight, 0, math.inf)
        check_range("strength", self.strength, 0.1, 10)
        check_range("levels", self.levels, 1, MOST_LEVELS, whole=True)
        check_range("iterations", self.iterations, 1, math.inf, whole=True)
        check_range("tolerance", self.tolerance, 0, math.inf)
        if self.method is not None:
            catalogue.find(self.method)
        table.check(self.chosen_prior, self)

    @property
    def chosen_prior(self) -> Prior:
        return self.prior or table.implied_by(self)


def check_choice(name: str, value: str | None, choices: tuple[str, ...]) -> None:
    if value is not None and value not in choices:
        raise InputError(f"unknown {name} '{value}': use {', '.join(choices)}")


def check_range(
    name: str, value: float | None, least: float, most: float, *, whole: bool = False
) -> None:
    if value is not None and not isinstance(value, Integral if whole else Real):
        raise InputError(f"{name} must be a {'whole ' * whole}number, not {value!r}")
    if value is not None and not (least <= value <= most and value != math.inf):
        allowed = f"{least:g} or more" if math.isinf(most) else f"from {least:g} to {most:g}"
        raise InputError(f"{name} must be {allowed}, not {value}")
