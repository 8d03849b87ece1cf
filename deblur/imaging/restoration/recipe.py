"""All that is decided once for a whole picture, from a bounded sample of it."""

import math
from dataclasses import dataclass

import numpy as np

from deblur.arrays import Array
from deblur.choices import Boundary, Prior, Quality
from deblur.imaging import psf as psfs
from deblur.imaging.noise import noise_along, rounding_noise
from deblur.imaging.raster import Raster
from deblur.imaging.restoration import alternation, colour
from deblur.imaging.restoration.model import Grid, Model, fitted_contrast
from deblur.imaging.restoration.qualities import EFFORTS
from deblur.imaging.restoration.schedule import Pass, Stage, passes
from deblur.solver import catalogue
from deblur.solver.driver import Stopping
from deblur.solver.maps import Form, Forms


@dataclass(frozen=True)
class Component:
    """One plane of the decorrelated picture. If it `follows`, the first plane guides it."""

    model: Model
    follows: bool
    stages: tuple[tuple[Stage, tuple[Pass, ...]], ...]


@dataclass(frozen=True)
class Recipe:
    """`noise` and `weight` are in working units; `weight` is the λ of total variation."""

    noise: float
    weight: float
    prior: Prior
    method: str
    linear: bool
    #: Pixels of overlap on each side that make tiles agree with the whole.
    margin: int
    bytes_per_pixel: int
    #: How often `restore_tile` calls `on_step`, at most.
    steps: int

    psf: Array
    quality: Quality
    boundary: Boundary
    is_integer: bool
    #: The slope of the sRGB curve at which the models' noise holds, if `linear`.
    typical_slope: float
    axes: Array
    components: tuple[Component, ...]
    #: How long total variation runs, if it does.
    tv_stopping: Stopping | None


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
    """Choose the noise, the colour axes and every weight for restoring `raster`.

    `weight`, `method`, `iterations` and `tolerance` steer total variation. If any is given with the
    `auto` prior, total variation makes the first estimate, which the last stage then refines.
    """
    psf = psfs.trimmed(psf)
    effort = EFFORTS[quality]

    tv_stopping = None
    if prior == "tv" or any(given is not None for given in (weight, method, iterations, tolerance)):
        method = _tv_method(method or "dr")
        if iterations is None:
            iterations = effort.tv_iterations if tolerance is None else 1000
        tv_stopping = Stopping(iterations, tolerance)

    samples = _samples(raster, psf)
    axes = colour.principal_axes(samples, max(1, round(_spread(psf))))
    noise, levels = _noise_levels(raster, psf, axes, noise)
    linear = bool(linear)
    typical_slope = 1.0
    if linear:
        typical_slope = float(np.mean([colour.slope(sample).mean() for sample in samples]))
        samples = [colour.to_linear(sample) for sample in samples]
    planes = [colour.mixed(axes, sample.transpose(2, 0, 1)) for sample in samples]
    models = [
        _model([p[index] for p in planes], psf, typical_slope * level, strength, psf_error)
        for index, level in enumerate(levels)
    ]

    grid = Grid(psf)
    components = []
    for index, model in enumerate(models):
        follows = index > 0 and len(models) == 3
        stages = effort.chroma if follows else effort.lead
        if tv_stopping:
            stages = stages[-1:] if prior == "auto" else ()
        lead = models[0] if follows else model
        planned = tuple((stage, passes(stage, model, grid, lead)) for stage in stages)
        components.append(Component(model, follows, planned))

    tv_runs = 1 if len(models) == 3 else len(models)
    return Recipe(
        noise=noise,
        weight=_tv_weight(models, grid) if weight is None else weight,
        prior=prior,
        method=method or alternation.METHOD,
        linear=linear,
        margin=8 * math.ceil((16 + 6 * _spread(psf)) / 8),
        bytes_per_pixel=150 + (150 if tv_stopping else 30) * len(models),
        steps=sum(stage.iterations for part in components for stage, _ in part.stages)
        + (tv_runs * tv_stopping.iterations if tv_stopping else 0),
        psf=psf,
        quality=quality,
        boundary=boundary,
        is_integer=raster.is_integer,
        typical_slope=typical_slope,
        axes=axes,
        components=tuple(components),
        tv_stopping=tv_stopping,
    )


def _tv_method(name: str) -> str:
    method = catalogue.find(name)
    offered: Forms = dict.fromkeys([Form.REFLECTIONS])  # type: ignore[assignment]
    catalogue.form_for(method, offered)
    return method.name


def _spread(psf: Array) -> float:
    """The PSF's standard deviation along its longest direction."""
    points = np.indices(psf.shape).reshape(2, -1)
    weights = np.abs(psf).ravel() / np.abs(psf).sum()
    centred = points - (points * weights).sum(axis=1, keepdims=True)
    return math.sqrt(max(np.linalg.eigvalsh((centred * weights) @ centred.T)[-1], 0))


def _samples(raster: Raster, psf: Array) -> list[Array]:
    """Windows of one shape, each several times as wide as the PSF."""
    side = min(max(192, 4 * max(psf.shape)), 2048)
    samples = [raster.read(window) for window in raster.windows(side, max(1, 800**2 // side**2))]
    height, width = np.min([sample.shape[:2] for sample in samples], axis=0)
    return [sample[:height, :width] for sample in samples]


def _noise_levels(
    raster: Raster, psf: Array, axes: Array, given: float | None
) -> tuple[float, Array]:
    """The noise to report, and that along each axis."""
    measured = noise_along(raster, psf, axes)
    typical = float(np.sqrt(np.mean(measured**2)))
    if given is None:
        return typical, measured
    # Noise that the channels share gathers along the first axis.
    shares = np.maximum(measured / typical, 1) if typical and len(axes) == 3 else np.ones(len(axes))
    return given, np.maximum(given * shares, rounding_noise(raster))


def _model(
    planes: list[Array], psf: Array, noise: float, strength: float, psf_error: float
) -> Model:
    # Without any noise the inverse is unbounded, and float32 has some of its own.
    noise = max(noise, 3e-4 * float(np.mean([plane.std() for plane in planes])), 1e-6)
    contrast = fitted_contrast(planes, psf, noise)
    misfit = psf_error * float(np.linalg.norm(psf))
    return Model(float(noise) / strength, contrast, misfit / strength, 1 / (1 + _spread(psf) ** 2))


def _tv_weight(models: list[Model], grid: Grid) -> float:
    model = max(models, key=lambda model: model.contrast)
    share = model.wiener_share(grid.blur_power, grid.roughness)
    variance = float(np.sum(share * model.noise_power(grid.roughness)) / np.sum(share))
    return 1.6 * variance / model.contrast
