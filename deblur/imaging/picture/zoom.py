"""Halving a picture's resolution, and doubling it again."""

import numpy as np

from deblur.arrays import Array

#: Catmull and Rom's cubic, a quarter of a pixel from the second of its four samples.
_CUBIC = np.array([-9, 111, 29, -3], np.float32) / 128


def halved(planes: Array) -> Array:
    """Means of 2×2 pixels over the last two axes. An odd side is first continued as a line."""
    odd = [(0, side % 2) for side in planes.shape[-2:]]
    even = np.pad(planes, [(0, 0)] * (planes.ndim - 2) + odd, "reflect", reflect_type="odd")
    rows = even[..., 0::2, :] + even[..., 1::2, :]
    return (rows[..., 0::2] + rows[..., 1::2]) / 4


def doubled(planes: Array, size: tuple[int, ...]) -> Array:
    """Planes (channels, H, W), enlarged back to `size`."""
    for length in reversed(size):
        count, padded = planes.shape[2], np.pad(planes, [(0,), (0,), (2,)], "edge")
        wide = np.zeros((*planes.shape[:2], 2 * count), np.float32)
        for tap, weight in enumerate(_CUBIC):
            wide[..., 0::2] += weight * padded[..., 3 - tap : 3 - tap + count]
            wide[..., 1::2] += weight * padded[..., 1 + tap : 1 + tap + count]
        planes = wide[..., :length].swapaxes(1, 2)
    return planes
