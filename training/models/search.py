"""The search for a kernel, fitted on the states that the shipped search reaches.

The loss is the error of the kernel after one step.
"""

import math
from dataclasses import replace

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor, fft

from deblur.arrays import Array
from deblur.imaging.estimation.frame import Frame
from deblur.imaging.estimation.kernels import likeness, resized
from deblur.imaging.estimation.pyramid import ZOOM
from deblur.imaging.estimation.quick_restoration import FEATURES, gradient
from deblur.imaging.estimation.search_step import Reading, autocorrelated, improved
from deblur.imaging.picture.colour import luma
from deblur.imaging.sensor.clipping import clipped
from training.models.search_step import Step, near_zero, spectrum
from training.recipe import Batch, Example, Graphs, Recipe
from training.simulation.blurs import Layer, any_uniform, uneven
from training.simulation.chance import Random, chance
from training.simulation.scenes import Scenes
from training.simulation.shots import Mix, Shot, shoot

SIDE, _WINDOW = 112, 37
#: The search mostly sees reduced pictures, whose noise and clipping are finer than a pixel.
MIX = Mix(
    scenes={"photograph": 60, "night": 16, "page": 9, "shapes": 9, "sign": 4, "code": 2},
    edits={"none": 85, "unsharp": 4, "denoised": 3, "stretched": 3, "second jpeg": 5},
    reduced=0.3,
    is_periodic=True,
)
#: A blur is drawn at this width and then scaled, with the softness of its lens.
_DRAWN_WIDTH = 20


def frame_of(shot: Shot, width: float, random: Random) -> Frame:
    """A periodic picture wastes no pixel, but the networks must also learn to meet borders."""
    seen = SIDE - int(width) - 8 if chance(random, 0.3) else SIDE
    picture = shot.picture[:, :seen, :seen]
    return Frame(luma(picture), clipped(picture).mean(axis=0), (SIDE, SIDE))


def examples(scenes: Scenes, random: Random) -> list[Example]:
    """Each step of a search for one blur, from coarse to fine. Each scale gets a new scene."""
    blur = any_uniform(_DRAWN_WIDTH, random).times(1 / _DRAWN_WIDTH)

    def lay(side: int, width: float, random: Random) -> list[Layer]:
        scaled = blur.times(width)
        return uneven(scaled, side, random) if chance(random, 0.2) else [Layer((scaled,))]

    width = random.uniform(4, 13) if chance(random, 0.75) else random.uniform(0.1, 4)
    start, extra_steps = np.ones((1, 1)), 2
    if chance(random, 0.3):  # As if all had gone well so far.
        width, extra_steps = random.uniform(0.35, 0.8) * _WINDOW, 0
        start = ndimage.gaussian_filter(blur.times(width).kernel(), random.uniform(0.6, 2))
    kernel, found = resized(start ** random.uniform(0.6, 2), 1, _WINDOW), []
    while width <= 0.8 * _WINDOW:
        shot = shoot(scenes, SIDE, random, replace(MIX, widths=(width, width)), lay)
        frame, truth = frame_of(shot, width, random), resized(shot.blur.kernel(), 1, _WINDOW)
        for _ in range(random.integers(2, 5) + extra_steps):
            reading = Reading.of(frame, kernel)
            found.append(_example(reading, truth, luma(shot.truth)))
            kernel = improved(reading)
        if chance(random, 0.6 * (1 - likeness(kernel, truth))):
            break
        width, kernel, extra_steps = ZOOM * width, resized(kernel, ZOOM, _WINDOW), 0
    return found


def _example(reading: Reading, truth: Array, sharp: Array) -> Example:
    frame, kernel, trial = reading.frame, reading.kernel, reading.trial
    planes = {
        "features": trial.features,
        "contrast": trial.contrast,
        "observed": gradient(frame.picture),
        "trust": frame.trust,
        "correlated": autocorrelated(trial, frame.trust, kernel),
        "kernel": kernel,
        "truth": truth,
        "sharp": gradient(sharp),
    }
    return {name: np.array(each, np.float16, ndmin=3) for name, each in planes.items()}


def losses(step: Step, batch: Batch) -> dict[str, Tensor]:
    inputs = {name: each for name, each in batch.items() if name not in ("truth", "sharp")}
    raw, slopes = step(**inputs)
    before, truth = batch["kernel"], batch["truth"]
    sharp = fft.irfft2(fft.rfft2(batch["sharp"]) * _alignment(before, truth).conj())
    missed = (slopes - sharp) / batch["contrast"]
    error = _kernel_error(raw, truth)
    return {
        "kernel": error,
        "slopes": (batch["trust"] * (missed**2).log1p()).mean(),
        "_progress": _kernel_error(before, truth) - error,
    }


def _kernel_error(raw: Tensor, truth: Tensor) -> Tensor:
    """The kernel's loss. It favours low frequencies, and its ℓ1 term penalises faint stray taps."""
    kernel, (down, across) = raw.relu(), _frequencies(SIDE, raw.device)
    wanted = spectrum(truth, SIDE) * _alignment(kernel, truth)
    missed, weight = spectrum(kernel, SIDE) - wanted, 1 / (0.006 + down**2 + across**2)
    relative = ((missed.real**2 + missed.imag**2) * weight).sum((1, 2, 3))
    relative = relative / (wanted.abs() ** 2 * weight).sum((1, 2, 3))
    moved = near_zero(fft.irfft2(wanted), _WINDOW)
    moved = moved * (moved > 0.02 * moved.amax((2, 3), keepdim=True))
    moved = moved / moved.sum((2, 3), keepdim=True)
    # A tap of the path that is cut to zero must still learn to come back.
    absolute = (torch.where(moved > 0, raw, kernel) - moved).abs().sum((1, 2, 3))
    return ((relative + 1e-8).sqrt() + 0.25 * absolute + 0.15).log().mean()


def _frequencies(side: int, device: torch.device) -> tuple[Tensor, Tensor]:
    return fft.fftfreq(side, device=device)[:, None], fft.rfftfreq(side, device=device)


@torch.no_grad()
def _alignment(kernels: Tensor, truths: Tensor) -> Tensor:
    """The phase ramps that move `truths` onto `kernels`, to a third of a pixel."""
    grid, reach, turn = 2 * (2 * (_WINDOW + 1) // 3), _WINDOW // 4, 2j * math.pi
    down, across = _frequencies(grid, kernels.device)
    cross = spectrum(kernels, grid) * spectrum(truths, grid).conj()
    cross *= torch.exp(-15 * (down**2 + across**2))
    cross[..., 1:] *= 2
    shifts = torch.arange(-3 * reach, 3 * reach + 1, device=kernels.device) / 3
    matches = (turn * down * shifts).exp().T @ cross @ (turn * across[:, None] * shifts).exp()
    best = matches.real.flatten(1).argmax(1)[:, None, None, None]
    rows, columns = shifts[best // len(shifts)], shifts[best % len(shifts)]
    down, across = _frequencies(SIDE, kernels.device)
    return torch.exp(-turn * (rows * down + columns * across))


def graphs(step: Step) -> Graphs:
    edges, kernels = torch.randn(1, FEATURES, 16, 24), torch.randn(1, 4, 13, 13)
    return {"search": (step, {"edges": (edges,), "kernels": (kernels,)})}


RECIPE = Recipe(
    Step, examples, losses, graphs, steps=12_000, batch=12, draws=0.5, pool=3000, rate=0.0015
)
