"""The learned prior once more, on layered scenes and under what the shipped map reads in them."""

from dataclasses import replace
from functools import partial

import numpy as np

from deblur.imaging.blur.blur_map import CELL, SIZES, BlurMap, layers
from deblur.imaging.blur.field import in_cells
from deblur.imaging.blur.fourier import PeriodicBlur
from deblur.imaging.blur.mixture import Mixture
from deblur.imaging.decision.trial import prior_for
from deblur.imaging.estimation.focus import MapReading
from deblur.imaging.picture.colour import luma
from deblur.imaging.picture.levels import Levels
from deblur.imaging.picture.raster import Raster
from deblur.imaging.priors.by_map import MapPrior, restored_shares
from deblur.imaging.priors.protocol import Observation, Tuning
from deblur.imaging.sensor.model import Sensor
from training.models import prior
from training.models.prior_iteration import Iteration
from training.recipe import Example, Recipe
from training.simulation.chance import Random, chance
from training.simulation.scenes import Scenes
from training.simulation.shots import Mix, shoot

#: The map is read with a margin that wraps round. A crop needs fewer kernels than a tile.
_SIDE, _MARGIN, _KERNELS = 144, 56, 3
_BLURS = {"missed focus": 20, "soft subject": 14, "receding": 14, "lens": 14, "soft ground": 6}
_BLURS |= {"moving subject": 18, "roll": 5, "line": 5, "none": 4}
_MIX = Mix(
    scenes={"photograph": 80, "night": 6, "page": 3, "shapes": 3, "sign": 4, "fibres": 4},
    blurs=_BLURS,
    cameras={"reduced": 42, "compact": 24, "raw": 14, "phone": 10, "program": 8, "film": 2},
    edits={"none": 80, "second jpeg": 10, "webp": 2, "unsharp": 6, "denoised": 2},
    widths=(5, 26),
    reduced=0,
    is_periodic=True,
)


def examples(scenes: Scenes, random: Random) -> list[Example]:
    shot = shoot(scenes, _SIDE, random, _MIX)
    raster = Raster(np.pad(shot.samples(), [(_MARGIN,), (_MARGIN,), (0,)], "wrap"))
    whole, inner = MapReading.of(raster, Levels()), slice(_MARGIN // CELL, -_MARGIN // CELL)
    sizes, size = whole.map.planes[:SIZES, inner, inner], (_SIDE, _SIDE)
    found = MapReading(BlurMap(sizes, 0), luma(shot.picture), size).hypothesis()
    kernels, weights = layers(sizes, count=_KERNELS)
    if len(kernels) < _KERNELS or max(map(len, kernels)) > _SIDE // 2:
        return []
    raster = Raster(shot.samples())
    seen, tuning = Observation(raster, found.psf, Sensor.of(raster)), Tuning()
    own = prior_for(MapPrior, found, seen, replace(tuning, linear=chance(random, 0.93)))
    assert isinstance(own, MapPrior)
    if own.solver.scale != 1:
        return []
    pixels = np.arange(_SIDE)
    weights, shares = (in_cells(x, size, pixels, pixels) for x in (weights, restored_shares(sizes)))
    blur = Mixture([PeriodicBlur(each, size) for each in kernels], weights)
    parts = [(weight, *layer) for weight, layer in zip(weights, blur.layers, strict=True)]
    planes = {"layers": np.array(parts, np.float16), "shares": shares[None].astype(np.float16)}
    return [prior.example(shot, own.solver.conditions, blur) | planes]


RECIPE = Recipe(
    partial(Iteration, surroundings=5),
    examples,
    prior.losses,
    partial(prior.graphs, name="map_prior"),
    steps=4200,
    batch=3,
    draws=1,
    pool=2000,
    rate=0.0005,
)
