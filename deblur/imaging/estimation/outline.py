"""Segmenting the part of a picture that has a given blur, by a graph cut."""

import math

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph

from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.fourier import convolved
from deblur.imaging.estimation.kernels import resized
from deblur.imaging.estimation.varying.evidence import EMPTY, WINDOW, Cells
from deblur.imaging.picture.raster import Raster, Window
from deblur.imaging.sensor.model import Sensor

#: A wider blur is looked for in a reduced picture.
_WIDEST_SPREAD = 3.5
_SHARP = psfs.gaussian(0.45)
#: The bounds on a cell's vote, in nats: for the subject, and against it for being sharper or more
#: blurred. Including a sharp area does far more harm than including a soft one.
_FOR, _SHARPER, _SOFTER = 3, 40, 1
#: At these distances from the middle of the box, whose sides are at 1: the vote of a cell that
#: shows nothing, and the nats by which half of the blur must beat the whole. They change
#: gradually, or the box would show in the outline.
_DISTANCES, _BLANK_VOTES, _HALF_PENALTIES = (0.5, 0.9, 1.1), (0.5, 0, -0.5), (3, 2, 0)
_MOST_PENALTY = 4
#: The most nats against a cell for its detail, and the side in pixels of a hole that is filled.
_DETAILED, _GLINT = 4, 20
#: The cost of a cut between two cells of equal brightness, and across a strong edge.
_FLAT_CUT, _LEAST_CUT = 12, 3
#: Maximum flow needs integers: this many to a nat.
_UNITS = 8


def outline(raster: Raster, sensor: Sensor, kernel: Array, box: Window) -> Array | None:
    """The mask of the areas that have the blur `kernel` and overlap `box`, or None."""
    zoom = math.ceil(psfs.spreads(kernel)[1] / _WIDEST_SPREAD + 1e-9)
    zoom = min(zoom, min(each.stop - each.start for each in box) // WINDOW)
    cells = Cells(raster, sensor, tuple(slice(0, side) for side in raster.size), zoom)
    own, half = (resized(kernel, share / zoom, max(kernel.shape) + 2 | 1) for share in (1, 0.45))
    more = psfs.gaussian(1.5 * psfs.spreads(own)[1] + 0.5)
    wider = convolved(np.pad(own, len(more) // 2), more).clip(0)
    floors = cells.floors(own)
    (own, sharp, half, wider), brightness = cells.likelihoods([own, _SHARP, half, wider], box)
    down, across = (
        (2 * np.arange(n) + 1 - part.start - part.stop) / max(part.stop - part.start, 1)
        for part, n in zip(cells.within(box), cells.shape, strict=True)
    )
    is_in_box = np.maximum.outer(np.abs(down), np.abs(across)) < 1
    distances = np.hypot.outer(down, across)
    # Fine texture under the whole blur can pass for a plain scene under half of it. The middle of
    # the box shows how much this subject does.
    is_middle = distances <= distances.min() + 0.7
    penalty = np.clip(np.quantile((half - own)[is_middle], 0.85) + 1, 0, _MOST_PENALTY)
    half -= np.interp(distances, _DISTANCES, penalty + np.array(_HALF_PENALTIES))
    votes = (own - np.maximum(sharp, half)).clip(-_SHARPER, _FOR)
    votes = np.where(is_in_box, votes, np.minimum(votes, (own - wider + _FOR / 2).clip(-_SOFTER)))
    votes += np.interp(distances, _DISTANCES, _BLANK_VOTES)
    # Clouds are nearer to the blur than to anything sharp, yet have power where it leaves none.
    excess = np.maximum(floors / np.quantile(floors[is_middle], 0.9), 1)
    votes -= np.minimum(EMPTY / 2 * (excess - 1 - np.log(excess)), _DETAILED) * ~is_middle

    labels, _ = ndimage.label(_minimum_cut(votes, brightness))
    areas = np.bincount(labels[is_in_box & (labels > 0)], minlength=labels.max() + 1)
    if not areas.any():
        return None
    mask = (areas >= areas.max() / 10)[labels]
    # The glint in an eye looks sharp, and is not.
    holes, _ = ndimage.label(ndimage.binary_fill_holes(mask) & ~mask)
    mask |= (np.bincount(holes.ravel()) < (_GLINT / cells.side) ** 2)[holes] & (holes > 0)
    return mask.astype(np.float32)


def _minimum_cut(votes: Array, brightness: Array) -> Array:
    """The minimum cut's mask: the most votes for the shortest outline, which is cheap on edges."""
    nodes = np.arange(votes.size).reshape(votes.shape)
    source, sink = np.full(votes.size, votes.size), np.full(votes.size, votes.size + 1)
    starts = np.concatenate([nodes[1:].ravel(), nodes[:, 1:].ravel()])
    ends = np.concatenate([nodes[:-1].ravel(), nodes[:, :-1].ravel()])
    steps = (brightness.ravel()[starts] - brightness.ravel()[ends]) ** 2
    cuts = _LEAST_CUT + (_FLAT_CUT - _LEAST_CUT) * np.exp(-steps / (steps.mean() + 1e-12))
    capacities = np.concatenate([cuts, cuts, votes.clip(0).ravel(), (-votes).clip(0).ravel()])
    links = (np.r_[starts, ends, source, nodes.ravel()], np.r_[ends, starts, nodes.ravel(), sink])
    graph = sparse.csr_array(
        (np.rint(_UNITS * capacities).astype(np.int32), np.array(links, np.int32)),
        (votes.size + 2,) * 2,
    )
    graph.eliminate_zeros()
    spare = graph - csgraph.maximum_flow(graph, votes.size, votes.size + 1).flow
    reached = csgraph.breadth_first_order(spare > 0, votes.size, return_predecessors=False)
    return np.isin(nodes, reached)
