"""The rule of `deblur.imaging.priors.photons.weights`, for planes or for volumes.

From the present numbers, each in turn moves to the top of a parabola through three trials. The
score is in decibels: the squared error of the light and that of its root, which sees the dark parts
as an eye does. Light that is gained or lost counts against it.
"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import asdict, replace
from itertools import cycle, islice, product
from pathlib import Path

import numpy as np

import deblur
from deblur.imaging.priors.photons.weights import RULES, Rule
from training.simulation.chance import Random
from training.simulation.specimens import Case, counted

PEAKS = (15, 150, 1500)
#: The factor between trials, and the penalty in decibels for a one percent error in total light.
_STRIDE, _PER_PERCENT = 1.45, 0.1


def cases(dimensions: int, count: int, random: Random) -> list[Case]:
    kinds = ["nuclei", "membranes", "fibres", "vesicles"]
    if dimensions == 2:
        specs = ("airy:2.6", "moffat:4", "gaussian:1.3", "airy:4")
        psfs, size = [deblur.make_psf(spec) for spec in specs], (112, 112)
        kinds += ["nebula", "nuclei"]
    else:
        specs = ("widefield:1.3:600", "widefield:1.1:480", "confocal:1.3:560", "widefield:1.4:520")
        psfs = [_middle(deblur.make_psf(spec, voxel=(0.3, 0.12, 0.12))) for spec in specs]
        size = (24, 72, 72)
    pairs = islice(zip(cycle(product(kinds, PEAKS)), cycle(psfs)), count)
    return [counted(kind, psf, size, peak, random) for (kind, peak), psf in pairs]


def _middle(psf: np.ndarray) -> np.ndarray:
    """The central part of `psf`: the whole would make each trial five times as slow."""
    spans = zip(psf.shape, (12, 28, 28), strict=True)
    psf = psf[tuple(slice(max(side // 2 - n, 0), side // 2 + n + 1) for side, n in spans)]
    return psf / psf.sum()


def merit(rule: Rule, among: list[Case]) -> float:
    RULES[among[0].psf.ndim] = rule
    rows = []
    for case in among:
        result, truth = deblur.restore(case.observed, case.psf, gain=1).clip(0), case.truth
        errors = (np.mean((result**p - truth**p) ** 2) / truth.max() ** (2 * p) for p in (1, 0.5))
        rows.append((-5 * math.log10(math.prod(errors)), 100 * (result.sum() / truth.sum() - 1)))
    decibels, light = np.transpose(rows)
    return decibels.mean() - _PER_PERCENT * math.sqrt(np.mean(light**2))


def refitted(
    part: str, photographs: Sequence[Path], random: Random, steps: int = 1, batch: int = 24
) -> Rule:
    """The rule for `part`, after `steps` turns of each number. It needs no `photographs`."""
    warnings.simplefilter("ignore", UserWarning)
    dimensions = {"planes": 2, "volumes": 3}[part]
    fitted, kept_out = (cases(dimensions, batch, random) for _ in range(2))
    first = rule = RULES[dimensions]
    best = merit(rule, fitted)
    used = [name for name, value in asdict(rule).items() if value]
    for _, name in product(range(steps), used):
        value = getattr(rule, name)
        less, more = (merit(replace(rule, **{name: value * _STRIDE**n}), fitted) for n in (-1, 1))
        slope, bend = (more - less) / 2, min(less + more - 2 * best, -1e-9)
        move = float(np.clip(-slope / bend, -1, 1))
        print(f"{name}: {less:.3f}, {best:.3f}, {more:.3f}", flush=True)
        rule = replace(rule, **{name: float(f"{value * _STRIDE**move:.2g}")})
        best += slope * move + (less + more - 2 * best) * move**2 / 2
    print(f"kept out: {merit(first, kept_out):.3f} before, {merit(rule, kept_out):.3f} after")
    return rule
