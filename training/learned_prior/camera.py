"""A random camera in full colour: mosaic, tone curve, denoiser, sharpening and compression."""

import io
import math
from dataclasses import dataclass

import numpy as np
from PIL import Image
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging.priors.learned.conditions import FROM_YCC, TO_YCC
from training.blind.scenes import GAMMA, Random, log_uniform

_LEVELS = np.linspace(0, 1, 1024)


@dataclass(frozen=True)
class Camera:
    """`curve` is the exposure at each of `_LEVELS`. With none, a program blurs stored values."""

    curve: Array | None
    noise: float
    #: The light below which noise stops falling; None if it is even in the stored values.
    darkness: float | None
    grain: float
    has_mosaic: bool
    denoising: float
    sharpening: float
    qualities: tuple[int, ...]
    subsampling: int
    levels: int

    @classmethod
    def draw(cls, random: Random) -> "Camera":
        def chance(share: float) -> bool:
            return random.random() < share

        is_program, curve = chance(0.24), None
        if not is_program:
            bend, knee = (chance(0.6) * random.uniform(0, most) for most in (0.45, 2.5))
            toe = random.choice([0, 0.055])
            values = np.interp(_LEVELS, _LEVELS - bend * np.sin(2 * np.pi * _LEVELS) / 6.3, _LEVELS)
            curve = (values + toe) ** (GAMMA + 4 * toe) - toe ** (GAMMA + 4 * toe)
            curve /= curve[-1] * (1 + knee) - knee * curve
        is_plain = chance(0.85 if is_program else 0.17)
        has_mosaic = not is_plain and chance(0.45)
        qualities = (int(random.integers(80, 98)), int(random.integers(55, 90)))
        count = random.choice(3, p=[0.6, 0.35, 0.05] if is_plain else [0.22, 0.63, 0.15])
        return cls(
            curve,
            noise=log_uniform(random, 0.0015, 0.015 if chance(0.8) else 0.04),
            darkness=None if is_plain or is_program else log_uniform(random, 0.002, 0.05),
            grain=0 if is_plain or has_mosaic else random.uniform(0.3, 1.1),
            has_mosaic=has_mosaic,
            denoising=(not is_plain and chance(0.35)) * random.uniform(0.7, 2.5),
            sharpening=(not is_plain and chance(0.6)) * random.uniform(0.1, 0.8),
            qualities=qualities[:count],
            subsampling=2 if chance(0.75) else int(random.integers(2)),
            levels=65535 if not count and chance(0.3) else 255,
        )

    @property
    def shoulder(self) -> float:
        """As `Tone.shoulder`."""
        if self.curve is None:
            return 0.0
        return math.log(np.divide(*np.interp([0.85, 0.5], _LEVELS, np.gradient(self.curve))))

    def exposure(self, stored: Array) -> Array:
        """What a scene that is developed to `stored` is blurred as. Above white, it is a power."""
        if self.curve is None:
            return stored
        below = np.interp(stored, _LEVELS, self.curve).astype(np.float32)
        return np.where(stored > 1, stored**GAMMA, below)

    def developed(self, exposure: Array) -> Array:
        """The inverse of `exposure`."""
        if self.curve is None:
            return exposure
        below = np.interp(exposure, self.curve, _LEVELS).astype(np.float32)
        return np.where(exposure > 1, exposure.clip(1) ** (1 / GAMMA), below)

    def photograph(self, exposure: Array, random: Random) -> Array:
        """The stored picture, (3, H, W) from 0 to 1, of a periodic exposure."""
        noise = random.standard_normal(exposure.shape, np.float32)
        if self.grain:
            noise = ndimage.gaussian_filter(noise, (0, self.grain, self.grain), mode="wrap")
            noise += random.uniform(0, 3) * noise.mean(axis=0)
            noise /= noise.std()
        noise *= self.noise
        if self.darkness:
            exposure, noise = exposure + 2 * noise * np.sqrt(exposure.clip(0) + self.darkness), 0
        frame = _demosaiced(exposure.clip(0, 1)) if self.has_mosaic else exposure
        if self.curve is not None:
            frame = self.developed(frame.clip(max=1))
        frame = frame + noise
        if self.denoising:
            frame = _denoised(frame.clip(0, 1), self.denoising * self.noise, random)
        if self.sharpening:
            frame = frame.clip(0, 1)
            frame += self.sharpening * (frame - _smoothed(frame, random.uniform(0.7, 1.3)))
        frame = np.rint(self.levels * frame.clip(0, 1))
        for quality in self.qualities:
            picture = Image.fromarray(frame.astype(np.uint8).transpose(1, 2, 0))
            picture.save(
                file := io.BytesIO(), "JPEG", quality=quality, subsampling=self.subsampling
            )
            frame = np.asarray(Image.open(file)).transpose(2, 0, 1)
        return np.ascontiguousarray(frame / self.levels, np.float32)


def _smoothed(planes: Array, sigma: float) -> Array:
    return ndimage.gaussian_filter(planes, sigma, mode="wrap", truncate=2.5, axes=(-2, -1))


def _demosaiced(light: Array) -> Array:
    """Green is the mean of its neighbours, and red and blue are green plus a smooth difference."""
    sites = np.indices(light.shape[1:]).sum(axis=0) % 2 == 1
    around = sum(np.roll(light[1], shift, axis) for shift in (1, -1) for axis in (0, 1)) / 4
    green = np.where(sites, light[1], around)
    differences = np.zeros((2, *green.shape), np.float32)
    for n in (0, 1):
        differences[n, n::2, n::2] = (light[2 * n] - green)[n::2, n::2]
    for axis in (1, 2):
        differences += (np.roll(differences, 1, axis) + np.roll(differences, -1, axis)) / 2
    return np.array([green + differences[0], green, green + differences[1]])


def _denoised(frame: Array, level: float, random: Random) -> Array:
    """Lee's filter on brightness, which flattens what is quiet, and a blur on colour."""
    planes = np.einsum("ij,jyx->iyx", TO_YCC, frame)
    detail = planes[0] - _smoothed(planes[0], random.uniform(0.8, 1.6))
    variance = _smoothed(detail**2, 1.5)
    planes[0] -= detail * level**2 / (variance + level**2)
    planes[1:] = _smoothed(planes[1:], random.uniform(0.3, 1.5))
    return np.einsum("ij,jyx->iyx", FROM_YCC, planes)
