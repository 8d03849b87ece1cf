"""A random camera: what happens to light between the lens and the file."""

import io
from dataclasses import dataclass

import numpy as np
from PIL import Image
from scipy import fft, ndimage

from deblur.arrays import Array
from deblur.imaging.blur.fourier import transfer
from training.blind.scenes import GAMMA, Random, log_uniform

SEAM = 8


@dataclass(frozen=True)
class Camera:
    """With `gamma` 1 the blur acts on stored values, as a program's does."""

    gamma: float
    bend: float
    noise: float
    grain: float
    sharpening: float
    quality: int | None

    @classmethod
    def draw(cls, random: Random) -> "Camera":
        noise = log_uniform(random, 0.001, 0.02 if random.random() < 0.9 else 0.06)
        quality = int(random.integers(60, 98)) if random.random() < 0.5 else None
        if random.random() < 0.4:
            return cls(1, 0, noise, 0, 0, quality if random.random() < 0.5 else None)
        grain, sharpening = random.uniform(0.3, 0.9), random.choice([0, random.uniform(0, 0.7)])
        return cls(GAMMA, random.uniform(0, 0.35), 0.7 * noise, grain, sharpening, quality)

    def blurred(self, light: Array, kernel: Array) -> Array:
        """What falls on the sensor from a periodic scene."""
        values = light if self.gamma == GAMMA else light ** np.float32(1 / GAMMA)
        shape = light.shape[1:]
        return fft.irfft2(fft.rfft2(values) * transfer(kernel, shape), shape)

    def developed(self, exposure: Array) -> Array:
        values = exposure.clip(0, 1) ** np.float32(1 / self.gamma)
        return values - np.float32(self.bend / (2 * np.pi)) * np.sin(2 * np.pi * values)

    def ideal(self, light: Array) -> Array:
        """The picture with no blur and no noise."""
        return self.developed(light ** np.float32(self.gamma / GAMMA))

    def photograph(self, exposure: Array, random: Random) -> Array:
        """The stored picture, (3, H, W) from 0 to 1."""
        noise = random.standard_normal(exposure.shape, np.float32)
        if self.grain:
            noise = ndimage.gaussian_filter(noise, self.grain, mode="wrap")
            noise *= 2 * np.sqrt(exposure.clip(0) + 0.01) / noise.std()
        frame = self.developed(exposure + self.noise * noise)
        if self.sharpening:
            soft = ndimage.gaussian_filter(frame, (0, 1, 1), mode="wrap", truncate=2.5)
            frame += self.sharpening * (frame - soft)
        stored = np.rint(255 * frame.clip(0, 1)).astype(np.uint8).transpose(1, 2, 0)
        if self.quality:
            Image.fromarray(stored).save(file := io.BytesIO(), "JPEG", quality=self.quality)
            stored = np.asarray(Image.open(file))
        return stored.transpose(2, 0, 1) / np.float32(255)


def periodic(scene: Array) -> Array:
    """`scene` less `SEAM` pixels, each border faded into the opposite one."""
    fade = (np.arange(SEAM, dtype=np.float32) + 0.5) / SEAM
    for _ in range(2):
        start = scene[..., :SEAM] * fade + scene[..., -SEAM:] * (1 - fade)
        scene = np.concatenate([start, scene[..., SEAM:-SEAM]], axis=-1).swapaxes(-1, -2)
    return scene
