"""Photographs under a Gaussian, disk or line: the gain with no option, and with the true PSF.

    python -m benchmarks.blind_photographs DATA [--seed N] [--only FAMILY]

The kernels are not deblur's own: SciPy's Gaussian, disks of whole or of finely sampled pixels, and
lines that are sampled along their path or turned by SciPy. Half are JPEGs of quality 90.
"""

import argparse
import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import skimage.data
import skimage.morphology
from PIL import Image
from scipy import ndimage

import deblur
from benchmarks.blurred_cases import photographed, read
from deblur.arrays import Array
from deblur.imaging.experiment.metrics import psnr

SIDE = 384
NOISES = (0, 0.005, 0.01, 0.02)


def photographs(data: Path) -> Iterator[tuple[str, Array]]:
    for name in ("astronaut", "camera", "chelsea", "coffee", "rocket", "coins"):
        yield name, np.atleast_3d(getattr(skimage.data, name)()) / 255
    for number in (1, 2, 5, 7, 8, 9, 10, 12):
        yield f"set12/{number:02}", read(data / "set12" / f"{number:02}.png", "L")
    yield "starfish", read(data / "set3c" / "starfish.png", "RGB")
    yield "landscape", read(data / "formats" / "exif" / "Landscape_1.jpg", "RGB")[::2, ::2]


def gaussian(random: np.random.Generator) -> tuple[str, Array]:
    sigma = random.choice([1, 1.5, 2, 2.5, 3])
    impulse = np.pad([[1.0]], int(4 * sigma))
    return f"gaussian {sigma}", ndimage.gaussian_filter(impulse, sigma)


def disk(random: np.random.Generator) -> tuple[str, Array]:
    radius = int(random.integers(2, 9))
    if random.random() < 0.5:
        return f"hard disk {radius}", skimage.morphology.disk(radius)
    fine = np.pad(skimage.morphology.disk(9 * radius), 4)
    return f"disk {radius}", fine.reshape(2 * radius + 1, 9, -1, 9).sum(axis=(1, 3))


def motion(random: np.random.Generator) -> tuple[str, Array]:
    length, degrees = 2 * int(random.integers(3, 13)) + 1, int(random.integers(180))
    if random.random() < 0.5:
        level = np.pad(np.ones((1, length)), ((length // 2 + 1,) * 2, (1, 1)))
        return f"turned line {length} {degrees}°", ndimage.rotate(
            level, degrees, reshape=False, order=1
        )
    path = np.linspace(-length / 2, length / 2, 2000) * np.exp(1j * np.radians(degrees))
    edges = np.arange(length + 3) - (length + 2) / 2
    return f"traced line {length} {degrees}°", np.histogram2d(-path.imag, path.real, edges)[0]


def as_jpeg(picture: Array, quality: int) -> Array:
    file = io.BytesIO()
    Image.fromarray(picture.squeeze()).save(file, "JPEG", quality=quality)
    return np.atleast_3d(Image.open(file))


def main() -> None:
    families = {"gaussian": gaussian, "disk": disk, "motion": motion}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", choices=families)
    arguments = parser.parse_args()
    for number, (family, draw) in enumerate(families.items()):
        if arguments.only not in (None, family):
            continue
        random = np.random.default_rng([arguments.seed, number])
        gains = []
        for index, (name, scene) in enumerate(photographs(arguments.data)):
            label, kernel = draw(random)
            kernel = kernel / kernel.sum()
            noise, is_jpeg = random.choice(NOISES), (index + number + arguments.seed) % 2
            top, left = (max(side - SIDE, 0) // 2 for side in scene.shape[:2])
            scene = scene[top : top + SIDE, left : left + SIDE]
            sharp, blurred = photographed(scene, kernel, noise, index)
            blurred = as_jpeg(blurred, 90) if is_jpeg else blurred
            inner = np.s_[20:-20, 20:-20]
            before, blind, known = (
                psnr(sharp[inner], picture[inner] / 255)
                for picture in (blurred, deblur.restore(blurred), deblur.restore(blurred, kernel))
            )
            gains.append((blind - before, known - before))
            print(
                f"{name:10} {label:20} noise {noise:<5} {'JPEG' if is_jpeg else '':4} "
                f"{blind - before:5.2f} of {known - before:5.2f} dB",
                flush=True,
            )
        found, possible = np.array(gains).T
        print(
            f"{family}: {found.mean():.2f} of {possible.mean():.2f} dB, "
            f"{found.sum() / possible.sum():.0%}; {np.sum(found >= 0.8 * possible)} "
            f"of {len(found)} reach 80% on their own; least gain {found.min():.2f} dB"
        )


if __name__ == "__main__":
    main()
