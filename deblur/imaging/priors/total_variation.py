"""Total variation with a range constraint, by Douglas–Rachford with an exact Fourier resolvent.

    minimise  ‖dist(Hx, [low, high])‖² + λ Σ ‖(D M x)ᵢ‖   for floor ≤ x ≤ ceiling

A measured pixel has low = high = y; a clipped one has only its `low`, and an unknown one neither.
All channels of a pixel share one norm, so their edges coincide; M weighs colour above brightness.
"""

from typing import Self

import numpy as np

from deblur.arrays import Array
from deblur.choices import Quality
from deblur.errors import InputError
from deblur.imaging.blur.canvas import Canvas
from deblur.imaging.blur.fourier import backward, forward
from deblur.imaging.priors.canvas_prior import CanvasPrior
from deblur.imaging.priors.protocol import Observation, OnStep, Restored, Tuning, worst
from deblur.imaging.priors.survey import Survey
from deblur.imaging.sensor.model import consistent_with
from deblur.imaging.sensor.tile_data import TileData
from deblur.solver import catalogue
from deblur.solver.driver import Result, Stopping, solve
from deblur.solver.maps import Form, Map
from deblur.solver.sets import Box
from deblur_kernels import threads, total_variation

COLOUR_WEIGHT = 3.0
#: What the map's buffers add, for each sample.
BYTES_PER_SAMPLE = 130

_ITERATIONS: dict[Quality, int] = {"fast": 10, "default": 30, "best": 100}
_ITERATIONS_TO_TOLERANCE = 1000
#: λ, in units of the noise's variance over the contrast.
_WEIGHT = 3.8


class TotalVariationPrior(CanvasPrior):
    def __init__(self, seen: Observation, tuning: Tuning) -> None:
        survey = self._decide(Survey.of(seen, tuning.strength), tuning, is_exact=True)
        self._solver = TotalVariationSolver(seen, survey, tuning)
        self.method, self.weight = self._solver.method, self._solver.weight
        self.steps += self._solver.steps

    @classmethod
    def check(cls, tuning: Tuning) -> None:
        tuning.refuse_strength_with_weight()
        TotalVariationSolver.check(tuning)

    @classmethod
    def bytes_per_pixel(cls, channels: int, tuning: Tuning) -> int:
        return super().bytes_per_pixel(channels, tuning) + BYTES_PER_SAMPLE * channels

    def _solve(self, tile: TileData, clipped: Array, on_step: OnStep) -> Restored:
        return self._solver.solve(tile, clipped, on_step)


class TotalVariationSolver:
    """The weight, the method and the stopping rule for one picture."""

    def __init__(self, seen: Observation, survey: Survey, tuning: Tuning) -> None:
        self.method = catalogue.find(tuning.method or "dr").label
        usual = (
            _ITERATIONS[tuning.quality] if tuning.tolerance is None else _ITERATIONS_TO_TOLERANCE
        )
        self._stopping = Stopping(tuning.iterations or usual, tuning.tolerance)

        model = max(survey.planes, key=lambda plane: plane.contrast)
        share = model.wiener_share(survey.blur)
        variance = float(np.sum(share * model.noise_power(survey.blur)) / np.sum(share))
        given = seen.raster.working_amount("lambda", tuning.weight)
        self.weight = _WEIGHT * variance / model.contrast if given is None else given
        self._contrast = model.contrast

        # One problem for RGB, or one for each of any other channels.
        count = len(survey.planes)
        self._joint = [slice(0, 3)] if count == 3 else [slice(c, c + 1) for c in range(count)]
        self.steps = len(self._joint) * self._stopping.iterations

    @staticmethod
    def check(tuning: Tuning) -> None:
        if tuning.weight == 0:
            raise InputError("total variation needs a positive lambda")
        if tuning.method:
            catalogue.form_for(tuning.method, [Form.REFLECTIONS])

    def solve(self, tile: TileData, clipped: Array, on_step: OnStep) -> Restored:
        """The scene on the canvas. `clipped` is from before any highlight was taken out."""
        canvas, sensor = tile.canvas, tile.model.sensor
        data, known = canvas.embed(tile.data), canvas.embed_mask(tile.known, outside=False)
        clipped = canvas.embed_mask(clipped & sensor.clipped(tile.data), outside=False)
        allowed = Box(*np.array(sensor.limits, np.float32))
        guess = tile.scene(tile.starts)

        def minimised(part: slice) -> Result:
            measured = consistent_with(data[part], known, clipped[part])
            t = TotalVariation(canvas, measured, allowed, self.weight, self._contrast, guess[part])
            forms = {Form.REFLECTIONS: t.with_step}
            return solve(forms, self.method, self._stopping, observer=lambda _: on_step())

        results = [minimised(part) for part in self._joint]
        return Restored(
            np.concatenate([result.solution for result in results]),
            max(result.iterations for result in results),
            worst(result.stop_reason for result in results),
        )


