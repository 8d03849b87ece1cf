"""The blur R as a linear operator on planes (channels, rows, columns), with its true adjoint."""

import math
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import fft

from deblur.arrays import Array
from deblur.choices import Boundary
from deblur.imaging.blur.fourier import PeriodicBlur, backward, forward
from deblur.imaging.blur.psf import is_mirror_symmetric
from deblur_kernels import separable, threads

# Past this many taps in all, a transform is faster than the separable loops.
_MOST_DIRECT_TAPS = 80


class Blur:
    """True convolution of a scene with `psf`, seen through a frame of `shape`.

    Past the frame the scene is mirrored (`reflect`: the edge sample repeats), wraps (`periodic`),
    or is `unknown`. An unknown scene is larger than the frame, by as far as the PSF reaches.
    """

    def __init__(self, psf: Array, shape: tuple[int, int], boundary: Boundary) -> None:
        self.psf, self.shape, self.boundary = psf, shape, boundary
        self._mode: Literal["wrap", "symmetric"] = "wrap" if boundary == "periodic" else "symmetric"
        self._reach = [((size - 1) // 2, size // 2) for size in psf.shape]
        self._extended = tuple(n + size - 1 for n, size in zip(shape, psf.shape, strict=True))
        #: The taps down and across whose outer product is the PSF, if there are such.
        self.factors = _factors(psf)

    def apply(self, scene: Array) -> Array:
        """R scene."""
        if self.boundary != "unknown":
            scene = self._extend(scene)
        if self._is_direct:
            return self._correlate(scene, flip=True)
        return self._within_frame(self._padded.apply(scene)).copy()

    def adjoint(self, picture: Array) -> Array:
        """Rᵀ picture."""
        if self._is_direct:
            padded = np.pad(picture, [(0, 0), *((size - 1,) * 2 for size in self.psf.shape)])
            spread = self._correlate(padded, flip=False)
        else:
            full = self._padded.adjoint(np.pad(picture, [(0, 0), *self._reach]))
            spread = full[:, : self._extended[0], : self._extended[1]].copy()
        return spread if self.boundary == "unknown" else self._fold(spread)

    def normal(self, scene: Array) -> Array:
        """RᵀR scene."""
        if self.is_diagonal and not self._is_direct:
            return self._scale_modes(scene, self._gains)
        return self.adjoint(self.apply(scene))

    def solve(self, scene: Array, weight: float) -> Array:
        """(I + weight RᵀR)⁻¹ scene, exactly. It needs `is_diagonal`."""
        return self._scale_modes(scene, 1 / (1 + weight * self._gains))

    def first_guess(self, picture: Array) -> Array:
        """The picture itself, as a scene."""
        return self._extend(picture) if self.boundary == "unknown" else picture

    def framed(self, scene: Array) -> Array:
        """The part of a scene that lies within the frame."""
        return self._within_frame(scene) if self.boundary == "unknown" else scene

    def sources(self, axis: int, before: int, after: int) -> Array:
        """For each place from `before` the frame to `after` it, the row or column found there."""
        return np.pad(np.arange(self.shape[axis], dtype=np.uint32), (before, after), self._mode)

    @cached_property
    def is_diagonal(self) -> bool:
        """Whether the FFT, or the DCT (Ng, Chan and Tang 1999), diagonalises R."""
        if self.boundary == "reflect":
            return is_mirror_symmetric(self.psf)
        return self.boundary == "periodic"

    @cached_property
    def norm(self) -> float:
        """‖R‖ where R is diagonal, and otherwise a close upper bound."""
        if self.is_diagonal:
            return math.sqrt(self._gains.max())
        if self.boundary == "unknown":
            return math.sqrt(self._padded.power.max())
        # Mirroring counts some pixels twice, so ‖R‖ may pass 1. For M = |R|ᵀ|R| and any positive
        # v, max(Mv / v) bounds ‖R‖² (Collatz–Wielandt), and power iterations tighten it.
        magnitude = Blur(np.abs(self.psf), self.shape, "reflect")
        v = np.ones((1, *self.shape))
        bound = math.inf
        for _ in range(12):
            image = magnitude.normal(v)
            bound = min(bound, float((image / v).max()))
            v = image / image.max() + 1e-6
        return math.sqrt(bound)

    @cached_property
    def _is_direct(self) -> bool:
        return self.factors is not None and sum(self.psf.shape) <= _MOST_DIRECT_TAPS

    @cached_property
    def _padded(self) -> PeriodicBlur:
        """A grid that holds the extended scene, so that nothing wraps round into the frame."""
        shape = tuple(fft.next_fast_len(length, real=True) for length in self._extended)
        return PeriodicBlur(self.psf, shape, np.float64)

    @cached_property
    def _gains(self) -> Array:
        """The eigenvalues of RᵀR: the squared response of the PSF to each mode."""
        height, width = self.shape
        period = 1 if self.boundary == "periodic" else 2
        counts = (height, width // 2 + 1 if self.boundary == "periodic" else width)
        down, across = (
            np.exp(-2j * np.pi * np.outer(np.arange(count), np.arange(size)) / (period * length))
            for count, size, length in zip(counts, self.psf.shape, self.shape, strict=True)
        )
        return np.abs(down @ self.psf @ across.T) ** 2

    def _scale_modes(self, scene: Array, factors: Array) -> Array:
        if self.boundary == "periodic":
            modes = forward(scene)
            modes *= factors.astype(scene.dtype)
            return backward(modes, self.shape)
        workers = threads.available()
        modes = fft.dctn(scene, axes=(1, 2), workers=workers)
        modes *= factors.astype(scene.dtype)
        return fft.idctn(modes, axes=(1, 2), workers=workers, overwrite_x=True)

    def _within_frame(self, extended: Array) -> Array:
        (top, _), (left, _) = self._reach
        return extended[:, top : top + self.shape[0], left : left + self.shape[1]]

    def _correlate(self, planes: Array, *, flip: bool) -> Array:
        assert self.factors is not None
        down, across = (np.array(t[::-1] if flip else t, planes.dtype) for t in self.factors)
        count, height, width = planes.shape
        out = np.empty((count, height - len(down) + 1, width - len(across) + 1), planes.dtype)
        packed = np.ascontiguousarray(planes)
        threads.over_ranges(separable.correlate, count * out.shape[1], packed, down, across, out)
        return out

    def _extend(self, planes: Array) -> Array:
        return np.pad(planes, [(0, 0), *self._reach], self._mode)

    def _fold(self, planes: Array) -> Array:
        """The adjoint of `_extend`: add each margin onto the pixels that it was copied from."""
        for axis, (before, after) in enumerate(self._reach):
            lines = planes.swapaxes(0, axis + 1)
            inside = lines[before : len(lines) - after]
            sources = self.sources(axis, before, after)
            for place in (*range(before), *range(len(lines) - after, len(lines))):
                inside[sources[place]] += lines[place]
            planes = inside.swapaxes(0, axis + 1)
        return np.ascontiguousarray(planes)


def _factors(psf: Array) -> tuple[Array, Array] | None:
    down, across = psf.sum(axis=1), psf.sum(axis=0) / psf.sum()
    separates = np.abs(np.outer(down, across) - psf).max() <= 1e-9 * np.abs(psf).max()
    return (down, across) if separates else None
