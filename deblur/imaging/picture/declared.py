"""What a file declares about its samples."""

from dataclasses import dataclass

import numpy as np

from deblur.arrays import Array

# Programs write the ends of float32's range with as few as six digits.
_HUGE, _DIGITS = 1e38, 1e-5


@dataclass(frozen=True)
class Declared:
    """Values are in the units of the stored samples."""

    #: The value of a sample at which nothing was measured.
    no_data: float | None = None
    #: What one photon adds, what no light gives, and where the sensor is full.
    gain: float | None = None
    offset: float | None = None
    saturation: float | None = None
    #: Whether the values are an instrument's, and whether the format is one of astronomy.
    is_measured: bool = False
    is_astronomical: bool = False
    #: Whether a camera has recorded the time of the exposure.
    is_photograph: bool = False
    #: Whether neighbouring pixels lie behind different colours of a Bayer filter.
    is_mosaic: bool = False
    #: Whether a curve lies between the light and the samples, if the file leaves no doubt.
    has_tone_curve: bool | None = None

    def is_no_data(self, samples: Array) -> Array:
        """The mask of the samples that hold `no_data`."""
        value = self.no_data
        if value is None:
            return np.zeros(samples.shape, bool)
        if abs(value) > _HUGE and samples.dtype == np.float32:
            return samples * np.float32(np.sign(value)) >= min(abs(value), 3.4e38) * (1 - _DIGITS)
        with np.errstate(over="ignore"):
            return samples == value


def avoid_no_data(samples: Array, no_data: float | None, valid: Array | bool = True) -> None:
    """Move the `valid` samples that would read as no data to the next value."""
    dtype = samples.dtype
    if no_data is None or dtype.kind == "b":
        return
    clashes = (samples == no_data) & valid
    if clashes.any() and dtype.kind == "f":
        samples[clashes] = np.nextafter(samples[clashes], dtype.type(np.inf))
    elif clashes.any():
        samples[clashes] = no_data - 1 if no_data == np.iinfo(dtype).max else no_data + 1
