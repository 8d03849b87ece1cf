"""Make the pictures of `docs/gallery`, each with the input on the left and the result on the right.

    python -m benchmarks.gallery [NAME ...]

The names are those of the functions in `PICTURES`. With none, all are made.
"""

import io
import sys
import textwrap
import warnings
from pathlib import Path

import numpy as np
import skimage.data
from PIL import Image, ImageDraw
from scipy import ndimage

import deblur
from benchmarks import phantoms
from benchmarks import simulated_cameras as cameras
from deblur.arrays import Array

FOLDER = Path(__file__).parents[1] / "docs" / "gallery"
_GAP = 8
_WORDS = (
    "The ferry leaves at 7:45 from the north quay. Bring warm clothes, a torch, and enough "
    "change for two lockers. Bicycles travel free before noon; dogs must stay on deck. Ask for "
    "Room 218 if nobody meets you."
)


def beside(before: Array, after: Array, zoom: int = 1) -> Image.Image:
    """From grey or colour values of 0 to 1."""
    gap = np.ones((len(before), _GAP // zoom, *before.shape[2:]))
    pair = np.hstack([before, gap, after]).repeat(zoom, 0).repeat(zoom, 1)
    return Image.fromarray(np.uint8(np.round(255 * pair.clip(0, 1))))


def _path(length: int) -> Array:
    """A hand's hooked path, about `length` pixels wide."""
    moments = np.linspace(0, 1, 400) ** 1.3
    points = length * np.array([0.45 * np.sin(4.5 * moments), moments - 0.4 * moments**4])
    points -= points.mean(axis=1, keepdims=True)
    down, across = (1 - np.abs(points[:, None] - np.arange(-length, length + 1)[:, None])).clip(0)
    return down @ across.T / len(moments)


def _with_no_option(photo: Array, crop: tuple[slice, slice]) -> Image.Image:
    return beside(photo[crop] / 255, deblur.restore(photo)[crop] / 255)


def real() -> Image.Image:
    """A camera that really moved."""
    return _with_no_option(skimage.data.clock(), np.s_[30:270, :])


def shake() -> Image.Image:
    photo = cameras.compact(skimage.data.coffee() / 255, _path(25), np.random.default_rng(0))
    return _with_no_option(photo, np.s_[20:300, 70:470])


def night() -> Image.Image:
    photo = cameras.night(skimage.data.rocket() / 255, _path(27), np.random.default_rng(0))
    return _with_no_option(photo, np.s_[-280:, 90:490])


def text() -> Image.Image:
    page = Image.new("RGB", (560, 420), (225, 220, 205))
    words = textwrap.fill(_WORDS, 36)
    ImageDraw.Draw(page).text((40, 30), words, (30, 30, 40), font_size=28, spacing=16)
    photo = cameras.compact(np.asarray(page) / 255, _path(19), np.random.default_rng(0))
    return _with_no_option(photo, np.s_[:220, :400])


def _cup(near: float, far: float, seed: int) -> Array:
    """The cup and saucer under a disk of one radius, and the table under another."""
    light, cover = (skimage.data.coffee() / 255) ** 2.2, Image.new("F", (600, 400))
    for oval in ((76, 66, 482, 390), (170, 16, 412, 200)):
        ImageDraw.Draw(cover).ellipse(oval, 1)
    front, back = (deblur.make_psf(f"disk:{radius}")[..., None] for radius in (near, far))
    share = np.asarray(cover)[..., None]
    exposure = ndimage.convolve(share * light, front)
    exposure += (1 - ndimage.convolve(share, front)) * ndimage.convolve(light, back)
    noisy = np.random.default_rng(seed).normal(exposure.clip(0) ** (1 / 2.2), 0.004)
    Image.fromarray(np.uint8(np.round(255 * noisy.clip(0, 1)))).save(
        file := io.BytesIO(), "JPEG", quality=92
    )
    return np.asarray(Image.open(file))


def focus() -> Image.Image:
    return _with_no_option(_cup(4, 0.5, 0), np.s_[60:340, 160:560])


def stack() -> Image.Image:
    frames, crop = [_cup(5, 0.5, 0), _cup(0.5, 5, 1)], np.s_[60:340, 160:560]
    return beside(frames[0][crop] / 255, deblur.merge(frames)[crop] / 255)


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


PICTURES = {make.__name__: make for make in (real, shake, night, text, focus, stack, stars, volume)}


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
