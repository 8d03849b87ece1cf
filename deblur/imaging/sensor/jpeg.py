"""How coarsely a picture was quantised as a JPEG, read from its pixels.

Below about its quantisation step a JPEG holds no trace of the scene, only that of its own blocks.
A fit that took the missing power for blur would find a disk in every Gaussian.
"""

import numpy as np
from scipy import fft

from deblur.arrays import Array
from deblur.imaging.picture.blocks import finite_blocks

Probes = dict[tuple[int, int], int]
# The lowest frequencies, which even a blurred picture fills, and their steps at quality 50 in the
# luminance table of ITU-T T.81, annex K.
_PROBES = {(0, 1): 11, (1, 0): 12, (1, 1): 12, (0, 2): 10, (2, 0): 14}
#: From quality 94 on those steps are 1, and only higher frequencies show theirs.
FINE_PROBES = {(0, 5): 40, (5, 1): 35, (3, 3): 29, (4, 2): 37, (2, 4): 40}
_STEPS = np.arange(2, 49)


def jpeg_coarseness(luma: Array, probes: Probes = _PROBES) -> float:
    """The steps over those of quality 50; 0 if none show. `luma` is 0 to 1, on the block grid."""
    down, across = (side // 8 for side in luma.shape)
    blocks = luma[: 8 * down, : 8 * across].reshape(down, 8, across, 8).swapaxes(1, 2)
    blocks = blocks.reshape(-1, 8, 8)[:: down * across // 3000 + 1]
    coefficients = 255 * fft.dctn(blocks, axes=(1, 2), norm="ortho")
    ratios = [_step(coefficients[:, v, u]) / usual for (v, u), usual in probes.items()]
    return float(np.median(ratios))


def coarseness_on_any_grid(lumas: list[Array], probes: Probes = _PROBES) -> float:
    """As `jpeg_coarseness`, for windows of a picture that may have been cropped or turned."""
    corners = {(0, 0), tuple(_grid_phase(lumas, axis) for axis in (0, 1))}
    windows = [luma[None] for luma in lumas]
    columns = (finite_blocks(windows, 8, corner).reshape(-1, 8) for corner in corners)
    return max(jpeg_coarseness(column, probes) if column.size else 0.0 for column in columns)


def jpeg_steps(down: Array, across: Array, coarseness: float) -> Array:
    """A smooth fit to the standard quantisation table at these frequencies, where white is 1."""
    return coarseness / 255 * np.clip(560 * (down**2 + across**2) + 8, 11, 100)


def _grid_phase(lumas: list[Array], axis: int) -> int:
    """Where the blocks seem to begin along `axis`."""
    jumps = np.zeros(8)
    for luma in lumas:
        # Third differences peak at a step, and the root keeps the scene's edges from counting.
        profile = np.nansum(np.sqrt(np.abs(np.diff(luma, 3, axis=axis))), axis=1 - axis)
        jumps += profile[: len(profile) // 8 * 8].reshape(-1, 8).sum(axis=0)
    return (int(jumps.argmax()) + 2) % 8


def _step(values: Array) -> int:
    """The quantisation step whose multiples best match the nonzero values, or 0 if none does."""
    counted = np.abs(values) > _STEPS[:, None] / 2
    counts = counted.sum(axis=1)
    agreement = (np.cos(2 * np.pi * values / _STEPS[:, None]) * counted).sum(axis=1) / (counts + 30)
    # A drawing's few distinct values fit some step by chance.
    if agreement.max() < 0.3 or np.unique(np.rint(4 * values)).size < 30:
        return 0
    step = int(_STEPS[agreement.argmax()])
    # So do those of a noisy bar code, but a codec leaves no more than rounding between its steps.
    return step if np.median(abs(values - step * np.rint(values / step))) < 1 else 0
