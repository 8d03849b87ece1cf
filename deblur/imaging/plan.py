"""A plan holds all that is decided once for a plane: its blur, its noise and every weight."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

from deblur.arrays import Array
from deblur.imaging.estimation.choose import estimate_blur, evident_error
from deblur.imaging.noise import estimate_noise
from deblur.imaging.raster import Raster
from deblur.imaging.restoration import recipe as recipes
from deblur.imaging.restoration.recipe import Recipe
from deblur.imaging.restoration.run import Restored, restore_tile
from deblur.imaging.settings import GivenPsf, Settings
from deblur.imaging.wavelet_recipe import WaveletRecipe
from deblur.solver.driver import StopReason


@dataclass(frozen=True)
class Plan:
    """With no `recipe`, the pixels stay as they are. `noise` is in working units.

    `verdict` is "given", or what estimation found: "blurred", "weak", "partial" or "sharp".
    """

    psf: Array
    spec: str
    verdict: str
    noise: float
    prior: str
    recipe: Recipe | WaveletRecipe | None
    notes: tuple[str, ...] = ()

    def restore(self, pixels: Array, known: Array | None, on_step: Callable[[], None]) -> Restored:
        """Restore the plane, or a tile of it. `on_step` is called `recipe.steps` times at most."""
        if self.recipe is None:
            return Restored(pixels, 0, StopReason.CONVERGED)
        if isinstance(self.recipe, Recipe):
            return restore_tile(self.recipe, pixels, known, on_step)
        problem = self.recipe.problem(pixels)
        result = self.recipe.run(problem, lambda now: on_step())
        return Restored(problem.picture(result.solution), result.iterations, result.stop_reason)

    def for_tiles(self) -> Self:
        """Past a tile's edge the scene goes on, whatever it does past the picture's."""
        if self.recipe is None or (
            isinstance(self.recipe, WaveletRecipe) and self.recipe.needs_known_boundary
        ):
            return self
        return replace(self, recipe=replace(self.recipe, boundary="unknown"))


def make_plan(raster: Raster, settings: Settings) -> Plan:
    """Decide from a bounded sample of `raster`, however large it is."""
    noise = raster.working_amount("noise", settings.noise)
    strength, psf_error = settings.strength, 0.0
    if isinstance(settings.psf, GivenPsf):
        psf, spec, verdict = settings.psf.for_shape(raster.shape), settings.psf.spec, "given"
        if noise is None and settings.quality != "fast" and settings.chosen_prior != "wavelet":
            psf_error = evident_error(raster, psf)
    else:
        found = estimate_blur(raster, settings.psf, noise)
        psf, spec, verdict = found.psf, found.spec, found.verdict
        strength, psf_error = strength * found.strength, found.psf_error

    prior = settings.chosen_prior
    untouched = psf.size == 1 and (verdict != "given" or (noise == 0 and not settings.weight))
    if untouched or prior == "wavelet":
        noise = estimate_noise(raster, psf) if noise is None else noise
        if untouched:
            return Plan(psf, spec, verdict, noise, "none", None)
        wavelets = WaveletRecipe.of(raster, psf, noise, settings)
        return Plan(psf, spec, verdict, noise, prior, wavelets, wavelets.check())
    recipe = recipes.make_recipe(
        raster,
        psf,
        noise=noise,
        quality=settings.quality,
        prior=prior,
        boundary=settings.boundary or "unknown",
        strength=strength,
        linear=settings.linear,
        psf_error=psf_error,
        weight=raster.working_amount("lambda", settings.weight),
        method=settings.method,
        iterations=settings.iterations,
        tolerance=settings.tolerance,
    )
    return Plan(psf, spec, verdict, recipe.noise, prior, recipe)
