"""Stars, cells, volumes and dim photographs, with only the PSF given, and with nothing given.

    python -m benchmarks.photons DATA [PART ...]

The parts are planes, volumes, speed, stars, photographs, bare, optics and scaling. DATA
holds `set12`. The weights for dim photographs were chosen on its pictures 04, 05 and 07.
"""

import math
import os
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import tifffile
from skimage.restoration import richardson_lucy

import deblur
from benchmarks import phantoms
from benchmarks.blurred_cases import read
from benchmarks.processes import DEBLUR, cost_of
from benchmarks.six_scenarios import SCENARIOS
from deblur.arrays import Array
from deblur.imaging.blur.framed import FramedBlur

SEEDS = (1, 2, 3)
_GAIN = 2
#: Decibels at 20, 200 and 2000 photons, and at peaks of 1, 2 and 4.
PLANES = {20: 31.2, 200: 37.0, 2000: 41.5}
VOLUMES = {20: 29.3, 200: 33.0, 2000: 36.0}
PHOTOGRAPHS = {1: 19.6, 2: 20.7, 4: 21.6}

#: A line to print, and whether its target is met.
Results = Iterator[tuple[str, bool]]


def richardson_lucy_at_best(truth: Array, observed: Array, psf: Array) -> float:
    """Its decibels with unknown borders and the true camera, stopped by the truth."""
    blur, read = FramedBlur(psf, observed.shape), phantoms.READ_NOISE**2
    counts = ((np.float32(observed) - phantoms.OFFSET) / _GAIN + read).clip(0)
    coverage = blur.adjoint(np.ones_like(counts)).clip(1e-4)
    light, scores = np.full_like(coverage, counts.mean()), [-math.inf]
    while len(scores) - np.argmax(scores) < 10:
        light *= blur.adjoint(counts / (blur.apply(light) + read)).clip(0) / coverage
        scores.append(phantoms.psnr(phantoms.OFFSET + _GAIN * light[blur.inside], truth))
    return max(scores)


def planes(data: Path) -> Results:
    for (peak, target), seed in product(PLANES.items(), (0, *SEEDS)):
        truth, observed, psf = scene = phantoms.plane(peak, seed)
        line, is_met = _cells(scene, peak, seed, target)
        others = (deblur.restore(observed, psf, strength=each) for each in (0.6, 1.6))
        lower, higher = (phantoms.psnr(other, truth) for other in others)
        peer = richardson_lucy_at_best(*scene)
        yield f"{line}; RL {peer:.2f}; strength 0.6 and 1.6: {lower:.2f}, {higher:.2f}", is_met


def _cells(scene: tuple[Array, ...], peak: int, seed: int, target: float) -> tuple[str, bool]:
    truth, observed, psf = scene
    pair = observed, deblur.restore(observed, psf)
    before, after = (phantoms.psnr(each, truth) for each in pair)
    light = " → ".join(f"{phantoms.flux_ratio(each, truth):.3f}" for each in pair)
    line = f"{peak} photons, seed {seed}: {before:.2f} → {after:.2f} dB ({target}); light {light}"
    return line, after >= target


def volumes(data: Path) -> Results:
    for seed, (peak, target) in product((0, *SEEDS[:2]), VOLUMES.items()):
        yield _cells(phantoms.volume(peak, seed), peak, seed, target)


def speed(data: Path) -> Results:
    truth, observed, psf = phantoms.volume(200, SEEDS[0])
    began = time.process_time()
    deblur.restore(observed, psf)
    ours = time.process_time() - began
    light = np.float32(observed) - np.float32(phantoms.OFFSET)
    peer = richardson_lucy(light.clip(0), np.float32(psf), 100, clip=False) + phantoms.OFFSET
    ratio = ours / (time.process_time() - began - ours)
    score = phantoms.psnr(peer, truth)
    yield f"CPU time: {ratio:.2f} of 100 steps of scikit-image's RL ({score:.2f} dB)", ratio <= 1


def stars(data: Path) -> Results:
    for seed, is_given in product(SEEDS, (True, False)):
        truth, observed, psf = phantoms.star_field(seed)
        result = deblur.restore(np.float32(observed), psf if is_given else "auto")
        score = phantoms.score_stars(result, truth, seed)
        width, ring = max(score["fwhm"][2:]), score["worst_ring_sigma"]
        flux, false = max(map(abs, score["flux_error_percent"][3:])), score["false_stars"]
        yield (
            f"seed {seed}, {'PSF given' if is_given else 'no option'}: FWHM {width} (2.4), "
            f"ring {ring}σ (−1), {false} false stars (0), flux off by {flux}% (2)",
            width <= 2.4 and ring >= -1 and not false and flux <= 2,
        )


