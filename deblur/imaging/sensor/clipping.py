"""Where a picture that spans 0 to 1 has run out of range."""

from deblur.arrays import Array

#: JPEG leaves white a little under 1.
_WHITE = 253.5 / 255


def clipped(values: Array) -> Array:
    """The mask of the values that are white."""
    return values >= _WHITE
