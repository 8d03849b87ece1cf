"""Fitting `scene × |K|² + noise` to a spectrum, for the kernels of one family.

Scene and noise are smooth: their logarithms are sums of a few terms, whose coefficients have
Gaussian priors. The misfit is robust, since straight edges and JPEG blocks stand out as ridges.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from deblur.arrays import Array
from deblur.imaging.estimation.spectrum import Spectrum

# Neighbouring cells err together, so the data count for less than their number.
_INDEPENDENCE = 0.1
# No real blur has exact zeros: its size varies a little across the picture.
_NOTCH_FILL = 0.02
SOFTNESS = 0.2
_SLOPE = -0.4


@dataclass(frozen=True)
class Fit:
    """A kernel's numbers, the smooth terms that suit it, and the negative log posterior."""

    numbers: Array
    smooth: Array
    cost: float
    residual: Array


def smooth_terms(down: Array, across: Array) -> tuple[Array, Array]:
    """The terms of the scene's log power and of the noise's, along the first axis."""
    radius = np.maximum(np.hypot(down, across), 1e-3)
    angle = np.arctan2(down, across)
    octave = np.log(radius / 0.1)
    lobes = [wave(order * angle) for order in (2, 4, 6, 8) for wave in (np.cos, np.sin)]
    one = np.ones_like(radius)
    scene = [one, octave, -((2 * np.pi * radius) ** 2), octave**2, *lobes]
    scene += [octave * lobe for lobe in lobes[:4]]
    fall = np.clip((radius - 0.15) / 0.25, 0, 1)
    noise = [one, fall**2 * (3 - 2 * fall), radius - 0.3, lobes[2] * fall]
    return np.array(scene), np.array(noise)


#                 level  slope  softness  bend  lobes  lobes by octave;  the noise's four terms
_PRIOR_MEAN = np.array([0, _SLOPE, SOFTNESS, 0, *[0] * 8, *[0] * 4, 0, 0, 0, 0])
_PRIOR_SPREAD = np.array([100, 0.25, 0.1, 0.04, *[0.3] * 8, *[0.08] * 4, 100, 0.3, 0.6, 0.1])


class Fitter:
    """Levenberg-Marquardt on the kernel's numbers and the smooth terms together."""

    def __init__(self, spectrum: Spectrum) -> None:
        self.spectrum = spectrum
        self._scene, self._noise = smooth_terms(spectrum.down, spectrum.across)
        self._split = len(self._scene)
        self._weight = _INDEPENDENCE * spectrum.weight
        radius = np.hypot(spectrum.down, spectrum.across)
        self.start = _PRIOR_MEAN.astype(float)
        self.start[0] = np.median(spectrum.log_power[radius <= np.quantile(radius, 0.05)]) - 0.5
        self.start[self._split] = np.quantile(spectrum.log_power - np.log(spectrum.white), 0.1)

    def fit(
        self,
        build: Callable[..., Array],
        numbers: Sequence[float] | Array,
        smooth: Array,
        steps: int,
        bounds: tuple[Sequence[float], Sequence[float]] = ((), ()),
        nudges: Sequence[float] = (),
    ) -> Fit:
        """Improve `build(*numbers)`. Without `nudges`, the differences' steps, it stays as it is."""

        def transfer(at: Array) -> Array:
            return self.spectrum.of_kernel(build(*at)) + 1e-6

        moving = len(nudges)
        values = np.array(numbers, dtype=float)
        power = transfer(values)
        best, share = self._evaluate(values, smooth, power)
        precision = np.concatenate([_PRIOR_SPREAD**-2.0, np.zeros(moving)])
        for _ in range(steps):
            slopes = [
                (np.log(transfer(best.numbers + nudge) / power)) * share[0]
                for nudge in np.diag(nudges)
            ]
            jacobian = np.vstack([self._scene * share[0], self._noise * share[1], *slopes])
            weighted = jacobian * (self._weight / np.sqrt(1 + (best.residual / 0.7) ** 2))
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
        scene = transfer * np.exp(smooth[: self._split] @ self._scene)
        noise = self.spectrum.white * np.exp(smooth[self._split :] @ self._noise)
        total = scene + noise + self.spectrum.floor
        residual = self.spectrum.log_power - np.log(total)
        misfit = 0.49 * self._weight @ (np.sqrt(1 + (residual / 0.7) ** 2) - 1)
        prior = np.sum(((smooth - _PRIOR_MEAN) / _PRIOR_SPREAD) ** 2) / 2
        return Fit(numbers, smooth, float(misfit + prior), residual), np.array(
            [scene, noise]
        ) / total