def photographs(data: Path) -> Results:
    for peak, target in PHOTOGRAPHS.items():
        scores = []
        for seed, (name, scenario) in enumerate(product(("01", "02", "03"), (0, 2, 4)), 1):
            sharp = read(data / "set12" / f"{name}.png", "L")[..., 0]
            truth, observed, psf = phantoms.poisson_picture(
                sharp, SCENARIOS[scenario][0], peak, seed
            )
            scores.append(phantoms.psnr(deblur.restore(observed, psf), truth, 0))
        yield f"peak {peak}: {np.mean(scores):.2f} dB (target {target})", np.mean(scores) >= target


def bare(data: Path) -> Results:
    """With no option, a z-stack is restored plane by plane. Four of its planes stand for it."""

    def gain(truth: Array, observed: Array, offset: float = phantoms.OFFSET) -> float:
        layers = observed.reshape(-1, *observed.shape[-2:])
        result = np.reshape([deblur.restore(layer) for layer in layers], observed.shape)
        return phantoms.psnr(result, truth, offset) - phantoms.psnr(observed, truth, offset)

    sharp, psf = read(data / "set12" / "01.png", "L")[..., 0], SCENARIOS[4][0]
    gains = {
        "plane": [gain(*phantoms.plane(peak, seed)[:2]) for peak in PLANES for seed in SEEDS],
        "volume": [gain(*(a[4::8] for a in phantoms.volume(peak, 1)[:2])) for peak in VOLUMES],
        "photograph": [gain(*phantoms.poisson_picture(sharp, psf, n)[:2], 0) for n in PHOTOGRAPHS],
    }
    for name, each in gains.items():
        yield f"{name}: gains of {np.round(each, 2)} dB (0)", min(each) >= 0


def optics(data: Path) -> Results:
    import psfmodels

    for aperture, index in ((0.75, 1.0), (1.2, 1.333), (1.4, 1.515)):
        ours = deblur.make_psf(f"widefield:{aperture}:520:{index}", voxel=(0.2, 0.06, 0.06))
        # The outer half along z is faded on purpose.
        ours = ours[len(ours) // 4 + 1 : -(len(ours) // 4) - 1]
        ours /= ours.sum()
        depths = (np.arange(len(ours)) - len(ours) // 2) * 0.2
        media = {"ns": index, "ni": index, "ni0": index}
        theirs = psfmodels.make_psf(
            depths, ours.shape[1], dxy=0.06, NA=aperture, wvl=0.52, model="scalar", **media
        )
        error = np.linalg.norm(theirs / theirs.sum() - ours) / np.linalg.norm(ours)
        yield f"NA {aperture}: {error:.1%} from psfmodels' scalar PSF (5%)", error < 0.05


def scaling(data: Path) -> Results:
    """CPU time without that of starting. Every iteration costs the same, so 10 stand for all."""
    _, observed, psf = phantoms.volume(200, 1)

    def cost(folder: str, shape: tuple[int, ...], iterations: int = 10) -> tuple[float, float]:
        stack, kernel = Path(folder, "stack.tif"), Path(folder, "psf.npy")
        volume = np.pad(observed, [(0, side) for side in shape], "symmetric")
        tifffile.imwrite(stack, volume[tuple(map(slice, shape))], metadata={"axes": "ZYX"})
        np.save(kernel, psf)
        options = ("--iterations", iterations, "--memory", "2GB", "--jobs", 2, "--force", "--quiet")
        began = sum(os.times()[2:4])
        megabytes = cost_of(*DEBLUR, stack, "--psf", kernel, *options).megabytes
        return sum(os.times()[2:4]) - began, megabytes

    with tempfile.TemporaryDirectory() as folder:
        start, rates = min(cost(folder, (5, 8, 8), 1)[0] for _ in range(2)), []
        for shape in ((32, 128, 128), (48, 320, 320), (64, 896, 896)):
            seconds, megabytes = cost(folder, shape)
            rates.append((seconds - start) / math.prod(shape))
            yield (
                f"{math.prod(shape) / 1e6:.1f} megavoxels: {rates[-1] / rates[0]:.2f} of the "
                f"first's time a voxel (1.25), {megabytes:.0f} MB (2000)",
                rates[-1] <= 1.25 * rates[0] and megabytes <= 2000,
            )


PARTS = {f.__name__: f for f in (planes, volumes, speed, stars, photographs, bare, optics, scaling)}


def main(data: str, *parts: str) -> int:
    warnings.simplefilter("ignore", UserWarning)
    missed = False
    for part in parts or PARTS:
        print(part)
        for line, is_met in PARTS[part](Path(data)):
            print(f"  {line}{'' if is_met else '  MISSED'}", flush=True)
            missed |= not is_met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
