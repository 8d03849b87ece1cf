"""The networks of the learned prior, and a differentiable copy of the iteration round them."""

from dataclasses import dataclass

import torch
from torch import Tensor, fft, nn
from torch.nn import functional
from torch.nn.utils import parametrize

from deblur.imaging.priors.learned.conditions import FROM_YCC, NUMBERS, TO_YCC
from deblur.imaging.priors.learned.iteration import STEPS
from training.models.unet import Residual

WIDTHS = (32, 48, 64)


@dataclass
class Problem:
    """Planes are (n, C, H, W), spectra are halves, and numbers broadcast over both.

    What each kernel of the `Mixture` has of its own is (n, K, C, H, W).
    """

    data: Tensor
    clipped: Tensor
    surroundings: Tensor
    #: The conditions of the whole, and then those of each kernel.
    numbers: Tensor
    transfer: Tensor
    roughness: Tensor
    #: The power of the noise in luma, two chromas and luma again, and that of the PSF's error.
    noise: Tensor
    error: Tensor
    toe: Tensor
    gamma: Tensor
    span: Tensor
    #: The weight, the mask and the scale of each kernel, if there are several.
    layers: Tensor | None = None

    def blurred(self, planes: Tensor) -> Tensor:
        if self.layers is None:
            return _convolved(planes[:, None], self.transfer)[:, 0]
        weights, masks, scales = self.layers.split(1, 2)
        return (weights * scales * _convolved(masks * planes[:, None], self.transfer)).sum(1)

    def filtered(self, planes: Tensor, penalty: Tensor, *, apart: bool = False) -> Tensor:
        """Wiener's filter, as `Mixture.filtered` applies it."""
        power = self.transfer.real**2 + self.transfer.imag**2
        planes, gains = planes[:, None], self.transfer.conj() * (1 / (power + penalty))
        if self.layers is None:
            return _convolved(planes, gains)[:, 0]
        weights, masks, scales = self.layers.split(1, 2)
        if apart:
            planes = masks * planes
            planes = planes + (1 - masks) * scales * _convolved(planes, self.transfer)
        return (weights * _convolved(planes, gains)).sum(1)

    def light(self, stored: Tensor) -> Tensor:
        return ((self.gamma * (stored.relu() / self.toe + 1).log()).exp() - 1) / self.span

    def stored(self, light: Tensor) -> Tensor:
        return (((light.relu() * self.span + 1).log() / self.gamma).exp() - 1) * self.toe


def _convolved(planes: Tensor, transfer: Tensor) -> Tensor:
    return fft.irfft2(fft.rfft2(planes) * transfer)


def _mixed(matrix: Tensor, planes: Tensor) -> Tensor:
    return (matrix @ planes.flatten(2)).view(len(planes), len(matrix), *planes.shape[2:])


class Settings(nn.Module):
    """For each step: nine numbers for the filters, nine gains, and the first layer's bias."""

    def __init__(self) -> None:
        super().__init__()
        self.hidden = nn.Linear(NUMBERS, 48)
        self.rows = nn.ModuleList(_quiet(nn.Linear(48, 18 + WIDTHS[0])) for _ in range(STEPS))

    def forward(self, numbers: Tensor) -> list[Tensor]:
        hidden = self.hidden(numbers).tanh()
        return [row(hidden) for row in self.rows]


class Body(nn.Module):
    """The U-Net that the steps share."""

    def __init__(self) -> None:
        super().__init__()
        half, quarter, eighth = WIDTHS
        self.opening, self.closing = (nn.Conv2d(half, half, 3, padding=1) for _ in range(2))
        self.to_quarter, self.to_eighth = (
            nn.Conv2d(half, quarter, 2, 2),
            nn.Conv2d(*WIDTHS[1:], 2, 2),
        )
        self.quarter, self.eighth = Residual(quarter), Residual(eighth)
        self.from_eighth, self.from_quarter = (
            nn.Conv2d(eighth, quarter, 1),
            nn.Conv2d(quarter, half, 1),
        )
        self.merging = nn.Conv2d(quarter, quarter, 3, padding=1)
        # Coarse levels wrap, or a small picture would be all border there.
        for layer in (*self.quarter.children(), *self.eighth.children(), self.merging):
            layer.padding_mode = "circular"

    def forward(self, half: Tensor) -> Tensor:
        half = half + self.opening(half.relu())
        quarter = self.quarter(self.to_quarter(half))
        eighth = self.eighth(self.to_eighth(quarter))
        quarter = quarter + functional.interpolate(self.from_eighth(eighth), scale_factor=2)
        quarter = quarter + self.merging(quarter.relu())
        half = half + functional.interpolate(self.from_quarter(quarter), scale_factor=2)
        return half + self.closing(half.relu())


