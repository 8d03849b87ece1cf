"""Registering one frame to another: a shift, a rotation and a scale, and then its exposure."""

import math
from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np
from scipy import ndimage
from skimage.measure import ransac
from skimage.registration import phase_cross_correlation
from skimage.transform import SimilarityTransform

from deblur.arrays import Array
from deblur.imaging.picture import zoom
from deblur.imaging.picture.colour import luma
from deblur.imaging.picture.raster import Raster, Window, bands
from deblur_kernels import threads

#: The longest sides of the coarsest level, and of the finest on which frames are aligned.
_COARSEST, _FINEST = 200, 2100
#: Shifts are measured in so many windows along each side, of at most this side.
_WINDOWS, _SIDE = 4, 192
#: Frames show one scene if a filter of one explains this share of the other's detail, or, as
#: under long blurs, this share of its shading.
_SAME_DETAIL, _SAME_SHADING = 0.25, 0.72
_SPLINE_REACH = 8


@dataclass(frozen=True)
class Pyramid:
    """Grey `levels`, from the coarsest, each with its count of halvings; and that one in colour."""

    levels: list[tuple[int, Array]]
    coarsest: Array
    #: Whether black may differ between frames, as the sky and the bias of an instrument do.
    has_offset: bool

    @classmethod
    def of(cls, raster: Raster) -> Self:
        count = max(math.ceil(math.log2(max(raster.size) / _FINEST)), 0)
        planes = np.concatenate(
            [zoom.halved(raster.read(band), count) for band in bands(raster.size, 1 << count)], 1
        )
        levels = [(count, luma(planes))]
        while max(planes.shape[1:]) > _COARSEST and min(planes.shape[1:]) > _COARSEST // 4:
            planes, count = zoom.halved(planes), count + 1
            levels.insert(0, (count, luma(planes)))
        return cls(levels, planes, raster.declared.is_measured or not raster.is_bounded)


@dataclass(frozen=True)
class Alignment:
    """`matrix` takes a (row, column, 1) of the first frame to this one, whose values then count
    as `gain` times themselves plus `offset`."""

    matrix: Array
    gain: Array | float = 1.0
    offset: Array | float = 0.0

    def read(self, raster: Raster, window: Window) -> Array:
        """A window of the first frame as this one shows it, with NaN where it does not."""
        if np.allclose(self.matrix, np.eye(3)):
            planes, known = raster.read_masked(window)
        else:
            planes, known = self._resampled(raster, window)
        planes = (self.gain * planes + self.offset).astype(np.float32)
        return planes if known is None else np.where(known, planes, np.nan)

    def _resampled(self, raster: Raster, window: Window) -> tuple[Array, Array]:
        corners = np.array([(*each, 1) for each in product(*((w.start, w.stop) for w in window))])
        places, ends = corners @ self.matrix[:2].T, np.array(raster.size)
        first = (places.min(axis=0) - _SPLINE_REACH).clip(0, ends - 1).astype(int)
        last = (places.max(axis=0) + _SPLINE_REACH).clip(first + 1, ends).astype(int)
        planes, known = raster.read_masked(tuple(map(slice, first, last)))
        matrix = _shift(-first) @ self.matrix @ _shift(corners[0, :2])
        shape = tuple(part.stop - part.start for part in window)
        known = np.ones(planes.shape[1:], np.uint8) if known is None else known.astype(np.uint8)
        moved = threads.mapped(lambda plane: _warped(plane, matrix, shape, 3), list(planes))
        inside = ndimage.affine_transform(known, matrix, 0, shape, order=0, mode="grid-constant")
        return np.array(moved), inside > 0


UNMOVED = Alignment(np.eye(3))


def aligned(frame: Pyramid, other: Pyramid, known: Alignment) -> Alignment | None:
    """The alignment of `frame`, by way of an `other` that is aligned. None for another scene."""
    (halvings, moving), (_, fixed) = frame.levels[0], other.levels[0]
    matrix = _rescaled(_shift(_shift_between(fixed, moving)), halvings)
    uncertainty = math.inf
    for level in (0, *range(len(frame.levels))):
        (halvings, moving), (_, fixed) = frame.levels[level], other.levels[level]
        local = _rescaled(matrix, -halvings)
        correction, own = _correction(fixed, moving, local)
        if level and own > 2 * uncertainty:  # A wide blur leaves a finer level nothing to go by.
            break
        matrix, uncertainty = _rescaled(local @ correction, halvings), own
    matrix = shrunk(matrix, uncertainty, 2**halvings * np.array(fixed.shape) / 2)
    local = _rescaled(matrix, -frame.levels[0][0])
    moved = np.array([_warped(each, local, each.shape, 1) for each in frame.coarsest])
    inside = ndimage.affine_transform(np.ones(moved.shape[1:]), local, order=0) > 0
    fixed = known.gain * other.coarsest + known.offset
    if inside.mean() < 1 / 4 or not _show_one_scene(luma(moved), luma(fixed), inside):
        return None
    pairs = zip(moved, fixed, strict=True)
    fits = np.array([_exposure(*pair, inside, has_offset=frame.has_offset) for pair in pairs])
    gain, offset = fits.T[..., None, None]
    return Alignment(matrix @ known.matrix, gain, offset)


