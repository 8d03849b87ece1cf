"""What priors on a canvas share: the sensor, resolution, borders, tone curve and lamps."""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import Self

import numpy as np

from deblur.arrays import Array
from deblur.choices import Boundary, Quality
from deblur.imaging.blur import psf as psfs
from deblur.imaging.picture import zoom
from deblur.imaging.priors.learned.solver import REMAINING_ERROR, LearnedSolver
from deblur.imaging.priors.protocol import OnStep, Prior, Restored, Tuning, no_step
from deblur.imaging.priors.survey import Survey
from deblur.imaging.sensor.gaussian import seam_errors
from deblur.imaging.sensor.glare import lamps_in
from deblur.imaging.sensor.tile_data import Filling, TileData

FILLINGS: dict[Quality, Filling] = {
    "fast": Filling(gap_turns=3, hole_iterations=10),
    "default": Filling(gap_turns=4, hole_iterations=30),
    "best": Filling(gap_turns=8, hole_iterations=100),
}

#: No camera keeps fine detail under a blur that spreads further than this in every direction,
#: and fills this share of its outline. A thin path does keep it.
_WIDE_LENS, _FILLED = 3.8, 0.6
_MOST_HALVINGS = 3
#: The squared error along a line across each of four edges that leaves a 256-pixel tile at 51 dB.
_SEAM_ERROR = 256 / 4 * 10**-5.1
# Bytes for each pixel: a base, which is mostly the network's, and a part for each channel.
_BASE_BYTES, _CHANNEL_BYTES = 230, 35


