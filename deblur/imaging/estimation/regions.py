"""The few parts of a picture, in grey, from which its blur is judged."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging.estimation.quantisation import jpeg_coarseness
from deblur.imaging.raster import Raster

_SIDE = 1024
_MOST_READ = 12
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)


@dataclass(frozen=True)
class Regions:
    """Patches of one shape, the richest in edges first, scaled to a contrast of about one."""

    patches: list[Array]
    contrast: float
    jpeg: float


def read_regions(raster: Raster) -> Regions | None:
    """None if the picture is flat."""
    patches = [_grey(raster.read(window)) for window in raster.windows(_SIDE, _MOST_READ)]
    sample = np.concatenate([patch[::3, ::3].ravel() for patch in patches])
    low, high = np.quantile(sample, [0.002, 0.998]).tolist()
    extent = max(float(np.ptp(patch)) for patch in patches)
    if extent < 1e-6:
        return None
    contrast = max(high - low, extent / 50)
    patches.sort(key=lambda patch: -float(_edge_strength(patch).sum()))
    jpeg = jpeg_coarseness(patches[0]) if raster.rounding == 1 / 255 else 0
    for patch in patches:
        patch -= low
        patch /= contrast
    return Regions(patches, contrast, jpeg)


def richest(patch: Array, side: int) -> Array:
    """The part of `patch`, of about `side`² pixels, with the strongest edges in every direction."""
    height = min(len(patch), max(side, side**2 // patch.shape[1]))
    width = min(patch.shape[1], side**2 // height)
    if height * width > 0.8 * patch.size:
        return patch
    strength = _edge_strength(patch, (height // 4, width // 4))
    rows, columns = (len(patch) - height) // 4 + 1, (patch.shape[1] - width) // 4 + 1
    strength = strength[height // 8 :, width // 8 :][:rows, :columns]
    top, left = (4 * int(index) for index in np.unravel_index(strength.argmax(), strength.shape))
    return patch[top : top + height, left : left + width]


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


def _grey(values: Array) -> Array:
    """Luma, since that is what a JPEG keeps at full resolution."""
    return values @ _LUMA if values.shape[2] == 3 else values.mean(axis=2)
