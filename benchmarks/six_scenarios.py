"""The gain in PSNR on the classic six scenarios: periodic blur, noise given, no rounding.

    python -m benchmarks.six_scenarios DATA [QUALITY ...]

DATA holds `set12`. None of the four pictures took part in fitting the patch coefficients.
"""

import sys
from pathlib import Path

import numpy as np

import deblur
from benchmarks.blurred_cases import read, wrapped
from deblur.imaging.blur import psf as psfs
from deblur.imaging.experiment.metrics import psnr

PICTURES = {"cameraman": "01", "house": "02", "Lena": "08", "Barbara": "09"}
TARGETS = {"default": 5.6, "best": 6.3}

_SQUARES = np.arange(-7, 8) ** 2
_RATIONAL = psfs.normalised(1 / (1 + _SQUARES + _SQUARES[:, None]))
_BINOMIAL = psfs.normalised(np.outer(*[[1, 4, 6, 4, 1]] * 2))
#: Each PSF, and the noise's variance on the 0 to 255 scale. None is 40 dB below the picture.
SCENARIOS = [
    (_RATIONAL, 2),
    (_RATIONAL, 8),
    (psfs.box(9), None),
    (_BINOMIAL, 49),
    (psfs.gaussian(1.6, 25), 4),
    (psfs.gaussian(0.4, 25), 64),
]


def gains(path: Path, quality: str) -> list[float]:
    sharp, found = read(path, "L"), []
    for seed, (psf, variance) in enumerate(SCENARIOS):
        blurred = wrapped(sharp, psf)
        noise = blurred.std() / 100 if variance is None else variance**0.5 / 255
        blurred += noise * np.random.default_rng(seed).standard_normal(sharp.shape)
        restored = deblur.restore(blurred, psf, noise=noise, boundary="periodic", quality=quality)
        found.append(psnr(sharp, restored) - psnr(sharp, blurred))
    return found


def main(data: str, *qualities: str) -> int:
    missed = False
    for quality in qualities or ("fast", "default", "best"):
        rows = [gains(Path(data, "set12", f"{n}.png"), quality) for n in PICTURES.values()]
        for name, row in zip(PICTURES, rows, strict=True):
            print(f"  {name:10}", *(f"{gain:6.2f}" for gain in row))
        target = TARGETS.get(quality)
        print(f"{quality}: mean {np.mean(rows):.2f} dB", f"(target {target})" if target else "")
        missed |= np.mean(rows) < (target or 0)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
