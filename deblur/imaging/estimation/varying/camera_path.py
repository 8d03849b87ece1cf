"""A camera's path, which ties together the kernels of all places (Whyte 2010, Gupta 2010).

At each moment the camera shifts the picture and rolls it about its middle. A pose is (down, across,
roll) in pixels, where the roll is how far a corner moves. A path is (modes, 3): the weights of
cosines in time. Its mean pose is rest, so every kernel has its centre of mass in the middle.
"""

import math

import numpy as np
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging.estimation.varying.joint_step import Gaussians, joint_step
from deblur.imaging.estimation.varying.patches import Patches
from deblur.imaging.estimation.varying.spectra import Spectra

#: The spread of the first mode in pixels. That of the m-th is less by this power of m.
_FIRST_SPREAD, _SMOOTHNESS = 6, 1.5
LEAST_SOFTNESS = 0.35
#: Kernels are compared under a Gaussian of this variance. A target's relative squared error counts
#: for this many nats, and for less once it exceeds `_STRAY`, as an outlier's does.
_SMOOTHING, _TARGET_WEIGHT, _STRAY = 1.0, 400, 0.1
_STEPS = 6


def _cosines(modes: int, moments: int) -> Array:
    return np.cos(np.pi * np.outer(np.arange(modes + 1), np.arange(moments) + 0.5) / moments)


def _levers(places: Array) -> Array:
    """The displacement of each place under a unit of roll."""
    return places[:, ::-1] * (-1, 1)


def moves(path: Array, places: Array, moments: int = 32) -> Array:
    """How far each place has moved at each moment: (2, places, moments)."""
    poses = path.T @ _cosines(len(path), moments)[1:]
    return (poses[:2, None] + _levers(places).T[..., None] * poses[2]).astype(np.float32)


def width(path: Array, places: Array) -> float:
    """The longest side of the trail at any of `places`."""
    return float(np.ptp(moves(path, places), axis=2).max())


def kernels(path: Array, places: Array, softness: float, spare: int = 0) -> Array:
    """The trails under a Gaussian of σ `softness`, with `spare` pixels on every side."""
    at = moves(path, places, 8 * math.ceil(width(path, places) + 4))
    reach = math.ceil(np.abs(at).max() + 2 * softness) + spare

    def trail(moved: Array) -> Array:
        distances = (np.arange(-reach, reach + 1, dtype="f") - moved[..., None]) / softness
        shares = np.exp(-(distances.clip(-4, 4) ** 2) / 2) * (np.abs(distances) < 3.5)
        down, across = shares / shares.sum(axis=2, keepdims=True)
        return down.T @ across / len(down)

    return np.array([trail(each) for each in at.swapaxes(0, 1)], np.float32)


class PathModel:
    """For `Spectra.fit`. Unless it `rolls`, the blur is the same everywhere."""

    def __init__(self, *, rolls: bool = True) -> None:
        self._kept = np.array([1, 1, rolls])

    def precisions(self, numbers: Array) -> Array:
        return _precisions(numbers)

    def power(self, numbers: Array, spectra: Spectra) -> tuple[Array, Array]:
        own, slopes = _transfers(
            numbers * self._kept, spectra.patches, spectra.down, spectra.across
        )
        slopes[:, 2::3] *= self._kept[2]
        return np.abs(own[:, 0]) ** 2, 2 * (own.conj() * slopes).real


def nearest(
    path: Array, softness: float, patches: Patches, targets: Array, weights: Array
) -> tuple[Array, float]:
    """The path and softness near these whose kernels are most like the patches' `targets`.

    Gauss-Newton on the transfer functions, in which each target may also move.
    """
    side = targets.shape[1]
    down = np.arange(-(side // 3), side // 3 + 1, dtype="f") / side
    across, taps = down[len(down) // 2 :], np.arange(side) - side // 2
    rates = 2 * np.pi * np.array(np.meshgrid(down, across, indexing="ij"))
    rows, columns = (np.exp(-2j * np.pi * np.outer(each, taps)) for each in (down, across))
    squares = np.sum(rates**2, axis=0) / 2
    wanted = (rows @ targets @ columns.T * np.exp(-_SMOOTHING * squares))[:, None]
    sizes = np.sum(np.abs(wanted) ** 2, axis=(1, 2, 3))
    shifts = np.array([ndimage.center_of_mass(each) for each in targets]) - side // 2
    for _ in range(_STEPS):
        lens = np.exp(-(softness**2 + _SMOOTHING) * squares)
        own, slopes = (each * lens for each in _transfers(path, patches, down, across))
        residual = wanted * np.exp(1j * np.tensordot(shifts, rates, 1))[:, None] - own
        terms = [slopes, -2 * softness * squares * own, -1j * rates * own, residual]
        flat = np.concatenate(terms, axis=1, dtype="F").reshape(len(own), -1, squares.size)
        system = (flat @ flat.conj().swapaxes(1, 2)).real / sizes[:, None, None]
        system *= (_TARGET_WEIGHT * weights / (1 + system[:, -1, -1] / _STRAY))[:, None, None]
        common = Gaussians(np.append(path, 0), np.append(_precisions(path), 0))
        step, moved = joint_step(system, common, Gaussians(0 * shifts, np.ones(2)), 0.05)
        path, shifts = path + step[:-1].reshape(path.shape), shifts + moved
        softness = max(softness + step[-1], LEAST_SOFTNESS)
    return path, softness


def _precisions(path: Array) -> Array:
    return np.repeat((np.arange(1, len(path) + 1) ** _SMOOTHNESS / _FIRST_SPREAD) ** 2, 3)


def _transfers(path: Array, patches: Patches, down: Array, across: Array) -> tuple[Array, Array]:
    """Each patch's mean K (patches, 1, down, across), and its derivative by each number."""
    moments = max(len(down), 4 * len(path))
    cosines = _cosines(len(path), moments).astype(np.float32)
    rates = [np.float32(-2 * np.pi) * each for each in (down, across)]
    # A roll moves the sides of a patch apart, which smears the trail there.
    smears = (patches.extent * path[:, 2] @ cosines[1:]).astype(np.float32)[:, None]
    rows, columns = (
        (np.cos(phase := at[..., None] * rate) + 1j * np.sin(phase))
        * np.exp(-((smears * rate) ** 2) / 2)
        for at, rate in zip(moves(path, patches.places, moments), rates, strict=True)
    )
    # A derivative is the same sum over the moments, with a mode as their weights.
    sums = rows.swapaxes(1, 2)[:, None] @ (cosines[..., None] / moments * columns[:, None])
    by_down, by_across = (sums[:, 1:] * (1j * rate) for rate in (rates[0][:, None], rates[1]))
    levers = _levers(patches.places).T.astype(np.float32)[..., None, None, None]
    slopes = np.stack([by_down, by_across, levers[0] * by_down + levers[1] * by_across], 2)
    return sums[:, :1], slopes.reshape(len(sums), -1, *slopes.shape[3:])
