"""The problem files of `deblur solve`. Their keys are promised to every later release."""

from pathlib import Path

import numpy as np

from deblur.arrays import Array
from deblur.files.problems.toml import Table
from deblur.problems.feasibility import Feasibility
from deblur.problems.heron import Heron
from deblur.problems.inclusion import Inclusion
from deblur.problems.saddle.problem import Player, Saddle
from deblur.problems.separable import Separable
from deblur.solver.maps import norm
from deblur.solver.sets import Ball, Box, ConvexSet, Halfspace, Hyperplane, Line, Point

MOST_COORDINATES = 4_000_000  # Sets × dimension.
MOST_UNKNOWNS = 200  # Of an inclusion, whose resolvent is a dense solve.
MOST_VARIABLES = 2000

_SET_KEYS = {
    "ball": ("center", "radius"),
    "box": ("lower", "upper"),
    "point": ("at",),
    "line": ("through", "direction"),
    "halfspace": ("normal", "offset"),
    "hyperplane": ("normal", "offset"),
}


def read_heron(path: Path) -> Heron:
    file = Table.read(path, ["constraint", "targets", "start"])
    targets = file.tables("targets")
    constraints = [file.table("constraint")] if "constraint" in file else []
    dimension = _dimension(file, constraints + targets)
    return Heron(
        dimension,
        [_set(table, dimension, "weight") for table in targets],
        _set(constraints[0], dimension) if constraints else None,
        [table.number("weight", 1.0, sign="positive") for table in targets],
        file.vector("start", dimension) if "start" in file else None,
    )


def read_feasibility(path: Path) -> Feasibility:
    """The sets of a Heron file count too, so that one can ask whether they meet."""
    file = Table.read(path, ["sets", "start", "least_norm", "constraint", "targets"])
    tables = [file.table("constraint")] if "constraint" in file else []
    tables += file.tables("targets") if "targets" in file else []
    tables += file.tables("sets") if "sets" in file or not tables else []
    dimension = _dimension(file, tables)
    start = file.vector("start", dimension) if "start" in file else np.zeros(dimension)
    sets = [_set(table, dimension, "weight") for table in tables]
    return Feasibility(sets, start, file.flag("least_norm"))


def read_saddle(path: Path) -> Saddle:
    file = Table.read(path, ["K", "constant", "x", "y"])
    coupling = file.matrix("K", MOST_VARIABLES)
    y, x = (
        _player(file.table(name) if name in file else Table({}, file.place), size)
        for name, size in zip("yx", coupling.shape, strict=True)
    )
    return Saddle(x, y, coupling, file.number("constant", 0.0))


def read_inclusion(path: Path) -> Inclusion:
    file = Table.read(path, ["A", "slope", "gain", "rate", "offset", "start"])
    a = file.square_matrix("A", MOST_UNKNOWNS)
    if np.linalg.eigvalsh(a + a.T)[0] < -1e-12 * np.abs(a).max():
        raise file.refusal("A is not monotone: A + Aᵀ must be positive semidefinite")
    slope, gain, rate = (
        file.spread(key, len(a), default, sign="zero or more")
        for key, default in [("slope", 0.0), ("gain", 0.0), ("rate", 1.0)]
    )
    offset, start = (file.spread(key, len(a), 0.0) for key in ("offset", "start"))
    return Inclusion(a, slope, gain, rate, offset, start)


def _dimension(file: Table, tables: list[Table]) -> int:
    """The length of the first list in any set."""
    vectors = ("center", "lower", "upper", "at", "through", "normal")
    values = (table.raw(key) for table in tables for key in vectors if key in table)
    dimension = next((len(value) for value in values if isinstance(value, list) and value), 1)
    if (coordinates := len(tables) * dimension) > MOST_COORDINATES:
        raise file.refusal(
            f"sets × dimension is {coordinates:,}, over the limit of {MOST_COORDINATES:,}"
        )
    return dimension


def _set(table: Table, dimension: int, *other_keys: str) -> ConvexSet:
    if "kind" not in table:  # It may be the key that is mistyped.
        table.allow("kind", *dict.fromkeys(sum(_SET_KEYS.values(), ())), *other_keys)
    kind = table.choice("kind", _SET_KEYS)
    table.allow("kind", *_SET_KEYS[kind], *other_keys)
    if kind == "ball":
        return Ball(table.vector("center", dimension), table.number("radius", sign="zero or more"))
    if kind == "box":
        return Box(*_bounds(table, dimension))
    if kind == "point":
        return Point(table.vector("at", dimension))
    key = "direction" if kind == "line" else "normal"
    axis = table.vector(key, dimension)
    length = norm(axis)
    if not length:
        raise table.refusal(f"{key} must not be zero")
    if kind == "line":
        return Line(table.vector("through", dimension), axis / length)
    flat = Halfspace if kind == "halfspace" else Hyperplane
    return flat(axis / length, table.number("offset") / length)


def _bounds(table: Table, size: int, *, optional: bool = False) -> tuple[Array, Array]:
    lower = table.spread("lower", size, -np.inf if optional else None, infinite=True)
    upper = table.spread("upper", size, np.inf if optional else None, infinite=True)
    empty = np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))
    if empty.size:
        j = empty[0]
        raise table.refusal(
            f"in coordinate {j + 1}, no number lies from lower {lower[j]:g} to upper {upper[j]:g}"
        )
    return lower, upper


def _player(table: Table, size: int) -> Player:
    table.allow("l1", "quadratic", "linear", "lower", "upper", "total")
    lower, upper = _bounds(table, size, optional=True)
    total = table.number("total") if "total" in table else None
    if total is not None and not lower.sum() - 1e-12 <= total <= upper.sum() + 1e-12:
        raise table.refusal(f"no entries between lower and upper have the total {total:g}")
    given = table.raw("quadratic") if "quadratic" in table else None
    if isinstance(given, list) and any(isinstance(row, list) for row in given):
        quadratic, factor = np.zeros(size), _factor(table, size)
    else:
        quadratic = table.spread("quadratic", size, 0.0, sign="zero or more")
        factor = np.zeros((0, size))
    l1, linear = (
        table.spread("l1", size, 0.0, sign="zero or more"),
        table.spread("linear", size, 0.0),
    )
    return Player(Separable(l1, quadratic, linear, lower, upper), factor, total)


def _factor(table: Table, size: int) -> Array:
    """R with xᵀRᵀRx = xᵀPx, for the matrix P under `quadratic`."""
    matrix = table.square_matrix("quadratic", MOST_VARIABLES)
    if len(matrix) != size:
        raise table.refusal(f"quadratic has {len(matrix)} rows, but the problem needs {size}")
    # With a unit diagonal, a variable in small units does not pass for rounding.
    units = np.sqrt(np.abs(np.diag(matrix)))
    units[units == 0] = 1
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2 / units / units[:, None])
    noise = 1e-13 * np.abs(values).max()
    if values[0] < -noise:
        raise table.refusal("quadratic must be positive semidefinite")
    return (vectors * np.sqrt(np.abs(values))).T[values > noise] * units
