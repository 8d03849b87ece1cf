"""What happens to light between the lens and the file."""

import io
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from PIL import Image
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging.priors.learned.conditions import FROM_YCC, TO_YCC
from training.simulation.chance import Random, chance, log_uniform
from training.simulation.scenes import GAMMA

_LEVELS = np.linspace(0, 1, 1 << 14)


@dataclass(frozen=True)
class Camera:
    """`curve` is the exposure at evenly spaced stored values. With none, a program blurs those."""

    noise: float
    curve: Array | None = None
    #: The light below which noise stops falling; None if it is even in the stored values.
    darkness: float | None = None
    grain: float = 0.0
    has_mosaic: bool = False
    #: The deviations of the offsets of rows, and of columns.
    banding: tuple[float, float] = (0.0, 0.0)
    denoising: float = 0.0
    sharpening: float = 0.0
    quality: int | None = None
    levels: int = 255

    @property
    def shoulder(self) -> float:
        """As `Tone.shoulder`."""
        if self.curve is None:
            return 0.0
        return math.log(np.divide(*np.interp([0.85, 0.5], _LEVELS, np.gradient(self.curve))))

    def exposure(self, stored: Array) -> Array:
        """What a scene that is developed to `stored` is blurred as. Above white, it is a power."""
        if self.curve is None:
            return stored.clip(max=1)
        return _looked_up(self.curve, stored) * np.maximum(stored, 1) ** np.float32(GAMMA)

    def developed(self, exposure: Array) -> Array:
        """The inverse of `exposure`."""
        if self.curve is None:
            return exposure
        above = np.maximum(exposure, 1) ** np.float32(1 / GAMMA)
        return _looked_up(self._by_root, np.sqrt(exposure.clip(0))) * above

    @cached_property
    def _by_root(self) -> Array:
        return np.interp(_LEVELS**2, self.curve, _LEVELS)

    def photograph(self, exposure: Array, random: Random) -> Array:
        """The stored picture, (3, H, W) from 0 to 1."""
        noise = random.standard_normal(exposure.shape, np.float32)
        if self.grain:
            noise = smoothed(noise, self.grain)
            noise += random.uniform(0, 3) * noise.mean(axis=0)
            noise /= noise.std()
        noise *= self.noise
        if self.darkness:
            exposure, noise = exposure + 2 * noise * np.sqrt(exposure.clip(0) + self.darkness), 0
        frame = _demosaiced(exposure.clip(0, 1)) if self.has_mosaic else exposure
        frame = self.developed(frame.clip(max=1)) + noise
        rows, columns = (random.standard_normal(side, np.float32) for side in frame.shape[1:])
        frame += self.banding[0] * rows[:, None] + self.banding[1] * columns
        if self.denoising:
            frame = denoised(frame.clip(0, 1), self.denoising * self.noise, random)
        if self.sharpening:
            frame = frame.clip(0, 1)
            frame += self.sharpening * (frame - smoothed(frame, random.uniform(0.7, 1.3)))
        frame = np.rint(self.levels * frame.clip(0, 1)) / np.float32(self.levels)
        if self.quality:
            subsampling = 2 if chance(random, 0.75) else int(random.integers(2))
            return coded(frame, "JPEG", quality=self.quality, subsampling=subsampling)
        return frame


def _looked_up(table: Array, values: Array) -> Array:
    """Five times as quick as interpolation."""
    places = (values * np.float32(len(table) - 1) + np.float32(0.5)).astype(np.int32)
    return table.astype(np.float32).take(places, mode="clip")


def smoothed(planes: Array, sigma: float) -> Array:
    return ndimage.gaussian_filter(planes, sigma, truncate=2.5, axes=(-2, -1))


def as_image(planes: Array) -> Image.Image:
    return Image.fromarray(np.dstack(np.rint(255 * planes.clip(0, 1)).astype(np.uint8)))


def as_planes(picture: Image.Image) -> Array:
    return np.ascontiguousarray(np.asarray(picture.convert("RGB")).transpose(2, 0, 1), "f") / 255


def coded(planes: Array, codec: str, **options: int) -> Array:
    as_image(planes).save(file := io.BytesIO(), codec, **options)
    return as_planes(Image.open(file))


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


