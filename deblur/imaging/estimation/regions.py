"""The few parts of a picture, in grey, from which its blur is judged."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging.estimation.psf_search import LEAST_SIDE
from deblur.imaging.estimation.spectrum import Spectrum
from deblur.imaging.picture.colour import luma
from deblur.imaging.picture.raster import Raster, Window
from deblur.imaging.picture.views import part_of
from deblur.imaging.sensor.model import Sensor
from deblur.imaging.sensor.noise import Noise

_SIDE = 1024
_MOST_READ = 12
_MOST_KEPT = 4
_BAND = 256
_FEW_MISSING = 0.1


@dataclass(frozen=True)
class Regions:
    """Patches of one shape, the richest in edges first, scaled to a contrast of about one."""

    patches: list[Array]
    #: Where the first patch was read.
    window: Window
    #: The first patch, and the share of each of its pixels that is clipped or missing.
    detail: Array
    #: The same two planes for a wider window around it, smaller by the factor `reduction`.
    overview: Array
    reduction: int
    contrast: float
    jpeg: float
    grain: Noise | None
    #: Whether it is a camera's own file, whose finest detail a long blur wipes out.
    is_oversampled: bool

    def spectrum(self) -> Spectrum:
        grain = self.grain and self.grain.times(1 / self.contrast)
        return Spectrum(self.patches, self.jpeg / self.contrast, grain)


def read_regions(raster: Raster, sensor: Sensor, *, wide: bool = False) -> Regions | None:
    """None if the picture is flat, or too small to tell anything.

    With `wide`, a large picture gets a downsampled overview. Otherwise that is the detail.
    """
    if min(raster.shape[:2]) < LEAST_SIDE:
        return None
    windows = raster.windows(_SIDE, _MOST_READ)
    parts: list[tuple[float, Array, Window]] = []
    extent = 0.0
    for window in windows:
        planes = grey(raster, sensor, window)
        extent = max(extent, float(np.ptp(planes[0])))
        parts.append((-float(_edge_strength(planes[0]).sum()), planes, window))
        parts = sorted(parts, key=lambda part: part[0])[:_MOST_KEPT]
    if extent < 1e-6:
        return None
    patches, (_, planes, best) = [part[1][0] for part in parts], parts[0]
    low, high = np.quantile([patch[::3, ::3] for patch in patches], [0.002, 0.998]).tolist()
    contrast = max(high - low, extent / 50)
    if len(parts) == 1:
        planes = planes[:, *_within_known(planes[2])]
        planes = planes[:, *_within_frame(planes[0])]
        patches = [planes[0]]
    patches = [(patch - low) / contrast for patch in patches]
    overview = detail = np.array([patches[0], planes[1]])
    reduction = 1
    if wide and len(windows) > 1:
        reduction = 2 if math.prod(raster.shape[:2]) < (3 * _SIDE) ** 2 else 4
        overview = _reduced(raster, sensor, best, reduction)
        overview[0] = (overview[0] - low) / contrast
    grain, is_own = sensor.grain(raster), raster.declared.is_photograph and raster.is_large
    return Regions(patches, best, detail, overview, reduction, contrast, sensor.jpeg, grain, is_own)


def _reduced(raster: Raster, sensor: Sensor, around: Window, factor: int) -> Array:
    """Means of factor × factor pixels, over a window `factor` times as wide as a patch."""
    spans = []
    for part, length in zip(around, raster.shape, strict=False):
        size = min(factor * _SIDE, length) // factor * factor
        first = min(max((part.start + part.stop - size) // 2, 0), length - size)
        spans.append(slice(first, first + size))
    rows, columns = spans

    def means(top: int) -> Array:
        band = grey(raster, sensor, (slice(top, min(top + _BAND, rows.stop)), columns))[:2]
        lines = band.reshape(2, -1, factor, band.shape[2]).sum(axis=2)
        return np.sum([lines[..., n::factor] for n in range(factor)], axis=0) / factor**2

    return np.concatenate([means(top) for top in range(rows.start, rows.stop, _BAND)], axis=1)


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


def richest_windows(
    raster: Raster, side: int, count: int, box: Window | None = None
) -> list[Window]:
    """Of some windows of `side` all over the picture or a `box`, those with the strongest edges."""
    box = box or tuple(slice(0, length) for length in raster.size)
    part = part_of(raster, box)
    if math.prod(part.size) < 1.3 * side**2:
        return [box]
    windows = [
        tuple(slice(b.start + w.start, b.start + w.stop) for b, w in zip(box, each, strict=True))
        for each in part.windows(side, _MOST_READ if count == 1 else 2 * count)
    ]
    return sorted(windows, key=lambda at: -_edge_strength(luma(raster.read(at))).sum())[:count]


def _within_known(missing: Array) -> Window:
    """The window without border rows and columns that lack data, up to half of each side."""
    top, left, (bottom, right) = 0, 0, missing.shape
    while bottom - top > len(missing) // 2 + 8 and right - left > missing.shape[1] // 2 + 8:
        part = missing[top:bottom, left:right]
        shares = [line.mean() for line in (part[0], part[:, 0], part[-1], part[:, -1])]
        if max(shares) < _FEW_MISSING:
            break
        side = np.argmax(shares)
        top, left = top + (side == 0), left + (side == 1)
        bottom, right = bottom - (side == 2), right - (side == 3)
    return np.s_[top:bottom, left:right]


def _within_frame(patch: Array) -> Window:
    """The window inside a plain border or letterbox, whose edge is sharp whatever the blur."""

    def span(lines: Array) -> slice:
        varied = np.flatnonzero(np.ptp(lines, axis=1) > 0.01 * np.ptp(lines))
        if varied.size < max(len(lines) // 2, LEAST_SIDE + 16):
            return slice(None)
        # A JPEG rings for a block's width beside the frame.
        first, last = int(varied[0]), int(varied[-1]) + 1
        return slice(first + 8 * (first > 0), last - 8 * (last < len(lines)))

    return span(patch), span(patch.T)


def _edge_strength(patch: Array, over: tuple[int, int] = (32, 32)) -> Array:
    """The determinant of the structure tensor, at quarter resolution. One long edge cannot raise
    it, nor can one bright light, since gradients count by their size and not its square."""
    down, across = np.gradient(_quartered(_quartered(patch).T).T)
    size = np.hypot(down, across) + 1e-12
    a, b, c = (
        ndimage.uniform_filter(product / size, over)
        for product in (down * down, down * across, across * across)
    )
    return a * c - b * b


def _quartered(lines: Array) -> Array:
    """The mean of the four lines about every fourth."""
    padded, end = np.pad(lines, [(2, 1), (0, 0)], "symmetric"), len(lines)
    return (padded[:end:4] + padded[1 : end + 1 : 4] + padded[2:-1:4] + padded[3::4]) / 4


def grey(raster: Raster, sensor: Sensor, window: Window) -> Array:
    """Luma, the share of each pixel's channels that is clipped or missing, and if it is missing."""
    planes, known = sensor.read(raster, window)
    saturated = sensor.clipped(planes).mean(axis=0, dtype=np.float32)
    missing = np.zeros(saturated.shape, bool) if known is None else ~known
    return np.array([luma(planes), np.maximum(saturated, missing), missing])
