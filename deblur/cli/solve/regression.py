"""`deblur solve lasso` and `deblur solve logistic`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from deblur.cli.options import with_options
from deblur.cli.solve.common import PROBLEM, Options
from deblur.cli.solve.tables import Model, TableFile, TableOptions, fit

if TYPE_CHECKING:
    from deblur.arrays import Array


@with_options
def lasso(
    setup: TableOptions,
    options: Options,
    file: TableFile = None,
    second: Annotated[
        Path | None,
        typer.Argument(metavar="[SECOND]", help="Find one model that is best for both tables."),
    ] = None,
) -> None:
    """Sparse linear regression: minimise ‖Xw + c − y‖²/(2n) + α‖w‖₁.

    With a SECOND table of the same columns, find a common solution of the two problems.
    """
    table = setup.load(options, file, second, labels=False)
    from deblur.problems.regression.losses import Squares

    def r_squared(predicted: "Array", target: "Array") -> float | None:
        variance = target.var()
        return 1 - ((predicted - target) ** 2).mean() / variance if variance else None

    def draw(effects: "Array", predicted: "Array", path: Any) -> Any:
        from deblur.plots.regression import lasso_figure

        return lasso_figure(table.names, effects, predicted, table.target, table.target_name, path)

    model = Model(
        title="Lasso",
        loss=Squares(table.target),
        formula="‖Xw{intercept} − y‖²/(2n)",
        score_key="r_squared",
        score_text="R² = {:.4f}",
        score=r_squared,
        draw=draw,
    )
    fit(table, model, setup, options)


@with_options
def logistic(
    setup: TableOptions,
    options: Options,
    file: TableFile = None,
    positive: str | None = PROBLEM(
        "--positive LABEL", "The class to predict. Default: the later of two."
    ),
) -> None:
    """Sparse classification: minimise the mean logistic loss + α‖w‖₁."""
    table = setup.load(options, file, labels=True)
    from deblur.problems.regression.classes import two_classes
    from deblur.problems.regression.losses import Logistic

    classes = two_classes(table.target, table.target_name, positive)
    share = float((classes.signs > 0).mean())
    majority, commoner = max((share, classes.positive), (1 - share, classes.negative))

    def draw(effects: "Array", odds: "Array", path: Any) -> Any:
        from deblur.plots.regression import logistic_figure

        return logistic_figure(table.names, effects, odds, classes, path)

    model = Model(
        title="Logistic regression",
        loss=Logistic(classes.signs),
        formula="Σ log(1 + exp(−yᵢ(xᵢ·w{intercept})))/n",
        score_key="accuracy",
        score_text="{:.1%} classified correctly",
        score=lambda odds, signs: ((odds > 0) == (signs > 0)).mean(),
        draw=draw,
        remarks=(
            f"y is +1 for {classes.positive} and −1 for {classes.negative}",
            f"Always answering {commoner} would classify {majority:.1%} correctly",
        ),
        details={"positive": classes.positive, "majority_share": majority},
    )
    fit(table, model, setup, options)
