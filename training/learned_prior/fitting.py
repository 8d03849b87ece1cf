"""Fit the learned prior, through all its steps, on simulated photographs.

    python -m training.learned_prior.fitting SHARP STATE SIDES MINUTES RATE

SHARP is a folder of sharp photographs. STATE is a checkpoint, which is continued if it is there.
SIDES are those of the pictures, such as 64,96, and multiples of 16.
"""

import sys
from dataclasses import replace
from itertools import cycle
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from deblur.imaging.blur.fourier import roughness, transfer
from deblur.imaging.picture import zoom
from deblur.imaging.picture.colour import luma
from deblur.imaging.sensor.clipping import clipped
from training.blind.optimiser import fit
from training.blind.scenes import Scenes
from training.learned_prior.examples import Example, examples
from training.models.prior import Batch, Iteration

_PIXELS, _KEPT = 30_000, 400
#: `--quality fast` stops after the second step.
_STEP_WEIGHTS = (0.03, 0.25, 0.05, 1.0)
#: At 0.2 the results are visibly soft, and half a decibel worse.
_RIPPLE_WEIGHT = 0.08


def batched(chosen: list[Example]) -> Batch:
    def stack(values) -> Tensor:
        return torch.from_numpy(np.array(list(values)))

    def numbers(values) -> Tensor:
        return stack(values).float()[:, None, None, None]

    told, data = [each.conditions for each in chosen], [each.photograph for each in chosen]
    shape = data[0].shape[1:]
    rough = roughness(shape)
    noises = ((c.luma_noise, c.chroma_noise, c.chroma_noise, c.luma_noise) for c in told)
    return Batch(
        data=stack(data),
        clipped=stack(map(clipped, data)),
        surroundings=stack(
            c.surroundings(zoom.halved(luma(y)), zoom.halved(clipped(y).mean(axis=0)))
            for c, y in zip(told, data, strict=True)
        ),
        numbers=stack(c.numbers() for c in told),
        transfer=stack(transfer(c.psf, shape)[None] for c in told),
        roughness=torch.from_numpy(rough),
        noise=stack([each.power(rough) for each in four] for four in noises),
        error=numbers(c.psf_error**2 * np.sum(c.psf**2) for c in told),
        toe=numbers(c.tone.toe for c in told),
        gamma=numbers(c.tone.gamma for c in told),
        span=numbers(c.tone.span for c in told),
    )


def turned(example: Example, turns: int) -> Example:
    photograph, truth, psf = (
        np.rot90(each, turns, (-2, -1))
        for each in (example.photograph, example.truth, example.conditions.psf)
    )
    told = replace(example.conditions, psf=psf)
    return replace(example, photograph=photograph, truth=truth, conditions=told)


def losses(network: Iteration, chosen: list[Example]) -> list[Tensor]:
    """The errors of the earlier steps and of the last, and its ripples, in nepers."""
    scenes = network(batched(chosen))
    truth = torch.from_numpy(np.array([each.truth for each in chosen], np.float32))
    # How far a lamp is above white does not show, but knowing it helps with what lies beside it.
    seen, beyond, errors = truth.clamp(max=1), 0.03 * (truth >= 1), []
    ceiling = torch.where(truth >= 1, 1, torch.inf)
    for scene, weight in zip(scenes, _STEP_WEIGHTS, strict=True):
        missed = torch.minimum(scene, ceiling) - seen + beyond * (scene - truth)
        # The absolute error sees faint ripples, which the squared one does not.
        sizes = (missed**2).mean((1, 2, 3)).sqrt() + missed.abs().mean((1, 2, 3))
        errors.append(weight * (sizes + 0.01).log().mean())
    ripples = _invented_slopes(scenes[-1].clamp(max=1), seen)
    return [sum(errors[:-1]), errors[-1], _RIPPLE_WEIGHT * (ripples + 0.001).log().mean()]


def _invented_slopes(scene: Tensor, truth: Tensor) -> Tensor:
    """Slopes steeper than any of the truth's nearby. They show far more than lost ones."""
    excess = []
    for axis in (2, 3):
        own, true = ((each - each.roll(2, axis)).abs() for each in (scene, truth))
        excess.append((own - functional.max_pool2d(true, 3, 1, 1)).relu())
    return (excess[0] ** 2 + excess[1] ** 2 + 1e-8).mean((1, 2, 3)).sqrt()


def main(sharp: str, state: str, sides: str, minutes: str, rate: str) -> None:
    random = np.random.default_rng(int(float(minutes)))
    torch.manual_seed(0)
    scenes, network = Scenes(sorted(Path(sharp).glob("*.png")), random), Iteration()
    pools: dict[int, list[Example]] = {int(side): [] for side in sides.split(",")}
    turns = cycle(map(int, sides.split(",")))

    def step(_progress: float) -> list[Tensor]:
        side = next(turns)
        pool, count = pools[side], max(round(_PIXELS / side**2), 2)
        # An example costs a fifth as much to make as to learn from, so each is used about twice.
        while len(pool) < 40 or random.random() < count / (count + 8):
            pool[:] = pool[-_KEPT:] + examples(scenes, side, random)
        picks = random.choice(len(pool), count, replace=False)
        return losses(network, [turned(pool[n], random.integers(4)) for n in picks])

    fit(network, step, Path(state), float(minutes), float(rate))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[5:] else __doc__)
