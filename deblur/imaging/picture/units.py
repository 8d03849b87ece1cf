"""How stored samples of any type map to working values."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from deblur.arrays import Array


@dataclass(frozen=True)
class Units:
    """The working value of a stored sample is `(sample - zero) / span`."""

    zero: float
    span: float

    @classmethod
    def of_type(cls, dtype: np.dtype[Any]) -> "Units":
        """An integer type spans 0 to 1; floats stay as they are."""
        if dtype.kind not in "iu":
            return cls(0, 1)
        limits = np.iinfo(dtype)
        return cls(limits.min, limits.max - limits.min)

    def to_working(self, samples: Array) -> Array:
        values = samples.astype(np.result_type(samples.dtype, np.float32), order="C")
        if self.zero:
            values -= self.zero
        values /= self.span
        return values.astype(np.float32, copy=False)

    def to_samples(self, values: Array, dtype: np.dtype[Any]) -> Array:
        """Integers are rounded and saturate; floats are not clipped."""
        samples = np.multiply(values, self.span, dtype=np.result_type(dtype, np.float32))
        if self.zero:
            samples += self.zero
        if dtype.kind == "b":
            return samples >= 0.5
        if dtype.kind in "iu":
            limits = np.iinfo(dtype)
            # The largest 64-bit integers round up as floats, and would wrap.
            top = limits.max if dtype.itemsize < 8 else math.nextafter(limits.max, 0)
            np.clip(np.rint(samples, out=samples), limits.min, top, out=samples)
        return samples.astype(dtype, copy=False)
