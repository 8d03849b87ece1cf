"""The PSF measured from point sources: stars or beads, in two or three dimensions.

The sources are the smallest peaks whose shape many others share. They are centred and averaged,
with their neighbours masked out. Unless they are points, their mean only bounds the PSF.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.measured import without_noise
from deblur.imaging.picture.raster import Raster
from deblur.imaging.sensor.photons.counter import Counting

#: For each number of dimensions: the side, the number and the depth of the windows searched.
_WINDOWS = {2: (640, 8, 1), 3: (256, 2, 64)}
#: A peak is measured within this reach, and must stand this many deviations above the background.
_REACH, _LEAST_HEIGHT = 16, 12
_MOST_PEAKS, _MOST_STACKED = 200, 40
#: Sources agree if their shapes differ by less than this share.
_ALIKE = 0.25
#: A hot pixel or a cosmic ray is narrower than this, in pixels at half its height.
_LEAST_WIDTH = 1.3
#: The kernel reaches this many widths along each axis, and at most this far.
_KERNEL_WIDTHS, _MOST_REACH = {2: (4.5, 4.5), 3: (6, 10, 10)}, 40
#: A neighbour is left out up to this many of its widths.
_NEIGHBOUR_WIDTHS = 2
#: `is_sure` needs this many sources, and this share of all peaks (keyed by `is_astronomical`).
_LEAST_SOURCES, _LEAST_SHARES = 5, {True: 0.1, False: 0.6}
#: A resolved ball is flatter on top than a PSF: its area at 3/4 of its height over that at 1/4.
_MOST_FLATNESS = 0.3
#: Vesicles of one size hold like amounts of dye: the deviation of their log heights is under this.
#: The PSF is then at most this share of their width. `training/models/counting.py` refits both.
_MOST_SCATTER, _OWN_WIDTH = 1.02, 0.7


@dataclass(frozen=True)
class PointSpread:
    """The sources' mean. If `is_sure`, they are many and alike, though they may have a size."""

    psf: Array
    sources: int
    is_sure: bool
    #: The deviation of their log heights.
    scatter: float
    #: The share of the gradient's energy that lies in peaks.
    detail: float
    #: Whether they are in a linear astronomical frame, or showed a stretch as only stars do.
    is_of_sky: bool

    @property
    def are_points(self) -> bool:
        return self.is_of_sky or self.scatter > _MOST_SCATTER

    @property
    def widest_sigma(self) -> float:
        """For a Gaussian from the spectrum, which takes in the shape of spots that dominate it."""
        is_bound = (self.is_sure or self.detail > 1 / 2) and not self.are_points
        return _OWN_WIDTH * psfs.fwhm(self.psf) / psfs.FWHM_PER_SIGMA if is_bound else math.inf


@dataclass(frozen=True)
class _Peak:
    counts: Array
    centre: Array
    height: float
    #: The covariance of a Gaussian that is as wide at half its height.
    shape: Array

    @property
    def widths(self) -> Array:
        return psfs.FWHM_PER_SIGMA * np.sqrt(np.diag(self.shape))


def point_spread(raster: Raster, counting: Counting) -> PointSpread | None:
    """The mean of the picture's point sources, if it has any."""
    if min(raster.size[-2:]) < 3:
        return None
    peaks, energy = [], 0.0
    for window in raster.windows(*_WINDOWS[len(raster.size)]):
        planes, known = raster.read_masked(window)
        total, usable = np.zeros_like(planes[0]), True if known is None else known
        for plane, counter in zip(planes, counting.counters, strict=True):
            counts = counter.counts(plane)
            usable = usable & ~counter.saturated(counts)
            total += counts
        peaks += _peaks(total, np.asarray(usable))
        energy += float(np.sum(np.square(np.gradient(total, axis=(-2, -1))), where=usable))
    # A Gaussian spot's gradient has this energy, whatever its width.
    detail = math.pi * sum(peak.height**2 for peak in peaks) / (energy or 1)
    peaks = sorted(peaks, key=lambda peak: -peak.height)[:_MOST_PEAKS]
    if not peaks:
        return None
    sources = _smallest_alike(peaks)
    psf = _stacked(sources[:_MOST_STACKED], peaks)
    if not psf.any():
        return None
    share = _LEAST_SHARES[raster.declared.is_astronomical]
    flatness = np.sum(psf > 0.75 * psf.max()) / np.sum(psf > 0.25 * psf.max())
    is_sure = len(sources) >= max(_LEAST_SOURCES, share * len(peaks)) and flatness < _MOST_FLATNESS
    scatter = float(np.std(np.log([source.height for source in sources])))
    is_of_sky = bool(counting.stretch or (raster.declared.is_astronomical and counting.is_linear))
    psf = psfs.normalised(psfs.trimmed(psf))
    return PointSpread(psf, len(sources), bool(is_sure), scatter, detail, is_of_sky)


