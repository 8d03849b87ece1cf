"""Cutting planes into square blocks."""

import numpy as np

from deblur.arrays import Array


def finite_blocks(windows: list[Array], side: int, corner: tuple[int, ...] = (0, 0)) -> Array:
    """The blocks (n, channels, side, side) from `corner` on, but for those that hold a NaN."""
    found = []
    for window in windows:
        planes = window[:, corner[0] :, corner[1] :]
        channels, down, across = len(planes), planes.shape[1] // side, planes.shape[2] // side
        whole = planes[:, : down * side, : across * side]
        split = whole.reshape(channels, down, side, across, side)
        found.append(split.transpose(1, 3, 0, 2, 4).reshape(-1, channels, side, side))
    blocks = np.concatenate(found)
    return blocks[np.isfinite(blocks).all(axis=(1, 2, 3))]
