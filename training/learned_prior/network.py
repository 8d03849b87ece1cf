"""The learned iteration in PyTorch: the twin of that in `priors/learned`."""

from dataclasses import dataclass

import torch
from torch import Tensor, fft, nn
from torch.nn import functional

from deblur.imaging.priors.learned.conditions import FROM_YCC, NUMBERS, TO_YCC
from training.blind.networks import Residual

STEPS = 4
WIDTHS = (32, 48, 64)


@dataclass
class Batch:
    """Planes are (n, C, H, W), spectra are halves, and numbers broadcast over both."""

    data: Tensor
    clipped: Tensor
    surroundings: Tensor
    numbers: Tensor
    transfer: Tensor
    roughness: Tensor
    #: The power of the noise in luma, two chromas and luma again, and that of the PSF's error.
    noise: Tensor
    error: Tensor
    toe: Tensor
    gamma: Tensor
    span: Tensor

    def light(self, stored: Tensor) -> Tensor:
        return ((self.gamma * (stored.relu() / self.toe + 1).log()).exp() - 1) / self.span

    def stored(self, light: Tensor) -> Tensor:
        return (((light.relu() * self.span + 1).log() / self.gamma).exp() - 1) * self.toe


def _mixed(matrix: Tensor, planes: Tensor) -> Tensor:
    return (matrix @ planes.flatten(2)).view(len(planes), len(matrix), *planes.shape[2:])


def _for_each_step(make) -> nn.ModuleList:
    return nn.ModuleList(make() for _ in range(STEPS))


class Iteration(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        half, quarter, eighth = WIDTHS
        self.hidden = nn.Linear(NUMBERS, 48)
        # For each step: nine numbers for the filters, nine gains, and the first layer's bias.
        self.settings = _for_each_step(lambda: nn.Linear(48, 18 + half))
        self.first = _for_each_step(lambda: nn.Conv2d(8, half, 4, 2))
        self.last = _for_each_step(lambda: nn.Conv2d(half, 4 * 7, 1))
        self.surroundings = nn.Conv2d(3, half, 1)
        self.opening, self.closing = (nn.Conv2d(half, half, 3, padding=1) for _ in range(2))
        self.to_quarter, self.to_eighth = (
            nn.Conv2d(half, quarter, 2, 2),
            nn.Conv2d(*WIDTHS[1:], 2, 2),
        )
        # Coarse levels wrap, or a small picture would be all border there.
        self.quarter, self.eighth = Residual(quarter, "circular"), Residual(eighth, "circular")
        self.from_eighth, self.from_quarter = (
            nn.Conv2d(eighth, quarter, 1),
            nn.Conv2d(quarter, half, 1),
        )
        self.merging = nn.Conv2d(quarter, quarter, 3, padding=1, padding_mode="circular")
        for layer in (*self.settings, *self.last):
            layer.weight.data *= 0.1
            layer.bias.data *= 0

    def forward(self, b: Batch) -> list[Tensor]:
        """The scene after each step."""
        to_ycc, from_ycc = torch.from_numpy(TO_YCC), torch.from_numpy(FROM_YCC)
        power, adjoint = b.transfer.abs() ** 2, b.transfer.conj()
        hidden, light, ycc = self.hidden(b.numbers).tanh(), b.light(b.data), _mixed(to_ycc, b.data)
        state = surroundings = self.surroundings(_channels_last(b.surroundings))
        penalty = (
            600 * b.noise[:, :3] * (b.roughness + 1e-4)
            + (b.error + 0.01) * b.roughness.clamp(max=0.3) * 3
        )
        scene = _mixed(from_ycc, fft.irfft2(fft.rfft2(ycc) * (adjoint / (power + penalty))))
        lowest, doubt, scenes = torch.where(b.clipped, 0, -torch.inf), 2.0, []
        for step in range(STEPS):
            settings = self.settings[step](hidden)[..., None, None]
            weight, knee, slack = (
                (3 * settings[:, :9]).exp().unflatten(1, (3, 3))[:, :, [0, 1, 1, 2]].unbind(1)
            )
            boldness = torch.tensor([500.0, 1500, 1500, 150])[:, None, None]
            penalty = boldness * weight * (b.noise + 1e-6) * (b.roughness + 0.2 * knee) + slack * (
                2 * b.error + 2e-3
            )

            sharp = b.light(scene)
            blurred = fft.irfft2(fft.rfft2(sharp) * b.transfer)
            residual = torch.maximum(b.data - b.stored(blurred), lowest)
            trust = (1 + (residual * doubt) ** 2).rsqrt()
            missing = _mixed(to_ycc, trust * torch.maximum(light - blurred, lowest))
            missing = torch.cat([missing, _mixed(to_ycc[:1], trust * residual)], 1)
            found = fft.irfft2(fft.rfft2(missing) * (adjoint * (1 / (power + penalty))))
            moved = sharp + _mixed(from_ycc, found[:, :3])
            change = _mixed(to_ycc, b.stored(moved) + 3 * moved.clamp(max=0) - scene)
            changes = torch.cat([change, found[:, 3:]], 1)

            gains = (2 * settings[:, 9:18]).exp()
            pictures = torch.cat([_mixed(to_ycc, scene.clamp(max=1.5)), ycc[:, :1]], 1)
            squeezed = changes * (20 * gains[:, 4:8])
            planes = torch.cat(
                [pictures * (12 * gains[:, :4]), squeezed * (1 + squeezed**2 / 9).rsqrt()], 1
            )
            state = self._body(step, planes, state / 2 + surroundings + settings[:, 18:])
            answer = functional.pixel_shuffle(self.last[step](state).contiguous(), 2)
            update = 0.03 * gains[:, 8:] * answer[:, :3] + change * (0.6 + answer[:, [3, 4, 4]])
            scene = scene + _mixed(from_ycc, update) + found[:, 3:] * (0.1 + 0.5 * answer[:, 5:6])
            scene, doubt = scene.clamp(-0.1, 8), (1.5 + 2 * answer[:, 6:]).clamp(max=6).exp()
            scenes.append(scene)
        return scenes

    def _body(self, step: int, planes: Tensor, state: Tensor) -> Tensor:
        first = self.first[step]
        # The pictures' filters sum to zero, or brightness would swamp their detail.
        pictures, others = first.weight.split(4, 1)
        weight = torch.cat([pictures - pictures.mean((2, 3), keepdim=True), others], 1)
        planes = _channels_last(functional.pad(planes, (1,) * 4, "circular"))
        half = state + functional.conv2d(planes, weight, first.bias, 2)
        half = half + self.opening(half.relu())
        quarter = self.quarter(self.to_quarter(half))
        eighth = self.eighth(self.to_eighth(quarter))
        quarter = quarter + functional.interpolate(self.from_eighth(eighth), scale_factor=2)
        quarter = quarter + self.merging(quarter.relu())
        half = half + functional.interpolate(self.from_quarter(quarter), scale_factor=2)
        return half + self.closing(half.relu())


def _channels_last(planes: Tensor) -> Tensor:
    return planes.contiguous(memory_format=torch.channels_last)
