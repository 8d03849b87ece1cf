"""Fitting one model of the blur to the spectra of all patches at once.

Each patch's gradient has the power `scene × |K|² + noise`. Its scene is its own: a power law with
lobes. The noise is shared, and a few numbers give every patch's K, so that what one patch cannot
tell, the others do.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from deblur.arrays import Array
from deblur.imaging.estimation.spectrum import gradient_power
from deblur.imaging.estimation.varying.joint_step import Gaussians, joint_step
from deblur.imaging.estimation.varying.patches import Patches
from deblur.imaging.sensor.jpeg import jpeg_steps

#: The highest frequency that is used, in cycles a pixel.
_HIGHEST = 0.42
#: The Hann window's spectral leakage from a cell into each neighbour.
_SPILL = 0.17
#: Neighbouring cells err together, so the data count for less than their number.
_INDEPENDENCE = 0.15
#: Residuals of log power beyond this count by their size, and not by its square.
_OUTLIER = 0.7
#: The zeros of a kernel are about this deep, since it changes within a patch.
USUAL_FILL = 3e-3
_LEAST_NOISE, _SCENE_SLOPE = 3e-4, -0.4
#: The spreads of a scene's level, slope, eight lobes, and ridges along the axes, and last that of
#: the patch's own noise.
_SCENE_SPREADS = np.array([30, 0.25, 0.7, 0.5, 0.8, *[0.4] * 5, 1.5, 1.5, 0.5])
#: The mean and spread of what patches share: the variance in pixels² of the softness that even a
#: sharp photograph has, the noise's level and tilt, and the logarithm of the zeros' fill.
_SHARED_MEANS, _SHARED_SPREADS = np.array([(0.2, 0.04), (0, 30), (0, 1), (0, 1)]).T
_SHARED = len(_SHARED_MEANS)
_SETTLED = 0.03


class Model(Protocol):
    def power(self, numbers: Array, spectra: "Spectra") -> tuple[Array, Array]:
        """|K|² (patches, down, across), and its derivatives (patches, numbers, down, across)."""

    def precisions(self, numbers: Array) -> Array:
        """The precisions of zero-mean Gaussian priors, one for each parameter."""


@dataclass(frozen=True)
class OneKernel:
    """A fixed kernel: a model with no parameters."""

    kernel: Array

    def power(self, numbers: Array, spectra: "Spectra") -> tuple[Array, Array]:
        rows, columns = (
            np.exp(2j * np.pi * np.outer(each, np.arange(side)))
            for each, side in zip((spectra.down, spectra.across), self.kernel.shape, strict=True)
        )
        power = np.abs(rows @ self.kernel @ columns.T).astype(np.float32) ** 2
        return power[None], np.zeros((len(spectra.patches.places), 0, *power.shape), np.float32)

    def precisions(self, numbers: Array) -> Array:
        return np.zeros(0)


@dataclass(frozen=True)
class Fit:
    """`cost` is the negative log posterior, in nats."""

    numbers: Array
    shared: Array
    scenes: Array
    cost: float = math.inf


class Spectra:
    """Welch's estimates from segments of `side` pixels, for blurs of up to half of that.

    Models give their power at the frequencies `down` × `across`, which reach one cell further.
    """

    def __init__(self, patches: Patches, side: int) -> None:
        self.patches, reach = patches, int(_HIGHEST * side)
        self.down, self.across = (
            np.arange(n, reach + 2, dtype="f") / side for n in (-reach - 1, -1)
        )
        v, u = np.meshgrid(self.down[1:-1], self.across[1:-1], indexing="ij")
        radius = np.hypot(v, u)
        self._cells = (radius > 1.9 / side) & (radius <= _HIGHEST) & ((u > 0) | (v > 0))
        v, u, radius = (each[self._cells] for each in (v, u, radius))
        self._weights = 1 / (radius + 0.15)
        self._weights *= _INDEPENDENCE / self._weights.mean()

        zoom, self._white = patches.zoom, gradient_power(v, u)
        steps = jpeg_steps(v / zoom, u / zoom, patches.jpeg) / 7 / zoom
        self._floor = (self._white * (_LEAST_NOISE**2 + steps**2)).astype(np.float32)
        rows = np.arange(-reach, reach + 1)
        powers = [_welch(each, side)[rows, : reach + 1][self._cells] for each in patches.planes]
        self._log_power = np.log(np.array(powers) + self._floor)

        octave, angle = np.log(radius / 0.1), np.arctan2(v, u)
        lobes = [wave(order * angle) for order in (2, 4, 6, 8) for wave in (np.cos, np.sin)]
        ridges = [np.exp(-((each * side) ** 2) / 1.5) for each in (v, u)]
        self._scene_terms = np.array([np.ones_like(radius), octave, *lobes, *ridges])
        self._shared_terms = np.array([-((2 * np.pi * radius) ** 2), radius**0, radius - 0.3])
        levels = self._log_power[:, radius < 0.17].mean(axis=1, keepdims=True)
        self._usual_scenes = levels + 1 + _SCENE_SLOPE * octave
        quietest = np.quantile(self._log_power - np.log(self._white), 0.1)
        self._usual_noise = self._white * math.exp(quietest)

    def fit(
        self,
        model: Model,
        numbers: Array,
        steps: int,
        like: Fit | None = None,
        fill: float = USUAL_FILL,
    ) -> Fit:
        """Levenberg-Marquardt from `numbers`, and from the scenes and noise of `like`.

        A large `fill` hides the kernels' spectral zeros, and with them most local minima.
        """
        scenes = like.scenes if like else np.zeros((len(self._log_power), len(_SCENE_SPREADS)))
        start = Fit(numbers, like.shared if like else _SHARED_MEANS, scenes)
        (best, system), damping = self._linearised(model, start, fill), 0.1
        for _ in range(steps):
            stepped = _stepped(model, best, system, damping)
            trial, next_system = self._linearised(model, stepped, fill)
            gain = best.cost - trial.cost
            if not gain > 0:
                damping = 5 * damping + 0.2
                continue
            best, system, damping = trial, next_system, damping / 5
            if gain < _SETTLED:
                break
        return best

    def under(self, kernel: Array) -> Fit:
        """The fit of one kernel, in the patches' pixels, to all of them."""
        return self.fit(OneKernel(kernel), np.zeros(0), 4)

    def _linearised(self, model: Model, at: Fit, fill: float) -> tuple[Fit, Array]:
        """`at` with its cost, and for each patch the weighted Gram matrix of the derivatives by
        the numbers, the shared terms and the scene's, followed by the residual."""
        power, slopes = (self._spilt(each) for each in model.power(at.numbers, self))
        shared = at.shared[:-1, None].astype(np.float32) * self._shared_terms
        own, fill = at.scenes.astype(np.float32), fill * math.exp(at.shared[-1])
        scene = own[:, :-1] @ self._scene_terms + self._usual_scenes + shared[0]
        scene = np.exp(scene.clip(-40, 20))
        signal = scene * (power + fill)
        noise = self._usual_noise * np.exp((shared[1] + shared[2] + own[:, -1:]).clip(-20, 20))
        total = signal + noise + self._floor
        residual = self._log_power - np.log(total)
        size = np.sqrt(1 + (residual / _OUTLIER) ** 2)
        root = np.sqrt(self._weights / size)
        by_power, by_scene, by_noise = (
            (each * root / total)[:, None] for each in (scene, signal, noise)
        )
        rows = np.concatenate(
            [
                slopes * by_power,
                self._shared_terms[:1] * by_scene,
                self._shared_terms[1:] * by_noise,
                fill * by_power,
                self._scene_terms * by_scene,
                by_noise,
                (residual * root)[:, None],
            ],
            axis=1,
        )
        cost = float(_OUTLIER**2 * np.sum((size - 1) @ self._weights))
        cost += sum(prior.cost for prior in _priors(model, at))
        return Fit(at.numbers, at.shared, at.scenes, cost), rows @ rows.swapaxes(1, 2)

    def _spilt(self, power: Array) -> Array:
        """A model's power on the cells, as the window smooths it."""
        for _ in range(2):
            sides = power[..., 2:, :] + power[..., :-2, :]
            power = ((1 - 2 * _SPILL) * power[..., 1:-1, :] + _SPILL * sides).swapaxes(-1, -2)
        return power[..., self._cells]


