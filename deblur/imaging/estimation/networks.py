"""The networks of the search. `training/blind` has their twins, and fits their weights.

Planes go in and come out as (channels, H, W). In between, channels come last.
"""

from functools import cache
from pathlib import Path

from deblur.arrays import Array
from deblur.imaging.picture.layers import Layers, add_doubled, arrays_in, unfolded

DILATIONS = (1, 2, 3, 1, 1)


def fitted(name: str) -> dict[str, Array]:
    """The arrays that `training.blind.NAME` wrote."""
    return arrays_in(Path(__file__).with_name("weights") / f"{name}.npz")


@cache
def weights(name: str) -> Layers:
    return Layers(fitted(name))


def _encoded(layers: Layers, name: str, planes: Array) -> list[Array]:
    """Features at a half, a quarter and an eighth of the resolution."""
    levels = [planes.transpose(1, 2, 0)]
    for n in range(3):
        halved = layers[f"{name}.levels.{n}.0"](levels[-1], stride=2)
        levels.append(layers.residual(f"{name}.levels.{n}.1", halved))
    return levels[1:]


def edge_network(features: Array) -> Array:
    """A U-Net: two corrections to the slopes, and the weights of edges, data and cartoon."""
    layers = weights("search")
    *skips, x = _encoded(layers, "edges.encoder", features)
    for n in (1, 0):
        x = layers.residual(f"edges.blocks.{n}", add_doubled(skips[n], layers[f"edges.ups.{n}"](x)))
    return unfolded(layers["edges.last"](x))


def kernel_network(planes: Array) -> Array:
    """A correction to the first of three estimates of a kernel, which come with its echoes."""
    x = planes.transpose(1, 2, 0)
    for n, dilation in enumerate(DILATIONS):
        x = weights("search")[f"kernels.{2 * n}"](x, dilation=dilation, relu=n > 0)
    return x[..., 0]


def error_network(features: Array) -> Array:
    """For each cell, the logarithms of two errors and of the blur's spread."""
    layers = weights("error_map")
    x = layers.residual("head.0", _encoded(layers, "encoder", features)[-1])
    return layers["head.1"](x).transpose(2, 0, 1)
