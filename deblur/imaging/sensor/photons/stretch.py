"""The curve by which a field of stars was stretched for display.

In linear light, stars of any brightness share one profile, and a stretch widens the bright ones.
The noise cannot tell the curve: under a gamma of 2, that of photons is alike at every level.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging.picture.declared import Declared
from deblur.imaging.picture.raster import Raster, Window, channels_last
from deblur.imaging.picture.units import Units
from deblur.imaging.picture.views import Computed

_Curve = Callable[[Array, float], Array]
#: Light from stored values up to 1, and back. Each is straight as its strength k nears 0.
_CURVES: dict[str, tuple[_Curve, _Curve]] = {
    "midtone": (
        lambda v, k: v / (1 + np.expm1(-k) * v),
        lambda x, k: x / (1 - np.expm1(-k) * x),
    ),
    "asinh": (lambda v, k: np.sinh(k * v), lambda x, k: np.arcsinh(x) / k),
    "log": (lambda v, k: np.expm1(k * v), lambda x, k: np.log1p(x) / k),
    "gamma": (lambda v, k: v ** (1 + k / 2), lambda x, k: x ** (1 / (1 + k / 2))),
}
_STRENGTHS = np.linspace(0.2, 10, 50).tolist()
#: A profile is taken at these radii, and the last gives the background.
_RADII = np.array([0, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 12])
_DIRECTIONS = np.exp(2j * np.pi * np.arange(16) / 16)
#: A star stands this many deviations of the noise above its background.
_LEAST_HEIGHT = 12
_LEAST_STARS, _MOST_STARS = 8, 100


@dataclass(frozen=True)
class Stretch:
    """`black` and `top` are working values, and the light runs from 0 to 1 between them."""

    name: str
    strength: float
    black: float
    top: float

    def light(self, values: Array) -> Array:
        shares = (values.astype(float) - self.black) / (self.top - self.black)
        return self._expanded(shares.clip(0, 1)) / self._expanded(np.ones(1))

    def stored(self, light: Array) -> Array:
        shares = _CURVES[self.name][1](light.clip(0) * self._expanded(np.ones(1)), self.strength)
        return self.black + shares * (self.top - self.black)

    def undone(self, raster: Raster) -> Raster:
        """The picture in linear light, of which its header's gain and levels say nothing."""

        def read(window: Window) -> Array:
            planes, known = raster.read_masked(window)
            light = self.light(planes).astype(np.float32)
            return channels_last(light if known is None else np.where(known, light, np.nan))

        declared = Declared(is_astronomical=raster.declared.is_astronomical)
        pixels = Computed(raster.shape, np.dtype(np.float32), read)
        return Raster(pixels, None, Units(0, 1), declared)

    def _expanded(self, shares: Array) -> Array:
        return _CURVES[self.name][0](shares, self.strength)


def likeliest(windows: Sequence[Array]) -> tuple[Stretch, float, float] | None:
    """The curve that makes the stars most alike, its misfit, and the share it leaves of a line's.

    `windows` hold NaN where unknown. The middle channel stands for all.
    """
    values = np.concatenate([window[np.isfinite(window)] for window in windows])
    black, top = float(values.min(initial=0)), float(values.max(initial=0))
    profiles = np.concatenate([_profiles(window[len(window) // 2], top) for window in windows])
    if len(profiles) < _LEAST_STARS or top == black:
        return None
    profiles = profiles[np.argsort(profiles[:, -1] - profiles[:, 0])[:_MOST_STARS]]
    misfit = partial(_misfit, profiles)
    best = min((Stretch(name, k, black, top) for name in _CURVES for k in _STRENGTHS), key=misfit)
    left = misfit(best) / misfit(Stretch("gamma", 0, black, top))
    # Some curve suits any two stars, so they are taken off the effective number.
    rises = profiles[:, 0] - profiles[:, -1]
    return best, misfit(best), float(left ** max(1 - 2 * (rises @ rises) / rises.sum() ** 2, 0))


def _profiles(plane: Array, top: float) -> Array:
    """The median at each radius round each unsaturated peak. Medians commute with any curve."""
    known = np.isfinite(plane)
    if min(plane.shape) < 2 * _RADII[-1] or not known.any():
        return np.empty((0, len(_RADII)))
    plane = np.where(known, plane, np.median(plane[known]))
    smooth = ndimage.gaussian_filter(plane, 1)
    noise = 1.5 * np.median(np.abs(plane - smooth))
    is_peak = (smooth == ndimage.maximum_filter(smooth, 7)) & (plane < top)
    row, column = np.add(np.nonzero(is_peak[1:-1, 1:-1]), 1)
    highest = np.argsort(-smooth[row, column])[:_MOST_STARS]
    row, column = row[highest], column[highest]

    def vertex(down: int, across: int) -> Array:
        before, at, after = (smooth[row + n * down, column + n * across] for n in (-1, 0, 1))
        return (after - before) / np.maximum(2 * (2 * at - before - after), 1e-12)

    centres = row + vertex(1, 0) + 1j * (column + vertex(0, 1))
    rings = centres[:, None, None] + _RADII[:, None] * _DIRECTIONS
    samples = ndimage.map_coordinates(plane, [rings.real, rings.imag], mode="mirror")
    profiles = np.median(samples, axis=2)
    return profiles[profiles[:, 0] - profiles[:, -1] > _LEAST_HEIGHT * noise + 1e-6]


def _misfit(profiles: Array, stretch: Stretch) -> float:
    """How far one profile in linear light misses the stars' own, over their height as stored."""
    light = stretch.light(profiles)
    ground = light[:, -1:]
    heights = np.maximum(light[:, :1] - ground, 1e-12)
    shared = np.median((light - ground) / heights, axis=0)
    missed = np.abs(stretch.stored(ground + heights * shared) - profiles).mean(axis=1)
    # Noise in faint stars would hide a mild curve, and in a plain mean so would a few doubles.
    rises = profiles[:, 0] - profiles[:, -1]
    return float(np.exp(np.average(np.log(missed / rises + 1e-4), weights=rises)))
