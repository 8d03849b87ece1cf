"""What `lasso` and `logistic` share: from a table to a fit, its scores and its report."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from deblur.cli import console
from deblur.cli.solve.common import HEADER, PROBLEM, Options, Presentation, run
from deblur.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from deblur.arrays import Array
    from deblur.files.tables.reading import Table
    from deblur.problems.outcome import Outcome
    from deblur.problems.regression.losses import Loss
    from deblur.problems.regression.problem import Regression
    from deblur.problems.regression.validation import PenaltyPath

# A held-out score this far below the fitted one is worth a word.
_OVERFIT = 0.2
_MOST_SHOWN = 40
_MARKS: dict[str | None, str] = {"point": ".", "comma": ","}

TableFile = Annotated[
    Path | None,
    typer.Argument(
        metavar="TABLE", help="CSV, .npy, .npz or Matrix Market, or - for standard input."
    ),
]


@dataclass(frozen=True)
class TableOptions:
    target: str | None = PROBLEM(
        "--target COLUMN",
        "The column to predict: its name, its number from 1, or a file. Default: the last.",
    )
    alpha: str | None = PROBLEM(
        "--alpha X", "The penalty's weight, or cv to cross-validate it. Default: light."
    )
    ignore: list[str] | None = PROBLEM("--ignore COLUMNS", "Leave these out, as in id,date.")
    keep: list[str] | None = PROBLEM("--keep COLUMNS", "Use these, though they look like names.")
    drop_incomplete: bool = PROBLEM("--drop-incomplete", "Leave out the rows with an empty cell.")
    header: bool | None = HEADER
    decimal: Literal["point", "comma"] | None = PROBLEM(
        "--decimal MARK", "The decimal mark: point or comma. Default: detect."
    )
    intercept: bool = PROBLEM(
        "--intercept/--no-intercept", "Whether to fit a free constant. Default: yes.", default=True
    )
    standardize: bool = PROBLEM("--standardize", "Penalise as if every column had unit spread.")
    precondition: bool = PROBLEM(
        "--precondition", "Run --method in a diagonal metric: same answer, fewer steps."
    )
    folds: int = PROBLEM(
        "--folds N", "For held-out scores and cv; 0 for none. Default: 5.", default=5, min=0
    )
    seed: int | None = PROBLEM("--seed N", "Shuffle the rows into folds. Default: in order.", min=0)

    def load(
        self, options: Options, file: Path | None, second: Path | None = None, *, labels: bool
    ) -> "Table":
        """The user's table or the example, once the outputs are known to be writable."""
        options.check(file, second)
        self.weight()
        from deblur.files.tables.reading import Selection, Table, read_table, stacked
        from deblur.problems.regression.examples import example

        if not file:
            if self.target or self.ignore or self.keep:
                raise InputError("--target, --ignore and --keep need a table, not --example")
            x, y = example(labels=labels)
            return Table(x, [f"x{j}" for j in range(1, x.shape[1] + 1)], y, "y")
        selection = Selection(
            self.target,
            self.ignore or (),
            self.header,
            labels,
            self.keep or (),
            self.drop_incomplete,
            _MARKS.get(self.decimal),
        )
        table = read_table(file, selection)
        return stacked(table, read_table(second, selection)) if second else table

    @property
    def is_validated(self) -> bool:
        return (self.alpha or "").strip().lower() == "cv"

    def weight(self) -> float | None:
        """The α that is given as a number."""
        if self.alpha is None or self.is_validated:
            return None
        try:
            return float(self.alpha)
        except ValueError:
            raise InputError(f"--alpha must be a number or cv, not '{self.alpha}'") from None


@dataclass(frozen=True)
class Model:
    """What sets one command apart. `score` takes the predictions and the target."""

    title: str
    loss: "Loss"
    formula: str
    score_key: str
    score_text: str
    score: Callable[["Array", "Array"], float | None]
    draw: Callable[["Array", "Array", "PenaltyPath | None"], "Figure"]
    #: Lines that follow the first of the report.
    remarks: Sequence[str] = ()
    details: Mapping[str, object] = field(default_factory=dict)


