"""A spatially varying blur: kernels on a grid, and an optional mask of where they apply."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.blur_map import BlurMap
from deblur.imaging.blur.fourier import convolved
from deblur.imaging.picture.raster import Window

#: Even an exact field of thin paths is followed by tiles only this well.
USUAL_ERROR = 0.2
_UNMIXED = 0.99
#: Integers that are 0 or 1 make a mask that is all but black.
_FAINTEST_MASK = 0.01


@dataclass(frozen=True)
class Field:
    """`kernels` (rows, columns, height, width) lie evenly over a picture of `size`, from its first
    pixel to its last. Between them, the kernel is their bilinear mean.

    `mask` is None, or the share of the blur in each of its cells, which divide the picture evenly.
    Where that is 0 the picture is left as it is. `error` is how far the true kernels may be from
    these, over their norm. A `blur_map` takes the place of the kernels, but for a typical one.
    """

    kernels: Array
    size: tuple[int, ...]
    mask: Array | None = None
    error: float = USUAL_ERROR
    blur_map: BlurMap | None = None

    @classmethod
    def sampled(
        cls, kernels_at: Callable[[Array], Array], size: tuple[int, ...], nodes: int
    ) -> "Field":
        """With `nodes` along the longer side. `kernels_at` is given the nodes as `places`."""
        counts = [max(round((nodes - 1) * side / max(size)), 1) + 1 for side in size]
        lines = (np.linspace(0, side - 1, n) for side, n in zip(size, counts, strict=True))
        pixels = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, 2)
        kernels = kernels_at(places(pixels, size)).astype(np.float32)
        kernels /= kernels.sum(axis=(1, 2), keepdims=True)
        return cls(kernels.reshape(*counts, *kernels.shape[1:]), size)

    @property
    def has_grid(self) -> bool:
        return self.kernels.shape[:2] != (1, 1)

    @property
    def varies(self) -> bool:
        return self.has_grid or self.blur_map is not None

    def grid(self, rows: Array, columns: Array) -> Array:
        """The kernels where these rows and columns of pixels cross."""
        down, across = (
            hats(at, side, count)
            for at, side, count in zip((rows, columns), self.size, self.kernels.shape, strict=False)
        )
        return np.einsum("ir,jc,ijyx->rcyx", down, across, self.kernels, optimize=True)

    def middle(self) -> Array:
        """The PSF in the middle of the frame."""
        return psfs.normalised(psfs.trimmed(self.grid(*(np.array([self.size]).T - 1) / 2)[0, 0]))

    def typical(self) -> Array:
        """One of the narrower PSFs, so that settings chosen for it lose no detail anywhere."""
        kernels = self.kernels.reshape(-1, *self.kernels.shape[2:])
        order = np.argsort([sum(psfs.spreads(kernel)) for kernel in kernels])
        return psfs.normalised(psfs.trimmed(kernels[order[len(order) // 4]]))

    def shares(self, rows: Array, columns: Array) -> Array | None:
        """The mask where these rows and columns of pixels cross."""
        return None if self.mask is None else in_cells(self.mask, self.size, rows, columns)

    def unmixed(self, rows: Array, columns: Array) -> Array:
        """Which of these consecutive pixels have all their light from within the mask."""
        psf = self.middle()
        reach = max(psf.shape) // 2 + 1
        wider = (np.arange(at[0] - reach, at[-1] + reach + 1) for at in (rows, columns))
        shares = self.shares(*wider)
        assert shares is not None
        inside = (shares > 0).astype(np.float32)
        return (inside * convolved(inside, psf) > _UNMIXED)[reach:-reach, reach:-reach]

    def resampled(self, ratio: float, size: tuple[int, ...]) -> "Field":
        """For the same frame as `size` pixels, which are `ratio` times as long."""
        kernels = [[psfs.resampled(each, (ratio, ratio)) for each in row] for row in self.kernels]
        return replace(self, kernels=np.array(kernels), size=size, blur_map=None)

    def check_size(self, size: tuple[int, ...], name: str) -> None:
        if size != self.size:
            ours, theirs = ("×".join(map(str, each[::-1])) for each in (self.size, size))
            raise InputError(
                f"{name} is for pictures of {ours} pixels, and this is {theirs}: "
                "--no-vary uses the kernel in its middle"
            )

    def extent(self) -> Window:
        """The least window outside which nothing has the blur."""
        if self.mask is None:
            return tuple(slice(0, side) for side in self.size)
        spans = []
        for cells, count, side in zip(self.mask.nonzero(), self.mask.shape, self.size, strict=True):
            first, last = cells.min() * side / count, (cells.max() + 1) * side / count
            spans.append(slice(math.floor(first), math.ceil(last)))
        return tuple(spans)


def mask_of(samples: Array, name: str = "the mask") -> Array:
    """Shares from 0 to 1, of a picture whose white is its integer type's, or else 1."""
    if samples.ndim not in (2, 3) or not samples.size or samples.dtype.kind not in "buif":
        raise InputError(f"{name} must be a picture, not {samples.dtype} of shape {samples.shape}")
    white = np.iinfo(samples.dtype).max if samples.dtype.kind in "ui" else 1
    shares = np.atleast_3d(samples).mean(axis=2, dtype=np.float32) / np.float32(white)
    if not (shares.min() >= 0 and shares.max() <= 1):
        raise InputError(f"{name} must be from 0 to 1")
    if shares.max() < _FAINTEST_MASK:
        raise InputError(f"{name} is black, so nothing would change: white is {white}")
    return shares


def in_cells(planes: Array, size: tuple[int, ...], rows: Array, columns: Array) -> Array:
    """Planes whose cells divide a picture of `size` evenly, where these rows and columns cross."""
    for at, side in zip((rows, columns), size, strict=True):
        count = planes.shape[-2]
        cells = ((at + 0.5) * count / side - 0.5).clip(0, count - 1)
        first, part = cells.astype(int), (cells % 1).astype(np.float32)[:, None]
        lower, upper = (planes.take(n, -2, mode="clip") for n in (first, first + 1))
        planes = (lower + part * (upper - lower)).swapaxes(-1, -2)
    return planes


def on_grid(planes: Array, cells: tuple[int, ...]) -> Array:
    """Planes that divide a frame evenly, resampled to divide it into so many `cells`."""
    return in_cells(planes, cells, *map(np.arange, cells))


def places(pixels: Array, size: tuple[int, ...]) -> Array:
    """Pixels (row, column) as places: offsets from the frame's centre, in half diagonals."""
    return (2 * pixels + 1 - np.array(size)) / math.hypot(*size)


def hats(at: Array, length: int, count: int) -> Array:
    """Linear interpolation weights `at` some pixels, for `count` nodes over `length` pixels."""
    steps = at * (count - 1) / max(length - 1, 1)
    return (1 - np.abs(steps - np.arange(count)[:, None])).clip(0).astype(np.float32)
