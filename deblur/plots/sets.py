"""Convex sets and a point: drawn in the plane and in space, and as bars in other dimensions."""

from collections.abc import Sequence
from itertools import combinations, product
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection

from deblur.arrays import Array
from deblur.plots.bars import bar_figure
from deblur.plots.canvas import new_figure
from deblur.solver.sets import Ball, Box, ConvexSet, Halfspace, Hyperplane, Line, Point, lengths

_SET, _CONSTRAINT, _ANSWER = "tab:blue", "tab:orange", "tab:red"
# Beyond this many, spheres take long to draw and hide each other.
_MOST_IN_SPACE = 200


def sets_figure(
    title: str, sets: Sequence[ConvexSet], x: Array, constraint: ConvexSet | None = None
) -> Figure:
    """The sets, the point `x`, and the shortest way from it to each set."""
    nearest = np.array([each.resolvent(x) for each in sets])
    if len(x) not in (2, 3):
        return bar_figure(title, {"Coordinate": x, "Distance to set": lengths(nearest - x).ravel()})
    figure = new_figure(7, 6.5)
    axes: Any = figure.add_subplot(projection="3d" if len(x) == 3 else None)
    if len(x) == 3 and len(sets) > _MOST_IN_SPACE:
        title += f"\n(the first {_MOST_IN_SPACE} of {len(sets):,} sets)"
        sets, nearest = sets[:_MOST_IN_SPACE], nearest[:_MOST_IN_SPACE]
    groups = {"Sets": (sets, _SET)}
    if constraint:
        groups = {"Targets": (sets, _SET), "Constraint": ([constraint], _CONSTRAINT)}
    view = _view([each for group, _ in groups.values() for each in group], np.vstack([x, nearest]))
    for group, colour in groups.values():
        _draw(axes, group, view, colour)
    ways = [np.array([x, point]) for point in nearest]
    _add_lines(axes, ways, colors="0.35", linestyles="--", linewidths=min(1, 30 / len(ways)))
    (marker,) = axes.plot(*x[:, None], "*", color=_ANSWER, ms=14, zorder=10, label="Solution")
    for name, low, high in zip("xyz", view.lower, view.upper, strict=False):
        axes.set(**{f"{name}lim": (low, high), f"{name}label": f"x{'xyz'.index(name) + 1}"})
    axes.set(aspect="equal", title=title)
    keys = [Line2D([], [], color=c, lw=6, alpha=0.5, label=n) for n, (_, c) in groups.items()]
    figure.legend(handles=[*keys, marker], loc="outside lower center", ncols=3, frameon=False)
    return figure


def _view(sets: Sequence[ConvexSet], points: Array) -> Box:
    """A cube around `points` and the bounded sets, unless those would dwarf the points."""
    corners = [points]
    for each in sets:
        if isinstance(each, Ball):
            corners.append(np.array([each.center - each.radius, each.center + each.radius]))
        elif isinstance(each, Box):
            bounds = np.array([each.lower, each.upper])
            corners.append(np.where(np.isfinite(bounds), bounds, points[0]))
    reach = 20 * np.ptp(points, axis=0).max()
    reach = reach if reach > 1e-6 * np.ptp(np.vstack(corners), axis=0).max() else np.inf
    seen = np.clip(np.vstack(corners), points[0] - reach, points[0] + reach)
    middle = (seen.min(0) + seen.max(0)) / 2
    half = 0.56 * np.ptp(seen, axis=0).max()
    half = half if half > 1e-9 * np.abs(middle).max() else max(1, 1e-6 * np.abs(middle).max())
    return Box(middle - half, middle + half)


def _draw(axes: Any, sets: Sequence[ConvexSet], view: Box, colour: str) -> None:
    in_space = len(view.lower) == 3
    points = [each.at for each in sets if isinstance(each, Point)]
    points += [each.center for each in sets if isinstance(each, Ball) and each.radius == 0]
    if points:
        axes.plot(*np.transpose(points), "o", color=colour, ms=6 if len(sets) < 100 else 2)
    lines = [_segment(each, view) for each in sets if isinstance(each, Line)]
    _add_lines(axes, lines, colors=colour, linewidths=1.5 if len(sets) < 100 else 0.3)
    faces = [(each, face) for each in sets for face in _faces(each, view) if len(face)]
    polygons = [face for _, face in faces]
    fill = [(colour, 0.15 if in_space or len(sets) > 20 else 0.3)]
    if faces and in_space:
        edges = [(colour, 0.1 if isinstance(each, Ball) else 0.8) for each, _ in faces]
        axes.add_collection3d(Poly3DCollection(polygons, facecolors=fill, edgecolors=edges))
    elif faces:
        axes.add_collection(PolyCollection(polygons, facecolors=fill, edgecolors=colour))


def _add_lines(axes: Any, lines: list[Array], **style: Any) -> None:
    if lines and axes.name == "3d":
        axes.add_collection3d(Line3DCollection(lines, **style))
    elif lines:
        axes.add_collection(LineCollection(lines, **style))


def _segment(line: Line, view: Box) -> Array:
    """The part of `line` in view."""
    moving = line.direction != 0
    crossings = (np.array([view.lower, view.upper]) - line.through)[:, moving]
    crossings = crossings / line.direction[moving]
    ends = np.array([[crossings.min(0).max()], [crossings.max(0).min()]])
    return line.through + ends * line.direction


def _faces(shape: ConvexSet, view: Box) -> list[Array]:
    """Polygons that show `shape`. In space, a halfspace is shown by its boundary."""
    if isinstance(shape, Ball):
        return [shape.center + shape.radius * face for face in _sphere(len(view.lower))]
    if isinstance(shape, Box):
        low, high = view.resolvent(shape.lower), view.resolvent(shape.upper)
        corners = np.array(list(product(*zip(low, high, strict=True))))
        rings = [[0, 1, 3, 2], [4, 5, 7, 6], [0, 1, 5, 4], [2, 3, 7, 6], [0, 2, 6, 4], [1, 3, 7, 5]]
        return [corners[ring] for ring in rings[: 1 if len(low) == 2 else 6]]
    return [_section(shape, view)] if isinstance(shape, Hyperplane) else []


def _sphere(dimension: int) -> list[Array]:
    if dimension == 2:
        angles = np.linspace(0, 2 * np.pi, 180, endpoint=False)
        return [np.column_stack([np.cos(angles), np.sin(angles)])]
    around, down = np.meshgrid(np.linspace(0, 2 * np.pi, 19), np.linspace(0, np.pi, 10))
    grid = np.dstack([np.cos(around) * np.sin(down), np.sin(around) * np.sin(down), np.cos(down)])
    quads = np.stack([grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]], axis=2)
    return list(quads.reshape(-1, 4, 3))


def _section(flat: Hyperplane, view: Box) -> Array:
    """Where `flat` cuts the edges of the view, in order around their middle."""
    corners = np.array(list(product(*zip(view.lower, view.upper, strict=True))))
    heights = corners @ flat.normal - flat.offset
    points = [
        corners[i] + heights[i] / (heights[i] - heights[j]) * (corners[j] - corners[i])
        for i, j in combinations(range(len(corners)), 2)
        if (i ^ j).bit_count() == 1 and (heights[i] <= 0) != (heights[j] <= 0)
    ]
    if isinstance(flat, Halfspace) and len(flat.normal) == 2:
        points += list(corners[heights <= 0])
    if not points:
        return np.empty(0)
    spokes = np.array(points) - np.mean(points, axis=0)
    across, up = np.linalg.svd(spokes)[2][:2] @ spokes.T
    return np.array(points)[np.argsort(np.arctan2(up, across))]