def nearest_formula(psf: Array, family: str) -> str:
    """The spec of the Moffat or Airy PSF that best fits the 2-D `psf`."""
    from scipy.optimize import least_squares

    families: dict[str, tuple[Callable[..., Array], list[float]]] = {
        "moffat": (psfs.moffat, [3.0]),
        "airy": (psfs.airy, []),
    }
    build, more = families[family]
    reach = np.array(psf.shape) // 2

    def misfit(numbers: Array) -> Array:
        kernel = build(*numbers)
        model = np.nan_to_num(_around(kernel, np.array(kernel.shape) // 2, reach))
        return (model * np.vdot(model, psf) / np.vdot(model, model) - psf).ravel() / psf.max()

    start = [max(float(np.mean(psfs.widths(psf))), 1), *more]
    bounds = ([0.5, 1.5][: len(start)], [2 * start[0], 20][: len(start)])
    numbers = least_squares(misfit, start, bounds=bounds, diff_step=1e-3).x
    return ":".join([family, *(f"{number:.3g}" for number in numbers)])


def _around(counts: Array, place: Array, reach: Array) -> Array:
    """The samples within `reach` of `place`, with NaN beyond the window."""
    low, high = place - reach, place + reach + 1
    part = counts[tuple(map(slice, low.clip(0), high))]
    pads = np.transpose([(-low).clip(0), (high - counts.shape).clip(0)])
    return np.pad(part, pads, constant_values=np.nan)


def _peaks(counts: Array, usable: Array) -> list[_Peak]:
    smooth = ndimage.gaussian_filter(counts, 1)
    ground = ndimage.uniform_filter(counts, _REACH + 1)
    heights = (smooth - ground) / np.sqrt(ground.clip(1))
    places = np.argwhere(
        (smooth == ndimage.maximum_filter(smooth, 7)) & (heights > _LEAST_HEIGHT / 4)
    )
    places = places[np.argsort(-heights[tuple(places.T)])[: 2 * _MOST_PEAKS]]
    masked = np.where(usable, counts, np.float32(np.nan))
    return [peak for place in places if (peak := _measured(masked, place))]


def _measured(counts: Array, place: Array) -> _Peak | None:
    """None unless the peak is whole, unsaturated, significant and wider than a hot pixel."""
    dimensions = counts.ndim
    stamp = _around(counts, place, np.full(dimensions, _REACH))
    core = stamp[(slice(_REACH - 1, _REACH + 2),) * dimensions]
    if np.isnan(core).any():
        return None
    ground = float(np.nanmedian(stamp))
    height = float(core.max()) - ground
    if height < _LEAST_HEIGHT * math.sqrt(max(ground, 1)):
        return None
    above = stamp - ground - height / 2
    pieces = ndimage.label(~(above <= 0))[0]
    piece = pieces == pieces[(_REACH,) * dimensions]
    places, weights = np.argwhere(piece) - _REACH, above[piece]
    if not (weights > 0).all() or np.abs(places).max() == _REACH or weights.max() > height:
        return None
    centre = np.average(places, axis=0, weights=weights)
    moments = np.atleast_2d(np.cov(places.T, aweights=weights, ddof=0))
    # The part of a Gaussian above its half has about this share of its variance.
    shape = moments / {2: 0.218, 3: 0.187}[dimensions]
    narrowest = psfs.FWHM_PER_SIGMA * math.sqrt(max(np.linalg.eigvalsh(shape[-2:, -2:])[0], 0))
    if narrowest < _LEAST_WIDTH:
        return None
    return _Peak(counts, place + centre, height, shape + np.eye(dimensions) / 12)


def _smallest_alike(peaks: list[_Peak]) -> list[_Peak]:
    """The peaks that match the smallest common shape."""
    shapes = np.array([peak.shape.ravel() for peak in peaks])
    sizes = np.linalg.norm(shapes, axis=1)
    alike = np.linalg.norm(shapes[:, None] - shapes, axis=2) < _ALIKE * sizes[:, None]
    support = alike.sum(axis=1)
    chosen = np.where(support >= 0.75 * support.max(), sizes, np.inf).argmin()
    return [peak for peak, is_like in zip(peaks, alike[chosen], strict=True) if is_like]


def _stacked(sources: list[_Peak], peaks: list[_Peak]) -> Array:
    """The mean of the `sources`, without the other `peaks` that lie near them."""
    widths = np.median([source.widths for source in sources], axis=0)
    reach = np.minimum(np.ceil(widths * _KERNEL_WIDTHS[len(widths)]), _MOST_REACH).astype(int)
    offsets = np.indices(2 * reach + 1).T - reach
    is_core = np.linalg.norm(offsets / widths, axis=-1).T <= 1
    is_rim = np.abs(offsets / reach)[..., -2:].max(axis=-1).T > 0.85
    # In a volume, the rim is dark only near the focus.
    is_rim &= (np.abs(offsets) <= widths)[..., :-2].all(axis=-1).T
    stamps, variances = [], []
    for source in sources:
        place = np.rint(source.centre).astype(int)
        stamp = _around(source.counts, place, reach)
        for other in peaks:
            apart = other.centre - place
            if (
                other is not source
                and other.counts is source.counts
                and all(abs(apart) < 2 * reach)
            ):
                distance = np.linalg.norm((offsets - apart) / other.widths, axis=-1).T
                stamp[(distance < _NEIGHBOUR_WIDTHS) & ~is_core] = np.nan
        unknown = np.isnan(stamp)
        around = stamp if unknown[is_rim].all() else stamp[is_rim]
        ground = np.nanmedian(around)
        # A galaxy or a crowd makes the background vary more than photon noise does.
        roughness = max(float(np.nanvar(around)), ground, 1)
        stamp = ndimage.shift(
            np.where(unknown, 0, stamp - ground), place - source.centre, mode="nearest"
        )
        flux = max(stamp[is_core].sum(), source.height)
        stamps.append(np.where(unknown, np.nan, stamp / flux))
        variances.append((stamp.clip(0) + roughness) / flux**2)
    stack, variance = np.array(stamps), np.array(variances)
    trust = 1 / variance.reshape(len(sources), -1).min(axis=1)
    # The better half will do, if it is enough for a median.
    stack, variance, trust = (
        each[np.argsort(-trust)[: max(len(sources) // 2, _LEAST_SOURCES)]]
        for each in (stack, variance, trust)
    )
    stack[:, np.isnan(stack).all(axis=0)] = 0
    middle = np.nanmedian(stack, axis=0)
    # What stands off the median is a neighbour or a cosmic ray.
    is_own = np.abs(stack - middle) < 4 * np.sqrt(variance) + np.abs(middle) / 4
    weights = is_own * trust.reshape(-1, *[1] * len(reach))
    total = weights.sum(axis=0)
    mean = np.divide(np.nansum(weights * stack, axis=0), total, middle, where=total > 0)
    noise = max(float(np.std(mean[is_rim])), float(trust.sum()) ** -0.5)
    # Where few stamps reach, as at the ends of a stack, the mean is noisier.
    shares = np.maximum(total, trust.min()) / trust.sum()
    psf = without_noise(mean - np.median(mean[is_rim]), noise / np.sqrt(shares))
    islands = ndimage.label(psf, np.ones((3,) * psf.ndim))[0]
    return psf * (islands == islands[tuple(reach)])
