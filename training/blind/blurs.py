"""Random blurs that can be drawn at any size: a hand's path, through a lens."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from deblur.arrays import Array
from training.blind.scenes import Random, log_uniform

_POINTS = 400


@dataclass(frozen=True)
class RandomBlur:
    """`path` is complex, and `lens` a radius; together they are about 1 wide."""

    path: Array
    lens: float
    #: How soft the rim of the lens's disk is, and how much brighter than its middle.
    softness: float
    rim: float

    @classmethod
    def draw(cls, random: Random, lens_share: float = 0.15) -> "RandomBlur":
        """`lens_share` is the chance of a blur that is mostly defocus."""
        lens = random.choice([0, log_uniform(random, 0.01, 0.09)])
        if random.random() < lens_share:
            lens = random.choice([0.5, random.uniform(0.15, 0.5)])
        softness = random.choice([0.02, random.uniform(0.05, 0.5)])
        return cls(_path(random) * (1 - 2 * lens), lens, softness, random.uniform(-0.4, 0.8))

    def elsewhere(self, random: Random) -> "RandomBlur":
        """The blur in another part of the frame, when the camera also turns."""
        turn = 1 + random.normal(0, 0.1) + 1j * random.normal(0, 0.12)
        return RandomBlur(self.path * turn, self.lens, self.softness, self.rim)

    def kernel(self, width: float) -> Array:
        """The PSF when the blur is `width` pixels wide."""
        points, radius = self.path * width, self.lens * width
        reach = int(np.abs([points.real, points.imag]).max()) + 1
        cells = np.arange(-reach, reach + 1)[:, None]
        down, across = ((1 - np.abs(cells - part)).clip(0) for part in (points.imag, points.real))
        kernel = down @ across.T
        if radius > 0.4:
            reach = int(radius * (1 + 2 * self.softness)) + 1
            distance = np.hypot(*(np.indices((2 * reach + 1,) * 2) - reach))
            edge = np.hypot(0.2, self.softness * radius * 0.6)
            disk = 1 / (1 + np.exp(((distance - radius * (1 - self.softness)) / edge).clip(max=50)))
            disk *= (1 + self.rim * (distance / radius).clip(max=1) ** 2) * (disk > 0.01)
            kernel = signal.fftconvolve(kernel, disk).clip(0)
        return (kernel / kernel.sum()).astype(np.float32)


def _path(random: Random) -> Array:
    """A drift with tremor and jerks on it, at an uneven pace. Its mean is 0 and its width 1."""

    def wander(time: float) -> Array:
        steps = random.standard_normal((2, 3 * _POINTS))
        steps = ndimage.gaussian_filter1d(steps, time * _POINTS)[:, _POINTS:-_POINTS]
        return (steps[0] + 1j * steps[1]) * np.sqrt(time * _POINTS * 3.5)

    velocity = np.full(_POINTS, random.choice([0, 1]) * random.uniform(0, 3) + 1e-3, complex)
    if random.random() < 0.3:  # A hand that swings to and fro as it drifts.
        phase = np.linspace(0, random.uniform(3, 12), _POINTS) + random.uniform(0, 7)
        swing = np.cos(phase) + 1j * random.uniform(0, 1) * np.sin(phase)
        velocity = 3 * swing + random.uniform(0.3, 2.5) * np.exp(2j * np.pi * random.random())
        velocity += random.uniform(0, 0.8) * wander(log_uniform(random, 0.02, 0.2))
    elif random.random() < 0.92:
        velocity += wander(log_uniform(random, 0.04, 0.4))
        velocity += random.uniform(0, 0.6) * wander(log_uniform(random, 0.01, 0.06))
        velocity *= np.exp(random.uniform(0, 0.7) * wander(log_uniform(random, 0.03, 0.2)).real)
        if random.random() < 0.25:
            velocity[random.integers(_POINTS) :] *= np.exp(1j * random.uniform(1, 5))
    path = np.cumsum(velocity.real + 1j * random.uniform(0.6, 1) * velocity.imag)
    path = (path - path.mean()) * np.exp(2j * np.pi * random.random())
    return path / max(np.ptp(path.real), np.ptp(path.imag))