def denoised(frame: Array, level: float, random: Random) -> Array:
    """Lee's filter on brightness, which flattens what is quiet, and a blur on colour."""
    planes = np.einsum("ij,jyx->iyx", TO_YCC, frame)
    detail = planes[0] - smoothed(planes[0], random.uniform(0.8, 1.6))
    variance = smoothed(detail**2, 1.5)
    planes[0] -= detail * level**2 / (variance + level**2)
    planes[1:] = smoothed(planes[1:], random.uniform(0.3, 1.5))
    return np.einsum("ij,jyx->iyx", FROM_YCC, planes)


def _curve(random: Random, most_knee: float = 2.5) -> Array:
    """A power, perhaps with sRGB's toe, more contrast in the middle, and a knee in the lights."""
    bend, knee = (chance(random, 0.6) * random.uniform(0, most) for most in (0.45, most_knee))
    toe = random.choice([0, 0.055])
    values = np.interp(_LEVELS, _LEVELS - bend * np.sin(2 * np.pi * _LEVELS) / 6.3, _LEVELS)
    curve = (values + toe) ** (GAMMA + 4 * toe) - toe ** (GAMMA + 4 * toe)
    return curve / (curve[-1] * (1 + knee) - knee * curve)


def _noise(random: Random) -> float:
    return log_uniform(random, 0.001, 0.012 if chance(random, 0.8) else 0.04)


def _program(random: Random) -> Camera:
    quality = int(random.integers(65, 98)) if chance(random, 0.3) else None
    levels = 65535 if not quality and chance(random, 0.3) else 255
    return Camera(_noise(random) * chance(random, 0.93), quality=quality, levels=levels)


def _reduced(random: Random) -> Camera:
    """A large sensor's picture made small, which leaves little noise and no mosaic."""
    quality = int(random.integers(75, 98)) if chance(random, 0.35) else None
    sharpening = chance(random, 0.3) * random.uniform(0, 0.5)
    noise = log_uniform(random, 0.0005, 0.006)
    return Camera(noise, _curve(random), sharpening=sharpening, quality=quality)


def _raw(random: Random) -> Camera:
    darkness, levels = log_uniform(random, 0.002, 0.05), 65535 if chance(random, 0.3) else 255
    has_mosaic = chance(random, 0.6)
    return Camera(_noise(random), _curve(random), darkness, has_mosaic=has_mosaic, levels=levels)


def _compact(random: Random) -> Camera:
    camera = _raw(random)
    return replace(
        camera,
        grain=0 if camera.has_mosaic else random.uniform(0.3, 1.1),
        denoising=chance(random, 0.25) * random.uniform(0.7, 2),
        sharpening=chance(random, 0.75) * random.uniform(0.1, 0.9),
        quality=int(random.integers(75, 98)),
        levels=255,
    )


def _phone(random: Random) -> Camera:
    """It merges exposures under a long knee, and denoises and sharpens hard."""
    denoising, sharpening = random.uniform(1, 3), random.uniform(0.3, 1.3)
    camera = replace(_compact(random), curve=_curve(random, 10))
    return replace(camera, denoising=denoising, sharpening=sharpening)


def _film(random: Random) -> Camera:
    quality = int(random.integers(80, 98)) if chance(random, 0.5) else None
    noise, grain = log_uniform(random, 0.006, 0.04), random.uniform(0.4, 1.3)
    return Camera(noise, _curve(random), grain=grain, quality=quality)


def _banded(random: Random) -> Camera:
    """A scanner, or a sensor whose rows or columns have their own offsets."""
    camera = _program(random) if chance(random, 0.5) else _raw(random)
    offsets = (log_uniform(random, 0.002, 0.015), chance(random, 0.2) * random.uniform(0, 0.005))
    return replace(camera, banding=offsets[:: random.choice([-1, 1])])


CAMERAS: dict[str, Callable[[Random], Camera]] = {
    "white noise": lambda random: Camera(log_uniform(random, 0.0012, 0.05)),
    "program": _program,
    "reduced": _reduced,
    "raw": _raw,
    "compact": _compact,
    "phone": _phone,
    "film": _film,
    "banded": _banded,
}
