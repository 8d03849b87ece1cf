"""Restoring by a blur map: the learned prior, on a blur that mixes a few kernels for each tile."""

from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.blur_map import CELL, SIZES, BlurMap, layers
from deblur.imaging.blur.field import Field, in_cells
from deblur.imaging.blur.fourier import PeriodicBlur
from deblur.imaging.blur.mixture import Mixture
from deblur.imaging.picture import zoom
from deblur.imaging.priors.canvas_prior import FILLINGS, CanvasPrior
from deblur.imaging.priors.learned import iteration
from deblur.imaging.priors.learned.solver import LearnedSolver
from deblur.imaging.priors.protocol import Observation, OnStep, Prior, Restored, Tuning, no_step
from deblur.imaging.priors.survey import Survey
from deblur.imaging.sensor.tile_data import TileData
from deblur.solver.driver import StopReason

#: In the pixels that the map was read at.
_MARGIN = 48
#: A place is left as it is under the first, and restored in full above the second.
_SOFT_SPREADS = (0.6, 1)
#: What the kernels' spectra, weights and masks add.
_BYTES_PER_PIXEL = 130


def restored_shares(sizes: Array) -> Array:
    """For each cell of a map. What is sharp would only lose its grain."""
    return np.interp(BlurMap(sizes, 0).spread, _SOFT_SPREADS, (0, 1)).astype(np.float32)


class MapPrior(Prior):
    """It restores a tile once it is told `where` that lies on a field with a map.

    It works at the resolution that the map was read at, and the picture keeps its finer detail.
    """

    method, weight, boundary = iteration.METHOD, None, "unknown"
    has_map = True

    def __init__(self, seen: Observation, tuning: Tuning, halvings: int = 0) -> None:
        survey = Survey.of(seen, tuning.strength)
        self.noise, self.halvings, self.margin = survey.noise, halvings, _MARGIN << halvings
        for _ in range(halvings):
            survey = survey.halved()
        # A camera that misses focus blurs light. Only a file that is linear already needs no curve.
        linear = survey.has_tone_curve is not False if tuning.linear is None else tuning.linear
        self.solver = LearnedSolver.of(survey, replace(tuning, linear=linear))
        self._model = survey.model(FILLINGS[tuning.quality])
        self.steps = self.solver.steps * (1 if len(survey.axes) == 3 else len(survey.axes))
        self._sizes, self._softness = np.zeros((SIZES, 0, 0), np.float32), 0.0

    @classmethod
    def check(cls, tuning: Tuning) -> None:
        pass

    @classmethod
    def bytes_per_pixel(cls, channels: int, tuning: Tuning) -> int:
        return CanvasPrior.bytes_per_pixel(channels, tuning) + _BYTES_PER_PIXEL

    @property
    def is_scored(self) -> bool:
        return True

    def where(self, rows: Array, columns: Array, field: Field) -> Self:
        assert field.blur_map
        other, cell = copy(self), CELL << self.halvings
        middles = (at[0] + np.arange(0, len(at), cell) + (cell - 1) / 2 for at in (rows, columns))
        other._sizes = in_cells(field.blur_map.planes[:SIZES], field.size, *middles)
        other._softness = field.blur_map.softness
        return other

    def restore(
        self, planes: Array, known: Array | None = None, on_step: OnStep = no_step
    ) -> Restored:
        data, known = zoom.halved(planes, self.halvings), zoom.halved_mask(known, self.halvings)
        kernels, weights = layers(self._sizes, self._softness)
        # The canvas has room for this one, and the network is told of it.
        psf = max(kernels, key=lambda each: psfs.spreads(each)[1])
        tile = TileData(replace(self._model, psf=psf), "unknown", data, known)
        canvas, extent = tile.canvas, tuple(CELL * count for count in weights.shape[1:])
        places = (
            np.arange(n) - first for n, first in zip(canvas.shape, canvas.origin, strict=True)
        )
        weights = np.ascontiguousarray(in_cells(weights, extent, *places))
        blur = Mixture([PeriodicBlur(each, canvas.shape) for each in kernels], weights)
        change = self.solver.solve(tile, on_step, blur)[canvas.inside] - data
        change *= in_cells(restored_shares(self._sizes), extent, *map(np.arange, data.shape[1:]))
        change = zoom.doubled(change, planes.shape[1:], self.halvings)
        return Restored(planes + change, self.solver.steps, StopReason.ITERATION_LIMIT)
