"""Deciding whether a picture is a camera's, and restoring its tiles by the network."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from deblur.arrays import Array
from deblur.imaging.blur.fourier import backward
from deblur.imaging.blur.mixture import Mixture
from deblur.imaging.picture.colour import luma, mixed
from deblur.imaging.priors.learned.conditions import Conditions
from deblur.imaging.priors.learned.iteration import STEPS, Iteration
from deblur.imaging.priors.learned.rings import without_dark_rings
from deblur.imaging.priors.protocol import OnStep, Tuning, no_step
from deblur.imaging.priors.survey import Survey
from deblur.imaging.sensor.clipping import surely_white
from deblur.imaging.sensor.curvature import Curvature
from deblur.imaging.sensor.tile_data import TileData
from deblur.imaging.sensor.tone import FILM, STRAIGHT

#: A picture that stays far below white is brightened until its brightest sample is this.
_LEAST_TOP = 0.5
_VAGUE_BEND = 0.15
_FAST_STEPS = 2
#: In deviations of the noise in luma.
_MOST_RESIDUAL = 3.5
#: The error that `as_if_stored` leaves, expressed as a PSF error.
REMAINING_ERROR = 0.08
_CONTRAST, _JUDGED_PIXELS = 0.1, 200_000


@dataclass(frozen=True)
class LearnedSolver:
    """Restores tiles by the network. `scale` takes working values to the units of `conditions`."""

    conditions: Conditions
    scale: float
    steps: int
    #: Whether the curvature was measured too poorly to rule a tone curve out.
    may_be_in_light: bool = False
    #: The log-odds that the blur acted on light, unless the user has said.
    odds_of_light: float = math.inf

    @classmethod
    def of(cls, survey: Survey, tuning: Tuning) -> Self:
        scale = max(1 / survey.sensor.white, _LEAST_TOP / max(float(survey.samples.max()), 1e-6))
        meter = survey.meter
        if len(survey.axes) not in (1, 3):
            meter = survey.sensor.meter([window[:1] for window in survey.windows], survey.psf)
        found = Conditions.of(survey.sensor, meter, survey.psf, scale)
        linear, is_vague, odds = tuning.linear, False, math.inf
        if linear is None:
            curvature, odds = _curvature(survey, found, scale), survey.odds_of_light
            is_vague = odds > 0 and curvature.doubt > _VAGUE_BEND
            odds += curvature.odds_of_light(survey.psf_error)
            linear = odds > 0
        conditions = replace(
            found,
            tone=FILM if linear else STRAIGHT,
            psf_error=survey.psf_error / survey.strength,
            luma_noise=found.luma_noise.times(1 / survey.strength),
            chroma_noise=found.chroma_noise.times(1 / survey.strength),
        )
        steps = _FAST_STEPS if tuning.quality == "fast" else STEPS
        return cls(conditions, scale, steps, is_vague, odds)

    def is_needed(self, survey: Survey, tuning: Tuning, *, is_exact: bool) -> bool:
        """Not where patches do better: with no tone curve and an exact model.

        An exact prior states its own problem, and needs the network only to undo a tone curve.
        """
        # The network forgives an error in the PSF or the tone curve, and patches do not.
        is_rough = survey.psf_error and not survey.has_plain_noise
        # If no camera took a large picture, that is not worth three times the wait.
        is_worth_it = survey.is_photograph or not survey.is_large or tuning.quality == "best"
        does_better = self.may_be_in_light or (is_rough and is_worth_it)
        return self.is_in_light or bool(does_better and not is_exact)

    @staticmethod
    def suits(survey: Survey) -> bool:
        """Whether it is a blurred picture, grey or RGB, from black to a white."""
        sensor = survey.sensor
        has_range = sensor.black == 0 and sensor.white < np.inf and len(survey.axes) in (1, 3)
        return has_range and survey.psf.size > 1 and sensor.stated_noise != 0

    @property
    def is_in_light(self) -> bool:
        return self.conditions.tone != STRAIGHT

    def solve(
        self, tile: TileData, on_step: OnStep = no_step, blur: Mixture | None = None
    ) -> Array:
        """The scene on the canvas, where lamps are brighter than white."""
        canvas, sensor = tile.canvas, tile.model.sensor
        blur = blur or Mixture([canvas])
        filled = np.array([backward(term.spectrum.copy(), canvas.shape) for term in tile.terms])
        data = mixed(tile.model.axes.T, filled).clip(*sensor.limits) * np.float32(self.scale)
        clipped = canvas.embed_mask(sensor.clipped(tile.data) & tile.known, outside=False)
        measured = canvas.embed_mask(tile.known, outside=False)

        def restored(rgb: slice | list[int]) -> Array:
            iteration = Iteration(self.conditions, canvas, blur, data[rgb], clipped[rgb], measured)
            for _ in range(self.steps):
                iteration.advance()
                on_step()
            scene = without_dark_rings(
                iteration.scene, data[rgb], measured, clipped[rgb], canvas.psf
            )
            return scene / np.float32(self.scale)

        greys = (restored([n] * 3).mean(axis=0) for n in range(len(data)))
        scene = restored(slice(None)) if len(data) == 3 else np.array(list(greys))
        if clipped.any():
            np.maximum(scene, data / self.scale, out=scene, where=surely_white(canvas, clipped))
        return scene

    def as_if_stored(self, tile: TileData, scene: Array) -> Array:
        """The tile's data as if the blur had acted on the stored values of `scene`, clipped."""
        canvas, sensor, tone = tile.canvas, tile.model.sensor, self.conditions.tone
        expected = tone.stored(canvas.apply(tone.light(self.scale * scene))) / self.scale
        residual = (tile.data - np.minimum(expected[canvas.inside], sensor.white)) * tile.known
        # What is left beyond the noise is the network's error, and would ring.
        most = _MOST_RESIDUAL * self.conditions.luma_noise.deviation / self.scale
        return canvas.apply(scene.clip(*sensor.limits))[canvas.inside] + residual.clip(-most, most)


def _curvature(survey: Survey, found: Conditions, scale: float) -> Curvature:
    sensor, samples = survey.sensor, survey.samples
    by_contrast = np.argsort(-samples.std(axis=(2, 3)).sum(axis=1))
    judged = by_contrast[: max(_JUDGED_PIXELS // samples[0, 0].size, 1)]
    samples, model = samples[judged], survey.plane(found.luma_noise, _CONTRAST)
    greys = scale * np.array([luma(sample) for sample in samples])
    at_limit = sensor.clipped(samples).any(axis=1) | (greys < 0.01)
    return Curvature.of(greys, at_limit, survey.filled[judged], survey.psf, model)
