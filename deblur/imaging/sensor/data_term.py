"""The data term ‖Hx − y‖²/2N of one plane, and the values of y that were never measured.

Given a Gaussian scene, y is Gaussian with precision Q = 1/(|H|² S + N), and the likeliest values in
the gap are those that minimise yᵀQy. With them in place, a Fourier filter gives just what the
masked problem would, so the edges do not ring.
"""

import numpy as np
import scipy.fft

from deblur.arrays import Array
from deblur.imaging.blur.canvas import Canvas
from deblur.imaging.blur.fourier import along_columns, backward, forward
from deblur.imaging.sensor.gaussian import LEAST_ROUGHNESS, PlaneModel
from deblur_kernels import fourier_data, threads

#: Over-relaxation halves the turns that the two gaps need to agree on their corners.
_OVER_RELAXATION = 1.6


def _other_half(spectrum: Array, width: int) -> Array:
    """The half spectrum of the transposed plane, given that of a plane `width` wide."""
    kept, columns = len(spectrum) // 2 + 1, spectrum.shape[1]
    other = np.empty((kept, width), spectrum.dtype)
    other[:, :columns] = spectrum[:kept]
    opposite = spectrum[:, width - columns : 0 : -1]
    np.conjugate(opposite[0], out=other[0, columns:])
    np.conjugate(opposite[:-kept:-1], out=other[1:, columns:])
    return other.T


def _first_lags(power: Array, count: int) -> Array:
    """The first rows of the inverse transform down the columns of a real spectrum."""
    lags = scipy.fft.ihfft(power, axis=0, workers=threads.available())
    missing = len(power) - np.arange(len(lags), count)
    return np.concatenate([lags[:count], lags[missing].conj()])


class DataTerm:
    def __init__(self, canvas: Canvas, model: PlaneModel, data: Array) -> None:
        self.canvas, self.model = canvas, model
        self.noise_power = model.noise_power(canvas)
        self.spectrum = forward(data)
        scene_precision = (canvas.roughness + LEAST_ROUGHNESS) / model.contrast**2
        #: Q times the variance of the white noise, so at most 1.
        self.precision = model.noise.white**2 / (canvas.power / scene_precision + self.noise_power)
        self.precision[0, 0] = 0  # The model says nothing about the mean.
        self._gaps = [] if canvas.boundary == "periodic" else self._gap_systems()
        self._turn = 0

    def _gap_systems(self) -> list[tuple[Array, Array]]:
        """Along a gap Q is diagonal in Fourier space, and across it Toeplitz."""
        precision = self.precision.astype(np.float64) + 1e-10 * self.precision.max()
        halves = precision, _other_half(precision, self.canvas.shape[1])
        return [
            (gap, _first_lags(half, len(gap)))
            for gap, half in zip(map(self.canvas.gap, (0, 1)), halves, strict=True)
        ]

    def fill_gap(self, turns: int, scene: Array | None = None) -> None:
        """Solve exactly for the rows of the gap, or its columns, in turn: they share the corners.

        Given an estimate of the `scene`, the model is centred about that.
        """
        if not self._gaps:
            return
        expected = None if scene is None else forward(scene) * self.canvas.transfer
        for turn in range(turns):
            axis = self._turn % 2
            self._turn += 1
            # Each gap ends on an exact solve.
            share = _OVER_RELAXATION if 0 < turn < turns - 2 else 1
            self.spectrum -= self._newton_step(expected, axis, share)

    def _newton_step(self, expected: Array | None, axis: int, share: float) -> Array:
        """The spectrum of the change in one gap. Only the axis across it is transformed."""
        (gap, toeplitz), (height, width) = self._gaps[axis], self.canvas.shape
        lines = (self.spectrum if expected is None else self.spectrum - expected) * self.precision
        lines = along_columns(_other_half(lines, width) if axis else lines, inverse=True)
        sides = lines[gap]
        threads.over_ranges(fourier_data.solve_toeplitz, sides.shape[1], toeplitz, sides)
        lines[...] = 0
        lines[gap] = share * sides
        lines = along_columns(lines, inverse=False)
        return _other_half(lines, height) if axis else lines

    def wiener(self, smoothing: float) -> Array:
        """The likeliest scene under the model, with its penalty multiplied by `smoothing`."""
        spectrum = np.zeros_like(self.spectrum)
        spectrum[0, 0] = self.spectrum[0, 0]
        step = self.model.contrast**2 / (smoothing * LEAST_ROUGHNESS)
        return self.pulled(spectrum, step, 1 / LEAST_ROUGHNESS, 1.0)

    def pulled(self, spectrum: Array, step: float, tilt: float, relaxation: float) -> Array:
        """w + relaxation (J w − w), from the spectrum of w, which is overwritten.

        J is the resolvent of the data term in the metric I + tilt DᵀD.
        """
        pairs = (z.view(np.float32) for z in (spectrum, self.spectrum, self.canvas.transfer))
        settings = (self.noise_power, self.canvas.roughness, step, tilt, relaxation)
        threads.over_ranges(fourier_data.pull_to_data, len(spectrum), *pairs, *settings)
        return backward(spectrum, self.canvas.shape)
