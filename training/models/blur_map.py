"""The blur map: for each place, a radius, a motion, and whether it lies in front."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from deblur.imaging.blur import blur_map
from deblur.imaging.models import features
from deblur.imaging.picture import zoom
from training.models.unet import UNet, answer, turned
from training.recipe import Batch, Example, Graphs, Recipe
from training.simulation.chance import Random, chance
from training.simulation.scenes import Scenes
from training.simulation.shots import Mix, shoot

#: On smaller crops every cell sees a border, and the network misreads the middle of a picture.
_SIDE = 240
LAYERED = {"none": 9, "shake": 10, "line": 4, "lens": 8, "roll": 3, "receding": 8, "pan": 4}
LAYERED |= {"soft subject": 13, "soft ground": 13, "soft front and back": 7, "missed focus": 8}
LAYERED |= {"moving subject": 13}
_CAMERAS = {"program": 15, "reduced": 33, "raw": 12, "compact": 23, "phone": 11, "film": 3}
_CAMERAS |= {"banded": 3}
_USUAL = Mix(blurs=LAYERED, cameras=_CAMERAS, edits={**Mix().edits, "none": 130}, widths=(4, 32))
_USUAL = replace(_USUAL, reduced=0.04)
#: It must also know a blur that is too wide to undo at this resolution.
_WIDE, _WIDE_SHARE = replace(_USUAL, blurs=Mix().blurs, widths=(30, 80), reduced=0), 0.08


class Map(UNet):
    def __init__(self) -> None:
        shape = (16, 32, 48, 64), (0, 1, 2, 3), (1, 1)
        super().__init__(8, *shape, blur_map.PLANES, joining=24, spectra=features.SPECTRA)


def examples(scenes: Scenes, random: Random) -> list[Example]:
    """A place counts by the fine detail of its truth: a photograph has soft parts of its own."""
    shot = shoot(scenes, _SIDE, random, _WIDE if chance(random, _WIDE_SHARE) else _USUAL)
    fine = np.abs(features.detail(shot.truth[1:2], np))
    labels = np.concatenate([blur_map.encoded(*shot.labels[:4]), shot.labels[4:], fine])
    planes = {"picture": shot.picture, "labels": zoom.halved(zoom.halved(labels))}
    return [{name: each.astype(np.float16) for name, each in planes.items()}]


def losses(network: Map, batch: Batch) -> dict[str, Tensor]:
    (picture, labels), signs = turned([batch["picture"], batch["labels"]])
    labels[:, blur_map.COSINE] *= signs[0]
    labels[:, blur_map.SINE] *= signs[1]
    found = answer(network, *features.for_map(picture, torch))
    weight = 0.15 + (functional.avg_pool2d(labels[:, -1], 5, 1, 2) / 0.015).clamp(max=1)
    # The absolute error alone would hold a direction at zero, where most labels are.
    errors = functional.smooth_l1_loss(found, labels, reduction="none", beta=0.2)
    errors = errors[:, : blur_map.SIZES]
    errors[:, blur_map.COSINE :] = (found - labels)[:, blur_map.COSINE : blur_map.SIZES] ** 2
    missed, doubt = errors[:, :2].sum(1).detach() + 0.03, found[:, blur_map.DOUBT].clamp(-4, 3)
    odds, in_front = found[:, blur_map.IN_FRONT], labels[:, blur_map.IN_FRONT]
    order = functional.binary_cross_entropy_with_logits(odds, in_front, reduction="none")
    # Only an outline between two blurs shows which of them is in front.
    sizes = labels[:, blur_map.RADIUS] + labels[:, blur_map.LENGTH]
    step = sum(functional.max_pool2d(each, 7, 1, 3) for each in (sizes, -sizes)).clamp(max=1)
    is_told, is_right = (
        ((in_front - 0.5).abs() > 0.4) & (step > 0.5),
        (odds > 0) == (in_front > 0.5),
    )
    return {
        "radius": (weight * errors[:, blur_map.RADIUS]).mean(),
        "motion": 0.5 * (weight * errors[:, blur_map.LENGTH :].sum(1)).mean(),
        # Laplace's likelihood of the error.
        "doubt": 0.05 * (missed * (-doubt).exp() + doubt).mean(),
        "order": ((0.2 * weight + 2 * step) * order).mean(),
        "_rightly ordered": (is_right & is_told).sum() / is_told.sum().clamp(min=1),
    }


def graphs(network: Map) -> Graphs:
    return {"blur_map": (network, features.for_map(torch.rand(1, 3, 32, 32), torch))}


RECIPE = Recipe(Map, examples, losses, graphs, 26_000, batch=3, draws=0.7, pool=3000, rate=0.001)
