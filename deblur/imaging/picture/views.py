"""Samples that are put together from others as they are read: volumes, channels, colour sites."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from deblur.arrays import Array
from deblur.imaging.picture.raster import Raster, Sliceable, Window


@dataclass(frozen=True)
class Computed:
    """A `Sliceable` whose `read` is given slices with a start and a stop that are in range."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[Window], Array]

    def __getitem__(self, window: Window, /) -> Array:
        spans = zip(window, self.shape, strict=False)
        return self.read(tuple(slice(*part.indices(side)[:2]) for part, side in spans))


def volume_of(planes: Sequence[Raster]) -> Raster:
    """Planes of one shape and type, from the first z to the last."""

    def stacked(layers: Sequence[Sliceable]) -> Computed:
        def read(window: Window) -> Array:
            return np.stack([layer[window[1:]] for layer in layers[window[0]]])

        return Computed((len(layers), *layers[0].shape), layers[0].dtype, read)

    alphas = [plane.alpha for plane in planes if plane.alpha is not None]
    alpha = stacked(alphas) if len(alphas) == len(planes) else None
    return Raster(stacked([plane.pixels for plane in planes]), alpha, None, planes[0].declared)


def middle_plane(raster: Raster) -> Raster:
    """The plane halfway through a volume. A plane is its own."""
    if len(raster.size) == 2:
        return raster
    z = slice(raster.size[0] // 2, raster.size[0] // 2 + 1)
    pixels = Computed(raster.shape[1:], raster.pixels.dtype, lambda at: raster.pixels[z, *at][0])
    return Raster(pixels, None, raster.units, raster.declared)


def part_of(raster: Raster, part: Window) -> Raster:
    """A window whose slices have a start and a stop that are in range."""

    def cut(samples: Sliceable) -> Computed:
        def read(window: Window) -> Array:
            spans = zip(part, window, strict=True)
            return samples[tuple(slice(p.start + w.start, p.start + w.stop) for p, w in spans)]

        size = (each.stop - each.start for each in part)
        return Computed((*size, *samples.shape[len(part) :]), samples.dtype, read)

    alpha = None if raster.alpha is None else cut(raster.alpha)
    return Raster(cut(raster.pixels), alpha, raster.units, raster.declared)


def masked(raster: Raster, is_data: Callable[[Window], Array]) -> Raster:
    """With no data outside what `is_data` marks in each window."""

    def read(window: Window) -> Array:
        return is_data(window) & (raster.alpha is None or raster.alpha[window] > 0)

    alpha = Computed(raster.size, np.dtype(bool), read)
    return Raster(raster.pixels, alpha, raster.units, raster.declared)


def channel_of(raster: Raster, channel: int) -> Raster:
    def read(window: Window) -> Array:
        return raster.pixels[window][..., channel, None]

    pixels = Computed((*raster.size, 1), raster.pixels.dtype, read)
    return Raster(pixels, raster.alpha, None, raster.declared)


def sites_of(mosaic: Raster) -> Raster:
    """The four sites of a Bayer mosaic, as channels of half its size."""

    def read(window: Window) -> Array:
        # An odd side ends in half a cell, which is filled from the cell before.
        spans = [slice(max(2 * part.start - 2, 0), 2 * part.stop) for part in window]
        block = mosaic.pixels[tuple(spans)][..., 0]
        block = np.pad(block, [(0, side % 2) for side in block.shape], "reflect")
        cells = np.dstack([block[y::2, x::2] for y, x in np.ndindex(2, 2)])
        return cells[min(window[0].start, 1) :, min(window[1].start, 1) :]

    shape = (*((side + 1) // 2 for side in mosaic.size), 4)
    declared = replace(mosaic.declared, is_mosaic=False)
    return Raster(Computed(shape, mosaic.pixels.dtype, read), None, mosaic.units, declared)


def mosaic_of(bands: Iterable[Array], size: tuple[int, ...]) -> Iterator[Array]:
    """The inverse of `sites_of` on bands of samples, for a mosaic of `size`."""
    left = size[0]
    for sites in bands:
        height, width, _ = sites.shape
        band = sites.reshape(height, width, 2, 2).swapaxes(1, 2).reshape(2 * height, 2 * width, 1)
        yield band[:left, : size[1]]
        left -= len(band)
