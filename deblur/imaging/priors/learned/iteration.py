"""An unrolled iteration in linear light: a Wiener filter fits the data, and a network corrects it.

With g the tone curve and z the scene in stored values:

    r = y − g⁻¹(H g(z))            a clipped pixel counts only where z is too dark
    w = 1 / √(1 + (t r)²)          the network sets t, so outliers and ringing lose weight
    d = g⁻¹(g(z) + F w (g(y) − H g(z))) − z
    z ← z + a d + b F′ w r + c     F and the less regularised F′ are Wiener filters

The network reads z, d, F′ w r and y, and gives a, b, c and t for each pixel. Under a blur map it
has other weights, which were fitted to the map's own errors.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from deblur.arrays import Array
from deblur.imaging.blur.canvas import Canvas
from deblur.imaging.blur.mixture import Mixture
from deblur.imaging.models.runtime import network
from deblur.imaging.picture import zoom
from deblur.imaging.picture.colour import luma, mixed
from deblur.imaging.priors.learned.conditions import FROM_YCC, TO_YCC, Conditions

#: Each step has its own weights, so this is no method of the catalogue and seeks no fixed point.
METHOD = "unrolled"
STEPS = 4
#: The sides of the planes that the network reads are multiples of this.
GRID = 8
#: The filters' regularisation, 1 / contrast², before the network's own factors.
_REGULARISATION = (500, 1500, 150)
_FIRST_WEIGHT, _FIRST_OUTLIER_SCALE = 600, 2.0
#: So many rows of all the features stay in the cache.
_ROWS = 8


@dataclass(frozen=True)
class StepSettings:
    """One step's settings, which a small network derives from the conditions."""

    #: For the filters of luma, chroma and the bold step: factors on the noise, knee and PSF error.
    filters: Array
    #: Factors on the eight planes that go in, and on the correction that comes out.
    gains: Array
    bias: Array

    @classmethod
    def for_each_step(cls, model: str, conditions: Conditions) -> list[Self]:
        settings = network(f"{model}.settings")(conditions.numbers())
        rows = (np.split(row, [9, 18]) for row in settings)
        return [cls(np.exp(3 * a).reshape(3, 3).T, np.exp(2 * b), c) for a, b, c in rows]


