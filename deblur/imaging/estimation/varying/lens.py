"""Softness that grows toward the corners, as a Gaussian that is oval about the frame's middle.

A lens is (3, 2): the σ along the radius and across it, for the terms in 1, r and r² that add as
squares. r is 1 in the corners.
"""

import math
from dataclasses import dataclass

import numpy as np

from deblur.arrays import Array
from deblur.imaging.estimation.varying.patches import Sampler
from deblur.imaging.estimation.varying.spectra import Fit, Spectra

_SEGMENT, _STEPS = 24, 10
_START = np.array([[0.5, 0.5], [0.7, 0.7], [0.7, 0.7]])
#: The widest σ that the segments measure well, and the spread of each term's prior.
_WIDEST, _SPREAD = 2.2, 2.0
#: The radii of the sharp central subjects that compete with the lens model.
_SUBJECTS = (0.25, 0.4, 0.55)
#: Corners whose variance is less than this above the middle's are as sharp as it is.
_LEAST_GROWTH = 0.5
#: What all places share may be the scene's own softness, and too wide a kernel does far more harm
#: than too narrow a one. So only half of the constant term is undone.
_TRUSTED = np.array([[0.5], [1], [1]])
#: A sampled Gaussian of this variance is one pixel.
_LEAST_VARIANCE = 0.04


def variances(lens: Array, places: Array) -> Array:
    """Along the radius and across it: (places, 2)."""
    return _terms(places) @ lens**2


def kernels(lens: Array, places: Array) -> Array:
    spreads = variances(lens, places) + _LEAST_VARIANCE
    reach = math.ceil(3.5 * math.sqrt(spreads.max()))
    taps = np.arange(-reach, reach + 1)
    found = np.exp(-np.sum(_squares(places, taps, taps) / spreads[..., None, None], axis=1) / 2)
    return (found / found.sum(axis=(1, 2), keepdims=True)).astype(np.float32)


def level_of(lens: Array, sampler: Sampler) -> int:
    """The level at which the corners are soft enough to measure, and no more."""
    return sampler.level_for(float(np.linalg.norm(lens, axis=0).max()), _WIDEST)


def fitted_lens(sampler: Sampler) -> tuple[Array, float]:
    """The lens in the picture's pixels, and the nats by which it beats its best rival.

    The rivals are a uniform blur, or a sharp subject in the middle with uniform blur around it.
    """

    def fitted(level: int) -> tuple[Spectra, Fit]:
        spectra = Spectra(sampler.patches(level, 3 * _SEGMENT, 30), _SEGMENT)
        return spectra, spectra.fit(_Ovals(_terms(spectra.patches.places)), _START, _STEPS)

    spectra, fit = fitted(0)
    if level := level_of(fit.numbers, sampler):
        spectra, fit = fitted(level)
    lens = spectra.patches.zoom * fit.numbers
    if np.sum(lens[1:] ** 2, axis=0).max() < _LEAST_GROWTH:
        return lens, 0.0
    radii = np.linalg.norm(spectra.patches.places, axis=1)
    steps = (_Ovals(np.transpose([radii >= 0, radii > edge]) * 1.0) for edge in _SUBJECTS)
    rival = min(spectra.fit(model, _START[:2], _STEPS, fit).cost for model in steps)
    return lens * _TRUSTED, rival - fit.cost


@dataclass(frozen=True)
class _Ovals:
    """For `Spectra.fit`. `terms` are (patches, rows of the numbers)."""

    terms: Array

    def precisions(self, numbers: Array) -> Array:
        return np.full(numbers.size, _SPREAD**-2)

    def power(self, numbers: Array, spectra: Spectra) -> tuple[Array, Array]:
        places = spectra.patches.places
        rates = _squares(places, 2 * np.pi * spectra.down, 2 * np.pi * spectra.across)
        power = np.exp(-np.einsum("pa,payx->pyx", self.terms @ numbers**2, rates))
        slopes = np.einsum("pt,ta,payx,pyx->ptayx", self.terms, -2 * numbers, rates, power)
        return power, slopes.reshape(len(places), -1, *power.shape[1:])


def _terms(places: Array) -> Array:
    return np.sum(places**2, axis=1, keepdims=True) ** np.arange(3)


def _squares(places: Array, down: Array, across: Array) -> Array:
    """On a grid, the squared distance along each place's radius and across it."""
    angles = np.arctan2(*places.T)[:, None, None, None] + np.array([0, np.pi / 2])[:, None, None]
    return (np.sin(angles) * down[:, None] + np.cos(angles) * across) ** 2
