"""Wavelet bases W that are orthonormal at every size, and the ℓ1 norm in them.

Coefficients stay where their samples were: level l works on every 2ˡ-th row and column, leaving
smooth parts on the even places and details on the odd ones. An odd length's last sample passes to
the next level as it is; padding it, as PyWavelets does, would not be orthogonal.
"""

from dataclasses import dataclass

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.solver.functions import soft_threshold
from deblur.solver.operators import Monotone, Step
from deblur_kernels import haar, threads


@dataclass(frozen=True)
class Wavelet:
    """A basis for planes (channels, rows, columns). Haar is compiled; the rest are PyWavelets'."""

    name: str = "haar"
    levels: int = 3

    def analyse(self, planes: Array) -> Array:
        """Wᵀ planes."""
        return self._transform(planes, inverse=False)

    def synthesise(self, coefficients: Array) -> Array:
        """W coefficients."""
        return self._transform(coefficients, inverse=True)

    def shrink(self, planes: Array, threshold: float) -> Array:
        """W soft(Wᵀ planes, threshold)."""
        if self.name != "haar":
            return self.synthesise(soft_threshold(self.analyse(planes), threshold))
        out = planes.copy()
        strips = haar.strip_count(out, self.levels)
        threads.over_ranges(haar.shrink, strips, out, self.levels, threshold)
        return out

    def _transform(self, planes: Array, *, inverse: bool) -> Array:
        out = planes.copy()
        if self.name == "haar":
            strips = haar.strip_count(out, self.levels)
            threads.over_ranges(haar.transform, strips, out, self.levels, inverse)
            return out
        import pywt

        for level in range(self.levels)[:: -1 if inverse else 1]:
            grid = out[:, :: 2**level, :: 2**level]
            for lines in (grid, grid.swapaxes(1, 2)):
                paired = lines[..., : lines.shape[2] // 2 * 2]
                if not paired.size:
                    continue
                smooth, detail = paired[..., ::2], paired[..., 1::2]
                if inverse:
                    paired[:] = pywt.idwt(smooth, detail, self.name, "periodization")
                else:
                    smooth[:], detail[:] = pywt.dwt(paired, self.name, "periodization")
        return out


def check_orthogonal(name: str | None) -> None:
    if name in (None, "haar"):
        return
    import pywt

    if not any(name in pywt.wavelist(family) for family in ("db", "sym", "coif")):
        raise InputError(
            f"'{name}' is no orthogonal wavelet: use haar, db1-38, sym2-20 or coif1-17"
        )


class WaveletL1(Monotone):
    """f(p) = weight ‖Wᵀp‖₁."""

    def __init__(self, wavelet: Wavelet, weight: float) -> None:
        self.wavelet, self.weight = wavelet, weight

    def __call__(self, planes: Array) -> float:
        return self.weight * float(np.abs(self.wavelet.analyse(planes)).sum(dtype=np.float64))

    def resolvent(self, x: Array, step: Step) -> Array:
        return self.wavelet.shrink(x, float(step) * self.weight)

    def subgradient(self, planes: Array) -> Array:
        return self.weight * self.wavelet.synthesise(np.sign(self.wavelet.analyse(planes)))