class CanvasPrior(Prior):
    """A subclass calls `_decide` when it is made, and solves for the scene of one `TileData`."""

    allows_for_psf_error = True
    learned: LearnedSolver | None

    @classmethod
    def bytes_per_pixel(cls, channels: int, tuning: Tuning) -> int:
        return _BASE_BYTES + _CHANNEL_BYTES * channels

    def restore(
        self, planes: Array, known: Array | None = None, on_step: OnStep = no_step
    ) -> Restored:
        if planes.max() > np.float32(self._sensor.glare):
            lamps = lamps_in(planes, known, self._psf, self._sensor.glare)
            rest = self.restore(lamps.rest, lamps.known, on_step)
            assert rest.data is not None
            return replace(rest, planes=lamps.on(rest.planes), data=lamps.on(rest.data))
        stored = planes
        planes, believed = self._sensor.screened(planes, known)
        added = None if believed is None else ~believed & (known is None or known)
        fine, planes = planes, zoom.halved(planes, self.halvings)
        known = zoom.halved_mask(believed, self.halvings)
        if self.boundary == "reflect" and self._may_mirror_data:
            restored = self._restore_mirrored(planes, known, on_step)
        else:
            restored = self._restore(planes, known, self.boundary, on_step)
        scene = restored.planes - planes if self._keeps_detail else restored.planes
        scene = zoom.doubled(scene, fine.shape[1:], self.halvings)
        restored = replace(restored, planes=fine + scene if self._keeps_detail else scene)
        if added is not None:
            np.copyto(restored.planes, stored, where=added)
        return replace(restored, data=fine, added=added)

    def under(self, psf: Array) -> Self:
        psf = psfs.trimmed(psf)
        other = super().under(psf)
        for _ in range(self.halvings):
            psf = psfs.halved(psf)
        other.model = replace(self.model, psf=psf)
        other._corrected_model = replace(self._corrected_model, psf=psf)
        other._may_mirror_data &= psfs.is_mirror_symmetric(psf)
        if self.learned:
            conditions = replace(self.learned.conditions, psf=psf)
            other.learned = replace(self.learned, conditions=conditions)
        return other

    def cautions(self) -> tuple[str, ...]:
        return self._notes

    @abstractmethod
    def _solve(self, tile: TileData, clipped: Array, on_step: OnStep) -> Restored:
        """The scene on the tile's whole canvas."""

    def _decide(self, survey: Survey, tuning: Tuning, *, is_exact: bool) -> Survey:
        """Choose all but the solver's own settings, and return the survey at the chosen scale.

        An exact prior solves its problem on the picture's own pixels, so it is never downsampled.
        """
        self.noise, self.boundary = survey.noise, tuning.boundary or "unknown"
        self._sensor, self._psf, self._notes = survey.sensor, survey.psf, survey.notes
        self.has_plain_noise = survey.has_plain_noise
        self.margin = self._needed_margin(survey)
        filling = FILLINGS[tuning.quality]
        if self.margin > 16 * survey.spread and not psfs.is_mirror_symmetric(survey.psf):
            # A slanted blur couples the corners of the gap, and their errors ring far.
            filling = replace(filling, gap_turns=3 * filling.gap_turns + 2)

        self.learned = None
        if tuning.linear or LearnedSolver.suits(survey):
            solver = LearnedSolver.of(survey, tuning)
            self.odds_of_light = solver.odds_of_light
            self.learned = solver if solver.is_needed(survey, tuning, is_exact=is_exact) else None

        # A wide blur leaves no fine detail, and a coarser grid is then cleaner and quicker.
        # A periodic picture of odd size has no half.
        self.halvings = 0
        most_halvings = 0 if is_exact or self.boundary == "periodic" else _MOST_HALVINGS
        while self.halvings < most_halvings and (
            survey.psf_downsampling > 2**self.halvings
            or survey.is_worth_halving
            or (self.learned and _is_wide_lens(survey.psf))
        ):
            survey, self.halvings = survey.halved(), self.halvings + 1
        # A thin path spares the detail across it, which a coarse grid would lose.
        self._keeps_detail = survey.psf_downsampling > 1 and self.halvings > 0
        self._may_mirror_data = not is_exact and psfs.is_mirror_symmetric(survey.psf)

        self.steps = 0
        if self.learned and self.halvings:
            self.learned = LearnedSolver.of(
                survey, replace(tuning, linear=self.learned.is_in_light)
            )
        self.model = self._corrected_model = survey.model(filling)
        if self.learned:
            self.tone = self.learned.conditions.tone
            self.steps = self.learned.steps * (1 if len(survey.axes) == 3 else len(survey.axes))
            survey = replace(survey, psf_error=math.hypot(survey.psf_error, REMAINING_ERROR))
            self._corrected_model = survey.model(filling)
        return survey

    def _needed_margin(self, survey: Survey) -> int:
        """The overlap of tiles: the PSF's reach, plus most of the Wiener filter's ringing distance.

        The priors damp ringing sooner than that filter does, unless it runs along one line.
        """
        most = self.greatest_margin(survey.psf.shape)
        errors = seam_errors(survey.planes[0], survey.psf, 3 * most // 2)
        shortest, longest = psfs.spreads(survey.psf)
        roundness = shortest / longest if longest else 1
        ripples = (1 - roundness / 2) * np.count_nonzero(errors > _SEAM_ERROR)
        return min(8 * math.ceil(max(8 * longest + ripples, 16) / 8), most)

    def _restore_mirrored(self, data: Array, known: Array | None, on_step: OnStep) -> Restored:
        """A symmetric blur of a mirrored scene is mirrored too: the data go on past the frame."""
        pad = max(self.margin >> self.halvings, 8)
        data = np.pad(data, [(0,), (pad,), (pad,)], "symmetric")
        known = None if known is None else np.pad(known, pad, "symmetric")
        restored = self._restore(data, known, "unknown", on_step)
        return replace(restored, planes=restored.planes[:, pad:-pad, pad:-pad])

    def _restore(
        self, data: Array, known: Array | None, boundary: Boundary, on_step: OnStep
    ) -> Restored:
        tile, clipped = TileData(self.model, boundary, data, known), self.model.sensor.clipped(data)
        if self.learned:
            restored = self._after_network(tile, self.learned.solve(tile, on_step), on_step)
        else:
            tile.take_out_highlights(clipped)
            restored = self._solve(tile, clipped, on_step)
        scene = restored.planes[tile.canvas.inside]
        for window, light in tile.lights:
            scene[:, *window] = light.on(scene[:, *window])
        return replace(restored, planes=scene)

    def _after_network(self, tile: TileData, scene: Array, on_step: OnStep) -> Restored:
        """Solve on data from which the network's `scene` has removed the tone curve and lamps."""
        return self._solve(self._corrected(tile, scene), np.zeros(tile.data.shape, bool), on_step)

    def _corrected(self, tile: TileData, scene: Array) -> TileData:
        assert self.learned
        data = self.learned.as_if_stored(tile, scene)
        tile.terms.clear()  # Or two tiles' spectra would be held at once.
        return TileData(self._corrected_model, tile.canvas.boundary, data)


def _is_wide_lens(psf: Array) -> bool:
    shortest, longest = psfs.spreads(psf)
    return shortest > _WIDE_LENS and 4 * np.pi * shortest * longest * np.sum(psf**2) < 1 / _FILLED
