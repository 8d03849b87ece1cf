"""The default prior: a network for what cameras give, and else sparse and grouped patches."""

from dataclasses import replace
from typing import Self

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.imaging.priors import total_variation
from deblur.imaging.priors.canvas_prior import CanvasPrior
from deblur.imaging.priors.learned import iteration
from deblur.imaging.priors.patches import alternation
from deblur.imaging.priors.patches.solver import (
    AFTER_CODING,
    AFTER_NETWORK,
    NO_STAGES,
    STAGES,
    PatchSolver,
)
from deblur.imaging.priors.protocol import Observation, OnStep, Restored, Tuning
from deblur.imaging.priors.survey import Survey
from deblur.imaging.priors.total_variation import TotalVariationSolver
from deblur.imaging.sensor.tile_data import TileData
from deblur.solver.driver import StopReason


class AutoPrior(CanvasPrior):
    weight = None
    own_settings = ("grain",)

    def __init__(self, seen: Observation, tuning: Tuning) -> None:
        is_steered = _is_steered(tuning)
        survey = self._decide(Survey.of(seen, tuning.strength), tuning, is_exact=is_steered)
        stages, self._start, self.method = STAGES[tuning.quality], None, alternation.METHOD
        if is_steered:
            stages = replace(stages, lead=stages.lead[-1:])
            self._start = TotalVariationSolver(seen, survey, tuning)
            self.method = self._start.method
            self.steps += self._start.steps
        elif self.learned:
            self.method = iteration.METHOD
            # With no tone curve, the model of the patches holds too, and they add more.
            adds = tuning.quality == "best" or not self.learned.is_in_light
            stages = AFTER_NETWORK if adds and tuning.quality != "fast" else NO_STAGES
        elif tuning.quality != "best" and survey.has_coarse_colour and not self.halvings:
            stages = AFTER_CODING if tuning.quality == "default" else stages
            # A periodic picture of odd size has no half.
            self.model = replace(self.model, halves_colour=self.boundary != "periodic")
            self._corrected_model = self.model
        self._stages, self._patches = stages, PatchSolver(stages, self._corrected_model)
        self.steps += self._patches.steps

    @classmethod
    def check(cls, tuning: Tuning) -> None:
        TotalVariationSolver.check(tuning)
        if tuning.grain is not None and _is_steered(tuning):
            raise InputError("grain cannot go with a method, lambda, iterations or a tolerance")

    @classmethod
    def may_use_map(cls, tuning: Tuning) -> bool:
        return not _is_steered(tuning) and tuning.boundary in (None, "unknown")

    @property
    def is_scored(self) -> bool:
        return self._start is None and self.model.psf.size > 1 and self._sensor.stated_noise != 0

    @classmethod
    def bytes_per_pixel(cls, channels: int, tuning: Tuning) -> int:
        for_start = total_variation.BYTES_PER_SAMPLE * channels if _is_steered(tuning) else 0
        return super().bytes_per_pixel(channels, tuning) + for_start

    def under(self, psf: Array) -> Self:
        other = super().under(psf)
        other._patches = PatchSolver(self._stages, other._corrected_model)
        return other

    def _after_network(self, tile: TileData, scene: Array, on_step: OnStep) -> Restored:
        if self._start or not self.learned:
            return super()._after_network(tile, scene, on_step)
        if self._patches.steps:
            # Their errors differ, so the mean is better than either.
            start = scene.clip(*tile.model.sensor.limits)
            refined = self._patches.solve(self._corrected(tile, scene), start.copy(), on_step)
            scene += (refined - start) / 2
        iterations = self.learned.steps + self._patches.iterations
        return Restored(scene, iterations, StopReason.ITERATION_LIMIT)

    def _solve(self, tile: TileData, clipped: Array, on_step: OnStep) -> Restored:
        if self._start:
            start = self._start.solve(tile, clipped, on_step)
            return replace(start, planes=self._patches.solve(tile, start.planes, on_step))
        scene = self._patches.solve(tile, on_step=on_step)
        return Restored(scene, self._patches.iterations, StopReason.ITERATION_LIMIT)


def _is_steered(tuning: Tuning) -> bool:
    """Whether λ, a method or a stopping rule is given. Total variation then starts the patches."""
    controls = (tuning.weight, tuning.method, tuning.iterations, tuning.tolerance)
    return any(control is not None for control in controls)
