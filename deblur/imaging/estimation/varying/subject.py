"""The blur of a subject that the user points at, and the part of the picture that shares it."""

import math
from dataclasses import replace

import numpy as np

from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.field import Field
from deblur.imaging.estimation.choose import BlurEstimate, estimate_blur
from deblur.imaging.estimation.sought import Sought
from deblur.imaging.estimation.varying.outline import outline, softest_box
from deblur.imaging.picture.raster import Raster, Window
from deblur.imaging.picture.views import masked, part_of
from deblur.imaging.sensor.model import Sensor

#: Less of the box than this is no fair sample of it, as when a moving subject has sharp edges.
_LEAST_SHARE = 0.15
#: Near its outline a subject is mixed with its ground, which is as if the kernel erred this much.
_OUTLINE_ERROR = 0.08
_BAND = 64
_NOWHERE = "no part of the region has the blur that was tried"


def core_of(raster: Raster, sensor: Sensor, box: Window) -> Window:
    """`box` without the sharp ground around its subject, which would hide the blur."""
    core = softest_box(raster, sensor, box)
    return core if core and _area(core) >= _LEAST_SHARE * _area(box) else box


def blur_of_subject(
    core: Raster, sensor: Sensor, sought: Sought, *, thorough: bool
) -> BlurEstimate:
    """The user has said that this is blurred, so if nothing else is believed, soft focus may be."""
    found = estimate_blur(core, sensor, sought, thorough=thorough)
    if found.psf.size == 1 and sought.family == "auto":
        soft = estimate_blur(core, sensor, Sought("gaussian"))
        return replace(soft, alternatives=found.alternatives) if soft.psf.size > 1 else found
    return found


def outlined(raster: Raster, sensor: Sensor, found: BlurEstimate, box: Window) -> BlurEstimate:
    """`found`, for the part of the picture that has it."""
    if found.psf.size == 1:
        return found
    mask = outline(raster, sensor, found.psf, box)
    if mask is None:
        return replace(found, psf=psfs.box(1), spec="none", verdict="unknown", notes=(_NOWHERE,))
    error = math.hypot(found.psf_error, _OUTLINE_ERROR)
    field = Field(found.psf[None, None], raster.size, mask, error)
    return replace(found, psf_error=error, field=field)


def alone(raster: Raster, field: Field) -> Raster | None:
    """What `field` masks, without its sharp ground, which would pass for noise or hot pixels.

    None if all of it is mixed with that ground.
    """

    def is_inside(window: Window) -> Array:
        return field.unmixed(*(np.arange(each.start, each.stop) for each in window))

    rows, columns = extent = field.extent()
    bands = (slice(top, top + _BAND) for top in range(rows.start, rows.stop, _BAND))
    if not any(is_inside((band, columns)).any() for band in bands):
        return None
    return part_of(masked(raster, is_inside), extent)


def _area(window: Window) -> int:
    return math.prod(each.stop - each.start for each in window)
