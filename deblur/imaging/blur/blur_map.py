"""A blur that differs from place to place, as a defocus radius and a straight motion."""

import numpy as np

from deblur.arrays import Array

#: The network's planes. The first four say what the blur is.
RADIUS, LENGTH, COSINE, SINE, IN_FRONT, DOUBT = range(PLANES := 6)
SIZES = 4
#: The side of a cell, in pixels of the picture that the network read.
CELL = 4
#: Below these, a radius and a length can hardly be told from none.
_LEAST_RADIUS, _LEAST_LENGTH = 0.8, 2.5


def encoded(radius: Array, length: Array, cosine: Array, sine: Array) -> Array:
    """As the networks have them: on a logarithmic scale, and zero for no blur."""
    long = np.log(np.hypot(1, length / _LEAST_LENGTH))
    return np.array([np.log(np.hypot(1, radius / _LEAST_RADIUS)), long, long * cosine, long * sine])
