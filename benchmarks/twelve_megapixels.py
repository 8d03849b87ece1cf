"""Whole-process time and peak memory on 12 megapixels of colour, beside `richardson_lucy`.

    python -m benchmarks.twelve_megapixels [richardson_lucy fast default best shake camera sharp]

Each contestant is its own process, which reads a JPEG and writes one. The peer takes 30 steps in
float32 on each channel. deblur runs once on one megapixel first, so that its loops are compiled.
`fast`, `default` and `best` are given a disk. The others are the bare command: on 60 pixels of
shake, as a program makes it and through a `camera`, and on a camera's `sharp` picture.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import skimage.data
from PIL import Image

from benchmarks.blurred_cases import hand_path, photographed
from benchmarks.processes import DEBLUR, Cost, cost_of
from benchmarks.simulated_cameras import compact
from deblur.arrays import Array
from deblur.imaging.blur.psf import from_spec

HEIGHT, WIDTH, PSF = 3000, 4000, "disk:5"
#: Large enough to need the compiled transforms, as the whole picture does.
WARM_UP = np.s_[:1000, :1000]
#: The most that each contestant may take of the peer's time.
SHARES = {"default": 0.1, "fast": 0.1, "shake": 0.2, "camera": 0.2, "sharp": 0.05}
_BLIND, _EXIF, _EXPOSURE_TIME = ("shake", "camera", "sharp"), 34665, 33434
MOST_MEGABYTES = 2000

PEER = """
import sys
import numpy as np
from PIL import Image
from skimage.restoration import richardson_lucy

photo = np.asarray(Image.open(sys.argv[1]), np.float32) / 255
psf = np.load(sys.argv[2]).astype(np.float32)
planes = [richardson_lucy(photo[..., c], psf, 30) for c in range(3)]
Image.fromarray(np.rint(255 * np.dstack(planes)).astype(np.uint8)).save(sys.argv[3], quality=95)
"""


def photographs() -> Array:
    """Four side by side, some with clipped highlights."""
    samples = ("astronaut", "coffee", "rocket", "immunohistochemistry")
    return np.hstack([getattr(skimage.data, name)()[:400] for name in samples])


def write_inputs(folder: Path) -> None:
    psf = from_spec(PSF)
    blurred = photographed(photographs() / 255, psf, 0.01, seed=0)[1]
    mosaic = np.pad(blurred, [(0, HEIGHT), (0, WIDTH), (0, 0)], "symmetric")[:HEIGHT, :WIDTH]
    Image.fromarray(mosaic).save(folder / "large.jpg", quality=95)
    Image.fromarray(mosaic[WARM_UP]).save(folder / "small.jpg", quality=95)
    np.save(folder / "psf.npy", psf)


def write_blind(folder: Path, name: str) -> None:
    """Mirroring a shaken picture would mirror its kernel, so this mosaic is blurred whole."""
    psf = from_spec("gaussian:0.5") if name == "sharp" else hand_path(61).astype(np.float32)
    scene = np.pad(photographs(), [(0, HEIGHT), (0, WIDTH), (0, 0)], "symmetric")
    scene = scene[: HEIGHT + len(psf) - 1, : WIDTH + len(psf) - 1] / np.float32(255)
    exif = Image.Exif()
    if name == "shake":
        picture = photographed(scene, psf, 0.01, seed=0)[1]
    else:
        picture, exif[_EXIF] = compact(scene, psf, np.random.default_rng(0)), {_EXPOSURE_TIME: 0.1}
    for size, part in (("large", picture), ("small", picture[WARM_UP])):
        Image.fromarray(part).save(folder / f"{size}_{name}.jpg", quality=95, exif=exif)


def measure(name: str, picture: Path) -> Cost:
    out = picture.with_name("out.jpg")
    if name == "richardson_lucy":
        return cost_of(sys.executable, "-c", PEER, picture, picture.with_name("psf.npy"), out)
    options = ["-o", out, "--force", "--quiet"]
    if name in _BLIND:
        return cost_of(*DEBLUR, picture.with_stem(f"{picture.stem}_{name}"), *options)
    return cost_of(*DEBLUR, picture, "--psf", PSF, "--quality", name, *options)


def main(*names: str) -> int:
    missed, peer_seconds = False, None
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        write_inputs(folder)
        for name in names or ("richardson_lucy", "fast", "default", *_BLIND):
            if name in _BLIND:
                write_blind(folder, name)
            measure(name, folder / "small.jpg")
            seconds, peak, busy = measure(name, folder / "large.jpg")
            line = f"{name:16}{seconds:6.1f} s ({busy:.1f} of the processor){peak:6.0f} MB"
            if name == "richardson_lucy":
                peer_seconds = seconds
            elif peer_seconds and name in SHARES:
                line += f"  {seconds / peer_seconds:.3f} of the peer (target {SHARES[name]:.3f})"
                missed |= seconds > SHARES[name] * peer_seconds
                missed |= peak > MOST_MEGABYTES
            print(line, flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