def shrunk(matrix: Array, uncertainty: float, middle: Array) -> Array:
    """With its rotation and scale about `middle` shrunk by their uncertainty (James–Stein)."""
    change = matrix[:2, :2] - np.eye(2)
    excess = change * min(uncertainty**2 / (np.sum(change**2) / 2 + 1e-20), 1)
    return matrix - np.vstack([np.column_stack([excess, -excess @ middle]), np.zeros(3)])


def _rescaled(matrix: Array, doublings: int) -> Array:
    """The same motion, for a picture whose resolution is doubled so many times."""
    factor = 2.0**doublings
    grid = _shift(np.full(2, (factor - 1) / 2)) @ np.diag([factor, factor, 1])
    return grid @ matrix @ np.linalg.inv(grid)


def _shift(by: Array) -> Array:
    return np.array([[1, 0, by[0]], [0, 1, by[1]], [0, 0, 1]], float)


def _warped(plane: Array, matrix: Array, shape: tuple[int, ...], order: int) -> Array:
    return ndimage.affine_transform(plane, matrix, 0, shape, order=order, mode="mirror")


def _shift_between(fixed: Array, moving: Array) -> Array:
    """Band-passed cross-correlation. Phase alone would follow the zeros of the two blurs."""
    taper = np.outer(*map(np.hanning, fixed.shape)) ** 0.5
    details = (taper * (each - ndimage.gaussian_filter(each, 4)) for each in (moving, fixed))
    first, second = (ndimage.gaussian_filter(each, 1) + 1e-9 for each in details)
    return phase_cross_correlation(first, second, upsample_factor=25, normalization=None)[0]


def _correction(fixed: Array, moving: Array, matrix: Array) -> tuple[Array, float]:
    """The RANSAC correction to `matrix`, and the uncertainty of its rotation and scale."""
    shape = tuple(min(_SIDE, side // 2) for side in fixed.shape)
    spans = (np.linspace(0, a - b, _WINDOWS) for a, b in zip(fixed.shape, shape, strict=True))
    corners = np.array(list(product(*spans))).astype(int)

    def shift_at(corner: Array) -> Array:
        own = fixed[corner[0] :, corner[1] :][: shape[0], : shape[1]]
        return _shift_between(own, _warped(moving, matrix @ _shift(corner), shape, 1))

    middles = corners + (np.array(shape) - 1) / 2
    shifts = np.array(threads.mapped(shift_at, list(corners)))
    scatter = np.median(np.linalg.norm(shifts - np.median(shifts, axis=0), axis=1))
    pairs = middles, middles + shifts
    model, _ = ransac(pairs, SimilarityTransform, 2, 0.15 + scatter, max_trials=40, rng=0)
    if not model:  # A flat frame has no shifts to agree on.
        return np.eye(3), 0.0
    return model.params, np.median(model.residuals(*pairs)) / np.linalg.norm(middles.std(axis=0))


def _exposure(moving: Array, fixed: Array, inside: Array, *, has_offset: bool) -> Array:
    """A gain and an offset, by least absolute error."""
    moving, fixed = (ndimage.gaussian_filter(each, 4)[inside] for each in (moving, fixed))
    terms, weights = np.array([moving, np.full_like(moving, has_offset)]), np.ones_like(moving)
    for _ in range(6):
        fit = np.linalg.lstsq((terms * weights).T, (fixed - moving) * weights, 1e-4)[0]
        errors = np.abs(fixed - moving - fit @ terms)
        weights = 1 / np.hypot(errors, np.median(errors) + 1e-9)
    return np.array([1 + fit[0], fit[1]])


def _show_one_scene(moving: Array, fixed: Array, inside: Array) -> bool:
    def explained(first: Array, second: Array, lags: range) -> float:
        terms = [np.roll(first * inside, lag, (0, 1))[inside] for lag in product(lags, repeat=2)]
        design, wanted = np.array([*terms, np.ones(inside.sum())]).T, second[inside]
        left = wanted - design @ np.linalg.lstsq(design, wanted)[0]
        return 1 - float(left.var() / (wanted.var() + 1e-15))

    details = (ndimage.gaussian_laplace(each, 2.5) for each in (moving, fixed))
    shades = (ndimage.gaussian_filter(each, 4) for each in (moving, fixed))
    is_alike = explained(next(details), next(details), range(-6, 7, 3)) > _SAME_DETAIL
    return is_alike or explained(next(shades), next(shades), range(1)) > _SAME_SHADING
