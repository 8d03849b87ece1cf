"""The spectrum of a picture's noise, read in its quietest blocks.

Their power is what the blur has left of the scene, a white floor, and grain: noise that demosaicing
or denoising has correlated. Grain is accepted only if no scene spectrum fits as well.
"""

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import Self

import numpy as np
import scipy.fft

from deblur.arrays import Array
from deblur.imaging.blur.psf import gaussian, spreads
from deblur.imaging.picture.blocks import finite_blocks

_GRAIN_WIDTHS = (0.45, 0.55, 0.67, 0.8, 1.0)
#: The power of the scene falls as one of these powers of the frequency.
_SCENE_SLOPES = (1, 2, 3, 4.5)
#: Grain must cut the misfit to this share, and by this much.
_GRAIN_SHARE, _GRAIN_GAIN = 0.5, 0.015
#: A path leaves texture across it, which can pass for grain. There, the log of the power must
#: follow that of grain alone as closely as this.
_MOST_SCATTER = 0.4
_MOST_UNEVEN = 0.62
#: A frequency is past the cut-off if the blur keeps less than this share of its power.
_CUT_OFF = 0.02
_SHADES = 4


@dataclass(frozen=True)
class Noise:
    """White noise, and white noise of size `grain` that a Gaussian of this `width` has smoothed."""

    white: float
    grain: float = 0.0
    width: float = 0.0

    def power(self, roughness: Array) -> Array:
        """At the frequencies where DᵀD has this spectrum."""
        # The squared frequency is a little more than the roughness.
        squares = roughness * (1 + roughness / 11)
        return self.white**2 + self.grain**2 * np.exp(-(self.width**2) * squares)

    @property
    def deviation(self) -> float:
        """The standard deviation of one pixel."""
        return math.sqrt(self.power(_all_roughness(8)).mean())

    def times(self, factor: float) -> Self:
        return replace(self, white=factor * self.white, grain=factor * self.grain)

    def halved(self) -> Self:
        """The noise of the means of 2×2 pixels."""
        return replace(self.times(0.5), width=self.width / 2)

    def at_least(self, white: float) -> Self:
        return replace(self, white=max(self.white, white))


