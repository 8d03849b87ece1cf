"""Stars, beads and filled cells on a dark ground, and the curves that stretch them for display."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage, signal

from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from training.simulation.chance import Random
from training.simulation.specimens import Case

#: Each maps 0 to 0 and 1 to 1. The last is none of the curves that the product fits.
STRETCHES: dict[str, Callable[[Array], Array]] = {
    "hard midtone": lambda v: 0.99 * v / (0.98 * v + 0.01),
    "soft midtone": lambda v: 0.9 * v / (0.8 * v + 0.1),
    "asinh": lambda v: np.arcsinh(200 * v) / np.arcsinh(200),
    "log": lambda v: np.log1p(1000 * v) / np.log(1001),
    "gamma": lambda v: v ** (1 / 2.2),
    "mild gamma": lambda v: v ** (1 / 1.4),
    "tanh": lambda v: np.tanh(2 * v**0.4) / np.tanh(2),
}


def stars(side: int, random: Random) -> Case:
    """From 0 to 1, with the black point under the sky. The truth has seeing half as wide."""
    fwhm, beta, well = random.uniform(2.6, 4.5), random.uniform(2.5, 4.5), random.uniform(2e4, 2e5)
    cloud = ndimage.gaussian_filter(random.normal(size=(side, side)), 12)
    sky = random.uniform(0.002, 0.008) * np.exp(random.uniform(0, 0.6) * cloud / cloud.std())
    count = side**2 // random.integers(400, 1000)
    sky[*random.integers(side, size=(2, count))] += 10 ** random.uniform(-1.7, 1.3, count)
    psf = psfs.moffat(fwhm, beta)
    observed = random.poisson(well * (_blurred(sky, psf) + 0.002)) / well - 0.002
    return Case(_blurred(sky, psfs.moffat(fwhm / 2, beta)).clip(0, 1), observed.clip(0, 1), psf)


def discs(side: int, radii: tuple[float, float], psf: Array, peak: float, random: Random) -> Case:
    """Evenly filled and apart, with `peak` photons in each of their pixels."""
    step, scene = round(2 * radii[1] + 14), np.zeros((side, side))
    y, x = np.indices(scene.shape)
    for cell in np.ndindex(side // step, side // step):
        down, across = (np.array(cell) + 0.5) * step + random.uniform(-4, 4, 2)
        scene += (random.uniform(*radii) + 0.5 - np.hypot(y - down, x - across)).clip(0, 1)
    truth = peak * (scene + random.uniform(0.01, 0.08))
    observed = random.poisson(_blurred(truth, psf)) + random.normal(0, 2, truth.shape)
    return Case(truth, observed.astype(np.float32), psf)


def _blurred(scene: Array, psf: Array) -> Array:
    return signal.fftconvolve(np.pad(scene, len(psf) // 2, "symmetric"), psf, "valid")
