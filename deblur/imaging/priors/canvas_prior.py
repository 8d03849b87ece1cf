"""What priors on a canvas share: resolution, borders, linear light and highlights."""

import math
from abc import abstractmethod
from dataclasses import replace

import numpy as np

from deblur.arrays import Array
from deblur.choices import Boundary, Quality
from deblur.imaging.blur import psf as psfs
from deblur.imaging.picture import zoom
from deblur.imaging.priors import linear_light
from deblur.imaging.priors.protocol import OnStep, Prior, Restored, Tuning, no_step
from deblur.imaging.priors.survey import Survey
from deblur.imaging.sensor import tone
from deblur.imaging.sensor.gaussian import seam_errors
from deblur.imaging.sensor.tile_data import Filling, TileData

FILLINGS: dict[Quality, Filling] = {
    "fast": Filling(gap_turns=3, hole_iterations=10),
    "default": Filling(gap_turns=4, hole_iterations=30),
    "best": Filling(gap_turns=8, hole_iterations=100),
}

_MOST_HALVINGS = 3
#: The squared error along a line across each of four edges that leaves a 256-pixel tile at 51 dB.
_SEAM_ERROR = 256 / 4 * 10**-5.1
# Bytes for each pixel: a base, and a part for each channel.
_BASE_BYTES: dict[Quality, int] = {"fast": 100, "default": 100, "best": 130}
_CHANNEL_BYTES = 40


class CanvasPrior(Prior):
    """A subclass calls `_decide` when it is made, and solves for the scene of one `TileData`."""

    allows_for_psf_error = True

    @classmethod
    def greatest_margin(cls, psf_shape: tuple[int, ...]) -> int:
        side = max(psf_shape)
        return 8 * math.ceil(min(24 + 8 * side, 160 + 1.5 * side) / 8)

    @classmethod
    def bytes_per_pixel(cls, channels: int, tuning: Tuning) -> int:
        return _BASE_BYTES[tuning.quality] + _CHANNEL_BYTES * channels

    def restore(
        self, planes: Array, known: Array | None = None, on_step: OnStep = no_step
    ) -> Restored:
        sizes = []
        for _ in range(self.halvings):
            sizes.append(planes.shape[1:])
            planes = zoom.halved(planes)
            known = None if known is None else zoom.halved(known.astype(np.float32)) == 1
        if self.boundary == "reflect" and self._may_mirror_data:
            restored = self._restore_mirrored(planes, known, on_step)
        else:
            restored = self._restore(planes, known, self.boundary, on_step)
        for size in reversed(sizes):
            restored = replace(restored, planes=zoom.doubled(restored.planes, size))
        return restored

    @abstractmethod
    def _solve(self, tile: TileData, clipped: Array, on_step: OnStep) -> Restored:
        """The scene on the tile's whole canvas."""

    def _decide(self, survey: Survey, tuning: Tuning, *, is_exact: bool) -> Survey:
        """Choose all but the solver's own settings. Returns the survey that those follow from.

        An exact prior states a problem on the picture's own pixels, and so takes no short cuts.
        """
        self.noise, self.boundary = survey.noise, tuning.boundary or "unknown"
        self.margin = self._needed_margin(survey)
        filling, quick = FILLINGS[tuning.quality], FILLINGS["fast"]
        if self.margin > 16 * survey.spread and not psfs.is_mirror_symmetric(survey.psf):
            # A slanted blur ties the corners of the gap together, and its ripples carry them far.
            filling = replace(filling, gap_turns=3 * filling.gap_turns + 2)

        # A wide blur leaves no fine detail, and a coarser grid is then cleaner and quicker.
        # A periodic picture of odd size has no half.
        self.halvings = 0
        most_halvings = 0 if is_exact or self.boundary == "periodic" else _MOST_HALVINGS
        while self.halvings < most_halvings and survey.is_worth_halving:
            survey, self.halvings = survey.halved(), self.halvings + 1
        self._may_mirror_data = not is_exact and psfs.is_mirror_symmetric(survey.psf)

        self.pilot, self.steps = None, 0
        linear = tuning.linear
        if linear or (linear is None and linear_light.was_blurred_as_light(survey, quick)):
            self.pilot = linear_light.Pilot(survey, replace(filling, gap_turns=quick.gap_turns))
            self.steps = self.pilot.steps
            error = math.hypot(survey.psf_error, linear_light.REMAINING_ERROR)
            survey = replace(survey, psf_error=error)
        self.model = survey.model(filling)
        return survey

    def _needed_margin(self, survey: Survey) -> int:
        """The PSF's reach, and most of the way to where Wiener's filter would leave no seam.

        The priors stop ripples sooner than that filter does, unless they run along one line.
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
        clipped = self.model.sensor.clipped(data)
        if self.pilot:
            data, tile = self.pilot.corrected(data, known, boundary, on_step)
            lights, known = tile.lights, tile.known.copy()
            for window, light in lights:
                known[window] &= ~light.halo
            del tile  # Or two tiles' spectra would be held at once.
            tile = TileData(self.model, boundary, data, known)
        else:
            tile = TileData(self.model, boundary, data, known)
            tile.take_out_highlights(clipped)
            lights = tile.lights

        restored = self._solve(tile, clipped, on_step)
        scene = restored.planes[tile.canvas.inside]
        for window, light in lights:
            behind = scene[:, *window]
            lit = light.on(tone.to_linear(behind) if self.pilot else behind)
            behind[...] = tone.to_encoded(lit) if self.pilot else lit
        return replace(restored, planes=scene)
