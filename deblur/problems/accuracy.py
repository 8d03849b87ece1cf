"""Testing each equation on its own scale, so that one huge number loosens no other test."""

import numpy as np

from deblur.arrays import Array


def ratios(misses: Array, sizes: Array) -> Array:
    """|misses| / sizes, where nothing over nothing is zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(misses == 0, 0.0, np.abs(misses) / sizes)


def worst_ratio(misses: Array, sizes: Array) -> float:
    """The componentwise backward error of Oettli and Prager (1964). Overflow makes it infinite."""
    return float(np.nan_to_num(ratios(misses, sizes), nan=np.inf, posinf=np.inf).max(initial=0))


def least_size(values: Array) -> float:
    """The least magnitude that is neither zero nor infinite, or zero if there is none."""
    sizes = np.abs(values[(values != 0) & np.isfinite(values)])
    return float(sizes.min()) if sizes.size else 0.0