class ZeroSum(nn.Module):
    """The filters of the four pictures sum to zero, or brightness would swamp their detail."""

    def forward(self, weight: Tensor) -> Tensor:
        pictures, others = weight.split(4, 1)
        return torch.cat([pictures - pictures.mean((2, 3), keepdim=True), others], 1)


class Step(nn.Module):
    """One step's network: seven planes from eight, and the state for the next step."""

    def __init__(self, start: nn.Module, body: Body) -> None:
        super().__init__()
        self.start, self.body = start, body
        self.first = nn.Conv2d(8, WIDTHS[0], 4, 2, 1, padding_mode="circular")
        parametrize.register_parametrization(self.first, "weight", ZeroSum())
        self.last = _quiet(nn.Conv2d(WIDTHS[0], 4 * 7, 1))

    def forward(
        self, planes: Tensor, state: Tensor, surroundings: Tensor, bias: Tensor
    ) -> tuple[Tensor, Tensor]:
        state = self.body(self.first(planes) + state / 2 + self.start(surroundings) + bias)
        return functional.pixel_shuffle(self.last(state), 2), state


def _quiet(layer: nn.Module) -> nn.Module:
    layer.weight.data *= 0.1
    layer.bias.data *= 0
    return layer


class Iteration(nn.Module):
    def __init__(self, surroundings: int = 3) -> None:
        super().__init__()
        self.settings, self.body = Settings(), Body()
        self.start = nn.Sequential(nn.Conv2d(surroundings, WIDTHS[0], 1))
        self.steps = nn.ModuleList(Step(self.start, self.body) for _ in range(STEPS))

    def forward(self, b: Problem) -> list[Tensor]:
        """The scene after each step."""
        to_ycc, from_ycc = b.data.new_tensor(TO_YCC), b.data.new_tensor(FROM_YCC)
        noise, roughness = b.noise[:, None], b.roughness[:, None]
        light, ycc = b.light(b.data), _mixed(to_ycc, b.data)
        state = self.start(b.surroundings)
        penalty = 600 * noise[:, :, :3] * (roughness + 1e-4)
        penalty = penalty + (b.error + 0.01) * roughness.clamp(max=0.3) * 3
        scene = _mixed(from_ycc, b.filtered(ycc, penalty, apart=True))
        lowest, doubt, scenes = torch.where(b.clipped, 0, -torch.inf), 2.0, []
        for step, row in zip(self.steps, self.settings(b.numbers), strict=True):
            settings, filters = row[:, 0, :, None, None], (3 * row[:, 1:, :9, None, None]).exp()
            weight, knee, slack = filters.unflatten(2, (3, 3))[:, :, :, [0, 1, 1, 2]].unbind(2)
            boldness = b.data.new_tensor([500, 1500, 1500, 150])[:, None, None]
            penalty = boldness * weight * (noise + 1e-6) * (roughness + 0.2 * knee)
            penalty = penalty + slack * (2 * b.error + 2e-3)

            sharp = b.light(scene)
            blurred = b.blurred(sharp)
            residual = torch.maximum(b.data - b.stored(blurred), lowest)
            trust = (1 + (residual * doubt) ** 2).rsqrt()
            missing = _mixed(to_ycc, trust * torch.maximum(light - blurred, lowest))
            missing = torch.cat([missing, _mixed(to_ycc[:1], trust * residual)], 1)
            found = b.filtered(missing, penalty)
            moved = sharp + _mixed(from_ycc, found[:, :3])
            change = _mixed(to_ycc, b.stored(moved) + 3 * moved.clamp(max=0) - scene)
            changes = torch.cat([change, found[:, 3:]], 1)

            gains = (2 * settings[:, 9:18]).exp()
            pictures = torch.cat([_mixed(to_ycc, scene.clamp(max=1.5)), ycc[:, :1]], 1)
            squeezed = changes * (20 * gains[:, 4:8])
            planes = torch.cat(
                [pictures * (12 * gains[:, :4]), squeezed * (1 + squeezed**2 / 9).rsqrt()], 1
            )
            answer, state = step(_channels_last(planes), state, b.surroundings, settings[:, 18:])
            update = 0.03 * gains[:, 8:] * answer[:, :3] + change * (0.6 + answer[:, [3, 4, 4]])
            scene = scene + _mixed(from_ycc, update) + found[:, 3:] * (0.1 + 0.5 * answer[:, 5:6])
            scene, doubt = scene.clamp(-0.1, 8), (1.5 + 2 * answer[:, 6:]).clamp(max=6).exp()
            scenes.append(scene)
        return scenes


def _channels_last(planes: Tensor) -> Tensor:
    return planes.contiguous(memory_format=torch.channels_last)
