"""Total variation with a range constraint, by Douglas–Rachford with an exact Fourier resolvent.

    minimise  ‖dist(Hx, [low, high])‖² + λ Σ ‖(D M x)ᵢ‖   for floor ≤ x ≤ ceiling

A measured pixel has low = high = y; a clipped one has only its `low`, and an unknown one neither.
All channels of a pixel share one norm, so their edges coincide; M weighs colour above brightness.
"""

import numpy as np

from deblur.arrays import Array
from deblur.imaging.restoration.canvas import Canvas
from deblur.imaging.restoration.fourier import backward, forward
from deblur.solver.maps import Map
from deblur.solver.sets import Box
from deblur_kernels import threads, total_variation

COLOUR_WEIGHT = 3.0


def _weighted(planes: Array, colour: Array | float, grey: Array | float = 1.0) -> Array:
    """The mean of the channels times `grey`, and the rest times `colour`."""
    if len(planes) == 1:
        return planes * grey
    return planes * colour + planes.mean(axis=0) * (grey - colour)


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
        shared, rough = self.a**2 + canvas.blur_power, self.b**2 * canvas.roughness
        self._inverses = 1 / (shared + COLOUR_WEIGHT**2 * rough), 1 / (shared + rough)
        self._adjoint = canvas.transfer.conj()

        start = np.empty((4, *guess.shape), np.float32)
        start[0] = self.a * guess
        start[1] = canvas.blurred(guess)
        weighted = self.b * _weighted(guess, COLOUR_WEIGHT)
        for axis in (1, 2):
            start[1 + axis] = np.roll(weighted, -1, axis) - weighted
        super().__init__(start, step)

    def _solved(self, s: Array) -> Array:
        """The spectrum of the x whose image is nearest to `s`."""
        pulled = np.zeros_like(s[0])
        rows = self.canvas.shape[0]
        threads.over_ranges(total_variation.add_adjoint, rows, s[2], s[3], self.b, pulled)
        pulled = _weighted(pulled, COLOUR_WEIGHT) + self.a * s[0]
        return _weighted(forward(pulled) + self._adjoint * forward(s[1]), *self._inverses)

    def __call__(self, x: Array) -> Array:
        out = np.empty_like(x)
        self.relax(x, out)
        return out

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
