"""Decide once for a whole picture, from a bounded sample of it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from deblur.arrays import Array
from deblur.choices import Boundary, Prior, Quality
from deblur.imaging.blur import is_mirror_symmetric
from deblur.imaging.noise import noise_along, rounding_noise
from deblur.imaging.psf import trimmed
from deblur.imaging.raster import Raster
from deblur.imaging.restoration import alternation, colour, linear_light, zoom
from deblur.imaging.restoration.decisions import Component, Treatment
from deblur.imaging.restoration.decisions import Recipe as Recipe
from deblur.imaging.restoration.model import (
    Grid,
    Model,
    fitted_contrast,
    sample_windows,
    seam_errors,
)
from deblur.imaging.restoration.qualities import EFFORTS, Effort
from deblur.imaging.restoration.schedule import passes
from deblur.solver import catalogue
from deblur.solver.driver import Stopping
from deblur.solver.maps import Form

#: What correcting the data for linear light leaves over, as an error of the PSF.
_LINEAR_ERROR = 0.05
_MOST_TV_ITERATIONS = 1000
_MOST_HALVINGS = 3
#: The squared error along a line across each of four edges that leaves a 256-pixel tile at 51 dB.
_SEAM_ERROR = 256 / 4 * 10**-5.1


def make_recipe(
    raster: Raster,
    psf: Array,
    *,
    noise: float | None = None,
    quality: Quality = "default",
    prior: Prior = "auto",
    boundary: Boundary = "unknown",
    strength: float = 1.0,
    linear: bool | None = None,
    psf_error: float = 0.0,
    weight: float | None = None,
    method: str | None = None,
    iterations: int | None = None,
    tolerance: float | None = None,
) -> Recipe:
    """Choose the noise, the colour axes, the encoding and every weight for restoring `raster`.

    `weight`, `method`, `iterations` and `tolerance` steer total variation. If any is given with the
    `auto` prior, total variation makes the first estimate, which the last stage then refines.
    """
    psf, effort, tv_stopping = trimmed(psf), EFFORTS[quality], None
    if prior == "tv" or any(given is not None for given in (weight, method, iterations, tolerance)):
        method = _tv_method(method or "dr")
        if iterations is None:
            iterations = effort.tv_iterations if tolerance is None else _MOST_TV_ITERATIONS
        tv_stopping = Stopping(iterations, tolerance)
        kept = slice(-1, None) if prior == "auto" else slice(0)
        effort = replace(effort, lead=effort.lead[kept], chroma=effort.chroma[kept])

    samples, grid = _samples(raster, psf), Grid(psf)
    axes = colour.principal_axes(samples, max(1, round(grid.spread)))
    reported, levels = _noise_levels(raster, psf, axes, noise)
    survey = _Survey(samples, raster.is_bounded, grid, axes, levels, psf_error, strength)
    model, halvings = survey.models()[0], 0
    margin = _margin(grid, model)
    if margin > 16 * grid.spread and not is_mirror_symmetric(psf):
        # A slanted blur ties the corners of the gap together, and its ripples carry them far.
        effort = replace(effort, gap_turns=3 * effort.gap_turns + 2)
    # A periodic picture of odd size has no half, and total variation is a stated problem.
    may_halve = boundary != "periodic" and not tv_stopping
    while may_halve and halvings < _MOST_HALVINGS and zoom.is_worth_halving(survey.grid, model):
        survey, halvings = survey.halved(measure=noise is None), halvings + 1
        model = survey.models()[0]
    if linear is None:
        linear = survey.was_blurred_as_light()
    pilot = None
    if linear:
        quick = replace(EFFORTS["fast"], hole_iterations=effort.hole_iterations)
        pilot = survey.in_light().treatment(quick)
        survey = replace(survey, psf_error=math.hypot(psf_error, _LINEAR_ERROR))
    treatment = survey.treatment(effort)
    return Recipe(
        noise=reported,
        weight=_tv_weight(treatment, grid) if weight is None else weight,
        prior=prior,
        method=method or alternation.METHOD,
        boundary=boundary,
        margin=margin,
        halvings=halvings,
        treatment=treatment,
        pilot=pilot,
        tv_stopping=tv_stopping,
    )


def margin_for(psf_shape: tuple[int, ...]) -> int:
    """The most that `Recipe.margin` can be."""
    side = max(psf_shape)
    return 8 * math.ceil(min(24 + 8 * side, 160 + 1.5 * side) / 8)


def bytes_per_pixel(channels: int, quality: Quality, *, tv: bool) -> int:
    """A bound on the working memory of `restore_tile`, for each pixel of the padded tile."""
    return (130 if quality == "best" else 100) + (170 if tv else 40) * channels


def _margin(grid: Grid, model: Model) -> int:
    """The PSF's reach, and most of the way to where Wiener's filter would leave no seam.

    The patch prior stops ripples sooner than that filter does, unless they run along one line.
    """
    most = margin_for(grid.psf.shape)
    errors = seam_errors(model, grid.psf, 3 * most // 2)
    roundness = grid.least_spread / grid.spread if grid.spread else 1
    ripples = (1 - roundness / 2) * np.count_nonzero(errors > _SEAM_ERROR)
    return min(8 * math.ceil(max(8 * grid.spread + ripples, 16) / 8), most)


@dataclass(frozen=True)
class _Survey:
    """Samples (n, channels, H, W) of a picture, with the noise along each of its `axes`."""

    samples: Array
    is_bounded: bool
    grid: Grid
    axes: Array
    levels: Array
    psf_error: float
    strength: float

    def in_light(self) -> "_Survey":
        levels = self.levels * colour.slope(self.samples).mean()
        return replace(self, samples=colour.to_linear(self.samples), levels=levels)

    def halved(self, *, measure: bool) -> "_Survey":
        """Means halve white noise. Real noise is smoother than that, so it is worth measuring."""
        samples, psf = zoom.halved(self.samples), zoom.halved_psf(self.grid.psf)
        levels = self.levels / 2
        if measure:
            strip = Raster(np.concatenate(samples, axis=1).transpose(1, 2, 0))
            measured = noise_along(strip, psf, self.axes) * strip.units.span
            levels = np.clip(measured, levels, self.levels)
        return replace(self, samples=samples, grid=Grid(psf), levels=levels)

    def was_blurred_as_light(self) -> bool:
        """Judged on the liveliest channel and samples, where the curve matters most."""
        if not self.is_bounded or len(self.axes) not in (1, 3) or self.grid.psf.size == 1:
            return False
        spreads = self.samples.std(axis=(2, 3))
        channel = spreads.sum(axis=0).argmax()
        samples = self.samples[np.argsort(-spreads[:, channel])[:3], channel, None]
        level = np.array([math.hypot(*self.axes[:, channel] * self.levels)])
        grey = replace(self, samples=samples, axes=np.eye(1), levels=level, strength=1.0)
        treatments = (survey.treatment(EFFORTS["fast"]) for survey in (grey, grey.in_light()))
        # An estimated PSF was fitted to the encoded values, so it takes more to leave them.
        enough = 0.9 if self.psf_error else 0.98
        return linear_light.unrest_in_light(samples, *treatments) < enough

    def models(self) -> list[Model]:
        clipped = (self.samples.max(axis=1) >= colour.CLIPPED) & self.is_bounded
        windows = sample_windows(clipped, self.grid.psf)
        planes = np.stack([colour.mixed(self.axes, sample) for sample in self.samples], axis=1)
        # What matters may be small, and missed by the samples: a bird in the sky, one red flag.
        least = 0.02 * max(float(planes[0].mean()), 0)
        models: list[Model] = []
        for plane, level in zip(planes, self.levels, strict=True):
            models.append(self._model(plane, float(level), windows, least))
            least = 0.1 * models[0].contrast
        return models

    def treatment(self, effort: Effort) -> Treatment:
        models, components = self.models(), []
        for index, model in enumerate(models):
            follows = index > 0 and len(models) == 3
            stages, lead = (effort.chroma, models[0]) if follows else (effort.lead, model)
            planned = tuple((stage, passes(stage, model, self.grid, lead)) for stage in stages)
            components.append(Component(model, follows, planned))
        error = self.grid.wiener_error(models[0]) * float(np.abs(self.axes[0]).max())
        dazzling = 1 + max(0.3, 4 * error)
        return Treatment(
            self.grid.psf, effort, self.is_bounded, self.axes, tuple(components), dazzling
        )

    def _model(self, planes: Array, level: float, windows: Array, least: float) -> Model:
        # Without any noise the inverse is unbounded, and float32 has some of its own.
        noise = max(level, 3e-4 * float(planes.std(axis=(1, 2)).mean()), 1e-6)
        contrast = max(fitted_contrast(planes, windows, self.grid.psf, noise), least)
        knee = 1 / (1 + self.grid.spread**2)
        misfit = self.psf_error * float(np.linalg.norm(self.grid.psf))
        return Model(noise / self.strength, contrast, misfit / self.strength, knee)


def _tv_method(name: str) -> str:
    """The catalogue's name for a method, or its refusal if that cannot run on reflections."""
    method = catalogue.find(name)
    catalogue.form_for(method, {Form.REFLECTIONS: lambda _: NotImplemented})
    return method.name


