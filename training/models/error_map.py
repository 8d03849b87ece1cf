"""The network that reads, from a trial, the error in each of its cells."""

from torch import Tensor, nn

from training.models.search import WIDTHS, Encoder, Residual


class ErrorNetwork(nn.Module):
    """For each cell, the logarithms of two errors and of the blur's spread."""

    def __init__(self) -> None:
        super().__init__()
        self.encoder = Encoder()
        self.head = nn.Sequential(Residual(WIDTHS[-1]), nn.Conv2d(WIDTHS[-1], 3, 1))
        self.head[1].weight.data *= 0.1

    def forward(self, features: Tensor) -> Tensor:
        return self.head(self.encoder(features)[-1])
