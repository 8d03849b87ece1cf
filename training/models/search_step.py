"""One step of the search for a kernel: its two networks, and the least squares between them."""

import torch
from torch import Tensor, fft, nn
from torch.nn import functional

from deblur.imaging.estimation.quick_restoration import CARTOON, FEATURES, SLOPES
from deblur.imaging.estimation.search_step import RIDGES
from training.models.unet import Residual

WIDTHS = (32, 48, 64)


class Encoder(nn.Module):
    """A quick restoration's features at a half, a quarter and an eighth of its resolution."""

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
    """A correction to a least-squares kernel, given that, two earlier ones and `autocorrelated`."""

    def __init__(self, width: int = 16) -> None:
        layers: list[nn.Module] = []
        for before, dilation in ((4, 1), (width, 2), (width, 3), (width, 1)):
            layers += [nn.Conv2d(before, width, 3, 1, dilation, dilation), nn.ReLU()]
        last = nn.Conv2d(width, 1, 3, padding=1)
        last.weight.data *= 0.05
        nn.init.constant_(last.bias, -0.08)
        super().__init__(*layers, last)


def spectrum(kernels: Tensor, side: int) -> Tensor:
    window = kernels.shape[-1]
    padded = functional.pad(kernels, (0, side - window) * 2)
    return fft.rfft2(padded.roll((-(window // 2),) * 2, (-2, -1)))


def near_zero(planes: Tensor, window: int) -> Tensor:
    return planes.roll((window // 2,) * 2, (-2, -1))[..., :window, :window]


class Step(nn.Module):
    """A differentiable copy of `estimation.search_step.improved`."""

    def __init__(self) -> None:
        super().__init__()
        self.edges, self.kernels = EdgeNetwork(), KernelNetwork()

    def forward(
        self,
        features: Tensor,
        contrast: Tensor,
        observed: Tensor,
        trust: Tensor,
        correlated: Tensor,
        kernel: Tensor,
    ) -> tuple[Tensor, Tensor]:
        side, window = features.shape[-1], kernel.shape[-1]
        answer = self.edges(features.contiguous(memory_format=torch.channels_last)).contiguous()
        cartoon = features[:, CARTOON] * (0.7 + answer[:, 4:])
        slopes = (features[:, SLOPES] + cartoon + answer[:, :2]) * contrast
        weights = (1 + answer[:, 2:4]).sigmoid() * trust
        residual = observed - fft.irfft2(fft.rfft2(slopes) * spectrum(kernel, side))
        edges = fft.rfft2(slopes * weights[:, :1])
        power = (edges.real**2 + edges.imag**2).sum(1, keepdim=True)
        pull = (edges.conj() * fft.rfft2(residual * weights[:, 1:])).sum(1, keepdim=True)

        lags = 2 * window - 1
        grid = 2 * window + 6 - (2 * window + 6) % 16
        grid += 16 * (grid < lags)
        ramp = 1 - (torch.arange(lags, device=kernel.device) - window + 1).abs() / window
        gram = near_zero(fft.irfft2(power), lags) * ramp * ramp[:, None]
        energy = gram[..., window - 1, window - 1, None, None] + 1e-12
        curvature = spectrum(gram / energy, grid).real
        slope = spectrum(near_zero(fft.irfft2(pull), lags) / energy, grid)
        estimate = kernel
        for ridge in RIDGES:
            change = (slope + ridge * spectrum(estimate - kernel, grid)) / (curvature + ridge)
            fitted = kernel + near_zero(fft.irfft2(change), window)
            height = (fitted**2).sum((2, 3), keepdim=True) / 3 + 1e-6
            planes = torch.cat([fitted, estimate, kernel, correlated], 1) / height
            squeezed = planes.asinh().contiguous(memory_format=torch.channels_last)
            raw = planes[:, :1] + self.kernels(squeezed) * (1 + planes[:, :1] ** 2).sqrt()
            raw = raw / raw.relu().sum((2, 3), keepdim=True).clamp(min=0.3)
            estimate = raw.relu()
        return raw, slopes
