"""A crop of a picture restored in the likeliest ways, for a person to choose among."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from deblur.arrays import Array
from deblur.imaging.estimation.hypothesis import Alternative
from deblur.imaging.picture.preview import Display
from deblur.imaging.picture.raster import Raster, Window, channels_last, widened
from deblur.imaging.plan import make_plan
from deblur.imaging.priors.local import Local
from deblur.imaging.priors.protocol import no_step
from deblur.imaging.settings import GivenPsf, Settings

#: The best blur is also shown at these multiples of the strength.
_STRENGTHS = (0.4, 2.5)
#: Two results differ if they are this share of their change apart.
_LEAST_DIFFERENCE = 0.2
#: The scorer's grid, which a crop must share with the whole to get the same result.
_GRID = 32


@dataclass(frozen=True)
class Choice:
    """The index of a blur, a strength, and the crop, from 0 to 1, that giving them yields."""

    blur: int
    strength: float
    crop: Array


def choices(
    raster: Raster, blurs: Sequence[Alternative], settings: Settings
) -> tuple[Array, list[Choice]]:
    """The crop as it is, and the results that differ from all before them."""
    display = Display(raster, settings.box_in(raster.size))
    before = display.scaled(channels_last(raster.read(display.window)))
    trials = [(blur, settings.strength) for blur in range(len(blurs))]
    if blurs and settings.weight is None:
        trials += [(0, min(max(factor * settings.strength, 0.1), 10)) for factor in _STRENGTHS]
    found: list[Choice] = []
    for blur, strength in trials:
        psf = GivenPsf(blurs[blur].psf, "alternative")
        planes = _restored(
            raster, replace(settings, psf=psf, strength=strength, vary=None), display.window
        )
        crop = display.scaled(channels_last(planes)).clip(0, 1)
        least = _LEAST_DIFFERENCE * np.linalg.norm(crop - before) * (strength == settings.strength)
        if all(np.linalg.norm(crop - other.crop) > least for other in found):
            found.append(Choice(blur, strength, crop))
    return before, found


def _restored(raster: Raster, settings: Settings, window: Window) -> Array:
    plan = make_plan(raster, settings)
    if not plan.prior:
        return raster.read(window)
    wide, _ = widened(window, plan.prior.margin, raster.size)
    wide = tuple(slice(each.start // _GRID * _GRID, each.stop) for each in wide)
    rows, columns = (np.arange(each.start, each.stop) for each in wide)
    local = Local.at(rows, columns, plan.field, plan.prior.for_tiles())
    restored = local.restore(*raster.read_masked(wide), no_step, plan.keep)
    inner = (slice(a.start - b.start, a.stop - b.start) for a, b in zip(window, wide, strict=True))
    return restored.planes[:, *inner]
