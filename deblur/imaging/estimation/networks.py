"""Running the small fitted networks. `training/blind` has their twins, and fits their weights.

Planes go in and come out as (channels, H, W). In between, channels come last.
"""

from functools import cache
from pathlib import Path

import numpy as np

from deblur.arrays import Array
from deblur_kernels import threads
from deblur_kernels.compiling import aligned_zeros
from deblur_kernels.convolution import CHANNELS, PIXELS, RUN, correlate

#: The sides of a U-Net's planes are multiples of this.
GRID = 8
DILATIONS = (1, 2, 3, 1, 1)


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
        self, x: Array, *, stride: int = 1, dilation: int = 1, relu: bool = False
    ) -> Array:
        """The layer of `x`, or of max(x, 0). Past its borders `x` is zero."""
        height, width = x.shape[0] // stride, x.shape[1] // stride
        pad, room = dilation * (self._size - stride) // 2, max(width, PIXELS)
        padded = np.zeros((len(x) + 2 * pad, room * stride + 2 * pad, self._depth), np.float32)
        inside = padded[pad : pad + len(x), pad : pad + x.shape[1], : x.shape[2]]
        np.maximum(x, 0 if relu else -np.inf, out=inside)
        rows, columns, channels = self._taps
        offsets = dilation * (rows * padded.shape[1] + columns) * self._depth + channels
        out = np.empty((height, room, len(self._bias)), np.float32)
        threads.over_ranges(
            correlate, height, padded, offsets, self._blocks, self._bias, stride, out
        )
        return out[:, :width, : self._count]


class Layers(dict[str, Layer]):
    """Those in one file of `weights/`, under the names that PyTorch gives them."""

    def residual(self, name: str, x: Array) -> Array:
        out = self[f"{name}.second"](self[f"{name}.first"](x), relu=True)
        out += x
        return out

    def encoded(self, name: str, planes: Array) -> list[Array]:
        """Features at a half, a quarter and an eighth of the resolution."""
        levels = [planes.transpose(1, 2, 0)]
        for n in range(3):
            halved = self[f"{name}.levels.{n}.0"](levels[-1], stride=2)
            levels.append(self.residual(f"{name}.levels.{n}.1", halved))
        return levels[1:]


@cache
def fitted(name: str) -> dict[str, Array]:
    """The arrays that `training.blind.NAME` wrote."""
    with np.load(Path(__file__).with_name("weights") / f"{name}.npz") as file:
        return dict(file)


@cache
def weights(name: str) -> Layers:
    arrays = fitted(name)
    names = [key.removesuffix(".bias") for key in arrays if key.endswith(".bias")]
    return Layers({n: Layer(arrays[f"{n}.weight"], arrays[f"{n}.bias"]) for n in names})


def edge_network(features: Array) -> Array:
    """A U-Net: two corrections to the slopes, and the weights of edges, data and cartoon."""
    layers = weights("search")
    *skips, x = layers.encoded("edges.encoder", features)
    for n in (1, 0):
        coarse = layers[f"edges.ups.{n}"](x)
        x = layers.residual(f"edges.blocks.{n}", skips[n] + coarse.repeat(2, 0).repeat(2, 1))
    x = layers["edges.last"](x)
    quarters = x.reshape(*x.shape[:2], -1, 2, 2).transpose(2, 0, 3, 1, 4)
    return quarters.reshape(-1, *features.shape[1:])


def kernel_network(planes: Array) -> Array:
    """A correction to the first of three estimates of a kernel, which come with its echoes."""
    x = planes.transpose(1, 2, 0)
    for n, dilation in enumerate(DILATIONS):
        x = weights("search")[f"kernels.{2 * n}"](x, dilation=dilation, relu=n > 0)
    return x[..., 0]


def error_network(features: Array) -> Array:
    """For each cell, the logarithms of two errors and of the blur's spread."""
    layers = weights("error_map")
    x = layers.residual("head.0", layers.encoded("encoder", features)[-1])
    return layers["head.1"](x).transpose(2, 0, 1)
