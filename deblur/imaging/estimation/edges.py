"""How steep a picture's edges are. Blur leaves no steep edge anywhere."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from deblur.arrays import Array
from deblur_kernels import threads

_TILE = 16
_ANGLES = np.arange(8) * np.pi / 8
_SMOOTHING = 0.6
# Steps fainter than this share of the picture's contrast count as less steep than they are.
_FAINT = 0.25
#: Even the longest thin path leaves some edges steeper than `_SLOPE`.
_SLOPE, _MILD, _STEEP = 0.08, 0.22, 0.33


class Edges:
    """Steepness: the largest gradient over the local contrast, in each of eight directions.
    A sharp step has about 0.45, and one under a Gaussian of σ 1 about 0.3."""

    def __init__(self, patches: Sequence[Array], noise: float) -> None:
        tiles = np.concatenate(threads.mapped(lambda patch: _tiles(patch, noise), patches))
        # A hot pixel or a date stamp could account for the steepest few tiles.
        ignored = min(len(tiles) // 8, 3 + len(tiles) // 100)
        self.steepness: Array = np.sort(tiles, axis=0)[-1 - ignored]
        self.are_steep = bool(self.steepness.min() >= _STEEP)
        self.are_mild_one_way = bool(self.steepness.min() < _MILD)
        self.are_absent = bool(self.steepness.max() < _SLOPE)
        # Sharp edges that all run one way say nothing of a blur along them.
        self.are_stripes = bool(self.steepness.min() < 0.03 and self.steepness.max() > 0.35)


def _tiles(patch: Array, noise: float) -> Array:
    smooth = ndimage.gaussian_filter(patch, _SMOOTHING)
    down, across = (ndimage.gaussian_filter(patch, _SMOOTHING, order) for order in ((1, 0), (0, 1)))
    top = ndimage.maximum_filter(_tiled(smooth, 4).max(axis=0), 5)
    bottom = ndimage.minimum_filter(_tiled(smooth, 4).min(axis=0), 5)
    contrast = np.kron(top - bottom, np.ones((4, 4), np.float32))
    down, across, contrast = (_tiled(plane, _TILE) for plane in (down, across, contrast))
    strongest = contrast.max(axis=0)
    has_edge = strongest >= min(_FAINT, strongest.max() / 2)
    off_seams = has_edge & ~_seams(patch)[:, None] & ~_seams(patch.T)
    if off_seams.sum() >= max(50, has_edge.sum() / 2):
        has_edge = off_seams
    down, across, contrast = (plane[:, has_edge] for plane in (down, across, contrast))
    contrast = np.maximum(contrast, _FAINT)
    slopes = (
        np.abs(across * np.float32(np.cos(angle)) + down * np.float32(np.sin(angle)))
        for angle in _ANGLES
    )
    return np.array([((slope - 1.5 * noise) / contrast).max(axis=0) for slope in slopes]).T


def _seams(patch: Array) -> Array:
    """The rows of tiles along a cut right across the picture, as in a collage or at a letterbox."""
    bends = np.quantile(np.abs(np.diff(patch[:, ::4], 2, axis=0)), 0.4, axis=1)
    is_cut = np.pad(bends > max(4 * float(np.median(bends)), 0.02), 1)
    near = ndimage.maximum_filter1d(is_cut, 7)
    return near[: len(patch) // _TILE * _TILE].reshape(-1, _TILE).any(axis=1)


def _tiled(plane: Array, side: int) -> Array:
    """Whole tiles, each along the first axis."""
    down, across = (length // side for length in plane.shape)
    tiles = plane[: down * side, : across * side].reshape(down, side, across, side)
    return tiles.transpose(1, 3, 0, 2).reshape(side * side, down, across)
