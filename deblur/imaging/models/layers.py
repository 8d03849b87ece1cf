"""The layers of networks. Planes are (channels, H, W), and fastest with channels last in memory."""

import math

import numpy as np

from deblur.arrays import Array
from deblur_kernels import threads, winograd
from deblur_kernels.compiling import aligned_empty
from deblur_kernels.convolution import CHANNELS, PIXELS, RUN, correlate


class Convolution:
    """Filters (out, in, size, size). Past its borders a plane is zero, unless it `wraps`."""

    def __init__(self, weight: Array, bias: Array, stride: int, dilation: int, wraps: bool) -> None:
        self._count, self._inputs, self._size, _ = weight.shape
        self._stride, self._dilation, self._wraps = stride, dilation, wraps
        # A filter of even size is never dilated, so a run may go on into the next pixel.
        spare, run = -self._count % CHANNELS, RUN // math.gcd(RUN, self._size)
        weight = np.pad(weight, [(0, spare), (0, -self._inputs % run), (0, 0), (0, 0)])
        (self._lanes, self._depth), bias = weight.shape[:2], np.pad(bias, (0, spare))
        # With few channels, Winograd's transforms cost more than they save.
        is_wide = self._inputs > CHANNELS and self._inputs % CHANNELS == 0
        self._is_tiled = is_wide and (self._size, stride, dilation) == (3, 1, 1)
        if self._is_tiled:
            self._blocks = _in_blocks(winograd.transformed(weight, bias))
        else:
            taps = weight.transpose(0, 2, 3, 1).reshape(len(weight), -1)
            self._blocks = _in_blocks(np.column_stack([taps, bias]))
            self._taps = np.indices((self._size, self._size, self._depth)).reshape(3, -1)

    def __call__(self, planes: Array, *, relu: bool = False) -> Array:
        """The layer of `planes`, or of max(planes, 0)."""
        # The kernels check no bounds.
        if len(planes) != self._inputs or any(side % self._stride for side in planes.shape[1:]):
            raise ValueError(f"planes of shape {planes.shape} do not fit the network")
        method = self._by_tiles if self._is_tiled else self._directly
        out = method(planes.transpose(1, 2, 0), 0.0 if relu else -np.inf)
        return out.transpose(2, 0, 1)[: self._count]

    def _directly(self, x: Array, floor: float) -> Array:
        stride, dilation = self._stride, self._dilation
        height, width = x.shape[0] // stride, x.shape[1] // stride
        pad, room = dilation * (self._size - stride) // 2, max(width, PIXELS)
        shape = (len(x) + 2 * pad, room * stride + 2 * pad, self._depth)
        if shape == x.shape and floor < 0:
            padded = np.ascontiguousarray(x, np.float32)
        else:
            padded = np.zeros(shape, np.float32)
            inside = padded[pad : pad + len(x), pad : pad + x.shape[1], : x.shape[2]]
            np.maximum(x, floor, out=inside)
        if self._wraps:
            for lines, side in ((padded, len(x)), (padded.swapaxes(0, 1), x.shape[1])):
                lines[:pad] = lines[side : side + pad]
                lines[side + pad : side + 2 * pad] = lines[pad : 2 * pad]
        rows, columns, channels = self._taps
        offsets = dilation * (rows * padded.shape[1] + columns) * self._depth + channels
        out = aligned_empty((height, room, self._lanes))
        hops = (stride * shape[1] * self._depth, stride * self._depth)
        threads.over_ranges(correlate, height, padded.ravel(), *hops, offsets, self._blocks, out)
        return out[:, :width]

    def _by_tiles(self, x: Array, floor: float) -> Array:
        out = aligned_empty((*x.shape[:2], self._lanes))
        lines = []
        for side in x.shape[:2]:
            padded = np.arange(-1, side + winograd.TILE)
            lines.append(padded % side if self._wraps else np.where(padded < side, padded, -1))
        tiles = math.prod(math.ceil(side / winograd.TILE) for side in x.shape[:2])
        x = np.ascontiguousarray(x, np.float32)
        threads.over_ranges(winograd.correlate_tiles, tiles, x, floor, lines, self._blocks, out)
        return out


def _in_blocks(weight: Array) -> Array:
    """(..., out, taps) as (..., blocks, taps, `CHANNELS`)."""
    blocks = weight.reshape(*weight.shape[:-2], -1, CHANNELS, weight.shape[-1]).swapaxes(-1, -2)
    aligned = aligned_empty(blocks.shape)
    aligned[...] = blocks
    return aligned


def doubled(planes: Array) -> Array:
    """Each pixel as four."""
    return planes.transpose(1, 2, 0).repeat(2, axis=1).repeat(2, axis=0).transpose(2, 0, 1)


def pixel_shuffle(cells: Array) -> Array:
    """Planes (channels, 2H, 2W) from cells (4 × channels, H, W)."""
    x = cells.transpose(1, 2, 0)
    planes = np.empty((x.shape[2] // 4, len(x), 2, x.shape[1]), np.complex64)
    # Two pixels side by side move as one number, and a few rows at a time stay in the cache.
    for top in range(0, len(x), 4):
        pairs = np.ascontiguousarray(x[top : top + 4], np.float32).view(np.complex64)
        planes[:, top : top + 4] = pairs.reshape(*pairs.shape[:2], -1, 2).transpose(2, 0, 3, 1)
    return planes.view(np.float32).reshape(-1, 2 * len(x), 2 * x.shape[1])
