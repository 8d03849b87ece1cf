"""The two networks of the search for a kernel."""

from torch import Tensor, nn
from torch.nn import functional

from deblur.imaging.estimation.trial import FEATURES

WIDTHS = (32, 48, 64)


class Residual(nn.Module):
    def __init__(self, width: int, padding: str = "zeros") -> None:
        super().__init__()
        self.first, self.second = (
            nn.Conv2d(width, width, 3, padding=1, padding_mode=padding) for _ in range(2)
        )
        self.second.weight.data *= 0.3

    def forward(self, x: Tensor) -> Tensor:
        return x + self.second(self.first(x).relu())


class Encoder(nn.Module):
    """A trial's features at a half, a quarter and an eighth of its resolution."""

    def __init__(self) -> None:
        super().__init__()
        self.levels = nn.ModuleList(
            nn.Sequential(nn.Conv2d(before, width, size, 2, size // 2 - 1), Residual(width))
            for before, width, size in zip((FEATURES, *WIDTHS), WIDTHS, (4, 2, 2), strict=False)
        )

    def forward(self, x: Tensor) -> list[Tensor]:
        return [x := level(x) for level in self.levels]


class EdgeNetwork(nn.Module):
    """A U-Net: a correction to both slopes, and the weights of edges, data and cartoon."""

    def __init__(self) -> None:
        super().__init__()
        self.encoder = Encoder()
        self.ups = nn.ModuleList(nn.Conv2d(WIDTHS[n + 1], WIDTHS[n], 1) for n in (0, 1))
        self.blocks = nn.ModuleList(Residual(width) for width in WIDTHS[:2])
        self.last = nn.Conv2d(WIDTHS[0], 4 * 5, 3, padding=1)
        self.last.weight.data *= 0.1

    def forward(self, features: Tensor) -> Tensor:
        *skips, x = self.encoder(features)
        for n in (1, 0):
            x = self.blocks[n](skips[n] + functional.interpolate(self.ups[n](x), scale_factor=2))
        return functional.pixel_shuffle(self.last(x), 2)


class KernelNetwork(nn.Sequential):
    """A correction to a least-squares kernel, given that, two earlier ones and its echoes."""

    def __init__(self, width: int = 16) -> None:
        layers: list[nn.Module] = []
        for before, dilation in ((4, 1), (width, 2), (width, 3), (width, 1)):
            layers += [nn.Conv2d(before, width, 3, 1, dilation, dilation), nn.ReLU()]
        last = nn.Conv2d(width, 1, 3, padding=1)
        last.weight.data *= 0.05
        nn.init.constant_(last.bias, -0.08)
        super().__init__(*layers, last)
