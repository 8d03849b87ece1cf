"""The network that estimates, from a quick restoration, the error in each cell.

Pictures that are sharp, blurred or partly so are restored by right, nearly right and wrong kernels.
The truth is the error that each kernel leaves, and the error of leaving the picture alone.
"""

from dataclasses import replace

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor, nn
from torch.nn import functional

from deblur.arrays import Array
from deblur.imaging.blur import psf
from deblur.imaging.blur.fourier import PeriodicBlur, backward, forward
from deblur.imaging.estimation.error_map import INVISIBLE, cells
from deblur.imaging.estimation.frame import Frame
from deblur.imaging.estimation.kernels import resized, width_of
from deblur.imaging.estimation.quick_restoration import FEATURES
from deblur.imaging.estimation.search_step import Reading, improved
from deblur.imaging.estimation.shake import window_for
from deblur.imaging.picture.colour import luma
from training.models import search
from training.models.search_step import WIDTHS, Encoder
from training.models.unet import Residual, answer
from training.recipe import Batch, Example, Graphs, Recipe
from training.simulation.chance import Random, chance
from training.simulation.kernels import Blur, estimate_of, mistaken
from training.simulation.scenes import Scenes
from training.simulation.shots import Shot, shoot

_WIDEST = 44
_BLURS = {"none": 22, "shake": 30, "line": 6, "lens": 18, "uneven": 12, "soft ground": 9, "pan": 3}
_MIX = replace(search.MIX, blurs=_BLURS, widths=(2.5, _WIDEST))
#: The weight on the gradient in the Wiener filter whose error is the truth.
_SMOOTHING = 0.005


class ErrorNetwork(nn.Module):
    """For each cell, the logarithms of two errors and of the blur's spread."""

    def __init__(self) -> None:
        super().__init__()
        self.encoder = Encoder()
        self.head = nn.Sequential(Residual(WIDTHS[-1]), nn.Conv2d(WIDTHS[-1], 3, 1))
        self.head[1].weight.data *= 0.1

    def forward(self, features: Tensor) -> Tensor:
        return self.head(self.encoder(features)[-1])


def contest(scenes: Scenes, random: Random) -> tuple[Shot, Frame, Array, list[tuple[Array, Array]]]:
    """A picture and its error, and three kernels, each with the error that it leaves."""
    shot = shoot(scenes, search.SIDE, random, _MIX)
    frame = search.frame_of(shot, min(width_of(shot.blur.kernel()), _WIDEST), random)
    sharp, blurred = luma(shot.truth), _with_blur_alone(shot)
    kernels = [_guessed(shot.blur, random) for _ in range(3)]
    if chance(random, 0.7):
        kernels[0] = psf.box(1)
    if chance(random, 0.7):
        kernels[2] = _searched(frame, kernels[2], random)
    results = []
    for kernel in kernels:
        blur = PeriodicBlur(kernel, sharp.shape)
        inverse = blur.transfer.conj() / (blur.power + _SMOOTHING * blur.roughness)
        restored = backward(forward(blurred) * inverse, blur.shape)
        results.append((kernel, _error_left(sharp, restored)))
    return shot, frame, _error_left(sharp, blurred), results


def examples(scenes: Scenes, random: Random) -> list[Example]:
    shot, frame, before, results = contest(scenes, random)
    spread, found = cells(_spread(shot.labels)), []
    for kernel, after in results:
        trial = frame.trial(kernel)
        planes = {
            "features": trial.features,
            "errors": np.log(np.array([before, after]) + INVISIBLE),
            "spread": np.log(np.hypot(0.5, spread)),
            "scale": np.log(cells(trial.contrast) ** 2 + INVISIBLE),
            "trust": cells(frame.trust),
        }
        found.append({name: np.array(each, np.float16, ndmin=3) for name, each in planes.items()})
    return found


def _spread(moments: Array) -> Array:
    """A blur's standard deviation along its length, from `Blur.moments`."""
    radius, length, cosine, sine = moments[:4]
    return np.sqrt(radius**2 / 4 + length**2 * (1 + np.hypot(cosine, sine)) / 24)


def _with_blur_alone(shot: Shot) -> Array:
    """The picture with no noise and no clipping. What is sharper than the ground stays so."""
    sharp = luma(shot.truth)
    share = (_spread(shot.labels) / (_spread(shot.blur.moments()) + 1e-6)).clip(max=1)
    return sharp + share * (PeriodicBlur(shot.blur.kernel(), sharp.shape).apply(sharp) - sharp)


def _guessed(blur: Blur, random: Random) -> Array:
    is_near = _spread(blur.moments()) > 0.7 and chance(random, 0.4)
    kernel = estimate_of(blur.kernel(), 1, random) if is_near else mistaken(blur, random)
    return resized(kernel, 1, window_for(min(width_of(kernel), _WIDEST), search.SIDE))


def _searched(frame: Frame, kernel: Array, random: Random) -> Array:
    """`kernel` after some search steps, whose errors fit the picture and are hardest to detect."""
    for _ in range(random.integers(1, 3)):
        kernel = improved(Reading.of(frame, kernel))
    return kernel


def _error_left(sharp: Array, picture: Array) -> Array:
    """The squared error in each cell, at the best shift."""
    shape, ours, theirs = sharp.shape, forward(picture), forward(sharp)
    match = backward(ours * theirs.conj(), shape)
    peak = np.unravel_index(match.argmax(), shape)
    shift = []
    for axis, line in enumerate((match[:, peak[1]], match[peak[0]])):
        before, top, after = line.take(peak[axis] + np.arange(-1, 2), mode="wrap")
        shift.append(-peak[axis] - (after - before) / (4 * top - 2 * before - 2 * after + 1e-6))
    moved = backward(ndimage.fourier_shift(ours, shift, shape[1]), shape)
    return ndimage.gaussian_filter(cells((moved.clip(0, 1) - sharp) ** 2), 0.7, mode="wrap")


def losses(network: ErrorNetwork, batch: Batch) -> dict[str, Tensor]:
    found, scale, trust = answer(network, batch["features"]), batch["scale"], batch["trust"]
    errors = found[:, :2] + scale
    gains = [(e.exp() * trust).sum((2, 3)).log().diff() for e in (errors, batch["errors"])]
    missed, busy = errors - batch["errors"], trust * (scale / 2).exp()
    spread = (busy * (found[:, 2:] - batch["spread"]).abs()).sum((1, 2, 3)) / busy.sum((1, 2, 3))
    return {
        "whole picture": functional.smooth_l1_loss(*gains, beta=0.2),
        "cells": (trust * (0.3 * missed.abs() + missed.diff(dim=1).abs())).mean(),
        "spread": spread.mean(),
    }


def graphs(network: ErrorNetwork) -> Graphs:
    return {"error_map": (network, (torch.randn(1, FEATURES, 16, 24),))}


RECIPE = Recipe(
    ErrorNetwork, examples, losses, graphs, steps=12_000, batch=16, draws=1, pool=6000, rate=0.0015
)
