"""Values for the pixels that were clipped or never measured, such that they cause no rings.

Like the gap, they minimise yᵀQy (see `data_term`); a clipped pixel may only rise.
"""

import numpy as np

from deblur.arrays import Array
from deblur.imaging.restoration.fourier import backward, forward
from deblur.solver.driver import Stopping, solve
from deblur.solver.maps import Form, ForwardBackward
from deblur.solver.operators import Forward, Monotone, Step


class _AtLeast(Monotone):
    def __init__(self, low: Array) -> None:
        self.low = low

    def resolvent(self, x: Array, step: Step) -> Array:
        return np.maximum(x, self.low)


def fill_holes(plane: Array, precision: Array, holes: Array, low: Array, iterations: int) -> None:
    """Write over `plane` at the flat indices `holes`, with values of at least `low`."""
    flat = plane.reshape(-1)

    def gradient(values: Array) -> Array:
        flat[holes] = values
        return backward(forward(plane) * precision, plane.shape).reshape(-1)[holes]

    smooth = Forward(gradient, float(precision.max()))
    descent = ForwardBackward(_AtLeast(low), smooth, flat[holes])
    forms = {Form.FORWARD_BACKWARD: lambda _: descent}
    flat[holes] = solve(forms, "fista", Stopping(iterations)).solution
