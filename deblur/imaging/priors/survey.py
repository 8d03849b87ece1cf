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
from deblur.imaging.picture.raster import Raster, channels_last
from deblur.imaging.priors.protocol import Observation
from deblur.imaging.sensor import tone
from deblur.imaging.sensor.gaussian import PlaneModel, fitted_contrast, sample_windows
from deblur.imaging.sensor.model import Sensor
from deblur.imaging.sensor.noise import noise_along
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
# Halving needs a PSF of this spread, a band this narrow, and no more than this of it lost.
_LEAST_SPREAD, _MOST_BAND, _MOST_LOST = 4.4, 0.07, 0.05


@dataclass(frozen=True)
class Survey:
    """Samples (n, channels, H, W) of a picture, with the noise `levels` along its colour `axes`.

    `noise` is that of a typical channel of the picture as it is stored.
    """

    samples: Array
    psf: Array
    sensor: Sensor
    axes: Array
    noise: float
    levels: Array
    psf_error: float
    strength: float

    @classmethod
    def of(cls, seen: Observation, strength: float) -> Self:
        psf = psfs.trimmed(seen.psf)
        samples = _samples(seen.raster, psf)
        axes = colour.principal_axes(samples, max(1, round(psfs.spreads(psf)[1])))
        noise, levels = seen.sensor.noise_along(seen.raster, psf, axes)
        strength *= seen.confidence
        return cls(samples, psf, seen.sensor, axes, noise, levels, seen.psf_error, strength)

    @cached_property
    def blur(self) -> PeriodicBlur:
        """The blur on frequencies fine enough for it, where the decisions for all tiles fall."""
        side = 2 * scipy.fft.next_fast_len(max(48, 3 * max(self.psf.shape) // 2), real=True)
        return PeriodicBlur(self.psf, (side, side))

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
        misfit = self.psf_error * float(np.linalg.norm(self.psf)) / self.strength
        knee = 1 / (1 + self.spread**2)
        models = []
        for samples, level in zip(mixed, self.levels, strict=True):
            deviation = float(samples.std(axis=(1, 2)).mean())
            noise = max(float(level), _LEAST_NOISE_SHARE * deviation, _LEAST_NOISE)
            contrast = max(fitted_contrast(samples, windows, self.psf, noise), least)
            models.append(PlaneModel(noise / self.strength, contrast, misfit, knee))
            least = _LEAST_COLOUR * models[0].contrast
        return tuple(models)

    def model(self, filling: Filling) -> PictureModel:
        error = self.planes[0].wiener_error(self.blur) * float(np.abs(self.axes[0]).max())
        highlight_level = 1 + max(_HIGHLIGHT_EXCESS, _HIGHLIGHT_ERRORS * error)
        return PictureModel(self.psf, self.sensor, self.axes, self.planes, highlight_level, filling)

    @property
    def is_worth_halving(self) -> bool:
        """Whether the blur is wide, and nearly all that survives it lies below half of Nyquist."""
        share = self.planes[0].wiener_share(self.blur)
        quarter = len(share) // 4
        kept = share[:quarter, :quarter].sum() + share[-quarter:, :quarter].sum()
        is_narrow = share.mean() < _MOST_BAND and kept > (1 - _MOST_LOST) * share.sum()
        return bool(self.spread >= _LEAST_SPREAD and is_narrow)

    def halved(self) -> Self:
        """The survey of the picture at half its resolution."""
        samples, psf = zoom.halved(self.samples), psfs.halved(self.psf)
        levels = self.levels / 2
        # Means of four halve white noise, but real noise is smoother and loses less.
        if self.sensor.stated_noise is None:
            strip = Raster(channels_last(np.concatenate(samples, axis=1)))
            measured = noise_along(strip, psf, self.axes) * strip.units.span
            levels = np.clip(measured, levels, self.levels)
        return replace(self, samples=samples, psf=psf, levels=levels)

    def in_linear_light(self) -> Self:
        """The survey of the picture with its tone curve undone."""
        levels = self.levels * tone.slope(self.samples).mean()
        return replace(self, samples=tone.to_linear(self.samples), levels=levels)

    def liveliest(self, count: int) -> Self:
        """The survey of the one channel, and the `count` samples of it, that vary most."""
        deviations = self.samples.std(axis=(2, 3))
        channel = deviations.sum(axis=0).argmax()
        samples = self.samples[np.argsort(-deviations[:, channel])[:count], channel, None]
        level = math.hypot(*self.axes[:, channel] * self.levels)
        return replace(self, samples=samples, axes=np.eye(1), levels=np.array([level]))


def _samples(raster: Raster, psf: Array) -> Array:
    side = min(max(_LEAST_SIDE, 4 * max(psf.shape)), _MOST_SIDE)
    count = min(_MOST_SAMPLES, max(1, _SAMPLED_PIXELS // side**2))
    samples = [raster.read(window) for window in raster.windows(side, count)]
    height, width = np.min([sample.shape[1:] for sample in samples], axis=0)
    return np.array([sample[:, :height, :width] for sample in samples])
