"""Inpainting pixels that must not count as data, with values that cause no ringing.

Like those of the canvas's gap, the values minimise yᵀQy (see `data_term`), here by FISTA.
"""

import math
from dataclasses import replace

import numpy as np
import scipy.ndimage

from deblur.arrays import Array
from deblur.imaging.blur.canvas import Canvas
from deblur.imaging.blur.fourier import backward, forward
from deblur.imaging.picture.raster import Window
from deblur.imaging.sensor.data_term import DataTerm
from deblur.imaging.sensor.gaussian import PlaneModel
from deblur.solver.driver import Stopping, solve
from deblur.solver.functions import Zero
from deblur.solver.maps import Form, ForwardBackward
from deblur.solver.operators import Forward, Monotone

_CELL, _MOST_WINDOWS = 8, 12
#: With more noise in the model, a few iterations clear all the frequencies that would ring.
_WIDER_NOTCHES = 6


def windows_around(marked: Array, psf: Array) -> list[Window]:
    """Disjoint rectangles that cover every pixel that the `marked` ones influence."""
    reach = 3 * max(psf.shape) // 2 + 16
    cells = np.zeros([math.ceil(side / _CELL) for side in marked.shape], bool)
    rows, columns = np.nonzero(marked)
    cells[rows // _CELL, columns // _CELL] = True
    cells = scipy.ndimage.maximum_filter(cells, 2 * math.ceil(reach / _CELL) + 1)
    while True:
        labels, count = scipy.ndimage.label(cells)
        # Past a few, one large transform is quicker than many small ones.
        boxes = scipy.ndimage.find_objects(labels if count <= _MOST_WINDOWS else np.sign(labels))
        if all(cells[box].all() for box in boxes):
            break
        for box in boxes:
            cells[box] = True
    return [
        (slice(_CELL * r.start, _CELL * r.stop), slice(_CELL * c.start, _CELL * c.stop))
        for r, c in boxes
    ]


def descend(smooth: Forward, within: Monotone, start: Array, iterations: int) -> Array:
    problem = ForwardBackward(within, smooth, start)
    return solve({Form.FORWARD_BACKWARD: lambda _: problem}, "fista", Stopping(iterations)).solution


def filled(canvas: Canvas, model: PlaneModel, plane: Array, holes: Array, iterations: int) -> Array:
    """`plane`, which holds a first guess, with new values where `holes` is set."""
    noisier = replace(model, noise=model.noise.times(_WIDER_NOTCHES))
    term = DataTerm(canvas, noisier, canvas.embed(plane))
    term.fill_gap(2)
    whole = backward(term.spectrum, canvas.shape)
    inside = whole[canvas.inside]

    def gradient(values: Array) -> Array:
        inside[holes] = values
        return backward(forward(whole) * term.precision, canvas.shape)[canvas.inside][holes]

    smooth = Forward(gradient, float(term.precision.max()))
    inside[holes] = descend(smooth, Zero(), inside[holes], iterations)
    return inside
