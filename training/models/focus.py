"""The blur map, and the network that restores a picture by it. They are fitted together."""

from dataclasses import replace
from functools import cache

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from deblur.imaging.blur import blur_map
from deblur.imaging.models import features
from deblur.imaging.picture import zoom
from training.models.unet import UNet, answer, turned
from training.recipe import Batch, Example, Graphs, Recipe
from training.simulation.chance import Random, chance
from training.simulation.scenes import Scenes
from training.simulation.shots import Mix, shoot

_SIDE = 256
_BLURS = {"none": 7, "shake": 6, "line": 4, "lens": 10, "roll": 5, "receding": 10, "pan": 3}
_BLURS |= {"soft subject": 12, "soft ground": 12, "soft front and back": 7, "missed focus": 10}
_BLURS |= {"moving subject": 16}
_CAMERAS = {"program": 15, "reduced": 36, "raw": 12, "compact": 21, "phone": 10, "film": 3}
_CAMERAS |= {"banded": 3}
_USUAL = Mix(blurs=_BLURS, cameras=_CAMERAS, edits={**Mix().edits, "none": 130}, widths=(4.5, 32))
#: The map must also know a blur that is too wide to undo at this resolution.
_WIDE, _WIDE_SHARE = replace(_USUAL, blurs=Mix().blurs, widths=(30, 90), reduced=0), 0.06


class Restorer(UNet):
    def __init__(self) -> None:
        outputs = 4 * (len(features.RADII) + 3)
        super().__init__(16, (48, 96, 160, 192), (1, 2, 2, 2), (1, 2, 2), outputs, blur_map.SIZES)

    def forward(self, x: Tensor, sizes: Tensor) -> Tensor:
        return functional.pixel_shuffle(super().forward(x, sizes), 2)


class Focus(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.map = UNet(8, (32, 48, 64, 96, 128), (1, 1, 2, 2, 2), (1, 1, 1), blur_map.PLANES)
        self.restorer = Restorer()


def examples(scenes: Scenes, random: Random) -> list[Example]:
    shot = shoot(scenes, _SIDE, random, _WIDE if chance(random, _WIDE_SHARE) else _USUAL)
    labels = np.concatenate([blur_map.encoded(*shot.labels[:4]), shot.labels[4:]])
    planes = {"picture": shot.picture, "truth": shot.truth}
    planes["labels"] = zoom.halved(zoom.halved(labels))
    return [{name: each.astype(np.float16) for name, each in planes.items()}]


@cache
def _gains(device: torch.device) -> Tensor:
    return torch.from_numpy(features.wiener_gains(_SIDE, _SIDE)).to(device)


def losses(network: Focus, batch: Batch) -> dict[str, Tensor]:
    (picture, truth, labels), signs = turned([batch[n] for n in ("picture", "truth", "labels")])
    labels[:, blur_map.COSINE] *= signs[0]
    labels[:, blur_map.SINE] *= signs[1]
    found = answer(network.map, features.for_map(picture, torch))
    sizes = found[:, : blur_map.SIZES]
    planes = features.for_restorer(picture, _gains(picture.device), torch)
    change = features.restorer_change(planes, answer(network.restorer, planes, sizes.detach()))

    missed = picture + change - truth
    missed = torch.where(truth >= 1, missed.clamp(max=0), missed)
    before, after = ((each**2).mean((1, 2, 3)) + 1e-5 for each in (picture - truth, missed))
    # The absolute error sees faint ripples, which the squared one does not.
    error = (after.sqrt() + missed.abs().mean((1, 2, 3)) + 0.01).log().mean()
    gain = 10 * (before / after).log10().mean()
    return {"restoration": error, "_gain": gain, **_map_losses(found, labels, truth)}


def _map_losses(found: Tensor, labels: Tensor, truth: Tensor) -> dict[str, Tensor]:
    """A place counts by the fine detail of its truth: a photograph has soft parts of its own."""
    fine = functional.avg_pool2d(features.detail(truth[:, 1:2], torch).abs(), blur_map.CELL)
    weight = 0.15 + (functional.avg_pool2d(fine, 5, 1, 2)[:, 0] / 0.015).clamp(max=1)
    errors = (found - functional.pad(labels, (0, 0, 0, 0, 0, 1)))[:, : blur_map.SIZES].abs()
    missed, doubt = errors[:, :2].sum(1).detach() + 0.03, found[:, blur_map.DOUBT].clamp(-4, 3)
    in_front = functional.binary_cross_entropy_with_logits(
        found[:, blur_map.IN_FRONT], labels[:, blur_map.IN_FRONT], reduction="none"
    )
    is_told = (labels[:, blur_map.IN_FRONT] - 0.5).abs() > 0.4
    is_right = (found[:, blur_map.IN_FRONT] > 0) == (labels[:, blur_map.IN_FRONT] > 0.5)
    return {
        "sizes": 0.5 * (weight * errors.sum(1)).mean(),
        # Laplace's likelihood of the error.
        "doubt": 0.05 * (missed * (-doubt).exp() + doubt).mean(),
        "order": 0.7 * (weight * in_front).mean(),
        "_rightly ordered": (is_right & is_told).sum() / is_told.sum().clamp(min=1),
    }


def graphs(network: Focus) -> Graphs:
    sizes = torch.randn(1, blur_map.SIZES, 8, 8)
    return {
        "blur_map": (network.map, (torch.randn(1, 8, 32, 32),)),
        "map_restorer": (network.restorer, (torch.randn(1, 16, 32, 32), sizes)),
    }


RECIPE = Recipe(
    Focus, examples, losses, graphs, steps=24_000, batch=40, draws=6, pool=20_000, rate=0.002
)
