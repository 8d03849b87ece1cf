"""Scenes as a perfect camera would store them: (3, side, side), where lamps go on above white."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

from deblur.arrays import Array
from training.simulation import drawings
from training.simulation.chance import Random, Shares, chance, log_uniform, pick, smooth_noise

GAMMA = 2.2
_ZOOMS = (1, 1.15, 1.5, 2, 3)
_KEPT_OUT = 8


def photographs_in(folders: Sequence[Path]) -> list[Path]:
    found = (path for folder in folders for path in folder.iterdir())
    return sorted((p for p in found if p.suffix in (".png", ".jpg", ".webp")), key=lambda p: p.name)


def split(photographs: Sequence[Path]) -> tuple[list[Path], list[Path]]:
    """Those to fit on, and every eighth, which is kept for validation."""
    kept_out = list(photographs[::_KEPT_OUT])
    return [each for each in photographs if each not in kept_out], kept_out


class Scenes:
    """Draws the rows of `SCENES`, from these sharp photographs."""

    def __init__(self, photographs: Sequence[Path]) -> None:
        self._photographs = [
            np.asarray(picture.resize([round(n / zoom) for n in picture.size], method))
            for picture in (Image.open(path).convert("RGB") for path in photographs)
            for zoom, method in zip(
                _ZOOMS, [Image.Resampling.LANCZOS, Image.Resampling.BICUBIC] * 3, strict=False
            )
        ]

    def draw(self, side: int, random: Random, shares: Shares) -> tuple[str, Array]:
        name = pick(random, shares)
        return name, np.ascontiguousarray(SCENES[name](self, side, random), np.float32)

    def crop(self, side: int, random: Random) -> Array:
        """The sharpest of three crops, turned at random. A small photograph is mirrored to fit."""
        longest = max(min(each.shape[:2]) for each in self._photographs)
        least = min(side, longest * 2 // 3)
        large = [each for each in self._photographs if min(each.shape[:2]) >= least]
        # Ground and water are seen at a slant, and must not pass for motion.
        crops, width = [], round(side * log_uniform(random, 1.5, 6) ** chance(random, 0.2))
        for index in random.integers(len(large), size=3):
            spare = np.maximum(np.array(large[index].shape[:2]) - (side, width), 0)
            top, left = random.integers(spare + 1)
            crops.append(large[index][top : top + side, left : left + width])
        crop = max(crops[: random.integers(2, 4)], key=_fine_detail)
        if crop.shape[1] > side:
            crop = np.asarray(Image.fromarray(crop).resize((side, len(crop))))
        crop = np.pad(crop, [(0, side - n) for n in crop.shape[:2]] + [(0, 0)], "symmetric")
        crop = np.rot90(crop, random.integers(4))[:: random.choice([-1, 1])]
        return np.ascontiguousarray(crop.transpose(2, 0, 1), np.float32) / 255


def _fine_detail(crop: Array) -> float:
    """It counts places with detail, so that grass does not always beat a face or a wall."""
    return float(np.minimum(np.abs(np.diff(crop[::6, :, 1].astype(np.int16), 2)), 12).mean())


def _photograph(scenes: Scenes, side: int, random: Random) -> Array:
    """Some have other colours, more or less contrast, or glints far above white."""
    values = scenes.crop(side, random)
    values = values[random.permutation(3)] if chance(random, 0.25) else values
    if chance(random, 0.4):
        mean, grey = values.mean(), values.mean(axis=0)
        vivid = random.uniform(0.6, 2) * (values - grey) + random.uniform(0.6, 1.6) * (grey - mean)
        values = (mean + vivid).clip(0, 1)
    values = values ** np.float32(log_uniform(random, 0.75, 1.4))
    if chance(random, 0.3):
        top = np.quantile(values[:, ::4, ::4], random.uniform(0.9, 1))
        values /= np.float32(max(top, 0.5))
    if chance(random, 0.4) and np.mean(values > 0.98) < 0.2:
        rise = np.clip((values - 0.98) * log_uniform(random, 5, 100), 0, 1)
        values += rise * random.uniform(0, 1.5)
    return values


def _points(side: int, count: int, power: float, largest: float, random: Random) -> Array:
    """The light of small lamps of many colours."""
    lamps = np.zeros((3, side, side), np.float32)
    for top, left in random.integers(side, size=(count, 2)):
        radius = log_uniform(random, 0.6, 2 if chance(random, 0.85) else largest)
        patch = lamps[:, top : top + 2 * int(radius) + 2, left : left + 2 * int(radius) + 2]
        down, across = np.indices(patch.shape[1:]) - int(radius) - random.random((2, 1, 1))
        shape = np.clip(radius + 0.5 - np.hypot(down * random.uniform(1, 2), across), 0, 1)
        patch += shape * random.uniform(0.3, 1, (3, 1, 1)) * power * log_uniform(random, 0.1, 3)
    return lamps


def _night(scenes: Scenes, side: int, random: Random) -> Array:
    light = scenes.crop(side, random) ** np.float32(GAMMA)
    brightest = np.quantile(light[1, ::4, ::4], random.uniform(0.9, 0.998))
    glints = light * (light[1] > brightest) * (chance(random, 0.6) * log_uniform(random, 0.5, 20))
    light = light ** np.float32(random.uniform(1, 1.5)) * log_uniform(random, 0.04, 1) + glints
    if chance(random, 0.25):  # A lit sign.
        top, left = random.integers(side * 3 // 4, size=2)
        sign = np.s_[top : top + side // 3, left : left + side // 2]
        light[:, *sign] += drawings.ink(side, random)[sign] * log_uniform(random, 0.5, 10)
    count = log_uniform(random, 0.5, 40 if chance(random, 0.85) else 150) * side / 128
    lamps = _points(side, int(count), log_uniform(random, 1, 60), 12, random)
    glow = ndimage.uniform_filter(ndimage.uniform_filter(lamps, (1, 5, 5)), (1, 9, 9))
    return (light + lamps + glow * random.uniform(0, 0.1)).clip(0) ** np.float32(1 / GAMMA)


def _sign(scenes: Scenes, side: int, random: Random) -> Array:
    values = _photograph(scenes, side, random)
    return values + (float(random.choice([0.05, 0.95])) - values) * drawings.ink(side, random)


def _shapes(scenes: Scenes, side: int, random: Random) -> Array:
    """Man-made things: flat shapes, with the shading and texture of a photograph."""
    texture = scenes.crop(side, random)
    shading = 1 + random.uniform(0, 0.8) * (texture - texture.mean())
    return (drawings.shapes(side, random) * shading).clip(0, 1)


def _fibres(scenes: Scenes, side: int, random: Random) -> Array:
    """Fur, hair or grass, which has one direction but no blur."""
    values = _photograph(scenes, side, random).clip(0, 1)
    fibres = np.exp(random.uniform(0.3, 1.5) * (drawings.strokes(side, random) - 0.5))
    return (
        ndimage.gaussian_filter(values, log_uniform(random, 0.3, 6), axes=(1, 2)) * fibres
    ).clip(0, 1)


def _sky(scenes: Scenes, side: int, random: Random) -> Array:
    """Clouds or a clear dusk, perhaps with a sun, and a skyline."""
    clouds = smooth_noise(random, side, int(random.integers(1, 9)), random.uniform(0.2, 0.7))
    if chance(random, 0.6):  # Towards the horizon they are streaks.
        strip = (0, 0, side / log_uniform(random, 2, 12), side)
        clouds = np.asarray(Image.fromarray(clouds).resize((side, side), box=strip))
    cover = (1 + np.tanh(clouds * log_uniform(random, 0.2, 2) + random.normal())) / 2
    height = np.linspace(0, 1, side, dtype=np.float32)[:, None]
    top, bottom, cloud = random.uniform(0.1, 0.8) + random.uniform(-0.1, 0.25, (3, 3, 1, 1))
    values = (top + (bottom - top) * height) * (1 - cover) + cloud * cover
    if chance(random, 0.3):
        distance = np.hypot(*(np.indices((side, side)) - random.uniform(0, side, (2, 1, 1))))
        values = values + 1 / (1 + (distance / log_uniform(random, 3, 30)) ** 2)
    if chance(random, 0.5):
        skyline = random.uniform(0.7, 0.95) + 0.03 * smooth_noise(random, side, 3, 0.7)
        ground = np.clip((height - skyline) * side, 0, 1)
        values = values + ground * (random.uniform(0, 0.4) * scenes.crop(side, random) - values)
    return values.clip(0)


def _fog(scenes: Scenes, side: int, random: Random) -> Array:
    seen = np.exp(-np.abs(random.uniform(0.5, 2) + smooth_noise(random, side, 1, 0.3)))
    return scenes.crop(side, random) * seen + random.uniform(0.3, 0.9) * (1 - seen)


def _specimen(scenes: Scenes, side: int, random: Random) -> Array:
    """Cells and tissue, whose outlines may be as soft as any blur."""
    field = smooth_noise(random, side, int(log_uniform(random, 2, 20)), random.uniform(0, 0.4))
    body = (1 + np.tanh((field - random.uniform(0, 1.5)) * log_uniform(random, 0.7, 30))) / 2
    inside = 1 + random.uniform(0, 0.25) * smooth_noise(random, side, side // 16, 0.4)
    ground, stain = random.uniform(0, 0.9, (2, 1 if chance(random, 0.6) else 3, 1, 1))
    return np.broadcast_to((ground + (stain * inside - ground) * body).clip(0), (3, side, side))


def _stars(scenes: Scenes, side: int, random: Random) -> Array:
    nebula = log_uniform(random, 0.002, 0.05) * np.exp(0.6 * smooth_noise(random, side, 4, 0.5))
    count = int(log_uniform(random, 0.05, 0.8) * side)
    light = nebula + _points(side, count, log_uniform(random, 0.3, 10), 2, random)
    return light ** np.float32(1 / GAMMA)


SCENES: dict[str, Callable[[Scenes, int, Random], Array]] = {
    "photograph": _photograph,
    "night": _night,
    "sign": _sign,
    "shapes": _shapes,
    "page": lambda scenes, side, random: drawings.page(side, random),
    "chart": lambda scenes, side, random: drawings.chart(side, random),
    "screen": lambda scenes, side, random: drawings.screen(side, random),
    "code": lambda scenes, side, random: drawings.code(side, random),
    "halftone": lambda scenes, side, random: drawings.halftone(scenes.crop(side, random), random),
    "fibres": _fibres,
    "sky": _sky,
    "fog": _fog,
    "specimen": _specimen,
    "stars": _stars,
}
