"""A soft subject before a sharp ground, and the reverse, restored with no option.

    python -m benchmarks.two_foci DATA

The subject is where the `near` frame has clearly more fine detail, and is scored against that.
"""

import sys
from pathlib import Path

import numpy as np
from scipy import ndimage

import deblur
from benchmarks.blind_sets import rgb
from deblur.imaging.experiment.metrics import psnr


def main(data: str) -> None:
    for path in sorted(Path(data, "two_foci").glob("*_far.png")):
        far, near = rgb(path), rgb(path.with_name(path.name.replace("far", "near")))
        details = [ndimage.gaussian_filter(ndimage.laplace(f.mean(2)) ** 2, 6) for f in (far, near)]
        subject = details[1] > 2 * details[0]
        before, after = (
            psnr(f[subject] / 255, near[subject] / 255) for f in (far, deblur.restore(far))
        )
        other = "unchanged" if np.array_equal(deblur.restore(near), near) else "changed"
        print(f"{path.stem}: {after - before:+.2f} dB; the near frame is {other}", flush=True)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
