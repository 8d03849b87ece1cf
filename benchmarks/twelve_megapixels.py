"""Whole-process time and peak memory on 12 megapixels of colour, beside `richardson_lucy`.

    python -m benchmarks.twelve_megapixels [richardson_lucy] [fast] [default] [best]

Each contestant is its own process, which reads a JPEG and writes one. The peer takes 30 steps in
float32 on each channel. deblur runs once on a small picture first, so that its loops are compiled.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import skimage.data
from PIL import Image

from benchmarks.blurred_cases import photographed
from deblur.imaging.psf import from_spec

HEIGHT, WIDTH, PSF = 3000, 4000, "disk:5"
#: The most that each quality may take of the peer's time.
SHARES = {"default": 1 / 3, "fast": 1 / 10}
MOST_BYTES = 2e9

PEER = """
import sys
import numpy as np
from PIL import Image
from skimage.restoration import richardson_lucy

photo = np.asarray(Image.open(sys.argv[1]), np.float32) / 255
psf = np.load("psf.npy").astype(np.float32)
planes = [richardson_lucy(photo[..., c], psf, 30) for c in range(3)]
Image.fromarray(np.rint(255 * np.dstack(planes)).astype(np.uint8)).save("out.jpg", quality=95)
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


def measure(name: str, picture: str, folder: Path) -> tuple[float, float, float]:
    """Seconds on the clock, seconds of processor time, and peak resident bytes."""
    command = [sys.executable, "-c", PEER, picture]
    if name != "richardson_lucy":
        options = ["--psf", PSF, "--quality", name, "-o", "out.jpg", "--force", "--quiet"]
        command = [str(Path(sys.executable).with_name("deblur")), picture, *options]
    began = time.perf_counter()
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{name} failed with status {process.returncode}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, peak


def main(*names: str) -> int:
    missed, peer_seconds = False, None
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        write_inputs(folder)
        for name in names or ("richardson_lucy", "fast", "default"):
            measure(name, "small.jpg", folder)
            seconds, busy, peak = measure(name, "large.jpg", folder)
            line = f"{name:16}{seconds:6.1f} s ({busy:.1f} s of processor){peak / 1e6:6.0f} MB"
            if name == "richardson_lucy":
                peer_seconds = seconds
            elif peer_seconds and name in SHARES:
                line += f"  {seconds / peer_seconds:.3f} of the peer (target {SHARES[name]:.3f})"
                missed |= seconds > SHARES[name] * peer_seconds or peak > MOST_BYTES
            print(line, flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
