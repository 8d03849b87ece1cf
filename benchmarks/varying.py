"""Blur that changes over the frame, simulated on eight photographs.

    python -m benchmarks.varying DATA turned|corners|subject|moving|stars [NUMBER ...]

DATA holds `lai` and `kohler`. A number seeds the blur, and picks the pictures in turn. Gains are in
PSNR over the whole frame, with no shift allowed. Times are of the processor.
"""

import sys
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.field import Field
from deblur.imaging.experiment.metrics import psnr
from deblur.imaging.picture.raster import Raster
from deblur.imaging.pipeline import Pipeline
from deblur.imaging.plan import Plan
from deblur.imaging.settings import FromPoints, GivenPsf, Region, Settings
from deblur.imaging.tiling.workers import Workers

_PICTURES = [
    f"lai/sharp/{kind}_0{n}.png" for kind in ("manmade", "natural", "people") for n in "12"
]
_PICTURES += ["kohler/sharp/1.jpg", "kohler/sharp/2.jpg"]
_SIZE, _CUT, _NOISE = (512, 768), 32, 0.005
Random = np.random.Generator


def photographed(light: Array, random: Random) -> Array:
    noisy = light + _NOISE * random.standard_normal(light.shape)
    return np.rint(255 * noisy.clip(0, 1)).astype(np.uint8)


def restored(photo: Array, settings: Settings) -> tuple[Plan, Array, float]:
    began = time.process_time()
    with Workers() as workers:
        plan, result = Pipeline(settings, workers).restored(Raster(photo))
    return plan, result, time.process_time() - began


def gain(result: Array, photo: Array, truth: Array) -> float:
    return psnr(result / 255, truth) - psnr(photo / 255, truth)


def against_true_field(photo: Array, truth: Array, field: Field) -> dict[str, float]:
    plan, blind, seconds = restored(photo, Settings())
    _, given, varying = restored(photo, Settings(GivenPsf(field.middle(), "true", field=field)))
    uniform = restored(photo, Settings(GivenPsf(field.middle(), "middle")))[2]
    print(plan.verdict, plan.spec, "field" if plan.field else "", end=": ")
    gains = {"gain": gain(blind, photo, truth), "true field": gain(given, photo, truth)}
    return gains | {"seconds": seconds, "time over uniform": varying / uniform}


def turned(sharp: Array, random: Random) -> dict[str, float]:
    """A smooth path of 10 pixels and 2° of roll."""
    moments = np.linspace(0, 1, 60)
    waves = np.sin(np.pi * np.outer(np.arange(3) + 0.5, moments)) / np.arange(1, 4)[:, None] ** 1.5
    path = random.standard_normal((3, 3)) @ waves
    path -= path.mean(axis=1, keepdims=True)
    path[:2] *= 10 / np.ptp(path[:2], axis=1).max()
    path[2] *= np.radians(2) / np.ptp(path[2])
    turns = [np.array([[np.cos(a), -np.sin(a)], [np.sin(a), np.cos(a)]]) for a in path[2]]
    middle, light = (np.array(sharp.shape[:2]) - 1) / 2, np.zeros(sharp.shape)
    for channel in range(3):
        spline = ndimage.spline_filter(sharp[..., channel])
        for turn, shift in zip(turns, path[:2].T, strict=True):
            offset = middle - turn @ middle + shift
            light[..., channel] += ndimage.affine_transform(spline, turn, offset, prefilter=False)
    inner = np.s_[_CUT:-_CUT, _CUT:-_CUT]
    photo = photographed(light / len(turns), random)[inner]

    def kernels_at(places: Array) -> Array:
        pixels = places * np.hypot(*photo.shape[:2]) / 2
        moves = np.array([pixels - pixels @ turn.T for turn in turns]) - path[:2].T[:, None]
        reach = int(np.abs(moves).max()) + 1
        down, across = (1 - np.abs(moves.T[..., None] - np.arange(-reach, reach + 1))).clip(0)
        return down.swapaxes(1, 2) @ across

    return against_true_field(photo, sharp[inner], Field.sampled(kernels_at, photo.shape[:2], 17))


