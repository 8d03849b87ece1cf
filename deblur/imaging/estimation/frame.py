"""A grey picture padded to a periodic grid. The padding (gap) is refilled for each kernel."""

import math
from copy import copy
from typing import Self

import numpy as np
from scipy import fft

from deblur.arrays import Array
from deblur.imaging.blur.canvas import SETTLING, bridged, settled
from deblur.imaging.blur.fourier import PeriodicBlur
from deblur.imaging.estimation.quick_restoration import GRID, QuickRestoration
from deblur.imaging.estimation.spectrum import taper

#: After the first kernel, the gap's low frequencies have converged.
_LATER_FILL = SETTLING[2:]


class Frame:
    """`trust` falls to zero at the borders, where any restoration is least sure."""

    def __init__(self, picture: Array, saturated: Array, shape: tuple[int, ...]) -> None:
        self._seen, self._inside = picture, tuple(map(slice, picture.shape))
        self.picture = bridged(picture, shape)
        self.saturated, self.trust = np.zeros((2, *shape), np.float32)
        self.saturated[self._inside] = saturated
        gap = min(shape[0] - picture.shape[0], shape[1] - picture.shape[1])
        self.trust[self._inside] = taper(picture.shape, gap / 2) if gap else 1
        self._fill: tuple[float, ...] = SETTLING

    @classmethod
    def around(cls, picture: Array, saturated: Array, width: int) -> Self:
        """With a gap for a blur of this width."""
        cells = (math.ceil((side + width + 8) / GRID) for side in picture.shape)
        return cls(picture, saturated, tuple(GRID * fft.next_fast_len(n) for n in cells))

    def copy(self) -> Self:
        """For another kernel, which fills the gap in its own way."""
        return copy(self)

    def trial(self, kernel: Array) -> QuickRestoration:
        blur = PeriodicBlur(kernel, self.picture.shape)
        if blur.shape != self._seen.shape:
            self.picture = settled(self.picture, self._inside, blur, self._fill)
            self._fill = _LATER_FILL
        return QuickRestoration.of(self.picture, self.saturated, blur)
