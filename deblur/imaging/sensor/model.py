"""The sensor model: a picture's range, noise, JPEG quantisation and defects."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from deblur.arrays import Array
from deblur.imaging.picture.colour import luma
from deblur.imaging.picture.raster import Raster, Window, nearest_known
from deblur.imaging.sensor import captions, spikes
from deblur.imaging.sensor.banding import banding_of, without_banding
from deblur.imaging.sensor.blanks import Colour, blank_colours, blank_mask
from deblur.imaging.sensor.clipping import ceiling, clipped
from deblur.imaging.sensor.glare import glare_level
from deblur.imaging.sensor.jpeg import coarseness_on_any_grid
from deblur.imaging.sensor.noise import Noise, NoiseMeter
from deblur.solver.sets import Box

_WINDOW_SIDE, _WINDOWS = 192, 16
#: Rounding with no noise to dither it leaves contours, which harm this much more than their size.
_CONTOUR_FACTOR = 1.4
#: The noise that restores a JPEG best: a floor, and what the steps of quality 50 add to it.
_JPEG_FLOOR, _JPEG_NOISE = 0.003, 0.0145
#: Uniform noise seldom measures this many times as strong in the highlights as in the shadows.
_FOLLOWS_LIGHT = 1.3
#: How many pixels beside a bar a JPEG spoils.
_JPEG_RIM = 3


@dataclass(frozen=True)
class Sensor:
    """A sensor that records from `black` to `white`, which may be infinite. In working units."""

    black: float
    white: float
    #: The distance between two stored levels, and the steps of a JPEG over those of quality 50.
    rounding: float = 0.0
    jpeg: float = 0.0
    stated_noise: float | None = None
    #: The colours of bars and frames, and the least height of a hot or dead pixel.
    blanks: tuple[Colour, ...] = ()
    least_spike: float = math.inf
    #: The deviation of the offsets of rows and of columns, for each channel.
    banding: Array | None = None
    #: Unclipped lamps lie above this. They are restored separately, so `behind` makes it white.
    glare: float = math.inf
    #: The PSF's footprint, once that is known. Captions are sought only then.
    footprint: Array | None = None

    @classmethod
    def of(cls, raster: Raster, noise: float | None = None) -> Self:
        """The sensor that recorded `raster`. `noise` is in the user's units, if they gave it."""
        limits = (0.0, 1.0) if raster.is_bounded else (-math.inf, math.inf)
        sensor = cls(*limits, raster.rounding, 0.0, raster.working_amount("noise", noise))
        if noise == 0:  # Every value is exact.
            return sensor
        windows = sensor.windows(raster)
        if raster.pixels.dtype == np.uint8 and raster.shape[2] in (1, 3):
            sensor = replace(sensor, jpeg=coarseness_on_any_grid([luma(each) for each in windows]))
        if not raster.is_bounded:
            sensor = replace(sensor, glare=glare_level(windows))
            windows = [np.minimum(each, sensor.glare) for each in windows]
        if not sensor.jpeg and (top := ceiling(raster)):
            starts_at_black = raster.units.zero == 0 and not any((w < 0).any() for w in windows)
            sensor = replace(sensor, black=0.0 if starts_at_black else sensor.black, white=top)
        return replace(
            sensor,
            blanks=blank_colours(raster, sensor._blank_tolerance, sensor.white),
            # JPEG has smeared any hot pixels.
            least_spike=math.inf if sensor.jpeg else spikes.least_spike(windows, raster.rounding),
            banding=banding_of(windows, raster.rounding),
        )

    @property
    def limits(self) -> tuple[float, float]:
        return self.black, math.inf if self.white == self.glare else self.white

    def halved(self) -> Self:
        """The sensor of the means of 2×2 pixels. A JPEG's errors lie mostly in finer detail."""
        stated = self.stated_noise and self.stated_noise / 2
        return replace(self, rounding=self.rounding / 2, jpeg=self.jpeg / 4, stated_noise=stated)

    def within(self, part: Raster) -> Self:
        """The sensor remeasured on a blurred `part`, as sharp detail mimics blocks and spikes."""
        own = type(self).of(part, 0 if self.stated_noise == 0 else None)
        return replace(self, jpeg=own.jpeg, least_spike=own.least_spike)

    def clipped(self, values: Array) -> Array:
        """Where the light may have been brighter than `values` say."""
        return clipped(values, self.white)

    def read(self, raster: Raster, window: Window) -> tuple[Array, Array | None]:
        """As `Raster.read_masked`, and `screened`."""
        return self.screened(*raster.read_masked(window))

    def screened(self, planes: Array, known: Array | None) -> tuple[Array, Array | None]:
        """`planes` without spikes and banding, and `known` without bars and captions."""
        if self.white == self.glare < math.inf:
            planes = np.minimum(planes, self.glare)
        rim = _JPEG_RIM if self.jpeg else 1
        added: list[Array | None] = []
        if self.blanks:
            added.append(blank_mask(planes, self.blanks, self._blank_tolerance, rim))
        if self.footprint is not None:
            added.append(captions.caption_mask(planes / self.white, self.footprint, rim))
        for mask in added:
            if mask is not None and mask.any():
                known = ~mask if known is None else known & ~mask
                planes = nearest_known(planes, known)
        if self.banding is not None:
            is_data = (planes > self.black) & ~self.clipped(planes) & (known is None or known)
            planes = without_banding(planes, self.banding, is_data)
        return spikes.without_spikes(planes, self.least_spike), known

    def behind(self, psf: Array) -> Self:
        """The sensor given the PSF, which tells captions and hot pixels from blurred detail."""
        least_spike = math.inf if spikes.leaves_spikes(psf) else self.least_spike
        may_be_captioned = self.white < math.inf and self.stated_noise != 0
        footprint = captions.footprint(psf) if may_be_captioned else None
        white = min(self.white, self.glare)
        return replace(self, white=white, least_spike=least_spike, footprint=footprint)

    def cautions(self, raster: Raster) -> tuple[str, ...]:
        """Notes for the user on hot pixels and banding, from a sample of the picture."""
        parts = replace(self, least_spike=math.inf).windows(raster)
        notes = []
        moved = [np.abs(spikes.without_spikes(p, self.least_spike) - p).max(axis=0) for p in parts]
        share = sum(np.sum(each > 0) for each in moved) / sum(each.size for each in moved)
        if count := round(share * math.prod(raster.size)):
            pixels = "pixel takes its" if count == 1 else "pixels take their"
            notes.append(f"about {count:,} hot or dead {pixels} neighbours' value")
        if self.banding is not None:
            notes.append("the rows or columns have offsets of their own, which are taken out")
        return tuple(notes)

    @property
    def _blank_tolerance(self) -> float:
        return (3.5 if self.jpeg else 0.5) * self.rounding

    def windows(self, raster: Raster) -> list[Array]:
        """A bounded sample of the picture, with NaN where data are missing."""
        parts = (self.read(raster, window) for window in raster.windows(_WINDOW_SIDE, _WINDOWS))
        return [part if known is None else np.where(known, part, np.nan) for part, known in parts]

    def meter(self, windows: list[Array], psf: Array | None) -> NoiseMeter:
        at_limit = [(window <= self.black) | self.clipped(window) for window in windows]
        return NoiseMeter(windows, at_limit, psf)

    def noise(self, raster: Raster, psf: Array) -> float:
        """The standard deviation of one channel's noise."""
        if self.stated_noise is not None:
            return self.stated_noise
        meter = self.meter(self.windows(raster), psf)
        return _typical([self._measured(meter, axis) for axis in np.eye(raster.shape[2])])

    def grain(self, raster: Raster) -> Noise | None:
        """The noise in luma, if it is grain that is too uniform to be texture; else None."""
        meter = self.meter([luma(each)[None] for each in self.windows(raster)], None)
        noise = meter.along(np.ones(1)).at_least(self.rounding / math.sqrt(12))
        return noise if noise.grain and meter.is_even(np.ones(1)) else None

    def noise_along(self, meter: NoiseMeter, axes: Array) -> tuple[float, tuple[Noise, ...]]:
        """The noise to allow for in a typical channel, and along each unit axis."""
        # A JPEG's error in luma or chroma falls on all channels at once.
        floors = (self.jpeg_allowance * np.abs(axes).sum(axis=1)).tolist()
        noises = [self._measured(meter, a).at_least(n) for a, n in zip(axes, floors, strict=True)]
        typical = _typical(noises)
        if self.stated_noise is not None:
            # Noise that the channels share gathers along the first axis.
            is_shared = typical and np.count_nonzero(axes) > len(axes)
            shares = [max(each.deviation / typical, 1) if is_shared else 1 for each in noises]
            typical = self.stated_noise
            noises = [Noise(typical * share) for share in shares]
        least = _CONTOUR_FACTOR * self.rounding / math.sqrt(12)
        return typical, tuple(each.at_least(least) for each in noises)

    @property
    def jpeg_allowance(self) -> float:
        """The least noise to allow for in a JPEG, whose flat blocks hide the error of its steps."""
        return _JPEG_FLOOR + _JPEG_NOISE * self.jpeg if self.jpeg else 0.0

    def _measured(self, meter: NoiseMeter, direction: Array) -> Noise:
        noise = meter.along(direction)
        if noise.grain:  # A camera smooths some tones more than others, and those are the quietest.
            noise = noise.times(max(meter.excess(direction), 1))
        elif not self.rounding:  # It may grow with brightness, and underestimating costs most.
            by_shade = meter.by_brightness(direction)[1]
            if by_shade[-1] > _FOLLOWS_LIGHT * by_shade[0]:
                noise = noise.times(max(float(by_shade[-1]), 1))
        return noise.at_least(self.rounding / math.sqrt(12))


def _typical(noises: list[Noise]) -> float:
    return math.sqrt(sum(each.deviation**2 for each in noises) / len(noises))


def consistent_with(data: Array, known: Array, is_clipped: Array) -> Box:
    """The blurred scenes that would be recorded as `data`, noise aside.

    A clipped pixel bounds them only from below, and an unknown one not at all.
    """
    return Box(np.where(known, data, -np.inf), np.where(known & ~is_clipped, data, np.inf))
