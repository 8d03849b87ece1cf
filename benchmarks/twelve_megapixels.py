"""Whole-process time and peak memory on 12 megapixels of colour, beside `richardson_lucy`.

    python -m benchmarks.twelve_megapixels [richardson_lucy] [fast] [default] [best]

Each contestant is its own process, which reads a JPEG and writes one. The peer takes 30 steps in
float32 on each channel. deblur runs once on a small picture first, so that its loops are compiled.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import skimage.data
from PIL import Image

from benchmarks.blurred_cases import photographed
from benchmarks.processes import DEBLUR, Cost, cost_of
from deblur.imaging.blur.psf import from_spec

HEIGHT, WIDTH, PSF = 3000, 4000, "disk:5"
#: The most that each quality may take of the peer's time.
SHARES = {"default": 1 / 3, "fast": 1 / 10}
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


def write_inputs(folder: Path) -> None:
    """A mosaic of photographs, some with clipped highlights."""
    psf = from_spec(PSF)
    samples = ("astronaut", "coffee", "rocket", "immunohistochemistry")
    strip = np.hstack([getattr(skimage.data, name)()[:400] for name in samples])
    blurred = photographed(strip / 255, psf, 0.01, seed=0)[1]
    mosaic = np.pad(blurred, [(0, HEIGHT), (0, WIDTH), (0, 0)], "symmetric")[:HEIGHT, :WIDTH]
    Image.fromarray(mosaic).save(folder / "large.jpg", quality=95)
    Image.fromarray(mosaic[:400, :600]).save(folder / "small.jpg", quality=95)
    np.save(folder / "psf.npy", psf)


def measure(name: str, picture: Path) -> Cost:
    out = picture.with_name("out.jpg")
    if name == "richardson_lucy":
        return cost_of(sys.executable, "-c", PEER, picture, picture.with_name("psf.npy"), out)
    options = ["--psf", PSF, "--quality", name, "-o", out, "--force", "--quiet"]
    return cost_of(*DEBLUR, picture, *options)


def main(*names: str) -> int:
    missed, peer_seconds = False, None
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        write_inputs(folder)
        for name in names or ("richardson_lucy", "fast", "default"):
            measure(name, folder / "small.jpg")
            seconds, peak = measure(name, folder / "large.jpg")
            line = f"{name:16}{seconds:6.1f} s{peak:6.0f} MB"
            if name == "richardson_lucy":
                peer_seconds = seconds
            elif peer_seconds and name in SHARES:
                line += f"  {seconds / peer_seconds:.3f} of the peer (target {SHARES[name]:.3f})"
                missed |= seconds > SHARES[name] * peer_seconds or peak > MOST_MEGABYTES
            print(line, flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
