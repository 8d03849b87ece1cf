"""Make the pictures of `docs/gallery`, each with the input on the left and the result on the right.

    python -m benchmarks.gallery [NAME ...]

The names are those of the functions in `PICTURES`. With none, all are made.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from PIL import Image

import deblur
from benchmarks import phantoms
from deblur.arrays import Array

FOLDER = Path(__file__).parents[1] / "docs" / "gallery"
_GAP = 8


def beside(before: Array, after: Array, zoom: int = 1) -> Image.Image:
    """From grey or colour values of 0 to 1."""
    gap = np.ones((len(before), _GAP // zoom, *before.shape[2:]))
    pair = np.hstack([before, gap, after]).repeat(zoom, 0).repeat(zoom, 1)
    return Image.fromarray(np.uint8(np.round(255 * pair.clip(0, 1))))


def stars() -> Image.Image:
    """A simulated sky, with no option. Both halves have one stretch."""
    observed = np.float32(phantoms.star_field()[1])
    sky, sigma = phantoms.OFFSET + phantoms.SKY, phantoms.SKY_SIGMA
    pair = (each[266:486, 18:238] for each in (observed, deblur.restore(observed)))
    return beside(*(0.06 + np.arcsinh((each - sky) / (6 * sigma)) / 5 for each in pair), zoom=2)


def volume() -> Image.Image:
    """A simulated widefield stack, with its PSF: the brightest samples in XY, and below in XZ."""
    _, observed, psf = phantoms.volume(200)

    def views(stack: Array) -> Array:
        light = stack - phantoms.OFFSET
        light /= np.percentile(light.max(axis=0), 99.5)
        side = light.max(axis=1).repeat(round(phantoms.VOXEL[0] / phantoms.VOXEL[1]), axis=0)
        return np.vstack([light.max(axis=0), np.ones((2, side.shape[1])), side]).clip(0) ** 0.8

    return beside(views(observed), views(deblur.restore(observed, psf)), zoom=3)


PICTURES = {make.__name__: make for make in (stars, volume)}


def main(*names: str) -> str | None:
    if not set(names) <= set(PICTURES):
        return f"the names are {', '.join(PICTURES)}"
    warnings.simplefilter("ignore", UserWarning)
    FOLDER.mkdir(exist_ok=True)
    for name in names or PICTURES:
        PICTURES[name]().save(FOLDER / f"{name}.png", optimize=True)
    return None


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
