"""The part of the picture that the user points at, and the part that shares its blur."""

import math
from dataclasses import replace

import numpy as np

from deblur.arrays import Array
from deblur.imaging.blur.field import Field
from deblur.imaging.estimation.choose import BlurEstimate
from deblur.imaging.estimation.varying.outline import softest_box
from deblur.imaging.picture.raster import Raster, Window
from deblur.imaging.picture.views import masked, part_of
from deblur.imaging.sensor.model import Sensor

#: Less of the box than this is no fair sample of it, as when a moving subject has sharp edges.
_LEAST_SHARE = 0.15
#: Near its outline a subject is mixed with its ground, which is as if the kernel erred this much.
_OUTLINE_ERROR = 0.08


def core_of(raster: Raster, sensor: Sensor, box: Window) -> Raster:
    """`box` without the sharp ground around its subject, which would hide the blur."""
    core = softest_box(raster, sensor, box)
    return part_of(raster, core if core and _area(core) >= _LEAST_SHARE * _area(box) else box)


def marked(raster: Raster, mask: Array) -> Raster:
    """The brighter part of `mask`."""
    field = Field(np.ones((1, 1, 1, 1)), raster.size, (mask > mask.max() / 2).astype(np.float32))

    def is_inside(window: Window) -> Array:
        shares = field.shares(*(np.arange(each.start, each.stop) for each in window))
        assert shares is not None
        return shares > 0

    return part_of(masked(raster, is_inside), field.extent())


def within(found: BlurEstimate, mask: Array, size: tuple[int, ...]) -> BlurEstimate:
    if found.field:
        return replace(found, field=replace(found.field, mask=mask))
    error = math.hypot(found.psf_error, _OUTLINE_ERROR)
    return replace(found, psf_error=error, field=Field(found.psf[None, None], size, mask, error))


def _area(window: Window) -> int:
    return math.prod(each.stop - each.start for each in window)
