"""Planes cut into upright bands, one for each lane, so that no pixel's neighbour is in its vector.

The axes are (plane, strip, column of the band, row of the strip, lane). Filters and wavelets then
work on whole vectors both ways, and an 8×8 block of them is contiguous. Zeros fill what is left
over below and to the right.
"""

import numpy as np

from deblur_kernels.compiling import Array, aligned_empty
from deblur_kernels.haar import BLOCK, GROUP
from deblur_kernels.simd import NATIVE_LANES as LANES

#: The numbers in one column of a strip. `haar.shrink_blocks` takes it for one of its rows.
COLUMN = GROUP


def banded(planes: Array) -> Array:
    count, height, width = planes.shape
    padded = np.pad(planes, [(0, 0), (0, -height % BLOCK), (0, -width % GROUP)])
    view = padded.reshape(count, -1, BLOCK, LANES, padded.shape[2] // LANES)
    view = view.transpose(0, 1, 4, 2, 3)
    out = aligned_empty(view.shape)
    out[...] = view
    return out


def unbanded(bands: Array, height: int, width: int) -> Array:
    count, strips = bands.shape[:2]
    padded = bands.transpose(0, 1, 3, 4, 2).reshape(count, strips * BLOCK, -1)
    return np.ascontiguousarray(padded[:, :height, :width])


def row_starts(bands: Array, sources: Array) -> Array:
    """Where each of these rows begins in a plane."""
    strip, row = np.divmod(sources.astype(np.intp), BLOCK)
    return strip * bands[0, 0].size + row * LANES


def edge_copies(bands: Array, sources: Array, radius: int) -> Array:
    """The pairs (target, source) that put the boundary into a strip with margins of `radius`.

    They are flat indices, in its first row. `sources` has the column that stands at each place,
    from `radius` before the picture to `radius` after it.
    """
    band, width = bands.shape[2], len(sources) - 2 * radius
    columns = np.arange(-radius, band + radius)[:, None] + band * np.arange(LANES)
    is_outside = (columns < 0) | ((columns >= width) & (columns < width + radius))
    place, lane = np.nonzero(is_outside)
    home_lane, home = np.divmod(sources[radius + columns[is_outside]].astype(np.intp), band)
    pairs = place * COLUMN + lane, (radius + home) * COLUMN + home_lane
    return np.column_stack(pairs).astype(np.uintp)
