"""Refit the rule of `deblur.imaging.priors.photons.weights` for planes or volumes, and print it.

    python -m training.photons.fitting DIMENSIONS [ROUNDS [NAME ...]]

From the present numbers, each in turn, or each that is named, moves to the top of a parabola
through three trials. The score is in decibels: the squared error of the light and that of its root,
which sees the dark parts as an eye does. Light that is gained or lost counts against it.
"""

import math
import sys
import warnings
from dataclasses import asdict, replace
from itertools import cycle, product

import numpy as np

import deblur
from deblur.imaging.priors.photons.weights import RULES, Rule
from training.photons import scenes

PEAKS = (15, 150, 1500)
#: The factor between trials, and the decibels that a light off by one percent costs.
_STRIDE, _PER_PERCENT = 1.45, 0.1


def cases(dimensions: int) -> list[scenes.Case]:
    kinds = [scenes.nuclei, scenes.membranes, scenes.fibres, scenes.vesicles]
    if dimensions == 2:
        specs = ("airy:2.6", "moffat:4", "gaussian:1.3", "airy:4")
        psfs, size = [deblur.make_psf(spec) for spec in specs], (112, 112)
        kinds += [scenes.nebula, scenes.nuclei]
    else:
        specs = ("widefield:1.3:600", "widefield:1.1:480", "confocal:1.3:560", "widefield:1.4:520")
        psfs = [_middle(deblur.make_psf(spec, voxel=(0.3, 0.12, 0.12))) for spec in specs]
        # One volume's light is off by chance too, so there are two of each.
        kinds, size = 2 * kinds, (24, 72, 72)
    pairs = zip(product(kinds, PEAKS), cycle(psfs))
    return [scenes.case(kind, psf, size, peak, n) for n, ((kind, peak), psf) in enumerate(pairs)]


def _middle(psf: np.ndarray) -> np.ndarray:
    """A whole kernel would make each trial five times as long."""
    spans = zip(psf.shape, (12, 28, 28), strict=True)
    psf = psf[tuple(slice(max(side // 2 - n, 0), side // 2 + n + 1) for side, n in spans)]
    return psf / psf.sum()


def scores(rule: Rule, among: list[scenes.Case]) -> np.ndarray:
    """For each case, its decibels and the percentage of light that it gained."""
    RULES[among[0].psf.ndim] = rule
    rows = []
    for case in among:
        result, truth = deblur.restore(case.observed, case.psf, gain=1).clip(0), case.truth
        errors = (np.mean((result**p - truth**p) ** 2) / truth.max() ** (2 * p) for p in (1, 0.5))
        rows.append((-5 * math.log10(math.prod(errors)), 100 * (result.sum() / truth.sum() - 1)))
    return np.array(rows)


def main(dimensions: str, rounds: str = "1", *names: str) -> None:
    warnings.simplefilter("ignore", UserWarning)
    rule, among = RULES[int(dimensions)], cases(int(dimensions))

    def merit(rule: Rule) -> float:
        decibels, light = scores(rule, among).T
        return decibels.mean() - _PER_PERCENT * math.sqrt(np.mean(light**2))

    best = merit(rule)
    used = [name for name, value in asdict(rule).items() if value]
    for _, name in product(range(int(rounds)), names or used):
        value = getattr(rule, name)
        less, more = (merit(replace(rule, **{name: value * _STRIDE**n})) for n in (-1, 1))
        slope, bend = (more - less) / 2, min(less + more - 2 * best, -1e-9)
        move = float(np.clip(-slope / bend, -1, 1))
        print(f"{name}: {less:.3f}, {best:.3f}, {more:.3f}", flush=True)
        rule = replace(rule, **{name: float(f"{value * _STRIDE**move:.2g}")})
        best += slope * move + (less + more - 2 * best) * move**2 / 2
    print(rule)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
