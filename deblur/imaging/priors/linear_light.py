"""Blurs that acted on light, before the sRGB curve, as those of real cameras do.

Noise and detail are most even in the encoded values, so the restoration stays there. A quick one in
linear light comes first, and turns the data into what a blur of those values would have given.
"""

from dataclasses import replace

import numpy as np

from deblur.arrays import Array
from deblur.choices import Boundary
from deblur.imaging.blur.canvas import Canvas
from deblur.imaging.priors.patches.solver import STAGES, PatchSolver
from deblur.imaging.priors.protocol import OnStep, no_step
from deblur.imaging.priors.survey import Survey
from deblur.imaging.sensor import tone
from deblur.imaging.sensor.tile_data import Filling, TileData

#: What correcting the data leaves over, as an error of the PSF.
REMAINING_ERROR = 0.05
# Linear light must cut the ripples to this share. An estimated PSF was fitted to the stored
# values, so it takes more to leave them.
_ENOUGH, _ENOUGH_IF_ESTIMATED = 0.98, 0.9
_SAMPLES_JUDGED = 3
#: Slopes below this are all as good as flat.
_FLAT = 0.002


class Pilot:
    """The quick restoration in linear light."""

    def __init__(self, survey: Survey, filling: Filling) -> None:
        linear = survey.in_linear_light()
        self._model = linear.model(filling)
        self._solver = PatchSolver(STAGES["fast"], self._model, linear.blur)
        self.steps = self._solver.steps

    def corrected(
        self,
        data: Array,
        known: Array | None = None,
        boundary: Boundary = "unknown",
        on_step: OnStep = no_step,
    ) -> tuple[Array, TileData]:
        """y + H encode(x) − encode(H x), and the tile from which the scene x was restored."""
        sensor = self._model.sensor
        tile = TileData(self._model, boundary, tone.to_linear(data), known)
        tile.take_out_highlights(sensor.clipped(data))
        scene = np.maximum(self._solver.solve(tile, on_step=on_step), sensor.limits[0])
        canvas = tile.canvas
        change = canvas.apply(tone.to_encoded(scene)) - tone.to_encoded(canvas.apply(scene))
        return tone.to_encoded(tile.data) + change[canvas.inside], tile


def was_blurred_as_light(survey: Survey, filling: Filling) -> bool:
    """Restore a few samples both ways: the wrong way rings where the scene is quiet."""
    if not survey.sensor.clips or len(survey.axes) not in (1, 3) or survey.psf.size == 1:
        return False
    grey = replace(survey.liveliest(_SAMPLES_JUDGED), strength=1.0)
    model, pilot = grey.model(filling), Pilot(grey, filling)
    solver = PatchSolver(STAGES["fast"], model, grey.blur)
    ripples = np.zeros(2)
    for sample in grey.samples:
        stored = TileData(model, "unknown", sample)
        stored.take_out_highlights(model.sensor.clipped(sample))
        corrected, linear = pilot.corrected(sample)
        # Where either has set a highlight aside, they are not comparable.
        moved = np.abs(stored.data - sample) + np.abs(tone.to_encoded(linear.data) - sample)
        counted = (moved < 1e-3) & _quieter_half(stored.canvas, sample)
        scenes = [solver.solve(tile) for tile in (stored, TileData(model, "unknown", corrected))]
        inside = stored.canvas.inside
        for scene in scenes:  # Nor is it quiet to have been crushed to black.
            counted &= scene[inside] > sample / 4
        ripples += [np.sqrt(_slopes(scene)[inside][counted] + _FLAT).sum() for scene in scenes]
    return bool(ripples[1] < ripples[0] * (_ENOUGH_IF_ESTIMATED if survey.psf_error else _ENOUGH))


def _slopes(planes: Array) -> Array:
    return np.hypot(*(np.roll(planes, -1, axis) - planes for axis in (1, 2)))


def _quieter_half(canvas: Canvas, sample: Array) -> Array:
    activity = canvas.adjoint(_slopes(canvas.apply(canvas.embed(sample))))[canvas.inside]
    return activity <= np.median(activity)
