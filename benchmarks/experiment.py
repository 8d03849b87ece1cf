"""The wavelet experiment's speed beside PyProximal, its memory, and the command's start-up."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import pylops
import pyproximal
from PIL import Image
from pylops.signalprocessing import DWT2D, Convolve1D
from skimage import data

import deblur
from benchmarks.processes import DEBLUR, cost_of

ROUNDS = 5


def peer_seconds(dtype: str) -> float:
    """One iteration of `ProximalGradient`, which is one call of the map."""
    blurred = deblur.simulate(data.camera()).astype(dtype)
    taps = deblur.make_psf("gaussian:4:9").sum(axis=0).astype(dtype)
    down, across = (Convolve1D(blurred.shape, taps, offset=4, axis=a, dtype=dtype) for a in (0, 1))
    wavelet = DWT2D(blurred.shape, wavelet="haar", level=3, dtype=dtype)
    operator: pylops.LinearOperator = down @ across @ wavelet.H
    misfit = pyproximal.L2(Op=operator, b=blurred.ravel(), sigma=2.0)
    start = wavelet @ blurred.ravel()

    def run(count: int) -> float:
        began = time.perf_counter()
        pyproximal.optimization.primal.ProximalGradient(
            misfit, pyproximal.L1(sigma=2e-5), start, tau=0.5, niter=count
        )
        return time.perf_counter() - began

    run(2)
    return (run(22) - run(2)) / 20  # Its set-up does not count.


def our_seconds(picture: Path) -> dict[str, float]:
    """For each map call, with the scheme's arithmetic and the driver's checks."""
    record = json.loads(subprocess.check_output([*DEBLUR, "compare", picture, "--json"]))
    return {row["method"]: row["seconds"] / row["map_calls"] for row in record["results"]}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        picture = Path(folder, "camera.png")
        Image.fromarray(data.camera()).save(picture)
        rounds = [
            our_seconds(picture) | {dtype: peer_seconds(dtype) for dtype in ("float32", "float64")}
            for _ in range(ROUNDS)
        ]
        simulation = cost_of(*DEBLUR, picture, "--simulate")
    typical = {name: median(each[name] for each in rounds) for name in rounds[0]}
    peer = min(typical["float32"], typical["float64"])
    for name, seconds in typical.items():
        label = f"PyProximal, {name}" if name.startswith("float") else name
        print(f"{label:22}{seconds * 1e3:8.3f} ms a map call{peer / seconds:8.1f}×")
    print(f"--simulate: {simulation.seconds:.1f} s, {simulation.megabytes:.0f} MB at its peak")

    commands = (*DEBLUR, "--help"), (sys.executable, "-c", "import typer, rich")
    times = np.median([[cost_of(*command).seconds for command in commands] for _ in range(21)], 0)
    print(f"--help: {times[0] * 1e3:.0f} ms, {times[0] / times[1]:.2f}× importing Typer and Rich")


if __name__ == "__main__":
    main()
