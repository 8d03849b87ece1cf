"""Bursts and focus stacks, merged with no option.

    python -m benchmarks.merging DATA bursts|stacks|gaps|large

`bursts` are of Köhler's frames, beside the best of their single restorations. `stacks` are five
simulated foci, beside `align_image_stack` with `enfuse`, and `gaps` only the first and the last of
them. These are scored as in `blind_sets`. `large` gives the cost of stacks of 12 megapixels, and
needs 4 GB of disk.
"""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

import deblur
from benchmarks.blind_photographs import photographs
from benchmarks.blind_sets import rgb, score
from benchmarks.processes import DEBLUR, cost_of
from deblur.arrays import Array

BURSTS = ((1, 4, 6, 7), (8, 9, 10, 11), (2, 5, 11, 12))
_SIDE, _FOCI, _BREATHING, _WIDEST = 448, 5, 0.004, 8
_MEMORY = "700MB"


def bursts(data: Path) -> None:
    gains = []
    for scene, numbers in product((1, 2), BURSTS):
        frames = [rgb(data / f"kohler/blurred/{scene}_{n}.png") for n in numbers]
        truth = rgb(data / f"kohler/sharp/{scene}.jpg")
        best = max(score(deblur.restore(frame), truth) for frame in frames)
        merged = score(deblur.merge(frames), truth)
        gains.append(merged - best)
        print(f"{scene} {numbers}: best single {best:.2f} dB, merged {merged:.2f}", flush=True)
    print(f"mean {np.mean(gains):+.2f} dB, least {min(gains):+.2f}")


def stack(scene: Array, random: np.random.Generator) -> tuple[list[Array], Array]:
    """A slanted ground with a step in it. The first frame is where the truth is."""
    scene = 255.0 * np.broadcast_to(scene, (*scene.shape[:2], 3))[:_SIDE, :_SIDE]
    down, across = np.indices(scene.shape[:2]) / _SIDE
    is_near = np.hypot(down - random.uniform(0.3, 0.7), across - random.uniform(0.3, 0.7)) < 0.2
    depth = np.where(is_near, 0, (down, across)[random.integers(2)])
    blurs = [scene]
    for radius in range(1, _WIDEST + 1):
        disk = deblur.make_psf(f"disk:{radius}")
        blurs.append(ndimage.convolve(scene, disk[..., None]))
    frames = []
    for n in range(_FOCI):
        radii = _WIDEST * np.abs(depth - n / (_FOCI - 1))[..., None]
        frame = sum((1 - np.abs(radii - r)).clip(0) * each for r, each in enumerate(blurs))
        scale = np.array([1 + _BREATHING * n] * 2 + [1])
        offset = (1 - scale) * _SIDE / 2 + [*random.normal(0, 2 * (n > 0), 2), 0]
        frame = ndimage.affine_transform(frame, scale, offset, mode="mirror")
        frames.append(np.rint(random.normal(frame, 1)).clip(0, 255).astype(np.uint8))
    return frames, scene


def enfused(frames: list[Array]) -> Array:
    """With the options that its manual gives for a focus stack."""
    with tempfile.TemporaryDirectory() as folder:
        names = [f"{n}.tif" for n in range(len(frames))]
        for name, frame in zip(names, frames, strict=True):
            Image.fromarray(frame).save(Path(folder, name))
        weights = ["--exposure-weight=0", "--saturation-weight=0", "--contrast-weight=1"]
        moved = [f"a{n:04}.tif" for n in range(len(frames))]
        for command in (
            ["align_image_stack", "-m", "--use-given-order", "-a", "a", *names],
            ["enfuse", *weights, "--hard-mask", "-o", "fused.tif", *moved],
        ):
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
        return rgb(Path(folder, "fused.tif"))


def stacks(data: Path, step: int = 1) -> None:
    scenes = [(name, each) for name, each in photographs(data) if min(each.shape[:2]) >= _SIDE]
    gains = []
    for seed, (name, scene) in enumerate(scenes):
        frames, truth = stack(scene, np.random.default_rng(seed))
        frames, first = frames[::step], score(frames[0], truth)
        gains.append([score(merged(frames), truth) - first for merged in (deblur.merge, enfused)])
        print("{:12} deblur {:+.2f} dB, enfuse {:+.2f}".format(name, *gains[-1]), flush=True)
    print("mean: deblur {:+.2f} dB, enfuse {:+.2f}".format(*np.mean(gains, axis=0)))


def large(data: Path, counts: tuple[int, ...] = (5, 50)) -> None:
    """The focus passes down a tiled photograph, while the camera drifts."""
    scene = next(each for _, each in photographs(data) if each.shape[2:] == (3,))
    blurs = [ndimage.gaussian_filter(255 * scene, n / 2, axes=(0, 1)) for n in range(_WIDEST + 1)]
    spare = [(0, max(side - own, 0)) for side, own in zip((3050, 4050), scene.shape, strict=False)]
    tiled = np.array([np.pad(each.astype(np.uint8), [*spare, (0, 0)], "reflect") for each in blurs])
    rows = np.arange(3000)
    for count in counts:
        with tempfile.TemporaryDirectory() as folder:
            for n in range(count):
                steps = np.rint(_WIDEST * np.abs(rows / 3000 - n / (count - 1))).astype(int)
                frame = tiled[steps, rows + n // 2, n : n + 4000]
                Image.fromarray(frame).save(Path(folder, f"{n:02}.jpg"), quality=95)
            options = ("-o", Path(folder, "merged.jpg"), "--memory", _MEMORY, "--quiet")
            cost = cost_of(*DEBLUR, "merge", folder, *options)
        print(f"{count} frames: {cost.processor_seconds:.0f} s of a core, {cost.megabytes:.0f} MB")


CASES: dict[str, Callable[[Path], None]] = {
    "bursts": bursts,
    "stacks": stacks,
    "gaps": partial(stacks, step=_FOCI - 1),
    "large": large,
}

if __name__ == "__main__":
    if len(sys.argv) != 3 or sys.argv[2] not in CASES:
        sys.exit(__doc__)
    CASES[sys.argv[2]](Path(sys.argv[1]))
