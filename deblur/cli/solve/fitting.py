"""What `lasso`, `logistic` and `links` share: their options, and how coefficients are shown."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from deblur.cli import console
from deblur.cli.solve.common import Options
from deblur.errors import InputError

if TYPE_CHECKING:
    from deblur.arrays import Array
    from deblur.files.tables import Table
    from deblur.problems.outcome import Outcome, Problem, Request

_MOST_SHOWN = 40

TableFile = Annotated[
    Path | None,
    typer.Argument(
        metavar="TABLE", help="CSV, .npy, .npz or Matrix Market, or - for standard input."
    ),
]
Target = Annotated[
    str | None,
    typer.Option(
        metavar="COLUMN",
        help="The column to predict: its name, its number from 1, or a file. Default: the last.",
    ),
]
Alpha = Annotated[
    float | None,
    typer.Option(
        metavar="X", help="The weight of the penalty. Default: a light one, from the data."
    ),
]
Ignore = Annotated[
    list[str] | None, typer.Option(metavar="COLUMNS", help="Leave these out, as in id,date.")
]
Header = Annotated[
    bool | None,
    typer.Option("--header/--no-header", help="Whether the first row holds names. Default: tell."),
]
Intercept = Annotated[bool, typer.Option(help="Fit a free constant.")]
Standardize = Annotated[
    bool, typer.Option("--standardize", help="Penalise as if every column had unit spread.")
]
Precondition = Annotated[
    bool,
    typer.Option(
        "--precondition", help="Run a named method in a diagonal metric: same answer, fewer steps."
    ),
]


@dataclass(frozen=True)
class Reported:
    """A problem whose outcome by the `chosen` method gains JSON keys, and the input's notes."""

    problem: "Problem"
    chosen: str | None
    details: Callable[["Outcome"], dict[str, object]]
    notes: tuple[str, ...]

    def methods(self) -> list[str]:
        return self.problem.methods()

    def solve(self, request: "Request") -> "Outcome":
        outcome = self.problem.solve(request)
        if request.method != self.chosen or outcome.stop_reason == "diverged":
            return outcome
        details = {**outcome.details, **self.details(outcome)}
        return replace(outcome, details=details, notes=self.notes + outcome.notes)


def load_table(
    options: Options,
    file: Path | None,
    target: str | None,
    ignore: list[str] | None,
    header: bool | None,
    *,
    labels: bool,
) -> "Table":
    """The user's table or the example, once the outputs are known to be writable."""
    options.check(file)
    from deblur.files.tables import Selection, Table, read_table
    from deblur.problems.regression.examples import example

    if file:
        return read_table(file, Selection(target, ignore or (), header, labels))
    if target or ignore:
        raise InputError("--target and --ignore need a table, not --example")
    x, y = example(labels=labels)
    return Table(x, [f"x{j}" for j in range(1, x.shape[1] + 1)], y, "y")


def describe_fit(
    outcome: "Outcome", loss: str, names: Sequence[str], spreads: "Array", standardize: bool
) -> None:
    """The formula and its value, then the non-zero coefficients."""
    penalty = "Σ sⱼ|wⱼ|, sⱼ the spread of column j" if standardize else "‖w‖₁"
    console.say(f"Minimise {loss} + α {penalty}, with α = {outcome.details['alpha']:.6g}")
    console.say(f"Objective {outcome.objective:.10g}")
    w = outcome.solution
    used = w.nonzero()[0].tolist()
    console.say(f"{len(used):,} of {len(w):,} coefficients are not zero")
    shown = sorted(sorted(used, key=lambda j: -abs(w[j] * spreads[j]))[:_MOST_SHOWN])
    rows = [[names[j], f"{w[j]:.7g}"] for j in shown]
    if outcome.details["intercept"]:
        rows.append(["(intercept)", f"{outcome.details['intercept']:.7g}"])
    if rows:
        console.print_table(["Column", "Coefficient"], rows)
    if len(shown) < len(used):
        console.say(f"These {len(shown)} have the most effect; -o and --json give them all.")


def coefficient_table(
    outcome: "Outcome", names: Sequence[str]
) -> tuple[list[str], list[tuple[str, object]]]:
    rows: list[tuple[str, object]] = list(zip(names, outcome.solution.tolist(), strict=True))
    return ["column", "coefficient"], [*rows, ("(intercept)", outcome.details["intercept"])]
