"""The learned prior, fitted through all its steps on small periodic photographs."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from deblur.arrays import Array
from deblur.imaging.blur.fourier import PeriodicBlur
from deblur.imaging.blur.mixture import Mixture
from deblur.imaging.picture.colour import luma
from deblur.imaging.priors.learned.conditions import NUMBERS, Conditions
from deblur.imaging.priors.learned.iteration import STEPS, surroundings
from deblur.imaging.sensor.clipping import clipped
from deblur.imaging.sensor.jpeg import coarseness_on_any_grid
from deblur.imaging.sensor.model import Sensor
from deblur.imaging.sensor.tone import FILM, STRAIGHT, Tone
from training.models.prior_iteration import WIDTHS, Iteration, Problem
from training.recipe import Batch, Example, Graphs, Recipe
from training.simulation.cameras import Camera
from training.simulation.chance import Random, chance
from training.simulation.kernels import Blur, Lens, estimate_of
from training.simulation.scenes import Scenes
from training.simulation.shots import Mix, Shot, shoot

_SIDE = 128
_EDITS = {"none": 74, "second jpeg": 10, "webp": 2, "unsharp": 3, "denoised": 3, "overlay": 5}
_MIX = Mix(
    scenes={"photograph": 64, "night": 16, "page": 8, "shapes": 5, "sign": 4, "code": 1, "sky": 2},
    blurs={"shake": 28, "line": 10, "lens": 34, "uneven": 25, "soft ground": 3},
    edits=_EDITS | {"faulty pixels": 3},
    reduced=0,
    is_periodic=True,
)
_CURVES = (Tone(0.055, 2.4), FILM, Tone(1, 6.5))
#: `--quality fast` stops after the second step.
_STEP_WEIGHTS = (0.03, 0.25, 0.05, 1.0)
#: At 0.2 the results are visibly soft, and half a decibel worse.
_RIPPLE_WEIGHT = 0.08


def examples(scenes: Scenes, random: Random) -> list[Example]:
    shot = shoot(scenes, _SIDE, random, _MIX)
    told = _conditions(shot, random)
    return [example(shot, told, Mixture([PeriodicBlur(told.psf, (_SIDE, _SIDE))]))]


def example(shot: Shot, told: Conditions, blur: Mixture) -> Example:
    """A `Problem`, and its truth, which goes on above white."""
    data, tone, roughness = shot.picture, told.tone, blur.blurs[0].roughness
    noises = (told.luma_noise, told.chroma_noise, told.chroma_noise, told.luma_noise)
    kernels, is_clipped = [each.psf for each in blur.blurs], clipped(data)
    planes = {
        "truth": np.where(shot.truth < 1, shot.truth, tone.stored(shot.light).clip(1)),
        "data": data,
        "surroundings": surroundings(told, blur, data, is_clipped),
        "roughness": roughness,
        "noise": [each.power(roughness) for each in noises],
        "error": np.reshape([np.sum((told.psf_error * k) ** 2) for k in kernels], (-1, 1, 1, 1)),
        "toe": tone.toe,
        "gamma": tone.gamma,
        "span": tone.span,
    }
    return {name: np.array(each, np.float32, ndmin=3) for name, each in planes.items()} | {
        "clipped": is_clipped,
        "numbers": np.array([replace(told, psf=each).numbers() for each in (told.psf, *kernels)]),
        "transfer": np.array([each.transfer[None] for each in blur.blurs]),
    }


def _conditions(shot: Shot, random: Random) -> Conditions:
    """The conditions as deblur would estimate them, with errors that the network must tolerate."""
    is_jpeg = shot.camera.quality or "second jpeg" in shot.rows
    jpeg = coarseness_on_any_grid([luma(shot.picture)]) if is_jpeg else 0
    sensor, given = Sensor(0, 1, 1 / shot.camera.levels, jpeg), _given(shot.blur, random)
    told = Conditions.of(sensor, sensor.meter([shot.picture], given), given)
    error = np.hypot(_distance(given, shot.blur.kernel()), 0 if shot.is_uniform else 0.1)
    error *= np.exp(random.normal(0, 0.4)) * chance(random, 0.8)
    error += chance(random, 0.5) * random.uniform(0, 0.08)
    return replace(told, tone=_tone(shot.camera, random), psf_error=min(float(error), 0.5))


def _given(blur: Blur, random: Random) -> Array:
    """The true kernel, a search's estimate, or a plain lens in place of the true one."""
    severity = random.choice([0, 1, 2.7], p=[0.42, 0.33, 0.25])
    if not severity:
        return blur.kernel()
    if blur.path.any() and chance(random, 0.75):
        return estimate_of(blur.kernel(), severity**0.7, random)
    plain = replace(blur, lens=Lens(round(blur.lens.softness)))
    return plain.times(np.exp(random.normal(0, 0.03 * severity))).kernel()


