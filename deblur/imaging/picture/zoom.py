"""Halving a picture's resolution, and doubling it again."""

from collections.abc import Callable

import numpy as np

from deblur.arrays import Array
from deblur_kernels import pyramid, threads

#: Catmull and Rom's cubic, a quarter of a pixel from the second of its four samples.
_CUBIC = np.array([-9, 111, 29, -3], np.float32) / 128
#: Slopes are drawn to zero where the guide varies by less than this share of its range.
_FLAT = 0.003
#: Halving and bilinear doubling spread a pixel by a variance of 1/4, and a 3×3 mean by 2/3.
_SHARPENING = 3 / 8


def by_plane(loop: Callable[..., None], planes: Array, zoom: float, *arguments: float) -> Array:
    """A compiled `loop` over each plane, whose result is `zoom` times as large."""
    out = np.zeros((*planes.shape[:-2], *(int(zoom * n) for n in planes.shape[-2:])), np.float32)
    for at in np.ndindex(planes.shape[:-2]):
        plane = np.ascontiguousarray(planes[at], np.float32)
        threads.over_ranges(loop, out.shape[-2], plane, *arguments, out[at])
    return out


def halved(planes: Array, times: int = 1) -> Array:
    """Means of 2×2 pixels over the last two axes. An odd side is first continued as a line."""
    if not times:
        return planes
    odd = [(0, side % 2) for side in planes.shape[-2:]]
    if np.any(odd):
        planes = np.pad(planes, [(0, 0)] * (planes.ndim - 2) + odd, "reflect", reflect_type="odd")
    rows = planes[..., 0::2, :] + planes[..., 1::2, :]
    return halved((rows[..., 0::2] + rows[..., 1::2]) / 4, times - 1)


def halved_mask(known: Array | None, times: int = 1) -> Array | None:
    """Which pixels of a `halved` picture come from `known` ones alone. None stands for all."""
    for _ in range(times):
        known = None if known is None else halved(known.astype(np.float32)) == 1
    return known


def peaks(plane: Array) -> Array:
    """The greatest of 2×2 pixels, on the grid of `halved`."""
    even = np.pad(plane, [(0, side % 2) for side in plane.shape], "edge")
    rows = np.maximum(even[0::2], even[1::2])
    return np.maximum(rows[:, 0::2], rows[:, 1::2])


def doubled(planes: Array, size: tuple[int, ...], times: int = 1) -> Array:
    """Planes (channels, H, W) that were `halved` so many times, enlarged back to `size`."""
    if not times:
        return planes
    planes = doubled(planes, tuple((side + 1) // 2 for side in size), times - 1)
    for axis in (2, 1):
        count = planes.shape[axis]
        padded = planes.take(np.arange(-2, count + 2), axis, mode="clip")
        planes = np.empty((*planes.shape[:axis], 2 * count, *planes.shape[axis + 1 :]), np.float32)
        lines, wide = padded.swapaxes(0, axis), planes.swapaxes(0, axis)
        for phase, firsts in enumerate(((3, 2, 1, 0), (1, 2, 3, 4))):
            taps = zip(_CUBIC, firsts, strict=True)
            wide[phase::2] = sum(weight * lines[first : first + count] for weight, first in taps)
    return planes[:, : size[0], : size[1]]


def doubled_along(planes: Array, guide: Array) -> Array:
    """As `doubled`, with the finest detail taken from `guide` (He and Sun 2015).

    Near each pixel, a plane is a slope times the guide plus a remainder. Those two are smooth.
    """
    coarse = halved(guide)
    detail, own = coarse - _mean(coarse), planes - _mean(planes)
    ridge = np.square(_FLAT * np.ptp(coarse)) + np.finfo(np.float32).tiny
    slopes = _mean(own * detail) / (_mean(detail**2) + ridge)
    remainders = planes - slopes * coarse + _SHARPENING * (own - slopes * detail)
    fine = np.zeros((len(planes), 2 * len(coarse), 2 * coarse.shape[1]), np.float32)
    within = fine[:, : len(guide), : guide.shape[1]]
    for slope, remainder, plane, part in zip(slopes, remainders, fine, within, strict=True):
        pyramid.add_doubled(slope, 1.0, plane, 0, len(plane))
        part *= guide
        pyramid.add_doubled(remainder, 1.0, plane, 0, len(plane))
    return within


def _mean(planes: Array) -> Array:
    """Over 3×3 pixels."""
    padded = np.pad(planes, [(0,)] * (planes.ndim - 2) + [(1,), (1,)], "edge")
    rows = padded[..., :-2, :] + padded[..., 1:-1, :] + padded[..., 2:, :]
    return (rows[..., :-2] + rows[..., 1:-1] + rows[..., 2:]) / 9
