"""The really shaken captures of Levin, Weiss, Durand and Freeman (2009), restored with no option.

    python -m benchmarks.blind_shake DATA

PSNR leaves out a 20-pixel border and is taken at the best shift, in quarter pixels. The error ratio
is the squared error over that which is reached with the true PSF.
"""

import argparse
from itertools import product
from pathlib import Path

import numpy as np
from scipy import ndimage

import deblur
from deblur.arrays import Array
from deblur.imaging.experiment.metrics import psnr


def aligned_psnr(sharp: Array, estimate: Array) -> float:
    inner = np.s_[20:-20, 20:-20]

    def score(shift: Array) -> float:
        return psnr(sharp[inner], ndimage.shift(estimate, shift, order=1)[inner])

    whole = max(
        product(range(-10, 11), repeat=2),
        key=lambda shift: psnr(sharp[inner], np.roll(estimate, shift, (0, 1))[inner]),
    )
    return max(score(np.add(whole, part)) for part in product(np.arange(-3, 4) / 4, repeat=2))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    scores = []
    for path in sorted((parser.parse_args().data / "shaken").glob("*.npz")):
        case = np.load(path)
        blind, known = (
            aligned_psnr(case["sharp"], deblur.restore(case["captured"], psf))
            for psf in ("auto", case["psf"])
        )
        ratio = 10 ** ((known - blind) / 10)
        scores.append((blind, known, ratio))
        print(f"{path.stem}  {blind:.2f} dB, true PSF {known:.2f}, ratio {ratio:.2f}", flush=True)
    blind, known, _ = np.mean(scores, axis=0)
    print(f"mean {blind:.2f} dB, true PSF {known:.2f}; worst ratio {np.max(scores, 0)[2]:.2f}")


if __name__ == "__main__":
    main()
