"""What people and programs do to a picture after the camera.

Each row takes the picture and its truth, and gives both back, with the radius of any softness
that it has added.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from PIL import Image

from deblur.arrays import Array
from training.simulation import drawings
from training.simulation.cameras import as_image, as_planes, coded, denoised, smoothed
from training.simulation.chance import Random, chance, log_uniform

Edited: TypeAlias = tuple[Array, Array, float]
_FILTERS = (Image.Resampling.BILINEAR, Image.Resampling.BICUBIC, Image.Resampling.LANCZOS)


def _enlarged(picture: Array, truth: Array, random: Random) -> Edited:
    image = as_image(picture)
    factor = random.choice([2, 3, 4, *random.uniform(1.3, 4, 2)])
    small = image.resize([round(side / factor) for side in image.size], Image.Resampling.LANCZOS)
    picture = as_planes(small.resize(image.size, _FILTERS[random.integers(3)]))
    if chance(random, 0.4):
        picture = coded(picture, "JPEG", quality=int(random.integers(70, 96)))
    return picture, truth, 0.7 * factor


def _unsharp(picture: Array, truth: Array, random: Random) -> Edited:
    detail = picture - smoothed(picture, log_uniform(random, 0.8, 4))
    return picture + log_uniform(random, 0.4, 2) * detail, truth, 0


def _denoised(picture: Array, truth: Array, random: Random) -> Edited:
    return denoised(picture, log_uniform(random, 0.01, 0.06), random), truth, 0


def _stretched(picture: Array, truth: Array, random: Random) -> Edited:
    """New black and white points, and the midtone curve of astronomers."""
    low, high = np.quantile(picture[:, ::4, ::4], [random.uniform(0, 0.1), random.uniform(0.7, 1)])
    middle = log_uniform(random, 0.08, 0.7)

    def stretched(values: Array) -> Array:
        values = ((values - low) / max(high - low, 0.25)).clip(0, 1)
        return (middle - 1) * values / ((2 * middle - 1) * values - middle)

    return stretched(picture), stretched(truth), 0


def _webp(picture: Array, truth: Array, random: Random) -> Edited:
    return coded(picture, "WEBP", quality=int(random.integers(45, 92)), method=0), truth, 0


def _palette(picture: Array, truth: Array, random: Random) -> Edited:
    image = as_image(picture)
    palette = image.quantize(int(log_uniform(random, 32, 256)), Image.Quantize.FASTOCTREE)
    dither = Image.Dither.FLOYDSTEINBERG if chance(random, 0.5) else Image.Dither.NONE
    return as_planes(image.quantize(palette=palette, dither=dither)), truth, 0


def _second_jpeg(picture: Array, truth: Array, random: Random) -> Edited:
    """After a crop, its blocks lie on another grid."""
    top, left = random.integers(8, size=2) * chance(random, 0.6)
    moved = np.pad(picture, [(0, 0), (top, 0), (left, 0)], "edge")
    return coded(moved, "JPEG", quality=int(random.integers(40, 90)))[:, top:, left:], truth, 0


def _covered(picture: Array, truth: Array, cover: Array, colour: Array | float) -> Edited:
    return picture + cover * (colour - picture), truth + cover * (colour - truth), 0


def _overlay(picture: Array, truth: Array, random: Random) -> Edited:
    """A caption, a date stamp or a watermark."""
    side = picture.shape[1]
    cover, (top, left) = np.zeros((side, side), np.float32), random.integers(side * 7 // 8, size=2)
    box = np.s_[top : top + random.integers(12, side // 3), left // 2 : left + side // 3]
    cover[box] = drawings.ink(side, random)[box] * random.choice([1, 1, random.uniform(0.3, 1)])
    colour = random.random((3, 1, 1)) if chance(random, 0.3) else float(chance(random, 0.7))
    return _covered(picture, truth, cover, colour)


def _mask(picture: Array, truth: Array, random: Random) -> Edited:
    """A round field of view, or bars."""
    side = picture.shape[1]
    down, across = np.abs(np.indices((side, side)) / side - random.uniform(0.4, 0.6, (2, 1, 1)))
    distance = np.hypot(down, across) if chance(random, 0.6) else 1.2 * down
    cover = distance > random.uniform(0.4, 0.55)
    return _covered(picture, truth, cover, float(chance(random, 0.2)))


def _faulty_pixels(picture: Array, truth: Array, random: Random) -> Edited:
    """Hot and dead ones, in one channel or in all."""
    is_faulty = random.random(picture.shape[random.integers(2) :]) < 0.001
    return np.where(is_faulty, random.random(picture.shape[1:]), picture), truth, 0


EDITS: dict[str, Callable[[Array, Array, Random], Edited]] = {
    "none": lambda picture, truth, random: (picture, truth, 0),
    "enlarged": _enlarged,
    "unsharp": _unsharp,
    "denoised": _denoised,
    "stretched": _stretched,
    "webp": _webp,
    "palette": _palette,
    "second jpeg": _second_jpeg,
    "overlay": _overlay,
    "mask": _mask,
    "faulty pixels": _faulty_pixels,
}
