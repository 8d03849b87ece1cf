"""The classic wavelet deblurring experiment: blur a sharp picture, so that the truth is known."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from deblur.arrays import Array
from deblur.choices import EXPERIMENT_ITERATIONS, EXPERIMENT_METHODS, EXPERIMENT_WEIGHT, Boundary
from deblur.errors import InputError
from deblur.imaging.blur import Blur
from deblur.imaging.raster import WHOLE, Raster, Units
from deblur.imaging.settings import GivenPsf, Settings, check_range

#: The sharp, blurred and restored pictures, and what making them holds.
BYTES_PER_SAMPLE = 28


class Experiment:
    """`sharp` and `blurred` are float32 (H, W, C) from 0 to 1. `settings` undoes the blur."""

    def __init__(self, original: Raster, settings: Settings, seed: int) -> None:
        if not isinstance(settings.psf, GivenPsf):
            raise InputError(f"a simulation needs a PSF with its numbers, not '{settings.psf}'")
        check_range("the seed", seed, 0, math.inf, whole=True)
        units = original.units
        if original.pixels.dtype.kind == "f" and 0 <= units.zero <= units.zero + units.span <= 1:
            original = Raster(original.pixels, original.alpha, Units(0, 1))
        self.original = original
        self.sharp, self.known = original.read_masked(WHOLE)
        self.settings = _with_defaults(settings, original)
        self.psf = settings.psf.for_shape(original.shape)

        boundary: Boundary = "periodic" if settings.boundary == "periodic" else "reflect"
        blur = Blur(self.psf, self.sharp.shape[:2], boundary)
        self.blurred = np.stack(list(blur.apply(self.sharp.transpose(2, 0, 1))), axis=2)
        if self.settings.noise:
            noise = np.random.default_rng(seed).standard_normal(self.blurred.shape)
            noise *= self.settings.noise
            self.blurred += noise
        self.raster = Raster(self.blurred, units=Units(0, 1))

        self.notes: list[str] = []
        if settings.noise and settings.weight is None and self.settings.prior == "wavelet":
            self.notes.append(
                f"λ = {EXPERIMENT_WEIGHT:g} suits a picture without noise: raise --lambda"
            )

    def samples(self, values: Array, dtype: np.dtype[Any]) -> Array:
        """A picture of the experiment, in the original's units."""
        return self.original.replaced(WHOLE, values, self.known, dtype)


def _with_defaults(given: Settings, original: Raster) -> Settings:
    settings = replace(
        given,
        noise=original.working_amount("noise", given.noise or 0),
        weight=original.working_amount("lambda", given.weight),
        boundary=given.boundary or "reflect",
        prior=given.prior or "wavelet",
    )
    if settings.prior != "wavelet":
        return settings
    return replace(
        settings,
        method=settings.method or EXPERIMENT_METHODS[0],
        weight=EXPERIMENT_WEIGHT if settings.weight is None else settings.weight,
        iterations=settings.iterations or EXPERIMENT_ITERATIONS,
    )
