"""How a plane or a volume is cut into overlapping tiles, and what that costs in memory."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

# Tiles of about this side, overlap included, keep a transform within the cache.
_FAST_SIDE = 1152
# Beyond it, a tile's time grows as this power of its area. A picture in one piece keeps two cores
# less busy than two tiles do.
_GROWTH, _CORES_OF_WHOLE = 1.15, 1.5
# Smaller tiles need less memory and suit more cores, which is worth this much time.
_TOLERANCE = 1.1
# Staying within these bytes on two cores is worth this much time.
_AMPLE_MEMORY, _THRIFT = 1_720_000_000, 1.6
# Up to this many pixels, overlap would cost more than tiles save.
_MOST_WHOLE = 1_300_000
_LEAST_SIDE = 64
# The same three for a volume, whose overlap costs far more.
_VOLUME_SIDE, _MOST_WHOLE_VOLUME, _LEAST_VOLUME_SIDE = 384, 12_000_000, 32
# Tiles start on the grid of the patches and Haar blocks, so that neighbours see the same ones.
_GRID = 8


@dataclass(frozen=True)
class Costs:
    """What a plane's restoration needs."""

    margin: int  #: Overlap on each side.
    padding: tuple[int, ...]  #: What a transform adds to the length of each axis.
    working_bytes: int  #: For each pixel of a tile being restored.
    output_bytes: int  #: For each pixel of a band of the result.
    #: Whether the overlap goes on past the picture's border, as a known boundary makes it.
    overlaps_border: bool = False
    #: The longest side of a tile that one kernel may serve, if the blur varies.
    longest: int | None = None


@dataclass(frozen=True)
class Layout:
    """The edges of the tiles' cores along each axis, and how many may be under way at once."""

    edges: tuple[tuple[int, ...], ...]
    running: int
    #: Tiles may also wait their turn, which keeps workers busy.
    in_flight: int
    memory: int
    margin: int

    @property
    def shortest(self) -> int:
        """The least side of a core that has a neighbour along it."""
        sides = (b - a for each in self.edges if len(each) > 2 for a, b in pairwise(each))
        return min(sides, default=0)

    @property
    def count(self) -> int:
        return _count(self.edges)


def least_memory(shape: tuple[int, ...], costs: Costs, tile: int | None) -> int:
    return min(
        _cut(shape, each, side, 1, 1).memory
        for each in (costs, *_with_less_overlap(shape, costs, tile))
        for side in _sides(shape, each, tile, False)
    )


def _with_less_overlap(shape: tuple[int, ...], costs: Costs, tile: int | None) -> list[Costs]:
    """A last resort under a long kernel, where small tiles would be nearly all overlap."""
    may_yield = tile is None and len(shape) == 3 and not costs.longest
    half = costs.margin // (2 * _GRID) * _GRID
    return [replace(costs, margin=half)] if may_yield and half > _LEAST_SIDE else []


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
    turns = [(workers, 2 * workers), *((n, n) for n in range(workers, 0, -1))]

    def options_for(costs: Costs) -> list[Layout]:
        return [
            _cut(shape, costs, side, 0 if remote else running, flight)
            for side in _sides(shape, costs, tile, prefer_whole)
            for running, flight in turns
        ]

    options = options_for(costs)
    fitting = [layout for layout in options if layout.memory <= budget]
    if fitting and (fitting[0] is options[0] or (prefer_whole and fitting[0].count == 1)):
        return fitting[0]
    for less in _with_less_overlap(shape, costs, tile):
        if all(layout.count > 1 and layout.shortest < less.margin for layout in fitting):
            options, costs = options_for(less), less
            fitting = [layout for layout in options if layout.memory <= budget]
    if not fitting:
        return min(options, key=lambda layout: layout.memory)
    return min(fitting, key=lambda layout: _duration(layout, costs, workers))


def _sides(shape: tuple[int, ...], costs: Costs, tile: int | None, prefer_whole: bool) -> list[int]:
    """The sides to try, best first."""
    whole = costs.longest or max(shape[:-1])
    if tile is not None:
        return [min(tile or whole, whole)]
    if len(shape) > 3:
        side, most_whole, least = _VOLUME_SIDE, _MOST_WHOLE_VOLUME, _LEAST_VOLUME_SIDE
    else:
        side, most_whole, least = _quick_side(shape, costs), _MOST_WHOLE, _LEAST_SIDE
    sides = [whole] if prefer_whole or math.prod(shape[:-1]) <= most_whole else []
    if costs.longest:
        sides, side = [], min(side, costs.longest)
    while side > least:
        sides.append(side)
        side = side * 3 // 4
    return [*sides, least]


def _quick_side(shape: tuple[int, ...], costs: Costs) -> int:
    """A wide overlap wastes more than the cache saves, so it takes larger tiles, or none."""
    least = max(_FAST_SIDE - 2 * costs.margin, _FAST_SIDE // 2)
    sides = {least} | {
        _GRID * math.ceil(length / parts / _GRID)
        for length in shape[:-1]
        for parts in range(1, length // least + 1)
    }
    layouts = {side: _cut(shape, costs, side, 2, 4) for side in sides}
    durations = {side: _duration(each, costs, 2) for side, each in layouts.items()}
    # Tiles must not count on a second core, which another picture or program may have.
    half_of_whole = durations[max(sides)] * _CORES_OF_WHOLE / 2
    least_time = min(half_of_whole, *durations.values())
    quick = [side for side in sides if durations[side] <= _TOLERANCE * least_time]
    side = min(quick, default=max(sides))
    lean = [each for each in sides if layouts[each].memory <= _AMPLE_MEMORY and each <= side]
    return max((each for each in lean if durations[each] <= _THRIFT * least_time), default=side)


def _edges(length: int, side: int) -> tuple[int, ...]:
    """Equal parts of at most `side`, to within the grid."""
    cells = math.ceil(length / _GRID)
    parts = 1 if side >= length else math.ceil(cells / max(side // _GRID, 1))
    return (*(cells * part // parts * _GRID for part in range(parts)), length)


def _cut(shape: tuple[int, ...], costs: Costs, side: int, running: int, in_flight: int) -> Layout:
    *size, channels = shape
    edges = tuple(_edges(length, side) for length in size)
    count = _count(edges)
    running, in_flight = min(running, count), min(in_flight, count)
    area = _area(edges, costs)
    band = _longest(edges[0]) * math.prod(size[1:]) * costs.output_bytes
    # A tile in flight holds its floats, in and out; one band is filled while the last is written.
    memory = area * (running * costs.working_bytes + (in_flight + 1) * 8 * channels) + 2 * band
    return Layout(edges, running, in_flight, memory, costs.margin)


def _longest(edges: tuple[int, ...]) -> int:
    return max(stop - start for start, stop in pairwise(edges))


def _count(edges: tuple[tuple[int, ...], ...]) -> int:
    return math.prod(len(each) - 1 for each in edges)


def _area(edges: tuple[tuple[int, ...], ...], costs: Costs) -> int:
    """The samples of the largest tile, with its overlap and its padding."""
    area = 1
    for each, padding in zip(edges, costs.padding, strict=True):
        overlaps = 2 if costs.overlaps_border else min(len(each) - 2, 2)
        area *= _longest(each) + overlaps * costs.margin + padding
    return area


def _duration(layout: Layout, costs: Costs, workers: int) -> float:
    at_once = min(layout.in_flight, workers)
    speed = min(workers, _CORES_OF_WHOLE) if at_once == 1 else 1
    rounds = math.ceil(layout.count / at_once)
    return rounds * math.pow(_area(layout.edges, costs), _GROWTH) / speed
