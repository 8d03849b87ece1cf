"""Filtering by the outer product of two sets of taps."""

import numpy as np

from deblur_kernels.compiling import Array, inline, kernel


@inline
def _add_scaled(total: Array, weight: float, row: Array) -> None:
    for j in range(len(total)):
        total[j] += weight * row[j]


@kernel
def correlate(planes: Array, down: Array, across: Array, out: Array, start: int, stop: int) -> None:
    """out[i, j] = Σ down[k] across[l] planes[i + k, j + l], for rows counted through all planes."""
    height, width = out.shape[1:]
    summed = np.empty(planes.shape[2], planes.dtype)
    for index in range(start, stop):
        plane, row = index // height, index % height
        summed[:] = 0
        for k in range(len(down)):
            _add_scaled(summed, down[k], planes[plane, row + k])
        result = out[plane, row]
        result[:] = 0
        for k in range(len(across)):
            _add_scaled(result, across[k], summed[k : k + width])
