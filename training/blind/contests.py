"""Simulate contests between kernels, on which the judge is fitted.

    python -m training.blind.contests SHARP OUTPUT MINUTES SEED

Each is one picture, the kernels that searches from several levels find in it, a few others, and
the decibels that each truly gains.
"""

import pickle
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from deblur.arrays import Array
from deblur.imaging.blur import psf
from deblur.imaging.estimation.frame import Frame
from deblur.imaging.estimation.kernels import resized, width_of
from deblur.imaging.estimation.pyramid import ZOOM, shrunk
from deblur.imaging.estimation.search_step import Reading, improved
from deblur.imaging.estimation.shake import window_for
from training.blind.error_map import INVISIBLE, Case, mistaken
from training.blind.scenes import Random, Scenes, log_uniform

_SIDE, _SEEN, _WIDEST = 192, 160, 38


@dataclass(frozen=True)
class Contest:
    """`planes` are the picture and its saturation."""

    planes: Array
    kernels: list[Array]
    gains: Array


def followed(planes: Array, kernel: Array, top: int) -> Array:
    """What the search makes of `kernel`, from the level `top` down."""
    for level in range(top, -1, -1):
        zoom = 1 if level == top else ZOOM
        kernel = resized(kernel, zoom, window_for(zoom * width_of(kernel), _SEEN // 2))
        picture, saturated = shrunk(planes, ZOOM**level)
        frame = Frame.around(picture, saturated.clip(0, 1), max(width_of(kernel), 13))
        for _ in range(4 if level == top else 2):
            kernel = improved(Reading.of(frame, kernel))
    return kernel


def contest(scenes: Scenes, random: Random) -> Contest:
    case = Case.draw(scenes, _SIDE, (4 if random.random() < 0.4 else 12, _WIDEST), random)
    frame = case.shot.frame
    seen = min(_SEEN, int((frame.trust[:, 9] > 0).sum()))
    planes = np.array([frame.picture, frame.saturated])[:, :seen, :seen]
    low, high = np.quantile(planes[0], [0.002, 0.998])
    planes[0] = (planes[0] - low) / max(high - low, 0.02)
    tops = (0, 1, 2, 3) if case.width > 10 else (0, int(random.integers(1, 4)))
    kernels = [followed(planes, psf.box(1), top) for top in tops]
    kernels += [mistaken(case.blur, max(case.width, 4), random) for _ in range(2)]
    kernels.append(followed(planes, kernels[-1], 0))
    sigma = max(np.mean(psf.spreads(case.blur.kernel(case.width))), 0.9)
    kernels.append(psf.gaussian(min(sigma * log_uniform(random, 0.6, 1.2), _WIDEST / 6)))
    errors = np.array([case.error_after(kernel).mean() for kernel in kernels])
    gains = 10 * np.log10((case.error_before.mean() + INVISIBLE) / (errors + INVISIBLE))
    return Contest(planes, kernels, gains)


def main(sharp: str, output: str, minutes: str, seed: str) -> None:
    random = np.random.default_rng(int(seed))
    scenes, began = Scenes(sorted(Path(sharp).glob("*.png")), random), time.process_time()
    contests = []
    while time.process_time() - began < 60 * float(minutes):
        contests.append(vars(contest(scenes, random)))
    Path(output).write_bytes(pickle.dumps(contests))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[4:] else __doc__)
