"""Restore one tile by a recipe. No weight depends on the tile's own statistics."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from deblur.arrays import Array
from deblur.imaging.blur import is_mirror_symmetric
from deblur.imaging.restoration import colour, linear_light, zoom
from deblur.imaging.restoration.decisions import Recipe
from deblur.imaging.restoration.tile import Tile
from deblur.solver.driver import Result, StopReason, solve
from deblur.solver.maps import Form, Map

_WORST_FIRST = (StopReason.DIVERGED, StopReason.ITERATION_LIMIT, StopReason.CONVERGED)


@dataclass(frozen=True)
class Restored:
    """`iterations` is the most that the recipe's method took on any one plane."""

    pixels: Array
    iterations: int
    stop_reason: StopReason


def restore_tile(
    recipe: Recipe,
    pixels: Array,
    known: Array | None = None,
    on_step: Callable[[], None] | None = None,
) -> Restored:
    """Restore float32 `pixels` (H, W, channels), of which only the `known` ones are data.

    The result is not clipped.
    """
    treatment = recipe.treatment
    if recipe.halvings:
        return _restore_halved(recipe, pixels, known, on_step)
    if (
        recipe.boundary == "reflect"
        and not recipe.tv_stopping
        and is_mirror_symmetric(treatment.psf)
    ):
        return _restore_mirrored(recipe, pixels, known, on_step)
    data = pixels.transpose(2, 0, 1)
    clipped = (data >= colour.CLIPPED) & treatment.is_bounded
    if recipe.pilot:
        tile = Tile(recipe.pilot, recipe.boundary, colour.to_linear(data), known)
        tile.take_out_highlights(clipped)
        data = linear_light.corrected(tile, tile.by_patches(on_step=on_step))
        lights = tile.lights
        known = tile.known.copy()
        for window, light in lights:
            known[window] &= ~light.halo
        del tile
        tile = Tile(treatment, recipe.boundary, data, known)
    else:
        tile = Tile(treatment, recipe.boundary, data, known)
        tile.take_out_highlights(clipped)
        lights = tile.lights

    scene, stop_reason = None, StopReason.ITERATION_LIMIT
    iterations = sum(stage.iterations for stage, _ in treatment.components[0].stages)
    if recipe.tv_stopping:
        problems = tile.total_variation(recipe.weight, clipped)
        results = [_minimised(problem, recipe, on_step) for problem in problems]
        scene = np.concatenate([result.solution for result in results])
        iterations = max(result.iterations for result in results)
        stop_reason = min((result.stop_reason for result in results), key=_WORST_FIRST.index)
    if scene is None or recipe.prior == "auto":
        scene = tile.by_patches(scene, on_step)

    restored = scene[tile.canvas.inside]
    for window, light in lights:
        behind = restored[:, *window]
        lit = light.on(colour.to_linear(behind) if recipe.linear else behind)
        behind[...] = colour.to_encoded(lit) if recipe.linear else lit
    return Restored(np.stack(list(restored), axis=2), iterations, stop_reason)


def _minimised(problem: Map, recipe: Recipe, on_step: Callable[[], None] | None) -> Result:
    assert recipe.tv_stopping
    observer = None if on_step is None else lambda _: on_step()
    forms = {Form.REFLECTIONS: lambda _: problem}
    return solve(forms, recipe.method, recipe.tv_stopping, observer=observer)


def _restore_halved(
    recipe: Recipe, pixels: Array, known: Array | None, on_step: Callable[[], None] | None
) -> Restored:
    half = zoom.halved(pixels.transpose(2, 0, 1)).transpose(1, 2, 0)
    known = None if known is None else zoom.halved(known.astype(np.float32)) == 1
    coarser = replace(recipe, halvings=recipe.halvings - 1, margin=max(recipe.margin // 2, 8))
    restored = restore_tile(coarser, half, known, on_step)
    planes = zoom.doubled(restored.pixels.transpose(2, 0, 1), pixels.shape[:2])
    return replace(restored, pixels=np.stack(list(planes), axis=2))


def _restore_mirrored(
    recipe: Recipe, pixels: Array, known: Array | None, on_step: Callable[[], None] | None
) -> Restored:
    """A symmetric blur of a mirrored scene is itself mirrored, so the data go on past the frame."""
    pad = recipe.margin
    pixels = np.pad(pixels, [(pad,), (pad,), (0,)], "symmetric")
    known = None if known is None else np.pad(known, pad, "symmetric")
    restored = restore_tile(replace(recipe, boundary="unknown"), pixels, known, on_step)
    return replace(restored, pixels=restored.pixels[pad:-pad, pad:-pad])
