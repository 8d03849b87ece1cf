"""Estimating the blur of 12 megapixels, beside restoring them with the PSF given.

    python -m benchmarks.blind_speed DATA [disk] [shake]

Each is a whole process that reads a JPEG. Shake takes the longest path through the estimation.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks.blurred_cases import photographed, read, shake
from benchmarks.processes import DEBLUR, cost_of
from deblur.imaging.blur.psf import disk

HEIGHT, WIDTH = 3000, 4000
ESTIMATE = """
import sys, numpy, deblur
from PIL import Image
assert deblur.estimate_psf(numpy.asarray(Image.open(sys.argv[1]))).size > 1
"""


def main(data: str, *names: str) -> None:
    scene = read(Path(data, "formats", "exif", "Landscape_1.jpg"), "RGB")
    kernels = {"disk": disk(5), "shake": shake(Path(data), 4)}
    with tempfile.TemporaryDirectory() as folder:
        picture, psf = Path(folder, "large.jpg"), Path(folder, "psf.npy")
        for name in names or kernels:
            blurred = photographed(scene, kernels[name], 0.01, seed=0)[1]
            mosaic = np.pad(blurred, [(0, HEIGHT), (0, WIDTH), (0, 0)], "wrap")[:HEIGHT, :WIDTH]
            Image.fromarray(mosaic).save(picture, quality=95)
            np.save(psf, kernels[name])
            finding = cost_of(sys.executable, "-c", ESTIMATE, picture)
            restoring = cost_of(*DEBLUR, picture, "--psf", psf, "--force", "--quiet")
            print(
                f"{name}: estimation {finding.seconds:.1f} s and {finding.megabytes:.0f} MB, "
                f"restoration {restoring.seconds:.1f} s and {restoring.megabytes:.0f} MB"
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
