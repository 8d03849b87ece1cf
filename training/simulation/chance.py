"""Seeded draws."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from PIL import Image

from deblur.arrays import Array

Random: TypeAlias = np.random.Generator
#: How often each row of a table is drawn. The numbers need not sum to one.
Shares: TypeAlias = Mapping[str, float]


def log_uniform(random: Random, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def chance(random: Random, share: float) -> bool:
    return bool(random.random() < share)


def pick(random: Random, shares: Shares) -> str:
    weights = np.array(list(shares.values()), float)
    return str(random.choice(list(shares), p=weights / weights.sum()))


def smooth_noise(random: Random, side: int, cells: int, roughness: float = 0.0) -> Array:
    """A plane of unit deviation with about `cells` hills across. Each finer octave has
    `roughness` times the height of the one before."""
    plane, height = np.zeros((side, side), np.float32), 1.0
    while height > 0.004 and cells < side:
        coarse = Image.fromarray(random.standard_normal((cells + 2, cells + 2), np.float32))
        box = (0.5, 0.5, cells + 1.5, cells + 1.5)
        plane += height * np.asarray(coarse.resize((side, side), Image.Resampling.BICUBIC, box))
        cells, height = 2 * cells, height * roughness
    return (plane - plane.mean()) / (plane.std() + 1e-9)
