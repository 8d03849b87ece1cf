"""Tiles: how near they come to the whole, and how memory and time scale."""

import argparse
import json
import math
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from timeit import repeat

import numpy as np
import tifffile
from PIL import Image
from scipy import fft
from skimage import data

import deblur
from benchmarks.blurred_cases import hand_path, photographed
from benchmarks.processes import DEBLUR, cost_of
from benchmarks.simulated_cameras import compact
from deblur.arrays import Array
from deblur.imaging.experiment.metrics import psnr

PSF = "disk:4"
TILE = 512


def mosaic(spec: str, noise: float) -> Array:
    """Four photographs, 8-bit, under a periodic blur so that copies join without a seam."""
    parts = [data.astronaut(), data.coffee(), data.rocket(), data.immunohistochemistry()]
    squares = [np.asarray(Image.fromarray(part).resize((TILE, TILE))) for part in parts]
    sharp = np.vstack([np.hstack(squares[:2]), np.hstack(squares[2:])]) / 255
    transfer = fft.rfft2(deblur.make_psf(spec), sharp.shape[:2])[..., None]
    blurred = fft.irfft2(fft.rfft2(sharp, axes=(0, 1)) * transfer, axes=(0, 1))
    blurred += np.random.default_rng(0).normal(0, noise, blurred.shape)
    return np.rint(255 * blurred.clip(0, 1)).astype(np.uint8)


def write(path: Path, megapixels: float) -> None:
    """A colour picture of 4:3. A TIFF is tiled, and never held whole."""
    height = round((megapixels * 0.75e6) ** 0.5)
    width, pattern = round(megapixels * 1e6 / height), mosaic(PSF, 0.005)
    if path.suffix != ".tif":
        whole = np.tile(pattern, (height // len(pattern) + 1, width // len(pattern) + 1, 1))
        Image.fromarray(whole[:height, :width]).save(path, quality=95, compress_level=1)
        return

    def tiles() -> Iterator[Array]:
        for top in range(0, height, TILE):
            for left in range(0, width, TILE):
                yield pattern[top % len(pattern) :, left % len(pattern) :][:TILE, :TILE]

    tifffile.imwrite(path, tiles(), shape=(height, width, 3), dtype="u1", tile=(TILE, TILE))


def agreement(folder: Path) -> None:
    for spec in ("gaussian:2", "disk:4", "disk:8", "motion:21:30"):
        for noise in (0.002, 0.02):
            Image.fromarray(mosaic(spec, noise)).save(folder / "in.png")
            results = []
            for tile in (0, 256):
                options = ("--psf", spec, "--tile", tile, "--depth", "float", "--force")
                cost_of(*DEBLUR, folder / "in.png", "-o", folder / "out.npy", *options)
                results.append(np.load(folder / "out.npy").clip(0, 1))
            print(f"{spec}, noise {noise}: 256-pixel tiles agree to {psnr(*results):.1f} dB")


def within_a_gigabyte(folder: Path, name: str, megapixels: int) -> None:
    write(folder / name, megapixels)
    cost = cost_of(*DEBLUR, folder / name, "--memory", "1GB", "--force")
    print(f"{name}, bare command, --memory 1GB: {cost.megabytes:.0f} MB, {cost.seconds:.0f} s")


def memory(folder: Path) -> None:
    for suffix in ("jpg", "png", "tif"):
        within_a_gigabyte(folder, f"48-megapixels.{suffix}", 48)


def streamed(folder: Path) -> None:
    within_a_gigabyte(folder, "400-megapixels.tif", 400)


def scaling(folder: Path) -> None:
    def seconds(megapixels: int, jobs: int) -> float:
        write(folder / "in.tif", megapixels)
        return cost_of(*DEBLUR, folder / "in.tif", "--psf", PSF, "--jobs", jobs, "--force").seconds

    seconds(1, 2)  # Compiles the kernels, if they are not cached.
    small, large, one_core = seconds(4, 2) / 4, seconds(40, 2) / 40, seconds(40, 1) / 40
    print(f"{small:.2f} s a megapixel at 4, {large:.2f} at 40: {large / small:.2f}×")
    print(f"two cores are {one_core / large:.2f}× as fast as one, at 40 megapixels")


def shaken(side: int, size: tuple[int, int], *, by_camera: bool) -> tuple[Array, Array]:
    """A picture of `size` and its PSF. A camera's goes to the network, and the other to patches."""
    psf = hand_path(side)
    scene = np.pad(mosaic("none", 0), [(0, size[0]), (0, size[1]), (0, 0)], "symmetric")
    scene = scene[: size[0] + side - 1, : size[1] + side - 1] / 255
    if by_camera:
        return compact(scene, psf, np.random.default_rng(0)), psf
    return photographed(scene, psf, 0.01, seed=0)[1], psf


def long_kernel(folder: Path) -> None:
    """One megapixel, from array to array. Each time is the better of two."""
    for prior, by_camera in (("patches", False), ("network", True)):
        cases = [shaken(side, (1000, 1000), by_camera=by_camera) for side in (15, 121)]
        short, long = (min(repeat(partial(deblur.restore, *c), number=1, repeat=2)) for c in cases)
        print(f"{prior}: {short:.1f} s under 15 pixels, {long:.1f} under 121: {long / short:.2f}×")


def against_whole(folder: Path) -> None:
    """The tiles that are chosen, and none. Each time is the median of three, taken in turn."""
    for size, side in product(((1500, 2000), (3000, 4000)), (15, 61, 121)):
        picture, psf = shaken(side, size, by_camera=False)
        Image.fromarray(picture).save(folder / "in.tif")
        np.save(folder / "psf.npy", psf)
        command = (*DEBLUR, folder / "in.tif", "--psf", folder / "psf.npy", "--force", "--quiet")
        # This first run also compiles what the timed ones need.
        count = json.loads(subprocess.check_output([*command, "--json"]))["tiles"]
        case = f"{math.prod(size) / 1e6:g} megapixels under {side} pixels"
        if count == 1:
            print(f"{case}: left in one piece")
            continue
        runs = [
            [cost_of(*command, *tile).seconds for tile in (("--tile", 0), ())] for _ in range(3)
        ]
        whole, tiled = np.median(runs, axis=0)
        print(f"{case}: {tiled:.1f} s in {count} tiles, {whole:.1f} whole: {tiled / whole:.2f}×")


def batch(folder: Path) -> None:
    """A folder of three shaken megapixels, with no option. The third has no partner."""
    for side in (15, 25, 35):
        Image.fromarray(shaken(side, (1000, 1000), by_camera=True)[0]).save(folder / f"{side}.jpg")
    both, one = (
        cost_of(*DEBLUR, folder, "--jobs", n, "--force", "--quiet").seconds for n in (2, 1)
    )
    print(f"two cores are {one / both:.2f}× as fast as one, on a folder of three pictures")


def main() -> None:
    every = (agreement, memory, streamed, scaling, long_kernel, against_whole, batch)
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    for name in [only] if only else parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
