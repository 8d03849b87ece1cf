"""Ripples where the picture was quiet, which show that a long PSF was trusted too much."""

from dataclasses import replace

import numpy as np

from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from deblur.imaging.picture import zoom
from deblur.imaging.picture.colour import luma
from deblur.imaging.picture.raster import Raster
from deblur.imaging.priors.learned.solver import LearnedSolver
from deblur.imaging.priors.protocol import Observation, Tuning
from deblur.imaging.priors.survey import Survey
from deblur.imaging.sensor.model import Sensor
from deblur.imaging.sensor.tile_data import Filling, TileData

#: The network sees the ripples of a PSF that spreads less than this, and tames them by itself.
_LONG_SPREAD = 8.0
_TRIAL_SIDE, _MOST_SIDE = 320, 1536
_DOUBTED_ERROR = 0.45
#: Trust in an exact PSF raised the slopes' energy in quiet areas by up to 1.8 times as much as in
#: lively ones, over some fifteen pictures.
_MOST_RATIO = 1.9
#: An area is quiet if it varies by less than this share of white, and may then change by this
#: many times as much as it varies.
_QUIET, _MOST_CHANGE = 0.007, 2.0
#: The waves of a PSF that spreads this far are found as well on a coarser grid.
_HALVED_SPREAD = 12


def rippling_error(seen: Observation, survey: Survey, tuning: Tuning) -> float:
    """The error of a long PSF that was given, from two small restorations: trusting and doubting.

    A formula is taken as exact.
    """
    psf, raster = survey.psf, seen.raster
    is_unchecked = survey.psf_error == 0 and survey.sensor.stated_noise is None
    is_long = survey.spread > _LONG_SPREAD and not psfs.may_be_formula(psf)
    if not (is_unchecked and is_long and LearnedSolver.suits(survey)) or tuning.quality == "fast":
        return 0.0
    halvings = int(np.ceil(np.log2(survey.spread / _LONG_SPREAD)))
    (window,) = raster.windows(min(_TRIAL_SIDE << halvings, _MOST_SIDE), 1)
    data = survey.sensor.read(raster, window)[0] / survey.sensor.white
    for _ in range(halvings):
        data, psf = zoom.halved(data), psfs.halved(psf)
    if min(data.shape[1:]) < 2 * max(psf.shape):
        return 0.0
    small = Raster(np.rint(65535 * np.moveaxis(data, 0, -1).clip(0, 1)).astype(np.uint16))
    reduced = Survey.of(Observation(small, psf, Sensor.of(small)), 1)
    tuning = replace(tuning, linear=bool(tuning.linear))

    def slopes(error: float) -> Array:
        trial = replace(reduced, psf_error=error)
        tile = TileData(trial.model(Filling(4, 10)), "unknown", data)
        scene = LearnedSolver.of(trial, tuning).solve(tile)[tile.canvas.inside].clip(0, 1)
        energy = np.square(np.gradient(_smoothed(luma(scene), 3))).sum(axis=0)
        return np.log(np.abs(_smoothed(energy, 1.4 * reduced.spread))[8:-8, 8:-8] + 1e-6)

    doubting = slopes(_DOUBTED_ERROR)
    added, (low, high) = slopes(0) - doubting, np.quantile(doubting, [0.3, 0.7])
    ratio = np.exp(added[doubting <= low].mean() - added[doubting >= high].mean())
    return _DOUBTED_ERROR if ratio > _MOST_RATIO else 0.0


def without_waves(scene: Array, data: Array, spread: float, white: float) -> Array:
    """`scene`, less the broad changes that it has made where `data` are quiet.

    `spread` is the PSF's. Fine detail stays, since a blur can hide that.
    """
    return scene - _waves(scene, data, spread, white)


def _waves(scene: Array, data: Array, spread: float, white: float) -> Array:
    if spread >= _HALVED_SPREAD:
        coarse = _waves(zoom.halved(scene), zoom.halved(data), spread / 2, white)
        return zoom.doubled(coarse, data.shape[1:])
    change, broad = _smoothed(scene - data, spread / 2), _smoothed(data, spread / 2)
    varied, changed = (
        np.abs(_smoothed(np.mean(each**2, axis=0), 2 * spread)) / np.float32(white * _QUIET) ** 2
        for each in (broad - _smoothed(broad, 2 * spread), change)
    )
    excess = 1 - np.minimum(_MOST_CHANGE**2 * varied / (changed + 1e-6), 1)
    return excess / (1 + varied**2) * change


def _smoothed(planes: Array, width: float) -> Array:
    """Under a tent that is twice `width` wide."""
    from scipy.ndimage import uniform_filter  # It is slow to import.

    once = uniform_filter(planes, int(width) | 1, axes=(-2, -1))
    return uniform_filter(once, int(width) | 1, axes=(-2, -1))
