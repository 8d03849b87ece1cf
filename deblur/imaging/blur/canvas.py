"""The periodic grid on which a tile is restored, where the blur is diagonal in Fourier space.

Unless the picture itself is periodic, a gap at least as wide as the PSF lies between its opposite
edges. Nothing was measured there: the scene in it is solved for (Almeida and Figueiredo 2013).
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
import scipy.fft

from deblur.arrays import Array
from deblur.choices import Boundary
from deblur.imaging.blur.fourier import PeriodicBlur, backward, forward

#: One 8×8 patch at a quarter of the resolution.
_LEAST_SIDE = 32
_MOST_ROOM = 64
#: The regularisation weight of each round of `settled`. Large ones fix the gap's low frequencies.
SETTLING = (1.0, 0.2, 0.05, 0.01)


def _padded_side(side: int, psf_side: int, room: float) -> int:
    padded = max(side + psf_side + min(int(room * psf_side), _MOST_ROOM) + 4, _LEAST_SIDE)
    # Rows a multiple of 256 floats apart share cache sets, which slows every loop.
    while scipy.fft.next_fast_len(padded, real=True) != padded or padded % 256 == 0:
        padded += 1
    return padded


def bridged(planes: Array, shape: tuple[int, ...], origin: tuple[int, ...] = (0, 0)) -> Array:
    """`planes` at `origin` on a periodic grid, with the gap faded from one edge to the other."""
    whole = np.zeros((*planes.shape[:-2], *shape), np.float32)
    rows, columns = (slice(o, o + n) for o, n in zip(origin, planes.shape[-2:], strict=True))
    whole[..., rows, columns] = planes
    for axis, inside in enumerate((rows, columns)):
        gap = np.arange(inside.stop, inside.start + shape[axis]) % shape[axis]
        lines = np.moveaxis(whole, axis - 2, -1)
        fade = np.sin(np.linspace(0, np.pi / 2, len(gap) + 2, dtype=np.float32)[1:-1]) ** 2
        far, near = lines[..., inside.stop - 1, None], lines[..., inside.start, None]
        lines[..., gap] = far + fade * (near - far)
    return whole


def settled(
    planes: Array, inside: tuple[Any, ...], blur: PeriodicBlur, weights: tuple[float, ...]
) -> Array:
    """`planes`, with the padding around `inside` made consistent with `blur`, to avoid ringing."""
    seen = planes[inside]
    for weight in weights:
        kept = blur.power / (blur.power + weight * blur.roughness)
        planes = backward(forward(planes) * kept, blur.shape)
        planes[inside] = seen
    return planes


class Canvas(PeriodicBlur):
    """The blur of a picture of `size`, which lies `inside` a grid of `shape`.

    The gap is wider than the PSF by `room` times its side, which keeps the picture's opposite
    edges from pulling on each other.
    """

    def __init__(
        self, size: tuple[int, ...], psf: Array, boundary: Boundary = "unknown", room: float = 1.5
    ) -> None:
        self.size, self.boundary = size, boundary
        if boundary == "periodic":
            shape = tuple(n * math.ceil(_LEAST_SIDE / n) for n in size)
            self.origin: tuple[int, ...] = (0, 0)
        else:
            shape = tuple(_padded_side(n, k, room) for n, k in zip(size, psf.shape, strict=True))
            # A multiple of 8, so that the patches of neighbouring tiles coincide.
            self.origin = tuple((m - n + 7) // 16 * 8 for n, m in zip(size, shape, strict=True))
        super().__init__(psf, shape)
        rows, columns = (slice(o, o + n) for o, n in zip(self.origin, size, strict=True))
        self.inside = (..., rows, columns)

    def gap(self, axis: int) -> Array:
        """The rows or columns outside the picture, in order from its far edge round to its near."""
        if self.boundary == "periodic":
            return np.arange(0)
        origin, side = self.origin[axis], self.shape[axis]
        return np.arange(origin + self.size[axis], origin + side) % side

    def embed(self, planes: Array) -> Array:
        """`planes` on the canvas, with the gap faded from one edge to the other."""
        if self.boundary == "periodic":
            repeats = [m // n for n, m in zip(self.size, self.shape, strict=True)]
            return np.tile(planes, repeats).copy()
        return bridged(planes, self.shape, self.origin)

    def embed_mask(self, mask: Array, *, outside: bool) -> Array:
        if self.boundary == "periodic":
            return self.embed(mask)
        whole = np.full((*mask.shape[:-2], *self.shape), outside)
        whole[self.inside] = mask
        return whole

    @cached_property
    def mirrored(self) -> tuple[Array, ...]:
        """For each row, and each column, the one inside the picture that it is the mirror of."""
        sources = []
        for axis, (origin, side) in enumerate(zip(self.origin, self.size, strict=True)):
            gap = self.gap(axis)
            offsets = np.arange(self.shape[axis]) - origin
            offsets[gap] = side + np.arange(len(gap))
            offsets[gap[len(gap) // 2 :]] -= self.shape[axis]
            offsets %= 2 * side
            sources.append(origin + np.minimum(offsets, 2 * side - 1 - offsets))
        return tuple(sources)

    def mirror(self, planes: Array) -> None:
        """Under the `reflect` boundary, make the gap the picture's mirror image."""
        if self.boundary == "reflect":
            rows, columns = self.gap(0), self.gap(1)
            planes[..., rows, :] = planes[..., self.mirrored[0][rows], :]
            planes[..., columns] = planes[..., self.mirrored[1][columns]]

    def symmetrised(self, planes: Array) -> Array:
        """The nearest planes that obey the boundary: each pixel is the mean of its images."""
        if self.boundary != "reflect":
            return planes
        planes = planes.copy()
        for axis, sources in enumerate(self.mirrored):
            gap, lines = self.gap(axis), np.moveaxis(planes, axis - 2, 0)
            for line in gap:
                lines[sources[line]] += lines[line]
            for line, count in enumerate(np.bincount(sources)):
                if count > 1:
                    lines[line] /= count
            lines[gap] = lines[sources[gap]]
        return planes