def _samples(raster: Raster, psf: Array) -> Array:
    """Windows (n, channels, H, W), each several times as wide as the PSF."""
    side = min(max(192, 4 * max(psf.shape)), 2048)
    count = min(12, max(1, 1000**2 // side**2))
    samples = [raster.read(window) for window in raster.windows(side, count)]
    height, width = np.min([sample.shape[:2] for sample in samples], axis=0)
    return np.array([sample[:height, :width].transpose(2, 0, 1) for sample in samples])


def _noise_levels(
    raster: Raster, psf: Array, axes: Array, given: float | None
) -> tuple[float, Array]:
    """The noise to report, and that along each axis."""
    measured = noise_along(raster, psf, axes)
    typical = float(np.sqrt(np.mean(measured**2)))
    # Rounding with no noise to dither it leaves contours, which harm more than their size says.
    least = 1.4 * rounding_noise(raster)
    if given is None:
        return typical, np.maximum(measured, least)
    # Noise that the channels share gathers along the first axis.
    shares = np.maximum(measured / typical, 1) if typical and len(axes) == 3 else np.ones(len(axes))
    return given, np.maximum(given * shares, least)


def _tv_weight(treatment: Treatment, grid: Grid) -> float:
    model = max((part.model for part in treatment.components), key=lambda model: model.contrast)
    share = model.wiener_share(grid.blur_power, grid.roughness)
    variance = float(np.sum(share * model.noise_power(grid.roughness)) / np.sum(share))
    return 3.8 * variance / model.contrast
