"""Fitting `scene × |K|² + noise` to a spectrum, for the kernels of one family.

Scene and noise are smooth: their logarithms are sums of a few terms, whose coefficients have
Gaussian priors. The misfit is robust, since straight edges and JPEG blocks stand out as ridges.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from deblur.arrays import Array
from deblur.imaging.estimation.spectrum import Spectrum

# Neighbouring cells err together, so the data count for less than their number.
_INDEPENDENCE = 0.1
# Residuals of log power beyond this count by their size, and not by its square.
_OUTLIER = 0.7
_SCENE_TERMS = 16
#: Noise above this hides the zeros of a kernel.
CLEAR_NOISE = 0.01
_ERRORS = (0, 0.05, 0.1, 0.15, 0.22, 0.3, 0.42, 0.6)

# The mean and spread of each coefficient, in the order of `_smooth_terms`.
_PRIOR_MEAN, _PRIOR_SPREAD = np.array(
    [
        (0, 100),  # The scene's level.
        (-0.4, 0.12),  # Its slope: the picture's own power falls as f^-2.4.
        (0.2, 0.1),  # The variance, in pixels², of the blur that even a sharp photograph has.
        (0, 0.03),  # The slope's bend.
        *[(0, 0.3)] * 8,  # Lobes, for scenes whose edges favour some directions.
        *[(0, 0.08)] * 4,  # Their change with frequency.
        (0, 100),  # The noise's level.
        (0, 0.4),  # Its fall, after demosaicing or compression.
        (0, 0.7),  # Its tilt.
        (0, 0.1),  # Its difference between axes and diagonals.
    ]
).T
#: Thin strokes have a far flatter spectrum than a photograph, which would pass for less blur.
_PRINT_SLOPE_SPREAD = 0.4


@dataclass(frozen=True)
class Fit:
    """A kernel's parameters, the smooth terms' coefficients, and the negative log posterior."""

    numbers: Array
    smooth: Array
    cost: float
    residual: Array

    @property
    def noise(self) -> float:
        return math.exp(self.smooth[_SCENE_TERMS] / 2)

    @property
    def smoothest_direction(self) -> float:
        """Where the scene's two-lobed term is least, in degrees: an oval blur lies that way."""
        return math.degrees(math.atan2(self.smooth[5], -self.smooth[4])) / 2


def _smooth_terms(down: Array, across: Array) -> tuple[Array, Array]:
    """The terms of the scene's log power and of the noise's, along the first axis."""
    radius, angle = np.hypot(down, across), np.arctan2(down, across)
    octave = np.log(radius / 0.1)
    lobes = [wave(order * angle) for order in (2, 4, 6, 8) for wave in (np.cos, np.sin)]
    one = np.ones_like(radius)
    scene = [one, octave, -((2 * np.pi * radius) ** 2), octave**2, *lobes]
    scene += [octave * lobe for lobe in lobes[:4]]
    fall = np.clip((radius - 0.15) / 0.25, 0, 1)
    noise = [one, fall**2 * (3 - 2 * fall), radius - 0.3, lobes[2] * fall]
    return np.array(scene), np.array(noise)


