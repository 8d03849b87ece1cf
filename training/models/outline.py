"""The outline: for each place, whether it has the blur of a given kernel. Start from `blur_map`."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.fourier import convolved
from deblur.imaging.estimation.outline import WIDEST_SPREAD
from deblur.imaging.models import bands, features
from deblur.imaging.picture import zoom
from training.models.unet import UNet, answer, turned
from training.recipe import Batch, Example, Graphs, Recipe
from training.simulation.blurs import BLURS, Layer, outline, uneven
from training.simulation.chance import Random, chance, log_uniform, pick
from training.simulation.kernels import STILL, Blur, Lens, estimate_of
from training.simulation.scenes import Scenes
from training.simulation.shots import Mix, shoot

_SIDE = 224
_KINDS = {"line": 45, "lens": 25, "formula": 15, "shake": 15}
_MIX = Mix(
    {"photograph": 78, "night": 5, "shapes": 6, "sign": 3, "page": 2, "sky": 5, "fibres": 4},
    {"none": 1},
    {"program": 30, "reduced": 28, "raw": 10, "compact": 20, "phone": 10, "film": 2},
    {"none": 90, "second jpeg": 4, "webp": 2, "denoised": 2, "unsharp": 2},
    reduced=0,
)
#: Where the blur lies: on a subject, on a part of one scene, behind a subject, or throughout.
_PLACES = {"subject": 58, "part": 14, "ground": 16, "all": 4, "nowhere": 8}


class Outline(UNet):
    def __init__(self) -> None:
        shape = (16, 32, 48, 64), (0, 1, 2, 3), (1, 1)
        super().__init__(12, *shape, 1, joining=30, spectra=features.SPECTRA)


def _blur(random: Random) -> Blur:
    blur = BLURS[pick(random, _KINDS)](0, 20, random)[0].blurs[0]
    least = 1.8 if blur.path.any() else 0.9
    wanted = log_uniform(random, least, WIDEST_SPREAD)
    return blur.times(wanted / psfs.spreads(blur.kernel())[1])


def _other(blur: Blur, random: Random) -> Blur:
    """Mostly none, or else one that is narrower or wider, or as wide but a lens's for a path."""
    if chance(random, 0.55):
        return BLURS["none"](0, 0, random)[0].blurs[0]
    lens = Blur(STILL, 2 * psfs.spreads(blur.kernel())[1], Lens.draw(random))
    if blur.path.any() and chance(random, 0.4):
        return lens.times(log_uniform(random, 0.4, 1.4))
    factor = log_uniform(random, *((0.2, 0.65) if chance(random, 0.4) else (1.35, 2.6)))
    return (blur if chance(random, 0.4) else lens).times(factor)


def _layers(blur: Blur, side: int, random: Random) -> tuple[list[Layer], Array]:
    """And the share of each pixel that has `blur`."""
    place, cover, other = pick(random, _PLACES), outline(side, random), _other(blur, random)
    own = uneven(blur, side, random)[0] if chance(random, 0.15) else Layer((blur,))
    if place == "subject":
        return [Layer((other,)), replace(own, alpha=cover)], cover
    if place == "ground":
        return [own, Layer((other,), alpha=cover)], 1 - cover
    if place == "part":
        index = convolved(cover, blur.kernel()).clip(0, 1) if chance(random, 0.5) else cover
        return [Layer((other, blur), index)], cover
    return ([own], 1 + 0 * cover) if place == "all" else ([Layer((other,))], 0 * cover)


def _measured(blur: Blur, random: Random) -> Array:
    """The kernel as the product would have it."""
    blur = replace(blur, path=blur.path * np.exp(complex(*random.normal(0, (0.03, 0.025)))))
    if chance(random, 0.6):
        radius = blur.radius * np.exp(random.normal(0, 0.04)) * (not blur.path.any())
        blur = replace(blur, radius=radius, lens=Lens(float(blur.lens.softness > 0.6)))
    is_rough = blur.path.any() and chance(random, 0.3)
    return psfs.normalised(estimate_of(blur.kernel(), 1, random) if is_rough else blur.kernel())


def examples(scenes: Scenes, random: Random) -> list[Example]:
    blur, labels = _blur(random), []

    def lay(side: int, width: float, random: Random) -> list[Layer]:
        layers, share = _layers(blur, side, random)
        first = (side - _SIDE) // 2
        labels.append(share[first : first + _SIDE, first : first + _SIDE])
        return layers

    width = len(blur.kernel())
    picture = shoot(scenes, _SIDE, random, replace(_MIX, widths=(width, width)), lay).picture
    kernel = _measured(blur, random)
    planes = {"picture": picture, "filtered": features.under_kernel(picture, kernel)}
    planes |= {"labels": zoom.halved(np.array(labels)), "spreads": np.array(psfs.spreads(kernel))}
    return [{name: each.astype(np.float16) for name, each in planes.items()}]


def losses(network: Outline, batch: Batch) -> dict[str, Tensor]:
    (picture, filtered, labels), _ = turned([batch[n] for n in ("picture", "filtered", "labels")])
    found = answer(network, *features.for_outline(picture, filtered, batch["spreads"], torch))
    odds = bands.expanded(found, torch)
    misses = functional.binary_cross_entropy_with_logits(odds, labels, reduction="none")
    # A place counts by how far a restoration would change it.
    change = functional.avg_pool2d(zoom.halved(filtered[:, 1:2].abs()), 5, 1, 2)
    weights = 0.4 + (change / 0.03).clamp(max=1.5)
    return {
        "entropy": (weights * misses).mean(),
        "_right": ((odds > 0) == (labels > 0.5)).float().mean(),
    }


def graphs(network: Outline) -> Graphs:
    shapes = (12, 32, 32), (30, 8, 8), (features.SPECTRA, 2, 2)
    return {"outline": (network, tuple(torch.randn(1, *shape) for shape in shapes))}


RECIPE = Recipe(Outline, examples, losses, graphs, 18_000, batch=4, draws=1, pool=2000, rate=0.0012)