def corners(sharp: Array, random: Random) -> dict[str, float]:
    """A Gaussian whose σ grows with the squared radius, from 0.5 to between 2 and 3."""
    widest, size = random.uniform(2, 3), sharp.shape[:2]
    pixels = 2 * np.indices(size).T + 1 - size
    sigmas = 0.5 + (widest - 0.5) * np.sum(pixels**2, axis=2).T / np.sum(np.square(size))
    steps, apart = np.linspace(0.5, widest, 9, retstep=True)
    light = np.zeros(sharp.shape)
    for sigma in steps:
        share = (1 - np.abs(sigmas - sigma) / apart).clip(0)
        light += share[..., None] * ndimage.gaussian_filter(sharp, (sigma, sigma, 0))

    def kernels_at(places: Array) -> Array:
        return np.array([psfs.gaussian(0.5 + (widest - 0.5) * (at @ at), 21) for at in places])

    field = replace(Field.sampled(kernels_at, size, 17), error=0.05)
    return against_true_field(photographed(light, random), sharp, field)


def _oval(sharp: Array, random: Random, kernel: Array, settings: Settings) -> dict[str, float]:
    """An oval under `kernel`, before the mirrored picture."""
    rows, columns = np.indices(sharp.shape[:2])
    inside = np.hypot((rows - 256) / 150, (columns - 340) / 120) < 1
    share, ground, kernel = inside[..., None] * 1.0, sharp[:, ::-1], kernel[..., None]
    cover = ndimage.convolve(share, kernel)
    photo = photographed(ndimage.convolve(share * sharp, kernel) + (1 - cover) * ground, random)
    plan, result, seconds = restored(photo, settings)
    print(plan.verdict, plan.spec, end=": ")
    return {
        "gain inside": gain(result[inside], photo[inside], sharp[inside]),
        "outside against the input": min(psnr(result[~inside] / 255, photo[~inside] / 255), 99),
        "seconds": seconds,
    }


def subject(sharp: Array, random: Random) -> dict[str, float]:
    """A disk of radius 3.5, with the oval's box as the region."""
    return _oval(sharp, random, psfs.disk(3.5), Settings(region=Region(220, 106, 240, 300)))


def moving(sharp: Array, random: Random) -> dict[str, float]:
    """A line of 10 to 20 pixels, with no option."""
    return _oval(sharp, random, psfs.motion(*random.uniform((10, 0), (20, 180))), Settings())


def stars(_: Array, random: Random) -> dict[str, float]:
    """400 stars that stretch along the radius, from σ 1.2 in the middle to 2.6 in the corners."""
    light, truth = np.full((2, 640, 640), 100.0)
    for row, column in random.integers(12, 628, (400, 2)):
        flux, down, across = 10 ** random.uniform(3.3, 5), row - 320, column - 320
        along = 1.2 + 1.4 * (down**2 + across**2) / (2 * 320**2)
        star = psfs.elliptical(along, 1.2, np.degrees(np.arctan2(-down, across)))
        reach = len(star) // 2
        light[row - reach : row + reach + 1, column - reach : column + reach + 1] += flux * star
        truth[row, column] += flux
    photo, scores = random.poisson(light).astype(np.float32)[..., None], {}
    for name, vary in (("gain", None), ("one PSF", False)):
        result = restored(photo, Settings(FromPoints("stars"), vary=vary))[1]
        # A point's light is scored under a Gaussian of σ 1, as no method puts it in one pixel.
        planes = (photo[..., 0], result[..., 0])
        before = psnr(planes[0], wanted := ndimage.gaussian_filter(truth, 1))
        scores[name] = psnr(ndimage.gaussian_filter(planes[1], 1), wanted) - before
    return scores


CASES: dict[str, Callable[[Array, Random], dict[str, float]]] = {
    each.__name__: each for each in (turned, corners, subject, moving, stars)
}


def main(data: str, case: str, *numbers: str) -> None:
    rows = []
    for number in map(int, numbers) if numbers else range(len(_PICTURES)):
        picture = Path(data, _PICTURES[number % len(_PICTURES)])
        whole = np.asarray(Image.open(picture).convert("RGB"))
        top, left = (max(side - n, 0) // 2 for side, n in zip(whole.shape, _SIZE, strict=False))
        print(number, end=" ")
        sharp = whole[top : top + _SIZE[0], left : left + _SIZE[1]] / 255
        rows.append(CASES[case](sharp, np.random.default_rng(number)))
        print(", ".join(f"{name} {value:.2f}" for name, value in rows[-1].items()), flush=True)
    for name in rows[0]:
        values = [row[name] for row in rows]
        print(f"{name}: mean {np.mean(values):.2f}, from {min(values):.2f} to {max(values):.2f}")


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[2:] and sys.argv[2] in CASES else __doc__)