def _tone(camera: Camera, random: Random) -> Tone:
    if chance(random, 0.88 if camera.curve is None else 0.02):
        return STRAIGHT
    shoulder = camera.shoulder + random.normal(0, 0.3)
    nearest = min(_CURVES, key=lambda each: abs(each.shoulder - shoulder))
    return FILM if chance(random, 0.5) else nearest


def _distance(a: Array, b: Array) -> float:
    """The distance between two kernels relative to the first's norm, at restorable frequencies."""
    first, second = (PeriodicBlur(kernel, (_SIDE, _SIDE)) for kernel in (a, b))
    weight = np.exp(-first.roughness / 2)
    missed = np.abs(first.transfer - second.transfer) ** 2
    return float(np.sqrt(np.sum(weight * missed) / np.sum(weight * first.power)))


def losses(network: Iteration, batch: Batch) -> dict[str, Tensor]:
    """Where the batch has `shares`, only that much of each change is made."""
    batch = dict(batch)
    truth, shares = batch.pop("truth"), batch.pop("shares", 1.0)
    problem = Problem(**batch)
    scenes = [problem.data.lerp(each, shares) for each in network(problem)]
    # How far a lamp is above white does not show, but knowing it helps with what lies beside it.
    seen, beyond, errors = truth.clamp(max=1), 0.03 * (truth >= 1), []
    ceiling = torch.where(truth >= 1, 1, torch.inf)
    for scene, weight in zip(scenes, _STEP_WEIGHTS, strict=True):
        missed = torch.minimum(scene, ceiling) - seen + beyond * (scene - truth)
        # The absolute error penalises faint ringing, which the squared one hardly does.
        sizes = (missed**2).mean((1, 2, 3)).sqrt() + missed.abs().mean((1, 2, 3))
        errors.append(weight * (sizes + 0.01).log().mean())
    ripples = _invented_slopes(scenes[-1].clamp(max=1), seen)
    before, after = (
        ((each.clamp(0, 1) - seen) ** 2).mean((1, 2, 3)) + 1e-5
        for each in (problem.data, scenes[-1])
    )
    return {
        "earlier steps": sum(errors[:-1]),
        "last step": errors[-1],
        "ripples": _RIPPLE_WEIGHT * (ripples + 0.001).log().mean(),
        "_gain": 10 * (before / after).log10().mean(),
    }


def _invented_slopes(scene: Tensor, truth: Tensor) -> Tensor:
    """The RMS of gradients steeper than any nearby in the truth: they show more than lost ones."""
    excess = []
    for axis in (2, 3):
        own, true = ((each - each.roll(2, axis)).abs() for each in (scene, truth))
        excess.append((own - functional.max_pool2d(true, 3, 1, 1)).relu())
    return (excess[0] ** 2 + excess[1] ** 2 + 1e-8).mean((1, 2, 3)).sqrt()


def graphs(network: Iteration, name: str = "prior") -> Graphs:
    planes, cells = torch.randn(1, 8, 16, 16), torch.randn(1, network.start[0].in_channels, 8, 8)
    state, bias = torch.randn(1, WIDTHS[0], 8, 8), torch.randn(1, WIDTHS[0], 1, 1)
    inputs = {"settings": (torch.randn(1, NUMBERS),), "start": (cells,)}
    inputs |= {f"steps.{n}": (planes, state, cells, bias) for n in range(STEPS)}
    return {name: (network, inputs)}


RECIPE = Recipe(
    Iteration, examples, losses, graphs, steps=24_000, batch=4, draws=2, pool=1000, rate=0.002
)
