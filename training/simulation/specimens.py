"""Specimens made of random fields, in two or three dimensions, as a photon counter sees them.

None is built as those of `benchmarks.phantoms` are, and no PSF is theirs.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from deblur.arrays import Array
from training.simulation.chance import Random

#: A plane lies this many pixels from the next.
_SPACING = 2.2
_READ_NOISE = 1.2


@dataclass(frozen=True)
class Case:
    """In photons."""

    truth: Array
    observed: Array
    psf: Array


class _Fields:
    def __init__(self, shape: tuple[int, ...], random: Random) -> None:
        self.shape, self.random = shape, random

    def blurred(self, values: Array, sigma: float) -> Array:
        sigmas = (sigma / _SPACING, sigma, sigma)[-len(self.shape) :]
        return ndimage.gaussian_filter(values, sigmas, mode="wrap")

    def smooth(self, sigma: float) -> Array:
        field = self.blurred(self.random.standard_normal(self.shape, np.float32), sigma)
        return (field - field.mean()) / field.std()

    def bodies(self, sigma: float) -> Array:
        return (self.smooth(sigma) > 1).astype(np.float32)

    def sheets(self, sigma: float) -> Array:
        return np.exp(-((self.smooth(sigma) * sigma / 0.7) ** 2))

    def points(self, share: float, spread: float) -> Array:
        lit = self.random.random(self.shape) < share
        return lit * self.random.lognormal(0, spread, self.shape)


def _nuclei(f: _Fields) -> Array:
    return f.bodies(11) * np.exp(0.25 * f.smooth(4) + 0.1 * f.smooth(1.5))


def _membranes(f: _Fields) -> Array:
    return f.sheets(10) * np.exp(0.5 * f.smooth(8)) * (f.smooth(14) > 0)


def _fibres(f: _Fields) -> Array:
    lines = (f.sheets(9) * (f.sheets(9) if len(f.shape) == 3 else f.bodies(12)) for _ in range(4))
    return sum(line * f.random.uniform(0.3, 1) for line in lines)


def _vesicles(f: _Fields) -> Array:
    cytoplasm = f.blurred(f.bodies(14), 3)
    return (
        0.03 * cytoplasm
        + f.blurred(f.points(0.002, 0.6) * (0.2 + cytoplasm), 0.9) * len(f.shape) ** 2
    )


def _nebula(f: _Fields) -> Array:
    clouds = np.exp(f.smooth(16) + 0.4 * f.smooth(5) + 0.15 * f.smooth(2))
    return 1 + clouds + 30 * f.blurred(f.points(0.002, 1.2), 0.6)


SPECIMENS: dict[str, Callable[[_Fields], Array]] = {
    "nuclei": _nuclei,
    "membranes": _membranes,
    "fibres": _fibres,
    "vesicles": _vesicles,
    "nebula": _nebula,
}


def counted(kind: str, psf: Array, size: tuple[int, ...], peak: float, random: Random) -> Case:
    """The brightest blurred sample expects `peak` photons. The scene goes on past the frame."""
    fields = _Fields(tuple(np.add(size, psf.shape) - 1), random)
    scene = fields.blurred(SPECIMENS[kind](fields), 0.5)
    blurred = signal.fftconvolve(scene, psf, "valid").clip(0)
    inside = tuple(slice(p // 2, p // 2 + n) for p, n in zip(psf.shape, size, strict=True))
    scale, background = peak / blurred.max(), peak * random.uniform(0.01, 0.08)
    observed = random.poisson(scale * blurred + background)
    observed = observed + random.normal(0, _READ_NOISE, size)
    return Case(scale * scene[inside] + background, np.float32(observed), psf)
