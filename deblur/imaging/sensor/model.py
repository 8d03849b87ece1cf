"""The sensor: which recorded values to believe, and how far."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from deblur.arrays import Array
from deblur.imaging.picture.raster import Raster
from deblur.imaging.sensor.clipping import clipped
from deblur.imaging.sensor.noise import estimate_noise, noise_along, rounding_noise
from deblur.solver.sets import Box

#: Rounding with no noise to dither it leaves contours, which harm this much more than their size.
_CONTOUR_FACTOR = 1.4


@dataclass(frozen=True)
class Sensor:
    """If it `clips`, it records only from 0 to 1. `stated_noise` is in working units."""

    clips: bool
    stated_noise: float | None = None

    @classmethod
    def of(cls, raster: Raster, noise: float | None = None) -> Self:
        """The sensor that recorded `raster`. `noise` is in the user's units, if they gave it."""
        return cls(raster.is_bounded, raster.working_amount("noise", noise))

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the most that a channel can be."""
        return (0.0, 1.0) if self.clips else (-np.inf, np.inf)

    def clipped(self, values: Array) -> Array:
        """Where the light may have been brighter than `values` say."""
        return clipped(values) & self.clips

    def noise(self, raster: Raster, psf: Array) -> float:
        """The standard deviation of one channel's noise."""
        return estimate_noise(raster, psf) if self.stated_noise is None else self.stated_noise

    def noise_along(self, raster: Raster, psf: Array, axes: Array) -> tuple[float, Array]:
        """The noise of a typical channel, and the noise to allow for along each colour axis."""
        levels = noise_along(raster, psf, axes)
        typical = float(np.sqrt(np.mean(levels**2)))
        if self.stated_noise is not None:
            # Noise that the channels share gathers along the first axis.
            is_shared = typical and len(axes) == 3
            shares = np.maximum(levels / typical, 1) if is_shared else np.ones(len(axes))
            typical, levels = self.stated_noise, self.stated_noise * shares
        return typical, np.maximum(levels, _CONTOUR_FACTOR * rounding_noise(raster))


def consistent_with(data: Array, known: Array, is_clipped: Array) -> Box:
    """The blurred scenes that would be recorded as `data`, noise aside.

    A clipped pixel bounds them only from below, and an unknown one not at all.
    """
    return Box(np.where(known, data, -np.inf), np.where(known & ~is_clipped, data, np.inf))
