"""Fit the network that reads, from a trial, the error in each of its cells.

    python -m training.blind.error_map SHARP SEARCH STATE MINUTES RATE

SEARCH is the search's checkpoint, whose encoder is the start unless STATE is there to be continued.
Simulated pictures, sharp, blurred or partly so, are restored by right, nearly right and wrong
kernels. The truth is the error that each kernel leaves, and the error of leaving the picture alone.
"""

import sys
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor
from torch.nn import functional

from deblur.arrays import Array
from deblur.imaging.blur import psf
from deblur.imaging.blur.fourier import PeriodicBlur, backward, forward
from deblur.imaging.estimation.error_map import INVISIBLE, cells
from deblur.imaging.estimation.kernels import resized, width_of
from deblur.imaging.estimation.search_step import Reading, improved
from deblur.imaging.estimation.shake import window_for
from training.blind.blurs import RandomBlur
from training.blind.optimiser import fit
from training.blind.scenes import Random, Scenes, log_uniform
from training.blind.simulation import Shot, shoot
from training.models.error_map import ErrorNetwork

_SIDE, _WIDEST = 112, 44
#: The weight on the gradient in the Wiener filter whose error is the truth.
_SMOOTHING = 0.005
_BATCH, _NEW, _KEPT = 10, 1, 1500


