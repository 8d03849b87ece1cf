"""The layers of small fitted networks, on planes whose channels come last."""

import math
from functools import cache
from pathlib import Path

import numpy as np

from deblur.arrays import Array
from deblur_kernels import threads, winograd
from deblur_kernels.compiling import aligned_empty
from deblur_kernels.convolution import CHANNELS, PIXELS, RUN, correlate

#: The sides of a U-Net's planes are multiples of this.
GRID = 8


class Layer:
    """A convolution, with its weights (out, in, size, size) laid out for `correlate`."""

    def __init__(self, weight: Array, bias: Array) -> None:
        self._count, depth, self._size, _ = weight.shape
        # A filter of even size is never dilated, so a run may go on into the next pixel.
        spare, run = -self._count % CHANNELS, RUN // math.gcd(RUN, self._size)
        weight = np.pad(weight, [(0, spare), (0, -depth % run), (0, 0), (0, 0)])
        (self._lanes, self._depth), bias = weight.shape[:2], np.pad(bias, (0, spare))
        taps = weight.transpose(0, 2, 3, 1).reshape(len(weight), -1)
        self._blocks = _in_blocks(np.column_stack([taps, bias]))
        self._taps = np.indices((self._size, self._size, self._depth)).reshape(3, -1)
        # With few channels, Winograd's transforms cost more than they save.
        suits_tiles = self._size == 3 and depth > CHANNELS and depth % CHANNELS == 0
        self._for_tiles = _in_blocks(winograd.transformed(weight, bias)) if suits_tiles else None

    def __call__(
        self,
        x: Array,
        *,
        stride: int = 1,
        dilation: int = 1,
        relu: bool = False,
        wraps: bool = False,
    ) -> Array:
        """The layer of `x`, or of max(x, 0). Past its borders `x` is zero, unless it `wraps`."""
        if self._for_tiles is not None and stride == dilation == 1:
            return self._by_tiles(x, 0.0 if relu else -np.inf, wraps=wraps)
        height, width = x.shape[0] // stride, x.shape[1] // stride
        pad, room = dilation * (self._size - stride) // 2, max(width, PIXELS)
        shape = (len(x) + 2 * pad, room * stride + 2 * pad, self._depth)
        if shape == x.shape and not relu:
            padded = np.ascontiguousarray(x, np.float32)
        else:
            padded = np.zeros(shape, np.float32)
            inside = padded[pad : pad + len(x), pad : pad + x.shape[1], : x.shape[2]]
            np.maximum(x, 0 if relu else -np.inf, out=inside)
        if wraps:
            for lines, side in ((padded, len(x)), (padded.swapaxes(0, 1), x.shape[1])):
                lines[:pad] = lines[side : side + pad]
                lines[side + pad : side + 2 * pad] = lines[pad : 2 * pad]
        rows, columns, channels = self._taps
        offsets = dilation * (rows * padded.shape[1] + columns) * self._depth + channels
        out = aligned_empty((height, room, self._lanes))
        hops = (stride * shape[1] * self._depth, stride * self._depth)
        threads.over_ranges(correlate, height, padded.ravel(), *hops, offsets, self._blocks, out)
        return out[:, :width, : self._count]

    def _by_tiles(self, x: Array, floor: float, *, wraps: bool) -> Array:
        out = aligned_empty((*x.shape[:2], self._lanes))
        lines = []
        for side in x.shape[:2]:
            padded = np.arange(-1, side + winograd.TILE)
            lines.append(padded % side if wraps else np.where(padded < side, padded, -1))
        tiles = math.prod(math.ceil(side / winograd.TILE) for side in x.shape[:2])
        x = np.ascontiguousarray(x, np.float32)
        threads.over_ranges(winograd.correlate_tiles, tiles, x, floor, lines, self._for_tiles, out)
        return out[..., : self._count]


def _in_blocks(weight: Array) -> Array:
    """(..., out, taps) as (..., blocks, taps, `CHANNELS`)."""
    blocks = weight.reshape(*weight.shape[:-2], -1, CHANNELS, weight.shape[-1]).swapaxes(-1, -2)
    aligned = aligned_empty(blocks.shape)
    aligned[...] = blocks
    return aligned


class Layers(dict[str, Layer]):
    """The convolutions among some fitted arrays, under the names that PyTorch gives them."""

    def __init__(self, arrays: dict[str, Array]) -> None:
        names = [key.removesuffix(".weight") for key, each in arrays.items() if each.ndim == 4]
        super().__init__({n: Layer(arrays[f"{n}.weight"], arrays[f"{n}.bias"]) for n in names})

    def residual(self, name: str, x: Array, *, wraps: bool = False) -> Array:
        inner = self[f"{name}.first"](x, wraps=wraps)
        out = self[f"{name}.second"](inner, relu=True, wraps=wraps)
        out += x
        return out


@cache
def arrays_in(path: Path) -> dict[str, Array]:
    with np.load(path) as file:
        return dict(file)


def add_doubled(fine: Array, coarse: Array) -> Array:
    """`fine`, with each cell of `coarse` added in place to the four that it covers."""
    for row, wide in enumerate(coarse):
        fine[2 * row : 2 * row + 2] += wide.repeat(2, axis=0)
    return fine


def unfolded(x: Array) -> Array:
    """Planes (channels, 2H, 2W) from cells (H, W, 4 × channels), as PyTorch's pixel shuffle."""
    planes = np.empty((x.shape[2] // 4, len(x), 2, x.shape[1]), np.complex64)
    # Two pixels side by side move as one number, and a few rows at a time stay in the cache.
    for top in range(0, len(x), 4):
        pairs = np.ascontiguousarray(x[top : top + 4], np.float32).view(np.complex64)
        planes[:, top : top + 4] = pairs.reshape(*pairs.shape[:2], -1, 2).transpose(2, 0, 3, 1)
    return planes.view(np.float32).reshape(-1, 2 * len(x), 2 * x.shape[1])
