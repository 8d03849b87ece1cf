"""The judge of kernels. It reads what `search` and `error_map` say, so refit it after them."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from deblur.imaging.blur import psf
from deblur.imaging.estimation.error_map import INVISIBLE
from deblur.imaging.estimation.judge import MEASURES, evidence, measures
from deblur.imaging.estimation.search_step import Reading
from training.models.error_map import contest
from training.recipe import Batch, Example, Graphs, Recipe
from training.simulation.chance import Random
from training.simulation.scenes import Scenes

_HIDDEN = 24
#: Gains count in full up to about this many decibels, and less beyond.
_KNEE = 4


class JudgeNetwork(nn.Module):
    """Decibels from evidence: a linear term and one hidden layer."""

    def __init__(self) -> None:
        super().__init__()
        count = 2 * MEASURES
        self.centre, self.scale = nn.Buffer(torch.zeros(count)), nn.Buffer(torch.ones(count))
        self.direct, self.inner = nn.Linear(count, 1), nn.Linear(count, _HIDDEN)
        self.outer = nn.Linear(_HIDDEN, 1)

    def forward(self, evidence: Tensor) -> Tensor:
        # Evidence is held to the range that the fit saw.
        x = 2 * ((evidence - self.centre) / self.scale / 2).tanh()
        if self.training:
            x = x + 0.15 * torch.randn_like(x)
        return self.direct(x) + self.outer(self.inner(x).tanh())


def examples(scenes: Scenes, random: Random) -> list[Example]:
    _, frame, before, results = contest(scenes, random)
    kernels, errors = zip(*results, strict=True)
    alone, *restored = (measures(Reading.of(frame, each)) for each in (psf.box(1), *kernels))
    gains = 10 * np.log10((before.mean() + INVISIBLE) / (np.mean(errors, (1, 2)) + INVISIBLE))
    found = {"evidence": evidence(np.array(restored), alone), "gains": gains}
    return [{name: each.astype(np.float32) for name, each in found.items()}]


def losses(network: JudgeNetwork, batch: Batch) -> dict[str, Tensor]:
    """The order of one picture's kernels counts double."""
    if not network.centre.any():  # A new network takes its units from the first batch.
        network.centre += batch["evidence"].mean((0, 1))
        network.scale *= batch["evidence"].std((0, 1)) + 1e-3
    missed = network(batch["evidence"])[..., 0] - _KNEE * (batch["gains"] / _KNEE).asinh()
    errors = {"gain": missed, "order": 2 * (missed - missed.mean(1, keepdim=True))}
    return {
        name: functional.smooth_l1_loss(each, 0 * missed.detach()) for name, each in errors.items()
    }


def graphs(network: JudgeNetwork) -> Graphs:
    return {"judge": (network, (torch.randn(1, 2 * MEASURES),))}


RECIPE = Recipe(JudgeNetwork, examples, losses, graphs, 4000, 64, draws=1, pool=5000, rate=0.005)
