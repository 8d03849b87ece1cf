"""Measuring a picture's model from a bounded sample of it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy.fft

from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.fourier import PeriodicBlur
from deblur.imaging.picture import colour, zoom
from deblur.imaging.picture.raster import Raster
from deblur.imaging.priors.protocol import Observation
from deblur.imaging.sensor.gaussian import PlaneModel, fitted_contrast, sample_windows
from deblur.imaging.sensor.jpeg import FINE_PROBES, coarseness_on_any_grid
from deblur.imaging.sensor.model import Sensor
from deblur.imaging.sensor.noise import Noise, NoiseMeter
from deblur.imaging.sensor.tile_data import Filling, PictureModel

# Samples are four times as wide as the PSF, within these sides, and hold about a megapixel.
_LEAST_SIDE, _MOST_SIDE = 192, 2048
_MOST_SAMPLES, _SAMPLED_PIXELS = 12, 1_000_000
# What matters may be small, and missed by the samples: a bird in the sky, one red flag. So the
# first plane's contrast is at least a share of its mean, and the others' a share of the first's.
_LEAST_CONTRAST, _LEAST_COLOUR = 0.02, 0.1
# Without any noise the inverse is unbounded, and float32 has some of its own.
_LEAST_NOISE_SHARE, _LEAST_NOISE = 3e-4, 1e-6
# A highlight lies this far above white, or this many of Wiener's errors if that is more.
_HIGHLIGHT_EXCESS, _HIGHLIGHT_ERRORS = 0.3, 4
#: Noise that is independent between channels is as strong along each axis, to within this share.
_ALIKE = 0.85
_ODDS_OF_CAMERA, _ODDS_OF_JPEG, _ODDS_IF_PLAIN = 2.5, 1.5, -3.0
_QUIETER = 0.9
# Halving needs a PSF of this spread, a band this narrow, and no more than this of it lost.
_LEAST_SPREAD, _MOST_BAND, _MOST_LOST = 4.4, 0.07, 0.05
#: Under a blur that spreads less, a JPEG can lose 0.2 dB or more by having its colour halved.
_COLOUR_SPREAD = 1.4


@dataclass(frozen=True)
class Survey:
    """Samples (n, channels, H, W) of a picture, its colour `axes`, and `windows` for its noise."""

    samples: Array
    #: Which pixels (n, H, W) of the samples are missing, and only repeat their nearest neighbour.
    filled: Array
    windows: list[Array]
    psf: Array
    sensor: Sensor
    axes: Array
    psf_error: float
    strength: float
    #: A lower bound from the finer resolution, for when too few blocks are left to measure.
    least_noise: float = 0.0
    notes: tuple[str, ...] = ()
    #: Whether the file says that a camera took it.
    is_photograph: bool = False
    is_large: bool = False
    has_tone_curve: bool | None = None
    psf_downsampling: int = 1
    #: As `Sensor.jpeg`, for steps too fine for that. None if no codec can have touched the noise.
    fine_jpeg: float | None = None

    @classmethod
    def of(cls, seen: Observation, strength: float) -> Self:
        psf, sensor = psfs.trimmed(seen.psf), seen.sensor.behind(seen.psf)
        (samples, filled), windows = _samples(seen.raster, sensor, psf), sensor.windows(seen.raster)
        axes = colour.principal_axes(samples, max(1, round(psfs.spreads(psf)[1])))
        fine_jpeg = None
        if sensor.rounding > 1 / 256 and len(axes) in (1, 3) and sensor.stated_noise is None:
            fine_jpeg = coarseness_on_any_grid([colour.luma(each) for each in windows], FINE_PROBES)
        return cls(
            samples,
            filled,
            windows,
            psf,
            sensor,
            axes,
            seen.psf_error,
            strength,
            notes=sensor.cautions(seen.raster),
            is_photograph=seen.raster.declared.is_photograph,
            is_large=seen.raster.is_large,
            has_tone_curve=seen.raster.declared.has_tone_curve,
            psf_downsampling=seen.psf_downsampling,
            fine_jpeg=fine_jpeg,
        )

    @cached_property
    def meter(self) -> NoiseMeter:
        return self.sensor.meter(self.windows, self.psf)

    @cached_property
    def _noise(self) -> tuple[float, tuple[Noise, ...]]:
        return self.sensor.noise_along(self.meter, self.axes)

    @property
    def noise(self) -> float:
        """The deviation of a typical channel."""
        return self._noise[0]

    @property
    def noises(self) -> tuple[Noise, ...]:
        """The noise along each axis."""
        return self._noise[1]

    @property
    def has_plain_noise(self) -> bool:
        """Whether the noise is independent between channels and pixels, as no camera's is."""
        levels = [each.deviation for each in self.noises]
        return min(levels) >= _ALIKE * max(levels) and not (
            self.noises[0].grain or self.sensor.jpeg
        )

    @property
    def odds_of_light(self) -> float:
        """The prior log-odds that the blur acted on linear light, before `Curvature` is read."""
        if self.has_tone_curve is not None:
            return math.inf if self.has_tone_curve else -math.inf
        if self.has_plain_noise:
            return _ODDS_IF_PLAIN
        # A camera's deeper files may be linear.
        if self.is_photograph and self.sensor.rounding > 1 / 256:
            return _ODDS_OF_CAMERA
        if self.sensor.jpeg:
            return _ODDS_OF_JPEG
        # Shot noise grows with the light, so only a curve leaves the highlights quieter.
        by_shade = self.meter.by_brightness(self.axes[0])[1]
        is_developed = self.noises[0].grain and by_shade[-1] < _QUIETER * by_shade[0]
        return _ODDS_OF_CAMERA if is_developed else 0.0

    @cached_property
    def blur(self) -> PeriodicBlur:
        return decisive_blur(self.psf)

    @cached_property
    def spread(self) -> float:
        """The PSF's standard deviation along its longest direction."""
        return psfs.spreads(self.psf)[1]

    @cached_property
    def planes(self) -> tuple[PlaneModel, ...]:
        """The model along each axis."""
        windows = sample_windows(self.sensor.clipped(self.samples.max(axis=1)), self.psf)
        mixed = np.stack([colour.mixed(self.axes, sample) for sample in self.samples], axis=1)
        least = _LEAST_CONTRAST * max(float(mixed[0].mean()), 0)
        models = []
        for samples, measured in zip(mixed, self._allowed_noises(), strict=True):
            deviation = float(samples.std(axis=(1, 2)).mean())
            floor = max(self.least_noise, _LEAST_NOISE * min(self.sensor.glare, 1))
            noise = measured.at_least(max(_LEAST_NOISE_SHARE * deviation, floor))
            contrast = max(fitted_contrast(samples, windows, self.psf, noise), least)
            models.append(self.plane(noise, contrast, self.strength))
            least = _LEAST_COLOUR * models[0].contrast
        return tuple(models)

    def _allowed_noises(self) -> tuple[Noise, ...]:
        """The noise to allow for along each axis, raised for a picture that was compressed.

        A codec removes noise at the frequencies where it is measured, not at those that are
        restored. Most also subsample colour, which is therefore trusted no more than brightness.
        """
        if self.fine_jpeg is None or (self.has_plain_noise and not self.fine_jpeg):
            return self.noises
        first, *colours = self.noises
        if self.fine_jpeg and not self.sensor.jpeg:
            sensor = replace(self.sensor, jpeg=self.fine_jpeg)
            first, *colours = sensor.noise_along(self.meter, self.axes)[1]
        return first, *(each.at_least(math.hypot(first.white, first.grain)) for each in colours)

    def plane(self, noise: Noise, contrast: float, strength: float = 1.0) -> PlaneModel:
        misfit = self.psf_error * float(np.linalg.norm(self.psf)) / strength
        return PlaneModel(noise.times(1 / strength), contrast, misfit, 1 / (1 + self.spread**2))

    def model(self, filling: Filling) -> PictureModel:
        error = self.planes[0].wiener_error(self.blur) * float(np.abs(self.axes[0]).max())
        white = self.sensor.white
        highlight_level = white + max(_HIGHLIGHT_EXCESS * white, _HIGHLIGHT_ERRORS * error)
        return PictureModel(self.psf, self.sensor, self.axes, self.planes, highlight_level, filling)

    @property
    def is_worth_halving(self) -> bool:
        """Whether the blur is wide, and nearly all that survives it lies below half of Nyquist."""
        share = self.planes[0].wiener_share(self.blur)
        quarter = len(share) // 4
        kept = share[:quarter, :quarter].sum() + share[-quarter:, :quarter].sum()
        is_narrow = share.mean() < _MOST_BAND and kept > (1 - _MOST_LOST) * share.sum()
        return bool(self.spread >= _LEAST_SPREAD and is_narrow)

    @property
    def has_coarse_colour(self) -> bool:
        """Whether it is a JPEG whose coding and blur leave no colour at the finest scale."""
        is_jpeg = bool(self.sensor.jpeg or self.fine_jpeg)
        return len(self.axes) == 3 and is_jpeg and self.spread > _COLOUR_SPREAD

    def halved(self) -> Self:
        """The survey of the picture at half its resolution."""
        sensor, psf = self.sensor.halved(), psfs.halved(self.psf)
        windows = [zoom.halved(window) for window in self.windows]
        samples, least = zoom.halved(self.samples), min(each.white for each in self.noises) / 2
        filled = zoom.halved(self.filled.astype(np.float32)) > 0
        fine_jpeg = self.fine_jpeg and self.fine_jpeg / 4
        halved = replace(self, samples=samples, filled=filled, windows=windows, fine_jpeg=fine_jpeg)
        return replace(halved, psf=psf, sensor=sensor, least_noise=least)


def decisive_blur(psf: Array) -> PeriodicBlur:
    """The blur on a frequency grid that resolves it, used for the settings that all tiles share."""
    side = 2 * scipy.fft.next_fast_len(max(48, 3 * max(psf.shape) // 2), real=True)
    return PeriodicBlur(psf, (side, side))


def _samples(raster: Raster, sensor: Sensor, psf: Array) -> tuple[Array, Array]:
    side = min(max(_LEAST_SIDE, 4 * max(psf.shape)), _MOST_SIDE)
    count = min(_MOST_SAMPLES, max(1, _SAMPLED_PIXELS // side**2))
    parts = [sensor.read(raster, window) for window in raster.windows(side, count)]
    height, width = np.min([planes.shape[1:] for planes, _ in parts], axis=0)
    filled = [
        np.zeros((height, width), bool) if known is None else ~known[:height, :width]
        for _, known in parts
    ]
    return np.array([planes[:, :height, :width] for planes, _ in parts]), np.array(filled)
