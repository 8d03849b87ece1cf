"""The blur, noise and tone curve on which the network is conditioned."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from deblur.arrays import Array
from deblur.imaging.blur.fourier import PeriodicBlur
from deblur.imaging.picture.colour import LUMA
from deblur.imaging.sensor.model import Sensor
from deblur.imaging.sensor.noise import Noise, NoiseMeter
from deblur.imaging.sensor.tone import STRAIGHT, Tone

#: JPEG's brightness and two colours, of which it keeps the first at full resolution.
TO_YCC = np.array([LUMA, [-0.169, -0.331, 0.5], [0.5, -0.419, -0.081]], np.float32)
FROM_YCC = np.linalg.inv(TO_YCC)
NUMBERS = 10
_LEAST_NOISE = 5e-4


@dataclass(frozen=True)
class Conditions:
    """White is 1. `psf_error` is the true blur's distance from `psf`, relative to its norm."""

    psf: Array
    luma_noise: Noise
    chroma_noise: Noise
    #: Some brightnesses, and how many times `luma_noise` there is at each.
    shades: tuple[Array, Array]
    jpeg: float
    tone: Tone = STRAIGHT
    psf_error: float = 0.0

    @classmethod
    def of(cls, sensor: Sensor, meter: NoiseMeter, psf: Array, scale: float = 1.0) -> Self:
        """`meter` has RGB blocks, whose values are to be multiplied by `scale`."""
        lengths = np.linalg.norm(TO_YCC, axis=1)[:2]
        noises = sensor.noise_along(meter, TO_YCC[:2] / lengths[:, None])[1]
        luma, chroma = (
            noise.times(scale * float(length)).at_least(_LEAST_NOISE)
            for noise, length in zip(noises, lengths, strict=True)
        )
        brightness, ratios = meter.by_brightness(TO_YCC[0])
        if luma.grain:
            ratios = ratios / max(meter.excess(TO_YCC[0]), 1)
        return cls(psf, luma, chroma, (scale * brightness, ratios.clip(0.3, 4)), sensor.jpeg)

    def numbers(self) -> Array:
        """The conditions as a short vector, each entry of order one."""
        blur = PeriodicBlur(self.psf, (2 * max(32, *self.psf.shape),) * 2)
        luma, chroma = (each.power(blur.roughness) for each in (self.luma_noise, self.chroma_noise))
        floor = 200 * luma * (blur.roughness + 0.01)
        let_through = blur.power / (blur.power + floor) ** 2
        logs = [
            np.mean(luma * let_through) / 0.02**2,
            np.mean(chroma * let_through) / 0.02**2,
            np.mean(luma) / 0.007**2,
            luma[0, 0] / luma.min(),
            (np.mean(blur.power / (blur.power + floor)) / 0.15) ** 2,
            max(np.sum(self.psf**2), 0.002) / 0.03,
            ((self.psf_error + 0.03) / 0.1) ** 2,
        ]
        plain = [self.tone.shoulder - 0.7, float(self.tone == STRAIGHT), 2 * math.sqrt(self.jpeg)]
        return np.array([*(np.log(logs) / 2).clip(-3, 3), *plain], np.float32)
