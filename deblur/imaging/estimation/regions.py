"""The few parts of a picture, in grey, from which its blur is judged."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging.picture.colour import luma
from deblur.imaging.picture.raster import Raster, Window
from deblur.imaging.sensor.jpeg import jpeg_coarseness
from deblur.imaging.sensor.model import Sensor

_LEAST_SIDE = 32
_SIDE = 1024
_MOST_READ = 12
_MOST_KEPT = 4


@dataclass(frozen=True)
class Regions:
    """Patches of one shape, the richest in edges first, scaled to a contrast of about one."""

    patches: list[Array]
    #: The pixels of the first patch that no blur explains: clipped lights and holes.
    spoilt: Array
    contrast: float
    jpeg: float


def read_regions(raster: Raster) -> Regions | None:
    """None if the picture is flat, or too small to tell anything."""
    if min(raster.shape[:2]) < _LEAST_SIDE:
        return None
    parts = [_grey(raster, window) for window in raster.windows(_SIDE, _MOST_READ)]
    extent = max(float(np.ptp(patch)) for patch, _ in parts)
    if extent < 1e-6:
        return None
    parts.sort(key=lambda part: -float(_edge_strength(part[0]).sum()))
    patches = [patch for patch, _ in parts[:_MOST_KEPT]]
    low, high = np.quantile([patch[::3, ::3] for patch in patches], [0.002, 0.998]).tolist()
    contrast = max(high - low, extent / 50)
    jpeg = jpeg_coarseness(patches[0]) if raster.rounding == 1 / 255 else 0
    inner = _within_frame(patches[0]) if len(parts) == 1 else np.s_[:, :]
    patches = [(patch[inner] - low) / contrast for patch in patches]
    return Regions(patches, parts[0][1][inner], contrast, jpeg)


def richest(patch: Array, side: int) -> Window:
    """The part of `patch`, of about `side`² pixels, with the strongest edges in every direction."""
    height = min(len(patch), max(side, side**2 // patch.shape[1]))
    width = min(patch.shape[1], side**2 // height)
    if height * width > 0.8 * patch.size:
        return np.s_[:, :]
    strength = _edge_strength(patch, (height // 4, width // 4))
    rows, columns = (len(patch) - height) // 4 + 1, (patch.shape[1] - width) // 4 + 1
    strength = strength[height // 8 :, width // 8 :][:rows, :columns]
    top, left = (4 * int(index) for index in np.unravel_index(strength.argmax(), strength.shape))
    return np.s_[top : top + height, left : left + width]


def _within_frame(patch: Array) -> Window:
    """Without a plain frame or letterbox, whose edge is sharp however blurred the picture is."""

    def span(lines: Array) -> slice:
        varied = np.flatnonzero(np.ptp(lines, axis=1) > 0.01 * np.ptp(lines))
        if varied.size < max(len(lines) // 2, _LEAST_SIDE + 16):
            return slice(None)
        # A JPEG rings for a block's width beside the frame.
        first, last = int(varied[0]), int(varied[-1]) + 1
        return slice(first + 8 * (first > 0), last - 8 * (last < len(lines)))

    return span(patch), span(patch.T)


def _edge_strength(patch: Array, over: tuple[int, int] = (32, 32)) -> Array:
    """At a quarter of the resolution: the determinant of the structure tensor, which one long
    edge cannot raise. Gradients count by their size, not its square, so one lamp cannot either."""
    down, across = np.gradient(ndimage.uniform_filter(patch, 4)[::4, ::4])
    size = np.hypot(down, across) + 1e-12
    a, b, c = (
        ndimage.uniform_filter(product / size, over)
        for product in (down * down, down * across, across * across)
    )
    return a * c - b * b


def _grey(raster: Raster, window: Window) -> tuple[Array, Array]:
    """Luma, which is what a JPEG keeps at full resolution, and the spoilt pixels."""
    planes, known = raster.read_masked(window)
    spoilt = np.asarray(Sensor.of(raster).clipped(planes).any(axis=0))
    # So much white is paper or sky, whose edges are the best there are.
    spoilt &= spoilt.mean() < 0.05
    if known is not None:
        spoilt |= ~known
    return luma(planes), spoilt