class Fitter:
    """Levenberg-Marquardt on the kernel and the smooth terms. SciPy's takes 2.8 times as long."""

    def __init__(self, spectrum: Spectrum) -> None:
        self.spectrum = spectrum
        self._scene, self._noise = _smooth_terms(spectrum.down, spectrum.across)
        self._weight = _INDEPENDENCE * spectrum.weight
        radius = np.hypot(spectrum.down, spectrum.across)
        self.start, self._spread = _PRIOR_MEAN.copy(), _PRIOR_SPREAD.copy()
        if spectrum.may_be_print:
            self._spread[1] = _PRINT_SLOPE_SPREAD
        self.start[0] = np.median(spectrum.log_power[radius <= np.quantile(radius, 0.05)]) - 0.5
        self.start[_SCENE_TERMS] = np.quantile(spectrum.log_power - np.log(spectrum.noise), 0.1)

    def judge(self, kernel: Array) -> Fit:
        """The fit of the scene and noise under a fixed `kernel`."""
        return self.fit(lambda: kernel, (), self.start, 10)

    def slopes(self, kernel: Array, smooth: Array) -> tuple[float, Array, Array]:
        """The cost, and its derivatives by each tap of `kernel` and each of the smooth terms."""
        power = self.spectrum.of_kernel(kernel) + 1e-6
        fit, shares = self._evaluate(np.zeros(0), smooth, power)
        pull = -self._weight * fit.residual / np.sqrt(1 + (fit.residual / _OUTLIER) ** 2)
        by_smooth = np.concatenate(
            [self._scene @ (pull * shares[0]), self._noise @ (pull * shares[1])]
        )
        by_tap = self.spectrum.kernel_slope(kernel, pull * shares[0] / power)
        return fit.cost, by_tap, by_smooth + (smooth - _PRIOR_MEAN) / self._spread**2

    def error_of(self, kernel: Array, smooth: Array) -> float:
        """The true blur's relative distance from `kernel`, from how far its zeros are filled."""
        energy = float(np.sum(kernel**2))
        costs = [
            # A penalty on the error breaks ties where noise hides the zeros.
            self.fit(lambda: kernel, (), smooth, 5, fill=error**2 * energy).cost + error / 2
            for error in _ERRORS
        ]
        return _ERRORS[int(np.argmin(costs))]

    def fit(
        self,
        build: Callable[..., Array],
        numbers: Sequence[float] | Array,
        smooth: Array,
        steps: int,
        bounds: tuple[Sequence[float], Sequence[float]] = ((), ()),
        nudges: Sequence[float] = (),
        fill: float = 0,
    ) -> Fit:
        """Improve `build(*numbers)`. `nudges` are the steps of its finite differences."""

        def transfer(at: Array) -> Array:
            return self.spectrum.of_kernel(build(*at)) + fill + 1e-6

        moving = len(nudges)
        values = np.array(numbers, dtype=float)
        power = transfer(values)
        best, share = self._evaluate(values, smooth, power)
        precision = np.concatenate([self._spread**-2.0, np.zeros(moving)])
        for _ in range(steps):
            slopes = [
                (np.log(transfer(best.numbers + nudge) / power)) * share[0]
                for nudge in np.diag(nudges)
            ]
            jacobian = np.vstack([self._scene * share[0], self._noise * share[1], *slopes])
            weighted = jacobian * (self._weight / np.sqrt(1 + (best.residual / _OUTLIER) ** 2))
            offset = np.concatenate([best.smooth - _PRIOR_MEAN, np.zeros(moving)])
            step = np.linalg.solve(
                weighted @ jacobian.T + np.diag(precision + 1e-3),
                weighted @ best.residual - precision * offset,
            )
            step /= max(1, np.abs(step[: smooth.size]).max() / 3)
            for length in (1.3, 0.5, 0.15):
                trial_power = power
                if moving:
                    values = np.clip(best.numbers + length * step[-moving:] * nudges, *bounds)
                    trial_power = transfer(values)
                trial, trial_share = self._evaluate(
                    values, best.smooth + length * step[: smooth.size], trial_power
                )
                if trial.cost < best.cost:
                    break
            else:
                break
            gain = best.cost - trial.cost
            best, share, power = trial, trial_share, trial_power
            if gain < 0.05:
                break
        return best

    def _evaluate(self, numbers: Array, smooth: Array, transfer: Array) -> tuple[Fit, Array]:
        """The fit, and the shares of scene and noise in each cell's power."""
        scene = transfer * np.exp(smooth[:_SCENE_TERMS] @ self._scene)
        noise = self.spectrum.noise * np.exp(smooth[_SCENE_TERMS:] @ self._noise)
        total = scene + noise + self.spectrum.floor
        residual = self.spectrum.log_power - np.log(total)
        misfit = _OUTLIER**2 * self._weight @ (np.sqrt(1 + (residual / _OUTLIER) ** 2) - 1)
        prior = np.sum(((smooth - _PRIOR_MEAN) / self._spread) ** 2) / 2
        return Fit(numbers, smooth, float(misfit + prior), residual), np.array(
            [scene, noise]
        ) / total
