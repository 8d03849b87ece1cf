"""Where each plane of a stack lies: in which channel and time point, and at which depth."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Place:
    """Planes that differ only in `z` make a volume. `z` is None if the file states no such axis."""

    #: The indices along all other axes, such as time and position.
    series: tuple[int, ...]
    channel: int
    z: int | None


def places(shape: tuple[int, ...], axes: str) -> Iterator[Place]:
    """The places of a stack's planes, whose axes have these letters. The last runs fastest."""
    for indices in np.ndindex(shape):
        named = dict(zip(axes, indices, strict=True))
        series = tuple(index for axis, index in zip(axes, indices, strict=True) if axis not in "CZ")
        is_deep = "Z" in axes and shape[axes.index("Z")] > 1
        yield Place(series, named.get("C", 0), named["Z"] if is_deep else None)
