"""A shake kernel from the cepstrum alone, for scenes whose edges mislead, such as dense text.

The cepstrum, the transform of the log power, is the scene's plus the blur's. A scene's lies near
lag zero and along its straight lines; a path leaves peaks at the differences between its points.
They give the magnitude of the blur's spectrum. Phase retrieval with a non-negative kernel gives the
rest (Goldstein and Fattal 2012), up to a 180° rotation.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import fft, ndimage

from deblur.arrays import Array
from deblur.imaging.blur.measured import MAD_TO_SIGMA
from deblur.imaging.estimation.kernels import resized
from deblur.imaging.estimation.pyramid import ZOOM, Pyramid, level_for
from deblur.imaging.estimation.search_step import near_zero
from deblur.imaging.estimation.spectrum import taper

#: Converts `Cepstrum.explained` to the judge's decibels.
PEAK_WEIGHT = 10.0
#: Lags lie on a periodic grid of this side, at the level where the path is about this wide.
_GRID, _WIDTH = 64, 27
#: Shorter paths are lost among the scene's own lags.
_LEAST_WIDTH = 14
_MOST_PIXELS = 600**2
_DOWN, _ACROSS = np.abs(np.meshgrid(*[fft.fftfreq(_GRID, 1 / _GRID)] * 2, indexing="ij"))
_DISTANCE = np.hypot(_DOWN, _ACROSS)
#: Lags on the axes are ignored: straight edges, the border and JPEG blocks put peaks there.
_TRUST = (_DISTANCE > 2.5) * np.minimum(_DISTANCE / 8, 1) * (_DOWN * _ACROSS > 0)
#: Noise fills a path's zeros to this share of its mean power, and a lens has this σ.
_FILL, _LENS = 0.05, 0.7
#: Noise also flattens the ripples of the log power, by about this factor.
_FLATTENING = 1.3
#: Rays are sought beyond this lag, must stand this far above the noise, and are this wide.
_RAY_START, _RAY_DEVIATIONS, _RAY_WIDTH, _DIRECTIONS = 50, 4.0, 1.5, 360
_STARTS, _STEPS = 12, 100
#: Thresholds on `explained`: what accepts an extent at once, what a smaller extent must reach, and
#: the factor by which it must beat the first.
_PLAIN, _CLEAR, _CLEARER = 0.5, 0.35, 1.65


@dataclass(frozen=True)
class Cepstrum:
    """The picture's cepstrum at pyramid `level`. Its peaks reach `extent`, down and across."""

    level: int
    lags: Array
    extent: Array

    @classmethod
    def of(cls, pyramid: Pyramid, widest: int) -> Self | None:
        """None if there are no peaks far enough from lag zero to come from a path."""
        found = cls._within(pyramid, widest)
        if found is None or found.most_explained >= _PLAIN:
            return found
        # Repeating structure, such as lines of text, has far peaks that no path explains.
        nearer = cls._within(pyramid, round(found.extent.max() * ZOOM**found.level / 2))
        needed = max(_CLEAR, _CLEARER * found.most_explained)
        return nearer if nearer and nearer.most_explained >= needed else found

    @classmethod
    def _within(cls, pyramid: Pyramid, widest: int) -> Self | None:
        first = max(round(math.log(widest / 75, ZOOM)), 0)
        while first and pyramid.side(first) < 2 * _GRID:
            first -= 1
        lags = _cepstrum(pyramid.richest(first, _MOST_PIXELS))
        extent = _extent(_middle(lags, round(2.2 * widest / ZOOM**first) | 1)) * ZOOM**first
        if extent.max() < _LEAST_WIDTH:
            return None
        level = level_for(extent.max(), _WIDTH)
        if level != first:
            lags = _cepstrum(pyramid.richest(level, _MOST_PIXELS))
        return cls(level, fft.ifftshift(_middle(lags, _GRID)), extent / ZOOM**level)

    def explained(self, kernel: Array, level: int) -> float:
        """How well `kernel`, at `level`, explains the peaks: −log(1 − cos²) of the two cepstra."""
        own, seen = _TRUST * _peaks_of(kernel, ZOOM ** (level - self.level)), _TRUST * self.lags
        cosine = np.vdot(own, seen) / (np.linalg.norm(own) * np.linalg.norm(seen) + 1e-9)
        return -math.log1p(-(max(float(cosine), 0) ** 2))

    @cached_property
    def most_explained(self) -> float:
        return self.explained(self.path, self.level)

    @cached_property
    def path(self) -> Array:
        """The best of some runs of relaxed averaged alternating reflections (Luke 2005).

        x ← β (x + P₊(2p − x) − p) + (1 − β) p, where p is x with the measured magnitudes and P₊
        keeps what is positive within the extent. At β = 1 it is Douglas–Rachford.
        """
        magnitudes, (height, width) = self._magnitudes(), np.ceil(self.extent).astype(int) + 3
        x, within = np.zeros((_STARTS, _GRID, _GRID), np.float32), np.s_[:, :height, :width]
        x[within] = np.random.default_rng(0).random(x[within].shape) ** 8
        x /= x.sum(axis=(1, 2), keepdims=True)
        for beta in 0.95 - 0.35 * np.linspace(0, 1, _STEPS, dtype=np.float32) ** 2:
            spectra = fft.rfft2(x)
            p = fft.irfft2(spectra * (magnitudes / (np.abs(spectra) + 1e-9)))
            x[within] += (2 * p[within] - x[within]).clip(0)
            x = beta * x + (1 - 2 * beta) * p
        kernels = [(each - 0.1 * np.quantile(each, 0.97)).clip(0) + 1e-9 for each in p[within]]
        best = max(kernels, key=lambda kernel: self.explained(kernel, self.level))
        return best / best.sum()

    def _magnitudes(self) -> Array:
        """|K|. The scene's falloff is unknown, so each ring is scaled to a thin path's mean."""
        lags = self.lags.copy()
        for view in (lags, lags.T):
            view[0, 3:-2] = (view[1, 3:-2] + view[-1, 3:-2]) / 2
        for reach, distance in zip(self.extent, (_DOWN, _ACROSS), strict=True):
            lags *= np.clip((reach + 5 - distance) / 4, 0, 1)
        power = np.exp(_FLATTENING * fft.rfft2(lags).real)
        cycles = _DISTANCE[:, : power.shape[1]]
        rings = np.rint(cycles).astype(int).clip(1) - 1
        means = np.log(np.bincount(rings.ravel(), power.ravel()) / np.bincount(rings.ravel()))
        power /= np.exp(ndimage.gaussian_filter1d(means, 1, mode="nearest"))[rings]
        angles, length = 2 * np.pi * cycles / _GRID, 1.3 * np.hypot(*self.extent)
        power *= np.exp(-((angles * _LENS) ** 2)) / np.hypot(1, angles * length / 2)
        power[0, 0] = 1
        return np.sqrt(power.clip(max=1), dtype=np.float32)


