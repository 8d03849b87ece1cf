"""How a plane is cut into overlapping tiles, and what that costs in memory."""

import math
from dataclasses import dataclass
from itertools import pairwise

# Tiles of about this side, overlap included, keep a transform within the cache.
_FAST_SIDE = 832
_ROOMY_SIDE = 1280
# Up to this many pixels, overlap would cost more than tiles save.
_MOST_WHOLE = 1_300_000
_LEAST_SIDE = 64
# Tiles start on the grid of the patches and Haar blocks, so that neighbours see the same ones.
_GRID = 8


@dataclass(frozen=True)
class Costs:
    """What a plane's restoration needs."""

    margin: int  #: Overlap on each side.
    padding: int  #: What a transform adds to each side's length.
    working_bytes: int  #: For each pixel of a tile being restored.
    output_bytes: int  #: For each pixel of the result.


@dataclass(frozen=True)
class Layout:
    """The edges of the tiles' cores, and how many tiles may be under way at once."""

    rows: tuple[int, ...]
    columns: tuple[int, ...]
    running: int
    #: Tiles may also wait their turn, which keeps workers busy.
    in_flight: int
    memory: int

    @property
    def count(self) -> int:
        return (len(self.rows) - 1) * (len(self.columns) - 1)


def least_memory(shape: tuple[int, ...], costs: Costs, tile: int | None) -> int:
    return min(_cut(shape, costs, side, 1, 1).memory for side in _sides(shape, costs, tile, False))


def lay_out(
    shape: tuple[int, ...],
    costs: Costs,
    budget: float,
    workers: int,
    *,
    tile: int | None = None,
    prefer_whole: bool = False,
    remote: bool = False,
) -> Layout:
    """The fastest layout within `budget` bytes, or failing that the smallest.

    With enough memory the tiles depend on the picture alone, so every machine gives one result.
    """
    options = [
        _cut(shape, costs, side, 0 if remote else running, flight)
        for side in _sides(shape, costs, tile, prefer_whole)
        for running, flight in [(workers, 2 * workers), *((n, n) for n in range(workers, 0, -1))]
    ]
    fitting = [layout for layout in options if layout.memory <= budget]
    if not fitting:
        return min(options, key=lambda layout: layout.memory)
    if fitting[0] is options[0] or (prefer_whole and fitting[0].count == 1):
        return fitting[0]
    return min(fitting, key=lambda layout: _duration(layout, costs, workers))


def _sides(shape: tuple[int, ...], costs: Costs, tile: int | None, prefer_whole: bool) -> list[int]:
    """The sides to try, best first."""
    whole = max(shape[:2])
    if tile is not None:
        return [tile or whole]
    # A wide overlap wastes more than the cache saves, so it takes larger tiles.
    roomy = max(min(16 * costs.margin, _ROOMY_SIDE), 8 * costs.margin)
    side = max(_FAST_SIDE - 2 * costs.margin, roomy)
    sides = [whole] if prefer_whole or shape[0] * shape[1] <= _MOST_WHOLE else []
    while side > _LEAST_SIDE:
        sides.append(side)
        side = side * 3 // 4
    return [*sides, _LEAST_SIDE]


def _edges(length: int, side: int) -> tuple[int, ...]:
    """Equal parts of at most `side`, to within the grid."""
    cells = math.ceil(length / _GRID)
    parts = 1 if side >= length else math.ceil(cells / max(side // _GRID, 1))
    return (*(cells * part // parts * _GRID for part in range(parts)), length)


def _cut(shape: tuple[int, ...], costs: Costs, side: int, running: int, in_flight: int) -> Layout:
    height, width, channels = shape
    rows, columns = _edges(height, side), _edges(width, side)
    count = (len(rows) - 1) * (len(columns) - 1)
    running, in_flight = min(running, count), min(in_flight, count)
    area = _area(rows, columns, costs)
    band = _longest(rows) * width * costs.output_bytes
    # A tile in flight holds its floats, in and out; one band is filled while the last is written.
    memory = area * (running * costs.working_bytes + (in_flight + 1) * 8 * channels) + 2 * band
    return Layout(rows, columns, running, in_flight, memory)


def _longest(edges: tuple[int, ...]) -> int:
    return max(stop - start for start, stop in pairwise(edges))


def _area(rows: tuple[int, ...], columns: tuple[int, ...], costs: Costs) -> int:
    margin = 0 if len(rows) == len(columns) == 2 else costs.margin
    return math.prod(_longest(edges) + 2 * margin + costs.padding for edges in (rows, columns))


def _duration(layout: Layout, costs: Costs, workers: int) -> float:
    pixels = layout.count * _area(layout.rows, layout.columns, costs)
    return pixels / min(layout.in_flight, workers)
