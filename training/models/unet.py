"""The U-Net of which the blur map and the scorer are two sizes."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional


class Residual(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.first, self.second = (nn.Conv2d(width, width, 3, padding=1) for _ in range(2))
        self.second.weight.data *= 0.3

    def forward(self, x: Tensor) -> Tensor:
        return x + self.second(self.first(x).relu())


def _blocks(width: int, count: int) -> nn.Module:
    return nn.Sequential(*(Residual(width) for _ in range(count))) if count else nn.ReLU()


def _reader(inputs: int, outputs: int) -> nn.Module:
    layers = nn.Sequential(nn.Conv2d(inputs, 128, 1), nn.ReLU(), nn.Conv2d(128, outputs, 1))
    layers[-1].weight.data *= 0.1
    return layers


class UNet(nn.Module):
    """Level n has `widths[n]` channels at 1/2ⁿ⁺¹ of the resolution, and `down[n]` blocks.

    The way back has `up` blocks, from the level before the coarsest, and ends where they do.
    A second input may join at the second level, and local spectra at the last.
    """

    def __init__(
        self,
        inputs: int,
        widths: Sequence[int],
        down: Sequence[int],
        up: Sequence[int],
        outputs: int,
        joining: int = 0,
        spectra: int = 0,
    ) -> None:
        super().__init__()
        self.halving = nn.ModuleList([nn.Conv2d(inputs, widths[0], 4, 2, 1)])
        self.halving += [nn.Conv2d(widths[n], widths[n + 1], 2, 2) for n in range(len(widths) - 1)]
        self.joining = nn.Conv2d(joining, widths[1], 3, padding=1) if joining else None
        self.spectra = _reader(spectra, widths[-1]) if spectra else None
        self.down = nn.ModuleList(map(_blocks, widths, down))
        back = widths[::-1][: len(up) + 1]
        self.doubling = nn.ModuleList(nn.Conv2d(back[n], back[n + 1], 1) for n in range(len(up)))
        self.up = nn.ModuleList(map(_blocks, back[1:], up))
        self.last = nn.Conv2d(back[-1], outputs, 3, padding=1)
        self.last.weight.data *= 0.1
        self.last.bias.data *= 0

    def forward(
        self, x: Tensor, joining: Tensor | None = None, spectra: Tensor | None = None
    ) -> Tensor:
        skips = []
        for level, (halving, blocks) in enumerate(zip(self.halving, self.down, strict=True)):
            x = halving(x)
            if level == 1 and self.joining is not None:
                x = x + self.joining(joining)
            if level == len(self.down) - 1 and self.spectra is not None:
                x = x + self.spectra(spectra)
            skips.append(x := blocks(x))
        for doubling, blocks, skip in zip(self.doubling, self.up, skips[-2::-1], strict=False):
            x = blocks(skip + functional.interpolate(doubling(x), scale_factor=2))
        return self.last(x)


def answer(network: nn.Module, *inputs: Tensor) -> Tensor:
    """In the precision and the layout that are quickest on a GPU."""
    with torch.autocast("cuda", torch.bfloat16, enabled=inputs[0].is_cuda):
        found = network(*(each.contiguous(memory_format=torch.channels_last) for each in inputs))
    return found.float()


def turned(planes: Sequence[Tensor]) -> tuple[list[Tensor], tuple[int, int]]:
    """`planes` under one of the square's eight symmetries, and the signs that this gives to the
    cosine and the sine of twice a direction."""
    down, across, is_transposed = torch.randint(2, (3,)).tolist()
    axes = [-2] * down + [-1] * across
    planes = [each.flip(axes).mT if is_transposed else each.flip(axes) for each in planes]
    return [each.contiguous() for each in planes], ((-1) ** is_transposed, (-1) ** len(axes))