class NoiseMeter:
    """Measures noise in the blocks of `windows`, which hold NaN where data are missing.

    `at_limit` marks the values that are black or white. With no `psf`, the blur is taken as wide.
    """

    def __init__(self, windows: list[Array], at_limit: list[Array], psf: Array | None) -> None:
        psf = gaussian(2.5) if psf is None else psf
        self._is_round = np.divide(*np.add(spreads(psf), 1e-9)) > 0.9
        marked = [np.concatenate(pair) for pair in zip(windows, at_limit, strict=True)]
        blocks = finite_blocks(marked, side := 16)
        if min(windows[0].shape[1:]) < 48 or len(blocks) < 9:
            blocks = finite_blocks(marked, side := 8)
        blocks = _usable_blocks(*np.split(blocks, 2, axis=1))
        basis = _tapered_cosines(side)
        means = blocks.mean(axis=(2, 3), keepdims=True)
        self._brightness = means.mean(axis=(1, 2, 3))
        self._spectra = (basis @ (blocks - means) @ basis.T).reshape(*blocks.shape[:2], side**2)
        self._radius = np.hypot(*np.mgrid[:side, :side]).ravel() / side + 0.5 / side

        grid = scipy.fft.next_fast_len(max(64, 2 * max(psf.shape)))
        responses = np.abs(scipy.fft.fft(basis, grid)) ** 2 / grid
        rough, kept = _all_roughness(grid), np.abs(scipy.fft.fft2(psf, (grid, grid))) ** 2

        def in_blocks(power: Array) -> Array:
            return (responses @ power @ responses.T).ravel()

        self._kept = in_blocks(kept)
        self._order = np.argsort(self._kept / self._radius**2)
        self._scenes = [in_blocks(kept / (rough + 0.05) ** (n / 2)) for n in _SCENE_SLOPES]
        self._grains = {w: in_blocks(Noise(0, 1, w).power(rough)) for w in _GRAIN_WIDTHS}

    def along(self, direction: Array) -> Noise:
        """The noise of this mixture of the channels."""
        power = self._power(direction)
        if not power.any():
            return Noise(0.0)
        quiet = self._quietest(power, max(len(power) // 5, 16))
        white = Noise(math.sqrt(self._level(quiet)))
        used = self._radius > 0.14
        quiet = quiet[used].astype(np.float64) + 1e-6 * quiet.max() + 1e-30
        weights = 1 / self._radius[used]

        def fitted(*terms: Array) -> tuple[float, Array]:
            return _fitted(np.array([np.ones(len(used)), *terms])[:, used], quiet, weights)

        plain = min(fitted(scene)[0] for scene in self._scenes)
        if plain < _GRAIN_GAIN:
            return white
        fits = (
            (*fitted(self._grains[width], scene), width)
            for width, scene in product(_GRAIN_WIDTHS, self._scenes)
        )
        misfit, (floor, grain, _), width = min(fits, key=lambda fit: fit[0])
        if misfit > min(_GRAIN_SHARE * plain, plain - _GRAIN_GAIN):
            return white
        noise = grain * self._grains[width][used]
        weights *= noise / (noise + floor) * np.minimum(noise / quiet, 1) ** 2
        scatter = np.average(np.log(quiet / (noise + floor)) ** 2, weights=weights)
        if scatter > _MOST_SCATTER**2 and not self._is_round:
            return white
        return Noise(math.sqrt(floor), math.sqrt(grain), width)

    def is_even(self, direction: Array) -> bool:
        """Whether the finer detail is as strong in the quietest blocks as in half of them all."""
        power, band = self._power(direction), (self._radius > 0.3) & (self._radius < 0.7)
        few, half = (self._quietest(power, len(power) // n + 1)[band] for n in (12, 2))
        return bool(np.mean(np.log(half / few)) < _MOST_UNEVEN)

    def by_brightness(self, direction: Array) -> tuple[Array, Array]:
        """Some brightness levels, and the noise at each as a multiple of what `along` gives."""
        power = self._power(direction)
        if len(power) < 8 * _SHADES or not power.any():
            return np.zeros(1), np.ones(1)
        emptiest = self._order[: len(self._order) // 2]
        usual = self._quietest(power, max(len(power) // 5, 16))[emptiest] + 1e-12 * power.max()
        shades = np.array_split(np.argsort(self._brightness), _SHADES)
        ratios = [
            np.mean(self._quietest(power[shade], len(shade) // 3)[emptiest] / usual)
            for shade in shades
        ]
        return np.array([self._brightness[shade].mean() for shade in shades]), np.sqrt(ratios)

    def excess(self, direction: Array) -> float:
        """The noise at a typical brightness, as a multiple of what `along` gives."""
        return float(np.exp(np.log(self.by_brightness(direction)[1] + 1e-3).mean()))

    def _level(self, quiet: Array) -> float:
        """The floor of the power, or that just past the blur's cut-off if it is clearly more."""
        floor = float(np.median(quiet[self._order[: len(quiet) // 6]]))
        # Even print has a spectrum no more than flat, so this is all that the scene can explain.
        lowest = (self._radius > 0.1) & (self._radius < 0.3)
        explained = self._kept * quiet[lowest].sum() / self._kept[lowest].sum()
        past = np.flatnonzero((self._kept < _CUT_OFF) & (explained < 0.3 * quiet))
        if len(past) < 8:
            return floor
        nearest = past[np.argsort(self._radius[past])[: max(len(past) // 8, 8)]]
        smoothed = float(np.median((quiet - explained)[nearest]))
        return smoothed if smoothed > 1.5 * floor else floor

    def _power(self, direction: Array) -> Array:
        return np.einsum("c,ncf->nf", direction, self._spectra) ** 2

    def _quietest(self, power: Array, count: int) -> Array:
        # Choosing blocks by some frequencies and measuring others leaves white noise unbiased.
        judged = power[:, self._order[len(self._order) // 6 * 3 : -4]].sum(axis=1)
        return power[np.argsort(judged)[:count]].mean(axis=0)


def _all_roughness(side: int) -> Array:
    line = 4 * np.sin(np.pi * np.arange(side) / side) ** 2
    return line[:, None] + line


def _fitted(terms: Array, power: Array, weights: Array) -> tuple[float, Array]:
    """The deviance and the non-negative amounts of `terms` whose sum best fits `power`."""
    terms, weights = terms + 1e-12, weights / weights.sum()
    amounts = np.min(power / terms, axis=1)
    for _ in range(12):  # The updates of Févotte, Bertin and Durrieu 2009, with longer steps.
        model = amounts @ terms
        amounts *= (terms @ (weights * power / model**2) / (terms @ (weights / model))) ** 1.4
    ratio = power / (amounts @ terms)
    return float(weights @ (ratio - np.log(ratio) - 1)), amounts


def _usable_blocks(blocks: Array, at_limit: Array) -> Array:
    """The blocks that show their noise: not constant, and not clipped if enough others remain."""
    varied = (blocks != blocks[:, :, :1, :1]).any(axis=(1, 2, 3))
    is_clipped = at_limit.mean(axis=(2, 3)) > 0.05
    # A channel that is clipped everywhere, such as an unused ink, says nothing about the others.
    unclipped = varied & ~is_clipped[:, ~is_clipped.all(axis=0)].any(axis=1)
    return blocks[unclipped if unclipped.sum() >= 8 else varied]


def _tapered_cosines(side: int) -> Array:
    """A tapered DCT basis, in rows of unit length. The taper limits leakage from edges."""
    taper = np.sin(np.pi * (np.arange(side) + 0.5) / side) ** 2
    rows = scipy.fft.dct(np.eye(side), axis=0) * taper
    return (rows / np.linalg.norm(rows, axis=1, keepdims=True)).astype(np.float32)