def mistaken(blur: RandomBlur, width: float, random: Random) -> Array:
    """A kernel that an estimate of `blur` might be."""
    kind = random.integers(8)
    if kind == 0:
        return RandomBlur.draw(random).kernel(min(width * log_uniform(random, 0.3, 2), _WIDEST))
    if kind == 1:
        sigma = max(np.mean(psf.spreads(blur.kernel(width))), 0.7) * log_uniform(random, 0.4, 1.5)
        sigma = min(sigma, _WIDEST / 6)
        return psf.gaussian(sigma) if random.random() < 0.6 else psf.disk(2 * sigma)
    if kind == 2:
        count = len(blur.path)
        part = blur.path[random.integers(count // 3) : random.integers(count // 2, count)]
        blur = replace(blur, path=part - part.mean())
    elif kind == 3:
        blur = replace(blur, path=blur.path * random.choice([-1, 1]), lens=0.7 * blur.lens)
        width *= log_uniform(random, 0.75, 1.25)
    elif kind == 4:
        blur = blur.elsewhere(random)
    kernel = np.pad(blur.kernel(width), 2) ** log_uniform(random, 0.8, 1.3)
    if kind == 5:
        kernel *= np.exp(4 * ndimage.gaussian_filter(random.standard_normal(kernel.shape), 1.5))
        kernel.flat[kernel.argmax()] += random.uniform(0, 0.5) * kernel.sum()
    kernel = ndimage.gaussian_filter(kernel, random.choice([0, random.uniform(0.3, 0.9)]))
    return kernel / kernel.sum()


def error_left(sharp: Array, picture: Array) -> Array:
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


@dataclass(frozen=True)
class Case:
    """A shot, and what it would be with its blur alone: no noise, and no clipping."""

    blur: RandomBlur
    width: float
    spared: Array
    shot: Shot
    blurred: Array

    @classmethod
    def draw(cls, scenes: Scenes, side: int, widths: tuple[float, float], random: Random) -> "Case":
        kind = random.choice(["blurred", "sharp", "subject", "caption"], p=[0.64, 0.22, 0.1, 0.04])
        blur = RandomBlur.draw(random, 0.8 if kind in ("sharp", "subject") else 0.3)
        width = random.uniform(0, 1.5) if kind == "sharp" else log_uniform(random, *widths)
        spared = np.zeros((side, side), np.float32)
        if kind == "subject":
            field = ndimage.gaussian_filter(random.normal(size=spared.shape), side / 8, mode="wrap")
            field -= np.quantile(field, random.uniform(0.3, 0.8))
            spared[:] = np.clip(0.5 + 3 * field / field.std(), 0, 1)
        elif kind == "caption":
            spared[: random.integers(8, 24)] = 1
        shot = shoot(scenes, blur, width, side, random, spared)
        blurred = PeriodicBlur(blur.kernel(width), spared.shape).apply(shot.sharp)
        return cls(blur, width, spared, shot, blurred + spared * (shot.sharp - blurred))

    @cached_property
    def error_before(self) -> Array:
        return error_left(self.shot.sharp, self.blurred)

    def error_after(self, kernel: Array) -> Array:
        blur = PeriodicBlur(kernel, self.blurred.shape)
        inverse = blur.transfer.conj() / (blur.power + _SMOOTHING * blur.roughness)
        return error_left(self.shot.sharp, backward(forward(self.blurred) * inverse, blur.shape))


def examples(scenes: Scenes, random: Random) -> list[tuple[Array, Array]]:
    """For one picture and three kernels: the features, and the truths and weights of each cell."""
    case = Case.draw(scenes, _SIDE, (2.5, _WIDEST), random)
    blur, frame = case.blur, case.shot.frame
    spread = psf.spreads(blur.kernel(case.width))[1] * (1 - cells(case.spared))
    tried = case.width if case.width > 2 else log_uniform(random, 2, 20)
    found = []
    for n in range(3):
        kernel = psf.box(1) if n == 0 and random.random() < 0.7 else mistaken(blur, tried, random)
        if n == 2 and random.random() < 0.7:
            kernel = searched(case.shot, kernel, random)
        trial = frame.trial(kernel)
        squares = [case.error_before, case.error_after(kernel), cells(trial.contrast) ** 2]
        logs = np.log(np.add(squares, INVISIBLE))
        planes = [*logs[:2], np.log(np.hypot(0.5, spread)), logs[2], cells(frame.trust)]
        found.append((trial.features.astype(np.float16), np.array(planes, np.float32)))
    return found


def searched(shot: Shot, start: Array, random: Random) -> Array:
    """The search fits its mistakes to the picture, which makes them the hardest to tell."""
    kernel = resized(start, 1, window_for(min(width_of(start), _WIDEST), _SIDE))
    for _ in range(random.integers(1, 3)):
        kernel = improved(Reading.of(shot.frame, kernel))
    return kernel


def losses(network: ErrorNetwork, batch: list[tuple[Array, Array]]) -> list[Tensor]:
    """The errors of the whole picture's gain, and of each cell's errors and spread."""
    features, truth = (
        torch.from_numpy(np.array(part)).float() for part in zip(*batch, strict=True)
    )
    answer = network(features.contiguous(memory_format=torch.channels_last))
    scale, trust = truth[:, 3:4], truth[:, 4:]
    errors = answer[:, :2] + scale

    def gain(logs: Tensor) -> Tensor:
        return (logs.exp() * trust).sum((2, 3)).log() @ torch.tensor([1.0, -1.0])

    whole = functional.smooth_l1_loss(gain(errors), gain(truth[:, :2]), beta=0.2)
    missed = errors - truth[:, :2]
    each = (trust * (0.3 * missed.abs() + missed.diff(dim=1).abs())).mean()
    busy = trust * (scale / 2).exp()
    spread = (busy * (answer[:, 2:] - truth[:, 2:3]).abs()).sum((1, 2, 3)) / busy.sum((1, 2, 3))
    return [whole, each, spread.mean()]


def main(sharp: str, search: str, state: str, minutes: str, rate: str) -> None:
    random = np.random.default_rng(int(float(minutes)))
    scenes, network = Scenes(sorted(Path(sharp).glob("*.png")), random), ErrorNetwork()
    start = {name.removeprefix("edges."): weight for name, weight in torch.load(search).items()}
    network.load_state_dict(start, strict=False)
    # An example costs more to make than to learn from, so each is used a few times.
    kept = [example for _ in range(40) for example in examples(scenes, random)]

    def step(_progress: float) -> list[Tensor]:
        kept[:] = kept[-_KEPT:] + [e for _ in range(_NEW) for e in examples(scenes, random)]
        return losses(network, [kept[n] for n in random.integers(len(kept), size=_BATCH)])

    fit(network, step, Path(state), float(minutes), float(rate))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[5:] else __doc__)
