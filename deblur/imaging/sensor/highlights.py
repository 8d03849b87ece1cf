"""Saturated lamps and glints: light far brighter than white, which no prior for the rest can fit.

Every pixel that such a source reaches is left out of the data term, and the scene behind is
inpainted. The light is deconvolved separately, as a non-negative layer, and added at the end, so
it cannot cause a dark ring. The idea of two layers is from Whyte, Sivic and Zisserman 2014.
"""

from typing import NamedTuple

import numpy as np
import scipy.ndimage

from deblur.arrays import Array
from deblur.imaging.blur.canvas import Canvas
from deblur.imaging.sensor.clipping import surely_white
from deblur.imaging.sensor.gaussian import PlaneModel
from deblur.imaging.sensor.holes import descend, filled
from deblur.solver.operators import Forward
from deblur.solver.sets import Box

#: A source's own rings can be above white too, but stay under this share of its peak.
_LEAST_PEAK = 0.4
#: A halo ends at this share of the PSF's peak.
_FAINTEST_HALO = 0.02


class Light(NamedTuple):
    """What to add to the restored scene, and the least that the sum can be."""

    added: Array
    least: Array
    #: The pixels of the data that it reached.
    halo: Array

    def on(self, scene: Array) -> Array:
        return np.maximum(scene + self.added, self.least)


def separate(
    planes: Array, excess: Array, clipped: Array, psf: Array, model: PlaneModel, iterations: int
) -> tuple[Array, Light]:
    """Split blurred `planes` into the blurred scene behind the sources, and their sharp light.

    `excess` is the Wiener estimate where that is far above white, and zero elsewhere.
    """
    canvas = Canvas(excess.shape, psf)
    sources = excess > _LEAST_PEAK * scipy.ndimage.maximum_filter(excess, 3 * max(psf.shape))

    is_white = surely_white(canvas, canvas.embed(clipped) > 0.5)[canvas.inside]
    least_light = np.where(is_white, planes, -np.inf)

    core = canvas.embed_mask(scipy.ndimage.maximum_filter(sources, 3), outside=False)
    halo = canvas.apply(core.astype(np.float32))[canvas.inside] > _FAINTEST_HALO * psf.max()
    near = scipy.ndimage.maximum_filter(halo, max(psf.shape) // 2 * 2 + 1)
    halo |= scipy.ndimage.maximum_filter(near & clipped.any(axis=0), 5)
    if halo.all():
        return planes, Light(np.zeros_like(planes), least_light, ~halo)
    nearest = scipy.ndimage.distance_transform_edt(
        halo, return_distances=False, return_indices=True
    )
    guess = scipy.ndimage.uniform_filter(planes[:, nearest[0], nearest[1]], (1, 5, 5))
    guess = np.where(halo, np.minimum(guess, planes), planes)
    behind = np.stack([filled(canvas, model, plane, halo, iterations) for plane in guess])

    glow = np.zeros((len(planes), *canvas.shape), np.float32)
    glow[canvas.inside] = planes - behind
    # Too little light always counts as misfit, and too much only where the data are not clipped.
    least = np.where(canvas.embed_mask(np.ones_like(halo), outside=False), -np.inf, 0)
    most = np.where(canvas.embed_mask(clipped, outside=True), 0, np.inf)
    misfit = Box(least.astype(np.float32), most.astype(np.float32))

    def gradient(light: Array) -> Array:
        return canvas.adjoint(misfit.resolvent(canvas.apply(light) - glow))

    smooth = Forward(gradient, float(canvas.power.max()))
    light = descend(
        smooth, Box(np.zeros(1, np.float32), np.full(1, np.inf, np.float32)), glow, iterations
    )
    return behind, Light(light[canvas.inside], least_light, halo)
