"""How well and how quickly `deblur check` sorts pictures, beside the variance of the Laplacian.

    python -m benchmarks.checking DATA

Every pair of one blurred and one fine picture counts. Times are of the processor, for the camera's
JPEG files, over that of decoding them.
"""

import sys
import time
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps
from scipy import ndimage

import deblur

BLURRED, FINE = ("everyday/blurred", "night", "real/blurred"), ("everyday/fine", "lai/sharp")


def measured(path: Path) -> tuple[float, float, float]:
    began = time.process_time()
    picture = np.asarray(ImageOps.exif_transpose(Image.open(path)).convert("RGB"))
    decoded = time.process_time()
    found = deblur.check(picture)
    cost = (time.process_time() - began) / (decoded - began)
    print(f"{path.name:24} {found.sharpness:5} {found.verdict:8} {found.kind:8} {found.extent}")
    is_cameras = path.suffix == ".jpg" and picture.size > 9e6
    return found.sharpness, ndimage.laplace(picture.mean(2)).var(), cost if is_cameras else np.nan


def main(data: str) -> None:
    deblur.check(np.zeros((800, 1200, 3)))  # Compiling is not timed.
    blurred, fine = (
        np.array(
            [measured(path) for each in folders for path in sorted(Path(data, each).iterdir())]
        )
        for folders in (BLURRED, FINE)
    )
    ours, peers = np.mean(blurred[:, None, :2] < fine[:, :2], axis=(0, 1))
    costs = np.concatenate([blurred, fine])[:, 2]
    print(f"in the right order: {ours:.1%}, and by the Laplacian {peers:.1%}")
    print(f"{np.nanmedian(costs):.0f} times the decoding, and at most {np.nanmax(costs):.0f}")


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
