"""A PSF that changes across a field of stars: each tap is a polynomial of the place."""

from itertools import product

import numpy as np

from deblur.arrays import Array
from deblur.imaging.blur.field import Field, places
from deblur.imaging.estimation.stars import point_spread
from deblur.imaging.picture.raster import Raster
from deblur.imaging.picture.views import part_of
from deblur.imaging.sensor.photons.counter import Counting

#: Stars are stacked in this many cells a side, each within these sizes, and this many are enough.
_CELLS, _CELL_SIDES, _LEAST_STARS = 4, (96, 640), 2
#: The terms of a quadratic and of a plane. A fit needs some cells more than it has terms.
_TERMS, _SPARE_CELLS = (6, 3), 3
#: A polynomial's leave-one-out squared error must be at most this share of a single PSF's. And
#: that of the single PSF must be at least this share of its energy, for a field to be worthwhile.
_MOST_LEFT, _LEAST_CHANGE = 0.6, 0.005
#: The fit holds this much further out than the middles of the outer cells.
_BEYOND = 1.15
_NODES = 9


def star_field(raster: Raster, counting: Counting, *, insists: bool) -> Field | None:
    """None if there are too few stars, or unless one `insists`, if they are all alike."""
    at, kernels, weights = _stacks(raster, counting)
    count = next((n for n in _TERMS if len(at) >= n + _SPARE_CELLS), None)
    if count is None:
        return None
    taps = kernels.reshape(len(at), -1)
    (terms, left), (_, change) = (_fitted(_terms(at)[:, :n], taps, weights) for n in (count, 1))
    if not insists and (left > _MOST_LEFT * change or change < _LEAST_CHANGE):
        return None

    def kernels_at(nodes: Array) -> Array:
        nodes = nodes.clip(_BEYOND * at.min(axis=0), _BEYOND * at.max(axis=0))
        return (_terms(nodes)[:, :count] @ terms).clip(0).reshape(-1, *kernels.shape[1:])

    return Field.sampled(kernels_at, raster.size, _NODES)


def _stacks(raster: Raster, counting: Counting) -> tuple[Array, Array, Array]:
    """The place, the PSF and the weight of each cell that has stars."""
    spans = []
    for length in raster.size:
        side = min(int(np.clip(length // _CELLS, *_CELL_SIDES)), length)
        starts = np.linspace(0, length - side, min(_CELLS, length // side)).astype(int).tolist()
        spans.append([slice(start, start + side) for start in starts])
    middles, found = [], []
    for cell in product(*spans):
        stack = point_spread(part_of(raster, cell), counting)
        if stack and stack.sources >= _LEAST_STARS:
            middles.append([(part.start + part.stop - 1) / 2 for part in cell])
            found.append(stack)
    reach = max((max(each.psf.shape) // 2 for each in found), default=0)
    kernels = [np.pad(each.psf, [(reach - n // 2,) for n in each.psf.shape]) for each in found]
    weights = np.sqrt([each.sources for each in found])
    return places(np.reshape(middles, (-1, 2)), raster.size), np.array(kernels), weights


def _terms(at: Array) -> Array:
    down, across = at.T
    return np.transpose([down**0, down, across, down**2, across**2, down * across])


def _fitted(terms: Array, taps: Array, weights: Array) -> tuple[Array, float]:
    """The coefficients, and their relative squared error under leave-one-out cross-validation."""
    solver = np.linalg.pinv(terms * np.sqrt(weights)[:, None]) * np.sqrt(weights)
    hat = terms @ solver
    missed = (taps - hat @ taps) / np.maximum(1 - np.diag(hat), 1e-3)[:, None]
    errors = np.sum(missed**2, axis=1) / np.sum(taps**2, axis=1)
    return solver @ taps, float(np.average(errors, weights=weights))