def _weighted(planes: Array, chroma: Array | float, grey: Array | float = 1.0) -> Array:
    """The mean of the channels times `grey`, and the rest times `chroma`."""
    if len(planes) == 1:
        return planes * grey
    return planes * chroma + planes.mean(axis=0) * (grey - chroma)


class TotalVariation(Map):
    """T = R[gA] R[gB] on s = (a x, Hx, b D M x), whose first axis has four parts.

    B is the normal cone of the points of that form, so J[gB] is one Fourier solve for x, the
    read-out. A holds the range, the data and the norm, each pixel by pixel.
    """

    def __init__(
        self,
        canvas: Canvas,
        measured: Box,
        allowed: Box,
        weight: float,
        contrast: float,
        guess: Array,
    ) -> None:
        self.canvas, self.measured, self.allowed = canvas, measured, allowed
        # Convergence is quickest when the shrinkage is a small share of a typical difference.
        penalty = min(max(4 * weight / contrast, 1e-6), 1e3)
        step = 0.5 / min(1.0, max(1.5 * penalty**0.5, 0.02))
        self.b = (penalty * step) ** 0.5
        self.a = 0.3 * self.b
        self._thresholds = np.full(canvas.shape, weight / self.b, np.float32)
        if canvas.boundary == "reflect":
            self._thresholds *= canvas.embed_mask(np.ones(canvas.size, bool), outside=False)
        shared, rough = self.a**2 + canvas.power, self.b**2 * canvas.roughness
        self._inverses = 1 / (shared + COLOUR_WEIGHT**2 * rough), 1 / (shared + rough)
        self._adjoint = canvas.transfer.conj()

        start = np.empty((4, *guess.shape), np.float32)
        start[0] = self.a * guess
        start[1] = canvas.apply(guess)
        weighted = self.b * _weighted(guess, COLOUR_WEIGHT)
        for axis in (1, 2):
            start[1 + axis] = np.roll(weighted, -1, axis) - weighted
        super().__init__(start, step)

    def with_step(self, step: float | None) -> Self:
        self.set_step(step or self.step)
        return self

    def _solved(self, s: Array) -> Array:
        """The spectrum of the x whose image is nearest to `s`."""
        pulled = np.zeros_like(s[0])
        rows = self.canvas.shape[0]
        threads.over_ranges(total_variation.add_adjoint, rows, s[2], s[3], self.b, pulled)
        pulled = _weighted(pulled, COLOUR_WEIGHT) + self.a * s[0]
        return _weighted(forward(pulled) + self._adjoint * forward(s[1]), *self._inverses)

    def relax(self, x: Array, out: Array, weight: float = 1.0, scale: float = 1.0) -> None:
        s = x if scale == 1 else scale * x
        spectrum = self._solved(s)
        blurred = backward(spectrum * self.canvas.transfer, self.canvas.shape)
        scene = backward(spectrum, self.canvas.shape)

        allowed = self.allowed.resolvent(self.canvas.symmetrised(2 * scene - s[0] / self.a))
        out[0] = s[0] + 2 * weight * self.a * (allowed - scene)

        fitted = 2 * blurred - s[1]
        fitted -= 2 * self.step / (1 + 2 * self.step) * self.measured.excess(fitted)
        out[1] = s[1] + 2 * weight * (fitted - blurred)

        inputs = (_weighted(scene, COLOUR_WEIGHT), self.b, s[2:], self.step * self._thresholds)
        rows = self.canvas.shape[0]
        threads.over_ranges(total_variation.relax_differences, rows, *inputs, weight, out[2:])

    def read_out(self, x: Array) -> Array:
        scene = backward(self._solved(x), self.canvas.shape)
        return self.allowed.resolvent(scene)
