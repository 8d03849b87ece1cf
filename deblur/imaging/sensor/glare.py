"""Unclipped lamps in a picture of high dynamic range, far brighter than the rest of its scene.

Their noise, and any error in the PSF, outweigh that scene, so no linear filter serves both.
Richardson–Lucy restores them separately: its errors scale with brightness, as the noise does.
"""

import math
from typing import NamedTuple

import numpy as np

from deblur.arrays import Array
from deblur.imaging.blur.canvas import Canvas
from deblur.imaging.picture.raster import nearest_known

#: Glare begins at this many times the upper quartile of the light.
_RANGE = 16
#: The darker half of a scene spans this many times its noise. A mere background does not.
_LEAST_SPAN = 5
#: Each step is raised to this power, which is stable below 2.
_ITERATIONS, _ACCELERATION = 150, 1.7
#: The scene is hidden where a lamp adds this share of its upper quartile.
_HIDDEN = 0.05


class Lamps(NamedTuple):
    """The blurred scene without the lamps, the pixels that still show it, and the lamps' light."""

    rest: Array
    known: Array
    light: Array
    level: float

    def on(self, scene: Array) -> Array:
        return self.light + np.where(self.light > self.level, scene.clip(max=self.level), scene)


def glare_level(windows: list[Array]) -> float:
    """The value above which light is a lamp's, for windows that may hold NaN."""
    pairs = np.hstack([(w[:, ::4, :-1:4].ravel(), w[:, ::4, 1::4].ravel()) for w in windows])
    values, beside = pairs[:, np.isfinite(pairs).all(axis=0)]
    if not values.size:
        return math.inf
    low, middle, high = np.quantile(values, [0.05, 0.5, 0.75]).tolist()
    noise = np.median(np.abs(values - beside)[values <= middle])
    is_scene = middle - low > _LEAST_SPAN * noise and middle > max(-low, high / _RANGE)
    return _RANGE * high if is_scene else math.inf


def lamps_in(planes: Array, known: Array | None, psf: Array, glare: float) -> Lamps:
    from deblur.imaging.sensor.holes import windows_around  # SciPy's filters are slow to import.

    level, light, glow = glare / _RANGE, np.zeros_like(planes), np.zeros_like(planes)
    known = np.ones(planes.shape[1:], bool) if known is None else known
    for window in windows_around(planes.max(axis=0) > glare, psf):
        canvas = Canvas(known[window].shape, psf, room=0)
        seen = canvas.embed_mask(known[window], outside=False).astype(np.float32)
        data = canvas.embed(planes[:, *window]).clip(level / _RANGE)
        behind, weights = data.clip(max=level), canvas.adjoint(seen).clip(0.01)
        found = canvas.adjoint(seen * data) / weights
        found *= (found > glare / 2).any(axis=0)
        for _ in range(_ITERATIONS):
            ratio = data / (canvas.apply(found).clip(0) + behind)
            found *= (canvas.adjoint(seen * ratio).clip(0) / weights) ** _ACCELERATION
        light[:, *window] = found[canvas.inside]
        glow[:, *window] = canvas.apply(found)[canvas.inside]
    known = known & (glow < _HIDDEN * level).all(axis=0)
    return Lamps(nearest_known((planes - glow).clip(max=glare), known), known, light, level)
