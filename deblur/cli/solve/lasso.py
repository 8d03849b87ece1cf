"""`deblur solve lasso`."""

from typing import TYPE_CHECKING

from deblur.cli import console
from deblur.cli.solve import regression
from deblur.cli.solve.common import Options, Presentation, run, with_options

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from deblur.problems.outcome import Outcome


@with_options
def lasso(
    options: Options,
    file: regression.TableFile = None,
    target: regression.Target = None,
    alpha: regression.Alpha = None,
    ignore: regression.Ignore = None,
    header: regression.Header = None,
    intercept: regression.Intercept = True,
    standardize: regression.Standardize = False,
    precondition: regression.Precondition = False,
) -> None:
    """Sparse linear regression: minimise ‖Xw + c − y‖²/(2n) + α‖w‖₁."""
    table = regression.load_table(options, file, target, ignore, header, labels=False)
    from deblur.problems.regression.examples import ALPHA
    from deblur.problems.regression.losses import Squares
    from deblur.problems.regression.problem import Regression

    intercept = intercept and not options.example
    problem = Regression(
        table.predictors,
        Squares(table.target),
        ALPHA if options.example and alpha is None else alpha,
        intercept=intercept,
        standardize=standardize,
        precondition=precondition,
    )

    def details(outcome: "Outcome") -> dict[str, object]:
        misfit = ((problem.predict(outcome, table.predictors) - table.target) ** 2).mean()
        r_squared = 1 - misfit / variance if (variance := table.target.var()) else None
        return {"names": table.names, "target": table.target_name, "r_squared": r_squared}

    def describe(outcome: "Outcome") -> None:
        explained = outcome.details["r_squared"]
        fit = "" if explained is None else f", R² = {explained:.4f}"
        console.say(f"Lasso of {table.target_name} on n = {len(table.target):,} rows{fit}")
        loss = f"‖Xw{' + c' * intercept} − y‖²/(2n)"
        regression.describe_fit(outcome, loss, table.names, problem.spreads, standardize)

    def figure(outcome: "Outcome") -> "Figure":
        from deblur.plots.regression import lasso_figure

        fitted = problem.predict(outcome, table.predictors)
        effects = outcome.solution * problem.spreads
        return lasso_figure(table.names, effects, fitted, table.target, table.target_name)

    run(
        regression.Reported(problem, details, table.notes),
        options,
        Presentation(
            describe, lambda each: regression.coefficient_table(each, table.names), figure
        ),
    )