def _priors(model: Model, at: Fit) -> tuple[Gaussians, Gaussians]:
    """The prior on the model's parameters and the shared terms, and that on each scene."""
    offsets = np.append(at.numbers, at.shared - _SHARED_MEANS)
    precisions = np.append(model.precisions(at.numbers), _SHARED_SPREADS**-2.0)
    return Gaussians(offsets, precisions), Gaussians(at.scenes, _SCENE_SPREADS**-2.0)


def _stepped(model: Model, at: Fit, system: Array, damping: float) -> Fit:
    step, own = joint_step(system, *_priors(model, at), damping)
    numbers = at.numbers + step[:-_SHARED].reshape(at.numbers.shape)
    return Fit(numbers, at.shared + step[-_SHARED:].clip(-2, 2), at.scenes + own)


def _welch(planes: Array, side: int) -> Array:
    """The gradient's half spectrum by Welch's method. Strong edges and saturation weigh less."""
    luma, clipped = planes
    slopes = np.array([np.diff(luma, axis=0)[:, 1:], np.diff(luma, axis=1)[1:], clipped[1:, 1:]])
    room = len(luma) - 1 - side
    starts = np.linspace(0, room, math.ceil(2.5 * room / side) + 1).astype(int)
    segments = sliding_window_view(slopes, (side, side), (1, 2))[:, starts[:, None], starts]
    segments = segments.reshape(3, -1, side, side)
    hann = np.sin(np.pi * (np.arange(side, dtype="f") + 0.5) / side) ** 2
    window = np.outer(hann, hann) / np.sum(hann**2)
    means = np.sum(segments * window, axis=(2, 3), keepdims=True) / window.sum()
    powers = np.sum(np.abs(fft.rfft2((segments - means)[:2] * window)) ** 2, axis=0)
    energies = powers.mean(axis=(1, 2))
    weights = 1 / (energies + np.median(energies) + 1e-9) / (1 + 100 * np.abs(means[2].ravel()))
    return np.tensordot(weights / weights.sum(), powers, 1)
