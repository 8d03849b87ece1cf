"""Restore one tile by a recipe. Nothing here depends on the tile's own statistics."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from deblur.arrays import Array
from deblur.imaging.restoration import colour
from deblur.imaging.restoration.alternation import Alternation
from deblur.imaging.restoration.canvas import Canvas
from deblur.imaging.restoration.data_term import DataTerm
from deblur.imaging.restoration.fourier import backward
from deblur.imaging.restoration.holes import fill_holes
from deblur.imaging.restoration.patch_prior import NOTHING, PatchPrior
from deblur.imaging.restoration.qualities import EFFORTS
from deblur.imaging.restoration.recipe import Recipe
from deblur.imaging.restoration.total_variation import Bounds, TotalVariation
from deblur.solver.driver import Result, StopReason, solve
from deblur.solver.maps import Form

#: Integer samples from here up count as clipped. JPEG leaves white a little under 1.
_CLIPPED = 253.5 / 255


@dataclass(frozen=True)
class Restored:
    """`iterations` is the most that any one plane took."""

    pixels: Array
    iterations: int
    stop_reason: StopReason


def restore_tile(
    recipe: Recipe,
    pixels: Array,
    known: Array | None = None,
    on_step: Callable[[], None] | None = None,
) -> Restored:
    """Restore float32 `pixels` (H, W, channels), of which only the `known` ones are data."""
    tile = _Tile(recipe, pixels, known, on_step or (lambda: None))
    scene = tile.by_total_variation() if recipe.tv_stopping else None
    if scene is None or recipe.prior == "auto":
        scene = tile.by_patches(scene)
    restored = scene[tile.canvas.inside]
    if recipe.linear:
        restored = colour.to_encoded(restored)
    return Restored(np.stack(list(restored), axis=2), tile.iterations, tile.stop_reason)


class _Tile:
    def __init__(
        self, recipe: Recipe, pixels: Array, known: Array | None, on_step: Callable[[], None]
    ) -> None:
        self.recipe, self.on_step, self.effort = recipe, on_step, EFFORTS[recipe.quality]
        self.iterations, self.stop_reason = 0, StopReason.ITERATION_LIMIT
        self.canvas = canvas = Canvas(pixels.shape[:2], recipe.psf, recipe.boundary)
        self.data = canvas.embed(pixels.transpose(2, 0, 1))
        self.known = np.ones(pixels.shape[:2], bool) if known is None else known
        self.clipped = np.zeros(self.data.shape, bool)
        if recipe.is_integer:
            self.clipped[canvas.inside] = self.data[canvas.inside] >= _CLIPPED
        self.local = NOTHING
        if recipe.linear:
            self.local = (recipe.typical_slope / colour.slope(self.data.mean(axis=0))) ** 2
            self.data = colour.to_linear(self.data)
        self._fill_holes()

    def _fill_holes(self) -> None:
        unknown = ~self.canvas.embed_mask(self.known, outside=True)
        for plane, clipped in zip(self.data, self.clipped, strict=True):
            holes = np.flatnonzero(clipped | unknown)
            if holes.size:
                low = np.where(unknown.ravel()[holes], -np.inf, plane.ravel()[holes])
                term = DataTerm(self.canvas, self.recipe.components[0].model, plane)
                term.fill_gap(2)
                plane[...] = backward(term.spectrum, plane.shape)
                fill_holes(plane, term.precision, holes, low, self.effort.hole_iterations)

    def _data_terms(self) -> Iterator[DataTerm]:
        planes = colour.mixed(self.recipe.axes, self.data)
        for plane, component in zip(planes, self.recipe.components, strict=True):
            term = DataTerm(self.canvas, component.model, plane)
            term.fill_gap(self.effort.gap_turns)
            yield term

    def by_patches(self, pilot: Array | None) -> Array:
        recipe = self.recipe
        planes = np.empty_like(self.data) if pilot is None else colour.mixed(recipe.axes, pilot)
        before = self.iterations
        for index, term in enumerate(self._data_terms()):
            component = recipe.components[index]
            lead = planes[0] if component.follows else NOTHING
            # Light is never negative, and neither is a sum of channels with positive weights.
            least = 0.0 if recipe.is_integer and recipe.axes[index].min() >= 0 else -np.inf
            state = np.stack([term.wiener(1.7) if pilot is None else planes[index]] * 2)
            count = before
            for stage, passes in component.stages:
                prior = PatchPrior(stage, state[1], lead, self.local)
                result = Alternation(term, prior, passes, least, state).run(self.on_step)
                state, count = result.state, count + result.iterations
            self.iterations = max(self.iterations, count)
            planes[index] = state[1]
        return colour.mixed(recipe.axes.T, planes)

    def by_total_variation(self) -> Array:
        recipe = self.recipe
        guess = colour.mixed(recipe.axes.T, np.stack([t.wiener(1.7) for t in self._data_terms()]))
        joint = [slice(0, 3)] if len(guess) == 3 else [slice(c, c + 1) for c in range(len(guess))]
        results = [self._minimised(guess[channels], channels) for channels in joint]
        self.iterations = max(result.iterations for result in results)
        reasons = {result.stop_reason for result in results}
        worst_first = (StopReason.DIVERGED, StopReason.ITERATION_LIMIT, StopReason.CONVERGED)
        self.stop_reason = next(reason for reason in worst_first if reason in reasons)
        return np.concatenate([result.solution for result in results])

    def _minimised(self, guess: Array, channels: slice) -> Result:
        recipe, data, clipped = self.recipe, self.data[channels], self.clipped[channels]
        assert recipe.tv_stopping
        known = self.canvas.embed_mask(self.known, outside=False)
        low = np.where(known, np.where(clipped, np.minimum(data, 1), data), -np.inf)
        measured = Bounds(low, np.where(known & ~clipped, data, np.inf))
        allowed = Bounds(-np.inf, np.inf)
        if recipe.is_integer:
            allowed = Bounds(0, np.inf if recipe.linear else self._ceiling(clipped))
        contrast = max(component.model.contrast for component in recipe.components)
        problem = TotalVariation(self.canvas, measured, allowed, recipe.weight, contrast, guess)
        forms = {Form.REFLECTIONS: lambda _: problem}
        return solve(forms, recipe.method, recipe.tv_stopping, observer=lambda _: self.on_step())

    def _ceiling(self, clipped: Array) -> Array | float:
        """White, except within the PSF's reach of a clipped pixel, where the scene may be brighter."""
        if not clipped.any():
            return 1.0
        from scipy.ndimage import maximum_filter

        near = maximum_filter(clipped, (1, *self.recipe.psf.shape), mode="wrap")
        return np.where(near, np.float32(np.inf), np.float32(1))
