"""The layers of small fitted networks, on planes whose channels come last."""

from functools import cache
from pathlib import Path

import numpy as np

from deblur.arrays import Array
from deblur_kernels import threads
from deblur_kernels.compiling import aligned_zeros
from deblur_kernels.convolution import CHANNELS, PIXELS, RUN, correlate

#: The sides of a U-Net's planes are multiples of this.
GRID = 8


class Layer:
    """A convolution, with its weights (out, in, size, size) laid out for `correlate`."""

    def __init__(self, weight: Array, bias: Array) -> None:
        self._count, depth, self._size, _ = weight.shape
        spare = -self._count % CHANNELS
        weight = np.pad(weight, [(0, spare), (0, -depth % RUN), (0, 0), (0, 0)])
        self._depth, self._bias = weight.shape[1], np.pad(bias, (0, spare)).astype(np.float32)
        blocks = weight.reshape(-1, CHANNELS, *weight.shape[1:]).transpose(0, 3, 4, 2, 1)
        self._blocks = aligned_zeros(blocks.shape)
        self._blocks[...] = blocks
        self._taps = np.indices(blocks.shape[1:4]).reshape(3, -1)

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
        out = np.empty((height, room, len(self._bias)), np.float32)
        threads.over_ranges(
            correlate, height, padded, offsets, self._blocks, self._bias, stride, out
        )
        return out[:, :width, : self._count]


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
    for row, column in np.ndindex(2, 2):
        fine[row::2, column::2] += coarse
    return fine


def unfolded(x: Array) -> Array:
    """Planes (channels, 2H, 2W) from cells (H, W, 4 × channels), as PyTorch's pixel shuffle."""
    quarters = x.reshape(*x.shape[:2], -1, 2, 2).transpose(2, 0, 3, 1, 4)
    return quarters.reshape(-1, 2 * len(x), 2 * x.shape[1])
