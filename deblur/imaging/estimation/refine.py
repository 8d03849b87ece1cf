"""Refining the chosen kernel's weights against the picture's power spectrum.

The search finds where a path runs, but sees only part of the picture and errs by several percent
along the path. The whole picture's spectrum has no phase, but gives the magnitude well.
"""

import math

import numpy as np
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging.blur import psf
from deblur.imaging.estimation.families import Candidate
from deblur.imaging.estimation.spectral_fit import Fitter

#: A tap of weight w may change by about this much times √w. Larger changes fit the scene.
_FREEDOM = 0.1
#: Scales that bring the unknowns' curvatures near each other, for L-BFGS.
_TAP_UNIT, _SMOOTH_UNIT = 1 / 30, 0.03
_STEPS = 40
#: The nats by which a lens model must fit better than the plain disk.
_LENS_PENALTY = 3.0


def lens(radius: float, softness: float, rim: float) -> Array:
    """A disk that is brighter at its edge by `rim`, under a Gaussian of σ `softness`."""
    disk = np.pad(psf.disk(radius), math.ceil(3 * softness))
    squares = np.sum((np.indices(disk.shape) - len(disk) // 2) ** 2, axis=0)
    disk *= 1 + rim * np.minimum(squares / radius**2, 1)
    return psf.normalised(ndimage.gaussian_filter(disk, softness, mode="constant"))


def refined_lens(disk: Candidate, fitter: Fitter) -> Array:
    """The disk with a soft edge and uneven brightness, as in a real lens, if that fits better."""
    radius = disk.fit.numbers[0]
    bounds = ([0.8 * radius, 0.2, -0.9], [1.3 * radius, 0.3 + radius / 3, 4])
    fits = (
        fitter.fit(lens, [radius, 0.4, rim], disk.fit.smooth, 8, bounds, [0.02, 0.02, 0.03])
        for rim in (-0.3, 0.5)
    )
    best = min(fits, key=lambda fit: fit.cost)
    return lens(*best.numbers) if best.cost < disk.fit.cost - _LENS_PENALTY else disk.kernel


def refined_path(path: Candidate, fitter: Fitter) -> Array:
    """The non-negative kernel near `path` that best explains the spectrum."""
    # An enlarged path has no fine zeros, and its taps would be fitted to the noise.
    if path.downsampling > 1:
        return path.kernel
    from scipy import optimize  # It is slow to import.

    start = np.pad(path.kernel, 1)
    room = 0.7 * start + 0.3 * ndimage.gaussian_filter(start, 0.8, mode="constant")
    is_free = room > 1e-4 * room.max()
    units, count = _TAP_UNIT * np.sqrt(room[is_free]), int(is_free.sum())
    ridge = (_TAP_UNIT / _FREEDOM) ** 2

    def kernel_at(x: Array) -> Array:
        kernel = np.zeros_like(start)
        kernel[is_free] = start[is_free] + units * x[:count]
        return kernel

    def cost(x: Array) -> tuple[float, Array]:
        smooth = path.fit.smooth + _SMOOTH_UNIT * x[count:]
        misfit, by_tap, by_smooth = fitter.slopes(kernel_at(x), smooth)
        slope = [units * by_tap[is_free] + ridge * x[:count], _SMOOTH_UNIT * by_smooth]
        return misfit + ridge * float(x[:count] @ x[:count]) / 2, np.concatenate(slope)

    least = np.concatenate([-start[is_free] / units, np.full(len(path.fit.smooth), -np.inf)])
    found = optimize.minimize(
        cost,
        np.zeros(len(least)),
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(least, np.inf),
        options={"maxiter": _STEPS},
    )
    return psf.normalised(psf.trimmed(kernel_at(found.x).clip(0)))