class Iteration:
    """The state of one run. `data` is RGB on the whole canvas; only `measured` pixels count."""

    def __init__(
        self,
        conditions: Conditions,
        canvas: Canvas,
        blur: Mixture,
        data: Array,
        clipped: Array,
        measured: Array,
    ) -> None:
        self._tone, self._canvas, self._data = conditions.tone, canvas, data
        self._light, self._grey = self._tone.light(data), luma(data)
        self._lowest = np.where(clipped, 0, -np.inf).astype(np.float32) if clipped.any() else None
        self._measured, self._outlier_scale = measured, np.float32(_FIRST_OUTLIER_SCALE)
        model = "prior" if blur.weights is None else "map_prior"
        self._settings = StepSettings.for_each_step(model, conditions)
        noises = (conditions.luma_noise, conditions.chroma_noise)
        self._noises = [noise.power(canvas.roughness) for noise in noises]
        self._blur, own = blur, [replace(conditions, psf=each.psf) for each in blur.blurs]
        self._errors = [each.psf_error**2 * float(np.sum(each.psf**2)) for each in own]
        self._filters = [self._settings]
        if blur.weights is not None:
            self._filters = [StepSettings.for_each_step(model, each) for each in own]
        self._model, self._step = model, 0
        self._surroundings = surroundings(conditions, blur, data, clipped)
        (self._state,) = network(f"{model}.start")(self._surroundings)

        def penalty(kernel: int, plane: int) -> Array:
            slack = 3 * (self._errors[kernel] + 0.01) * np.minimum(canvas.roughness, 0.3)
            return _FIRST_WEIGHT * self._noises[plane] * (canvas.roughness + 1e-4) + slack

        self.scene = mixed(
            FROM_YCC, self._filtered(mixed(TO_YCC, data), penalty, [0, 1, 1], apart=True)
        )

    def advance(self) -> None:
        settings = self._settings[self._step]
        change, bold = self._changes()
        features, bias = self._features(change, bold, settings), settings.bias[:, None, None]
        # One U-Net, with a first and last layer for each step. Its seven planes are a, b, c and t.
        step = network(f"{self._model}.steps.{self._step}")
        answer, self._state = step(features, self._state, self._surroundings, bias)
        answer = answer[:, : len(bold), : bold.shape[1]]
        change[0] *= 0.6 + answer[3]
        change[1:] *= 0.6 + answer[4]
        change += 0.03 * settings.gains[8] * answer[:3]
        self.scene += mixed(FROM_YCC, change)
        self.scene += bold * (0.1 + 0.5 * answer[5])
        self._canvas.mirror(np.clip(self.scene, -0.1, 8, out=self.scene))
        self._outlier_scale = np.exp(np.minimum(1.5 + 2 * answer[6], 6))
        self._step += 1

    def _residuals(self, sharp: Array) -> tuple[Array, Array]:
        blurred = self._blur.apply(sharp)
        residual = self._tone.stored(blurred)
        np.subtract(self._data, residual, out=residual)
        missing = np.subtract(self._light, blurred, out=blurred)
        if self._lowest is not None:
            for each in (residual, missing):
                np.maximum(each, self._lowest, out=each)
        for own, light in zip(residual, missing, strict=True):
            trust = self._measured / np.sqrt(1 + (own * self._outlier_scale) ** 2)
            own *= trust
            light *= trust
        return residual, missing

    def _changes(self) -> tuple[Array, Array]:
        """d as luma and chroma, and F′ w r as luma."""
        sharp = self._tone.light(self.scene)
        residual, missing = self._residuals(sharp)
        sharp += mixed(FROM_YCC, self._filtered(mixed(TO_YCC, missing), self._penalty, [0, 1, 1]))
        # Negative light has no stored value, but the network should see how much was asked for.
        change = self._tone.stored(sharp) + 3 * np.minimum(sharp, 0) - self.scene
        return mixed(TO_YCC, change), self._filtered(luma(residual)[None], self._penalty, [2])[0]

    def _penalty(self, kernel: int, kind: int) -> Array:
        """The regularisation term of a filter. `kind` is 0 for luma, 1 for chroma and 2 for F′."""
        weight, knee, slack = self._filters[kernel][self._step].filters[kind]
        noise = _REGULARISATION[kind] * weight * (self._noises[kind % 2] + 1e-6)
        return noise * (self._canvas.roughness + 0.2 * knee) + slack * (
            2 * self._errors[kernel] + 2e-3
        )

    def _filtered(
        self,
        planes: Array,
        penalty: Callable[[int, int], Array],
        kinds: list[int],
        *,
        apart: bool = False,
    ) -> Array:
        """Wiener's filter, of one of the `kinds` for each plane."""

        def gains(kernel: int) -> Array:
            blur = self._blur.blurs[kernel]
            scales = {kind: 1 / (blur.power + penalty(kernel, kind)) for kind in set(kinds)}
            return blur.transfer.conj() * np.array([scales[kind] for kind in kinds], np.float32)

        return self._blur.filtered(planes, gains, apart=apart)

    def _features(self, change: Array, bold: Array, settings: StepSettings) -> Array:
        sources = [*mixed(TO_YCC, np.minimum(self.scene, 1.5)), self._grey, *change, bold]
        gains = np.concatenate([12 * settings.gains[:4], 20 * settings.gains[4:8]])[:, None, None]
        height, width = bold.shape
        features = np.empty((height + -height % GRID, width + -width % GRID, 8), np.float32)
        for top in range(0, height, _ROWS):
            planes = np.array([source[top : top + _ROWS] for source in sources]) * gains
            planes[4:] /= np.sqrt(1 + planes[4:] ** 2 / 9)
            features[top : top + planes.shape[1], :width] = planes.transpose(1, 2, 0)
        features[:, width:] = features[:, : -width % GRID]
        features[height:] = features[: -height % GRID]
        return features.transpose(2, 0, 1)


def surroundings(conditions: Conditions, blur: Mixture, data: Array, clipped: Array) -> Array:
    """For cells of 2×2 pixels: brightness, saturation, noise, and the spreads of a blur map."""
    grey, white = zoom.halved(_on_grid(np.array([luma(data), clipped.mean(axis=0, dtype="f")])))
    noise = np.interp(grey, conditions.shades[0], np.log(conditions.shades[1]))
    spreads = () if blur.weights is None else zoom.halved(_on_grid(blur.log_spreads()))
    return np.array([3 * grey - 1.3, 2 * white, 2 * noise, *spreads], np.float32)


def _on_grid(planes: Array) -> Array:
    spare = [(0, -side % GRID) for side in planes.shape[1:]]
    return np.pad(planes, [(0, 0), *spare], "wrap") if np.any(spare) else planes
