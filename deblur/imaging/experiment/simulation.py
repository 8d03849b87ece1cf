"""The classic wavelet deblurring experiment: blur a sharp picture, so that the truth is known."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from deblur.arrays import Array
from deblur.choices import EXPERIMENT_PRIOR, Boundary
from deblur.errors import InputError
from deblur.imaging.blur.operator import Blur
from deblur.imaging.picture.raster import WHOLE, Raster, channels_first
from deblur.imaging.picture.units import Units
from deblur.imaging.priors.table import PRIORS
from deblur.imaging.settings import GivenPsf, Settings, check_range

#: The sharp, blurred and restored pictures, and what making them holds.
BYTES_PER_SAMPLE = 28


class Experiment:
    """`sharp` and `blurred` are planes from 0 to 1. `settings` undoes the blur."""

    def __init__(self, original: Raster, settings: Settings, seed: int) -> None:
        if not isinstance(settings.psf, GivenPsf):
            family = settings.psf.family
            raise InputError(f"a simulation needs a PSF with its numbers, not '{family}'")
        if settings.psf.kernel.ndim != 2:
            raise InputError("a simulation blurs planes, so it needs a 2-D PSF")
        if settings.region or (settings.psf.field and settings.vary is not False):
            raise InputError("a simulation blurs the whole picture by one kernel")
        check_range("the seed", seed, 0, math.inf, whole=True)
        units = original.units
        if original.pixels.dtype.kind == "f" and 0 <= units.zero <= units.zero + units.span <= 1:
            original = Raster(original.pixels, original.alpha, Units(0, 1), original.declared)
        self.original = original
        self.sharp, self.known = original.read_masked()
        self.settings = _with_defaults(settings, original)
        self.psf = settings.psf.for_shape(original.shape)

        boundary: Boundary = "periodic" if settings.boundary == "periodic" else "reflect"
        self.blurred = Blur(self.psf, self.sharp.shape[1:], boundary).apply(self.sharp)
        if self.settings.noise:
            noise = np.random.default_rng(seed).standard_normal(original.shape)
            noise *= self.settings.noise
            self.blurred += channels_first(noise)
        self.raster = Raster(np.moveaxis(self.blurred, 0, -1), units=Units(0, 1))

        self.notes: list[str] = []
        if settings.noise and settings.weight is None and (weight := self.settings.weight):
            self.notes.append(f"λ = {weight:g} suits a picture without noise: raise --lambda")

    def samples(self, planes: Array, dtype: np.dtype[Any]) -> Array:
        """Planes of the experiment, as samples in the original's units."""
        return self.original.replaced(WHOLE, planes, self.known, dtype)


def _with_defaults(given: Settings, original: Raster) -> Settings:
    prior = given.prior or EXPERIMENT_PRIOR
    settings = replace(
        given,
        noise=original.working_amount("noise", given.noise or 0),
        weight=original.working_amount("lambda", given.weight),
        boundary=given.boundary or "reflect",
        prior=prior,
    )
    usual = PRIORS[prior].experiment_settings
    return replace(settings, **{key: usual[key] for key in usual if getattr(given, key) is None})