def _peaks_of(kernel: Array, factor: float) -> Array:
    kernel = resized(kernel, factor, _GRID - 1)
    power = np.abs(fft.rfft2(kernel, _TRUST.shape)) ** 2
    return fft.irfft2(np.log(power + _FILL * np.sum(kernel**2)))


def _middle(lags: Array, side: int) -> Array:
    first = max(len(lags) // 2 - side // 2, 0)
    return lags[first : first + side, first : first + side].copy()


def _cepstrum(picture: Array) -> Array:
    """The cepstrum of the gradients, contrast-normalised so that more of the picture counts."""
    slopes = np.array([np.diff(picture, axis=0)[:, :-1], np.diff(picture, axis=1)[:-1]])
    energy = np.abs(ndimage.uniform_filter((slopes**2).sum(axis=0), 41))
    slopes *= taper(energy.shape, 12) / (energy + 0.3 * energy.mean() + 1e-12) ** 0.25
    shape = [fft.next_fast_len(max(side, _GRID), real=True) for side in energy.shape]
    power = (np.abs(fft.rfft2(slopes, shape)) ** 2).sum(axis=0)
    lags = fft.irfft2(np.log(power + 1e-12), shape)
    return _without_rays(near_zero(lags, max(min(shape) * 4 // 5, _GRID) | 1))


def _without_rays(lags: Array) -> Array:
    """`lags` without the rays from the scene's straight lines, which run past a path's peaks."""
    middle = len(lags) // 2
    angles = np.linspace(0, np.pi, _DIRECTIONS, endpoint=False)
    far = np.outer(np.exp(1j * angles), np.arange(min(middle // 2, _RAY_START), middle))
    sums = ndimage.map_coordinates(lags, [middle + far.imag, middle + far.real], order=1).sum(1)
    is_ray = sums > _RAY_DEVIATIONS * _deviation(sums)
    if not is_ray.any():
        return lags
    turn = ndimage.distance_transform_edt(np.tile(~is_ray, 3))[_DIRECTIONS:-_DIRECTIONS]
    down, across = np.indices(lags.shape) - middle
    nearest = np.interp(np.arctan2(down, across), angles, turn * angles[1], period=np.pi)
    radius = np.hypot(down, across)
    return lags * ((nearest * radius > _RAY_WIDTH) | (radius < _LEAST_WIDTH / 4))


def _deviation(values: Array) -> float:
    """A robust standard deviation of zero-mean `values`."""
    return MAD_TO_SIGMA * float(np.median(np.abs(values))) + 1e-12


def _extent(lags: Array) -> Array:
    """The half-sides of the central box of `lags` that best encloses the significant peaks."""
    middle = len(lags) // 2
    lags[middle] = lags[:, middle] = 0
    lags = ndimage.gaussian_filter(lags, 0.6)
    deviations = lags / _deviation(lags)
    evidence = (deviations[middle:].clip(2, 6) - 2) ** 2 - 0.15
    totals = (evidence[:, middle:] + evidence[:, middle::-1]).cumsum(axis=0).cumsum(axis=1)
    return np.array(np.unravel_index(totals.argmax(), totals.shape))
