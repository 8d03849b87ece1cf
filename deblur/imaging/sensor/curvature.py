"""Whether a blur acted on linear light, before the tone curve, or on the stored values.

Under a curve of curvature κ, the blur of a scene z is stored as about Hz + κ (Hz² − (Hz)²) / 2.
Hz has nothing at the zeros of the blur's spectrum, but the second term has. So κ follows from how
much of that term the picture holds there, with Wiener's estimate for z.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from deblur.arrays import Array
from deblur.imaging.blur.canvas import Canvas
from deblur.imaging.blur.fourier import backward, forward
from deblur.imaging.picture.blocks import finite_blocks
from deblur.imaging.sensor.data_term import DataTerm
from deblur.imaging.sensor.gaussian import PlaneModel

#: The spread of the measured κ with no tone curve, and its mean and spread with a camera's.
_STRAIGHT_SPREAD, _CAMERA_BEND, _CAMERA_SPREAD = 0.45, 3.0, 1.4
#: An estimated PSF absorbs part of κ: half of it at this PSF error.
_HALVING_ERROR = 0.2
#: A lamp is this many times as bright as white. These many pixels of lamps add these log-odds.
_LAMP, _LAMP_PIXELS, _LAMP_ODDS = 1.6, 20, 2.5
#: Strong texture and lamps can hide κ, so its absence gives no lower log-odds than this.
_LEAST_ODDS = -2.0
#: An inexact PSF can mimic κ, and undoing a curve that is not there costs far more than missing
#: one. So with such a PSF the first is subtracted, and the second over its error caps the log-odds.
_FEIGNED_ODDS, _ROUGH_ODDS = 1.5, 1.0
_CELL, _SMOOTHING = 16, 2


@dataclass(frozen=True)
class Curvature:
    """κ, its standard error, and how many pixels of the scene seem far brighter than white."""

    bend: float
    doubt: float
    lamp_pixels: int

    @classmethod
    def of(
        cls, greys: Array, at_limit: Array, filled: Array, psf: Array, model: PlaneModel
    ) -> Self:
        """From samples (n, H, W) whose white is 1.

        Values `at_limit` are nonlinear too, and `filled` ones ring, so both are left out.
        """
        canvas = Canvas(greys.shape[1:], psf, room=0)
        zeros = (1 - model.wiener_share(canvas)) ** 2 / np.sqrt(model.noise_power(canvas))
        pairs, lamp_pixels = [], 0

        def is_clear_of(marked: Array) -> Array:
            reached = forward(canvas.embed_mask(marked, outside=False).astype("f")) * canvas.power
            return backward(reached.astype("F"), canvas.shape) < 0.2 * np.sum(psf**2)

        for grey, limit, gap in zip(greys, at_limit, filled, strict=True):
            term = DataTerm(canvas, model, canvas.embed(grey))
            term.fill_gap(3)
            scene = term.wiener(_SMOOTHING)
            lamps = (scene > _LAMP) & (not gap.any() or is_clear_of(gap))
            lamp_pixels += int(lamps[canvas.inside].sum())
            bent = forward(canvas.apply(scene**2) - canvas.apply(scene) ** 2) / 2
            pair = backward(np.array([term.spectrum, bent]) * zeros.astype("f"), canvas.shape)
            pair[1] *= is_clear_of(limit | gap)
            pairs.append(pair[canvas.inside])
        seen, bent = finite_blocks(pairs, _CELL).astype(np.float64).swapaxes(0, 1)
        energy, match, size = (
            (a * b).sum(axis=(1, 2)) for a, b in ((seen, seen), (seen, bent), (bent, bent))
        )
        # Cells are weighted by their inverse energy, so that no one edge decides.
        weights = 1 / (energy + np.median(energy) + 1e-30) if len(energy) else energy
        if not (total := weights @ size) > 0:
            return cls(0.0, 100.0, lamp_pixels)
        bend = float(weights @ match / total)
        return cls(
            bend, float(np.linalg.norm(weights * (match - bend * size)) / total), lamp_pixels
        )

    def odds_of_light(self, psf_error: float) -> float:
        """The log-likelihood ratio for a tone curve. Lamps add to it: synthetic blur has none."""

        def likelihood(mean: float, spread: float) -> float:
            width = math.hypot(spread, self.doubt)
            return -math.log(width) - ((max(self.bend, 0) - mean) / width) ** 2 / 2

        expected = _CAMERA_BEND / (1 + psf_error / _HALVING_ERROR)
        odds = likelihood(expected, _CAMERA_SPREAD) - likelihood(0, _STRAIGHT_SPREAD)
        if psf_error and odds > 0:
            odds = max(odds - _FEIGNED_ODDS, 0)
        odds = max(odds, _LEAST_ODDS) + _LAMP_ODDS * min(self.lamp_pixels / _LAMP_PIXELS, 1)
        return min(odds, _ROUGH_ODDS / psf_error) if psf_error else odds
