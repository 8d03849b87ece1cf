"""Random PSFs that can be drawn at any size, and the mistakes that estimates make of them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import ndimage, signal

from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from training.simulation.chance import Random, chance, log_uniform

_POINTS = 400
STILL = np.zeros(1, complex)


@dataclass(frozen=True)
class Lens:
    """The profile of a defocused point. With no `softness` or `rim` it is a plain disk."""

    #: The width of the edge over the radius. At 1 the profile is a Gaussian.
    softness: float = 0.0
    #: How much brighter the rim is than the middle.
    rim: float = 0.0
    blades: int = 0
    angle: float = 0.0
    #: Off the axis, the barrel cuts the disk to an oval.
    oval: float = 1.0

    @classmethod
    def draw(cls, random: Random) -> Self:
        if chance(random, 0.35):
            return cls(float(chance(random, 0.55)))
        softness = log_uniform(random, 0.03, 0.7)
        blades = int(random.integers(5, 10)) * chance(random, 0.25)
        oval = 1 + chance(random, 0.5) * random.uniform(0, 0.2)
        return cls(softness, random.uniform(-0.5, 1.2), blades, random.uniform(0, np.pi), oval)

    def kernel(self, radius: float) -> Array:
        """Whatever the profile, it spreads about as far as a plain disk of this radius."""
        if radius < 0.3:
            return np.ones((1, 1), np.float32)
        if self.softness == 1:
            return psfs.gaussian(radius / 2)
        reach = int(radius * self.oval) + 1
        down, across = np.indices((2 * reach + 1,) * 2) - reach
        places = (across + 1j * down) * np.exp(1j * self.angle)
        distance = np.hypot(places.real / self.oval, places.imag * self.oval)
        if self.blades:
            sector = 2 * np.pi / self.blades
            distance *= np.cos(np.angle(places) % sector - sector / 2) / np.cos(sector / 3)
        core = radius * np.sqrt(1 - self.softness**2)
        disk = np.clip(core + 0.5 - distance, 0, 1)
        disk *= 1 + self.rim * (distance / core).clip(max=1) ** 2
        sigma = self.softness * radius / 2
        disk = ndimage.gaussian_filter(np.pad(disk, int(2.5 * sigma)), sigma, mode="constant")
        return (disk / disk.sum()).astype(np.float32)


@dataclass(frozen=True)
class Blur:
    """A complex `path` about zero, through a `lens` that is defocused by `radius`, in pixels."""

    path: Array
    radius: float = 0.0
    lens: Lens = Lens()

    def times(self, factor: float) -> Self:
        return replace(self, path=self.path * factor, radius=self.radius * factor)

    def kernel(self) -> Array:
        disk = self.lens.kernel(self.radius)
        if not self.path.any():
            return disk
        reach = int(np.abs([self.path.real, self.path.imag]).max()) + 1
        cells = np.arange(-reach, reach + 1)[:, None]
        down, across = ((1 - np.abs(cells - p)).clip(0) for p in (self.path.imag, self.path.real))
        kernel = signal.fftconvolve(down @ across.T, disk).clip(0)
        return (kernel / kernel.sum()).astype(np.float32)

    def moments(self) -> Array:
        """The radius; the length of a line that spreads as far as the path; and the cosine and
        sine of twice its direction, times how straight it is."""
        power = np.mean(np.abs(self.path) ** 2)
        direction = np.mean(self.path**2) / (power + 1e-12)
        return np.array([self.radius, np.sqrt(12 * power), direction.real, direction.imag], "f")


def line(random: Random) -> Array:
    """A straight path of length 1. Traffic and pans are often level."""
    angle = random.normal(0, 0.05) + np.pi / 2 * random.integers(2)
    angle = random.choice([angle, np.pi / 2 * random.integers(2), *random.uniform(0, np.pi, 3)])
    return np.linspace(-0.5, 0.5, _POINTS) * np.exp(1j * angle)


def hand_path(random: Random) -> Array:
    """A drift with tremor and jerks on it, at an uneven pace. Its mean is 0 and its width 1."""

    def wander(time: float) -> Array:
        steps = random.standard_normal((2, 3 * _POINTS))
        steps = ndimage.gaussian_filter1d(steps, time * _POINTS)[:, _POINTS:-_POINTS]
        return (steps[0] + 1j * steps[1]) * np.sqrt(time * _POINTS * 3.5)

    velocity = np.full(_POINTS, random.choice([0, 1]) * random.uniform(0, 3) + 1e-3, complex)
    if chance(random, 0.3):  # A hand that swings to and fro as it drifts.
        phase = np.linspace(0, random.uniform(3, 12), _POINTS) + random.uniform(0, 7)
        swing = np.cos(phase) + 1j * random.uniform(0, 1) * np.sin(phase)
        velocity = 3 * swing + random.uniform(0.3, 2.5) * np.exp(2j * np.pi * random.random())
        velocity += random.uniform(0, 0.8) * wander(log_uniform(random, 0.02, 0.2))
    elif chance(random, 0.92):
        velocity += wander(log_uniform(random, 0.04, 0.4))
        velocity += random.uniform(0, 0.6) * wander(log_uniform(random, 0.01, 0.06))
        velocity *= np.exp(random.uniform(0, 0.7) * wander(log_uniform(random, 0.03, 0.2)).real)
        if chance(random, 0.25):
            velocity[random.integers(_POINTS) :] *= np.exp(1j * random.uniform(1, 5))
    path = np.cumsum(velocity.real + 1j * random.uniform(0.6, 1) * velocity.imag)
    path = (path - path.mean()) * np.exp(2j * np.pi * random.random())
    return path / max(np.ptp(path.real), np.ptp(path.imag))


def estimate_of(kernel: Array, severity: float, random: Random) -> Array:
    """With a search's small mistakes: uneven weights, faint parts lost, and a thicker line."""
    kernel = np.pad(kernel, 2)
    found = kernel ** log_uniform(random, 0.85, 1.2)
    for sigma in (0.7, 2.5):
        ripple = ndimage.gaussian_filter(random.standard_normal(kernel.shape), sigma)
        found = found * np.exp(random.uniform(0, 0.2 * severity) * ripple / ripple.std())
    found = (found - random.uniform(0, 0.06 * severity) * found.max()).clip(0)
    found = ndimage.gaussian_filter(found, random.uniform(0.1, 0.6))
    shift = np.subtract(*(ndimage.center_of_mass(each) for each in (kernel, found)))
    found = ndimage.shift(found, shift.clip(-0.15, 0.15), order=1)
    return (found / found.sum()).astype(np.float32)


def mistaken(blur: Blur, random: Random) -> Array:
    """A kernel of the wrong size, family or direction, or only a part of the right one."""
    spread = max(float(np.mean(psfs.spreads(blur.kernel()))), log_uniform(random, 0.7, 2))
    kind = random.integers(5) if blur.path.any() else random.integers(2, 6)
    if kind == 0:
        part = blur.path[random.integers(_POINTS // 3) : random.integers(_POINTS // 2, _POINTS)]
        blur = replace(blur, path=part - part.mean())
    elif kind == 1:
        turn = random.choice([-1, 1, 1]) * np.exp(complex(*random.normal(0, 0.12, 2)))
        blur = replace(blur, path=blur.path * turn)
    elif kind == 2:
        blur = Blur(hand_path(random) * 4 * spread * log_uniform(random, 0.5, 3))
    else:
        radius = 2 * spread * np.exp(random.normal(0, 0.1 * kind - 0.15))
        blur = Blur(STILL, radius, Lens(float(random.integers(2))))
    return estimate_of(blur.kernel(), 1, random) if blur.path.any() else blur.kernel()
