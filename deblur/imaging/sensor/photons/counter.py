"""Whether a picture counts photons, and how its values turn into counts.

A value is offset + gain (Poisson + read noise). With the read noise's variance added, the count has
a variance equal to its mean (Snyder, Hammoud and White 1993), so a gain and a zero describe it.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.imaging.picture.raster import Raster
from deblur.imaging.sensor.clipping import plateau
from deblur.imaging.sensor.model import Sensor
from deblur.imaging.sensor.photons.stretch import Stretch, likeliest
from deblur.imaging.sensor.photons.transfer import TransferCurve

_WINDOW_SIDE = 256
#: A picture is sparse if its median lies in this lowest share of its range.
_SPARSE = 0.22
#: It is dim if its median is fewer photons than this.
_DIM = 30
#: No pixel holds more. Noise that suggests it is a photograph's texture.
_FULL_WELL = 100_000
#: log(`TransferCurve.colour`) for each squared pixel of smoothing. It would be 7, but rounding
#: adds white noise afterwards.
_COLOUR_PER_VARIANCE, _MOST_SMOOTHING = 4, 0.8
#: Instruments such as Airyscan smooth the noise a little.
_INSTRUMENT_COLOUR = 2.2
#: The median square of the second differences of unit noise.
_MEDIAN_BEND = 2.73
#: Headers outlive stacking and rescaling, so their gain must be within this factor of the data's.
_HEADER_FACTOR = 1.25
#: The photons of a background whose offset is unknown, and the most that float32 can tell apart.
_USUAL_BACKGROUND, _MOST_PHOTONS = 100, 1e7
#: A volume's darkest parts still hold haze: this many times the spread of its darkest tenth.
_HAZE = 2
#: A saturated star's plateau may be this few pixels. No pixel saturates below this count.
_LEAST_PLATEAU, _LEAST_SATURATED = 3, 100
#: A stretch leaves at most this share of a line's misfit. That times its own misfit is limited too,
#: by whether it could be linear beads of unlike sizes. `training/models/counting.py` refits these.
_MOST_LEFT, _MOST_DOUBT = 0.55, {True: 0.0023, False: 0.012}


@dataclass(frozen=True)
class PhotonCounter:
    """One channel. `gain` and `zero` are in working units, and the rest in counts."""

    gain: float
    zero: float
    #: The count at no light, where the offset is known; otherwise 0.
    dark: float
    #: The picture's median, and how far its bright parts rise above its dark ones.
    median: float
    peak: float
    #: The level of its background, if it has one, and otherwise `dark`.
    sky: float
    #: The sigma, in pixels, by which the picture was smoothed after the photons were counted.
    smoothing: float
    #: The count at which the sensor saturates.
    saturation: float = math.inf
    #: What the light went through for display. `gain` and `zero` are then in that light.
    stretch: Stretch | None = None

    def counts(self, values: Array) -> Array:
        light = self.stretch.light(values).astype(np.float32) if self.stretch else values
        return (light - np.float32(self.zero)) / np.float32(self.gain)

    def values(self, counts: Array) -> Array:
        light = counts * np.float32(self.gain) + np.float32(self.zero)
        return self.stretch.stored(light) if self.stretch else light

    def saturated(self, counts: Array) -> Array:
        """The mask of saturated counts. A 12-bit camera shows its limit only as a plateau."""
        top = plateau(counts, _LEAST_PLATEAU) or 0
        return counts >= min(self.saturation, top if top > _LEAST_SATURATED else math.inf)

    @property
    def noise(self) -> float:
        """The standard deviation at the median, in working units."""
        low, high = self.values(self.median + math.sqrt(self.median) * np.array([0, 1]))
        return float(high - low)


@dataclass(frozen=True)
class Counting:
    """A counter for each channel, and what kind of picture they saw."""

    counters: tuple[PhotonCounter, ...]
    #: Whether the picture itself shows that it counts photons.
    is_evident: bool
    #: Bright things on a dark ground, as in fluorescence and the night sky.
    is_sparse: bool
    #: Whether the noise of the stored values rises with them, as it does without a hard stretch.
    is_linear: bool = False

    @property
    def stretch(self) -> Stretch | None:
        return self.counters[0].stretch

    @classmethod
    def of(
        cls,
        raster: Raster,
        gain: float | None = None,
        offset: float | None = None,
        read_noise: float | None = None,
    ) -> Self:
        """`gain` and `offset` are in the samples' units, and `read_noise` in working units."""
        windows, curves = _sampled(raster)
        is_open = gain is None and offset is None and len(raster.size) == 2
        if is_open and (counters := _of_stretched(raster, windows, curves[len(curves) // 2])):
            return cls(counters, is_evident=True, is_sparse=True)
        counters = tuple(_counter(raster, curve, gain, offset, read_noise) for curve in curves)
        measured = [curve for curve in curves if not curve.is_empty]
        is_sparse = any(map(_is_sparse, measured))
        is_like_photograph = raster.shape[-1] == 3 or raster.pixels.dtype.itemsize == 1
        most_colour = _INSTRUMENT_COLOUR if is_sparse and not is_like_photograph else 1
        votes = sum(curve.is_straight and curve.colour <= most_colour for curve in measured)
        median = max(counter.median for counter in counters)
        is_evident = 2 * votes > len(measured) and median < _FULL_WELL
        if raster.declared.is_astronomical:
            # Stacking and resampling smooth the noise, so sparseness is evidence enough.
            is_evident |= is_sparse
        elif is_like_photograph:
            # Photographs have shot noise too, so only dim or sparse ones count.
            is_evident &= is_sparse or median < _DIM
        return cls(counters, is_evident, is_sparse, any(curve.rises for curve in measured))


def may_count(raster: Raster) -> bool:
    """Whether the picture could be photon counts. 8-bit colour has been through a tone curve."""
    return raster.pixels.dtype.itemsize > 1 or raster.shape[-1] != 3


def _sampled(raster: Raster) -> tuple[list[Array], list[TransferCurve]]:
    windows = Sensor(-math.inf, math.inf).windows(raster)
    return windows, [TransferCurve(channel) for channel in zip(*windows, strict=True)]


def _of_stretched(
    raster: Raster, windows: list[Array], stored: TransferCurve
) -> tuple[PhotonCounter, ...]:
    """The counters of a field of stars that was stretched for display; none for another picture."""
    if not (found := likeliest(windows)):
        return ()
    stretch, misfit, left = found
    may_be_beads = not (stored.falls or raster.declared.is_astronomical)
    if left > _MOST_LEFT or misfit * left > _MOST_DOUBT[may_be_beads]:
        return ()
    linear = stretch.undone(raster)
    curves = _sampled(linear)[1]
    middle = curves[len(curves) // 2]
    if middle.is_empty or not _is_sparse(middle):
        return ()
    return tuple(replace(_counter(linear, curve), stretch=stretch) for curve in curves)


def _is_sparse(curve: TransferCurve) -> bool:
    low, middle, high = np.percentile(curve.levels, (1, 50, 99.98))
    return bool(curve.is_mostly_black or middle - low < _SPARSE * (high - low))


def _counter(
    raster: Raster,
    curve: TransferCurve,
    gain: float | None = None,
    offset: float | None = None,
    read_noise: float | None = None,
) -> PhotonCounter:
    units, declared = raster.units, raster.declared

    def working(sample: float) -> float:
        return (sample - units.zero) / units.span

    if curve.is_empty:  # The picture is thin or flat.
        levels = raster.read(raster.windows(_WINDOW_SIDE, 1)[0])
        bends = np.diff(levels, 2, axis=1 + int(np.argmax(levels.shape[1:])))
        variance = float(np.median(bends**2)) / _MEDIAN_BEND if bends.size else 0.0
        level, colour, line = float(np.median(levels)), 1.0, None
    else:
        levels, colour, line = curve.levels, curve.colour, curve.line
        level, variance = curve.dark[0], curve.dark[1] * colour
    low, tenth, median, high = map(float, np.percentile(levels, (1, 10, 50, 99.9)))
    black = None if offset is None else working(offset)
    if black is not None and (black - median) ** 2 > 25 * variance + 1e-12 and black > high:
        raise InputError(f"the offset {offset:g} is above nearly all of the picture")
    if black is None and declared.offset is not None and working(declared.offset) < low:
        black = working(declared.offset)

    measured = None if line is None else line.slope * colour
    headed = None if declared.gain is None else declared.gain / units.span
    if gain is not None:
        slope = gain / units.span
    elif headed and (not measured or 1 / _HEADER_FACTOR < headed / measured < _HEADER_FACTOR):
        slope = headed
    elif measured:
        slope = measured
    else:
        light = level - (working(0) if black is None else black)
        is_lit = light**2 > variance and light > 0
        slope = variance / light if is_lit else math.sqrt(variance / _USUAL_BACKGROUND)
    slope = max(slope, ((high - low) or 1) / _MOST_PHOTONS)

    zero = line.zero if line and slope == measured else level - variance / slope
    if black is not None:
        zero = min(zero, black) if read_noise is None else black - read_noise**2 / slope
    ceiling = 1.0 if raster.is_bounded else math.inf
    if declared.saturation is not None and working(declared.saturation) > median:
        ceiling = min(ceiling, working(declared.saturation))
    dark = 0.0 if black is None else (black - zero) / slope
    is_volume = len(raster.size) == 3
    has_sky = not curve.is_empty and (is_volume or _is_sparse(curve))
    sky = low - _HAZE * (tenth - low) if is_volume else low
    return PhotonCounter(
        gain=slope,
        zero=zero,
        dark=dark,
        smoothing=min(math.sqrt(math.log(colour) / _COLOUR_PER_VARIANCE), _MOST_SMOOTHING),
        sky=max((sky - zero) / slope, dark) if has_sky else dark,
        median=max((median - zero) / slope, 0),
        peak=(high - low) / slope,
        saturation=(ceiling - zero) / slope * (1 - 1e-6),
    )
