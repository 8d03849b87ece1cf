"""The command of `make demo` with nothing cached, as after installing, over a later run.

Numba's kernels and Matplotlib's list of fonts go to empty folders.
"""

import os
import sys
import tempfile
from pathlib import Path

from benchmarks.processes import DEBLUR, cost_of

PICTURE = Path(__file__).parent.parent / "sample_images" / "astronaut_soft.png"
TARGET = 3


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        os.environ.update(NUMBA_CACHE_DIR=f"{folder}/numba", MPLCONFIGDIR=f"{folder}/matplotlib")
        options = ("--force", "--quiet", "-o", f"{folder}/", "--preview", f"{folder}/preview.png")
        first, *others = (cost_of(*DEBLUR, PICTURE, *options).seconds for _ in range(4))
    later = sorted(others)[1]
    print(f"first {first:.1f} s, later {later:.1f} s: {first / later:.2f}× (target {TARGET})")
    return int(first > TARGET * later)


if __name__ == "__main__":
    sys.exit(main())