def fit(table: "Table", model: Model, setup: TableOptions, options: Options) -> None:
    from deblur.problems.regression.examples import ALPHA
    from deblur.problems.regression.problem import Regression
    from deblur.problems.regression.two_tables import TwoTables

    intercept = setup.intercept and not options.example
    problem = Regression(
        table.predictors,
        model.loss,
        ALPHA if options.example and setup.alpha is None else setup.weight(),
        intercept=intercept,
        standardize=setup.standardize,
        precondition=setup.precondition,
    )
    path, held_out, notes = _validate(problem, model, setup, options.quiet)
    keys = model.score_key, f"held_out_{model.score_key}"

    def details(outcome: "Outcome") -> dict[str, object]:
        fitted = model.score(problem.predict(outcome, table.predictors), model.loss.target)
        record = {"names": table.names, "target": table.target_name, **model.details}
        record |= {"rows": model.loss.rows, keys[0]: fitted, keys[1]: held_out}
        if path:
            record["path"] = {"alpha": path.alphas, "held_out_loss": path.losses.mean(1)}
        return record

    def describe(outcome: "Outcome") -> None:
        found: Any = outcome.details
        fitted = found[keys[0]]
        scores = "" if fitted is None else f", {model.score_text.format(fitted)}"
        if held_out is not None:
            scores += f"; on held-out rows, {model.score_text.format(held_out)}"
        console.say(f"{model.title} of {table.target_name} on n = {model.loss.rows:,} rows{scores}")
        for remark in model.remarks:
            console.say(remark)
        if path:
            console.say(f"α is chosen by cross-validation in {setup.folds} folds")
        elif held_out is not None and fitted - held_out > _OVERFIT:
            console.say("The model does far worse on rows that it has not seen: try --alpha cv")
        for place, value in enumerate(found.get("objectives", ())):
            least = found["least_objectives"][place]
            console.say(f"Table {place + 1}: objective {value:.7g}; its own least is {least:.7g}")
        formula = model.formula.format(intercept=" + c" * intercept)
        _describe_fit(outcome, formula, table.names, problem.spreads, setup.standardize)

    def figure(outcome: "Outcome") -> "Figure":
        predicted = problem.predict(outcome, table.predictors)
        return model.draw(outcome.solution * problem.spreads, predicted, path)

    posed = TwoTables(problem, table.first_rows) if table.first_rows else problem
    rows, notes = partial(_coefficient_table, names=table.names), table.notes + notes
    run(posed, options, Presentation(describe, rows, figure, details=details, notes=notes))


def _validate(
    problem: "Regression", model: Model, setup: TableOptions, quiet: bool
) -> tuple["PenaltyPath | None", float | None, tuple[str, ...]]:
    """Choose α if that is asked. Returns the path, the held-out score and any notes."""
    from deblur.problems.regression.validation import split_folds

    target = model.loss.target
    try:
        folds = split_folds(model.loss, setup.folds, setup.seed)
    except InputError:
        if setup.is_validated or setup.folds == 1:
            raise
        return None, None, ()
    notes = []
    between = sum(len(fold) * (target[fold].mean() - target.mean()) ** 2 for fold in folds)
    if len(target) >= 10 * len(folds) and between > _OVERFIT * len(target) * target.var():
        notes.append(
            "the target drifts down the table, and the folds are runs of rows: "
            "--seed 0 shuffles them"
        )
    with console.progress("Cross-validating", quiet=quiet) as show:
        if not setup.is_validated:
            rows, predicted = problem.held_out(folds)
            return None, model.score(predicted, target[rows]), tuple(notes)
        path = problem.choose_alpha(folds, lambda done: show(done, None))
    if path.best == path.alphas[-1]:
        hint = "" if setup.standardize else ", or --standardize if the columns' units differ"
        notes.append(f"the best α is the least that was tried: try a smaller --alpha{hint}")
    return path, model.score(path.predictions, target), tuple(notes)


def _describe_fit(
    outcome: "Outcome", loss: str, names: Sequence[str], spreads: "Array", standardize: bool
) -> None:
    """The formula and its value, then the non-zero coefficients."""
    penalty = "Σ sⱼ|wⱼ|, sⱼ the spread of column j" if standardize else "‖w‖₁"
    console.say(f"Minimise {loss} + α {penalty}, with α = {outcome.details['alpha']:.6g}")
    if outcome.stop_reason != "infeasible":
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


def _coefficient_table(
    outcome: "Outcome", names: Sequence[str]
) -> tuple[list[str], list[tuple[str, object]]]:
    rows: list[tuple[str, object]] = list(zip(names, outcome.solution.tolist(), strict=True))
    return ["column", "coefficient"], [*rows, ("(intercept)", outcome.details["intercept"])]
