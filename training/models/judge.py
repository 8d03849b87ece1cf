"""The judge of kernels. It has no recipe: the manifest names the commit that fitted it."""

import torch
from torch import Tensor, nn

from deblur.imaging.estimation.judge import MEASURES

_HIDDEN = 24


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
