"""`deblur solve logistic`."""

from typing import TYPE_CHECKING, Annotated

from deblur.cli import console
from deblur.cli.options import option
from deblur.cli.solve import regression
from deblur.cli.solve.common import Options, Presentation, run, with_options

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from deblur.problems.outcome import Outcome


@with_options
def logistic(
    options: Options,
    file: regression.TableFile = None,
    target: regression.Target = None,
    positive: Annotated[
        str | None,
        option(
            regression.PROBLEM, "The class to predict. Default: the later of two.", metavar="LABEL"
        ),
    ] = None,
    alpha: regression.Alpha = None,
    ignore: regression.Ignore = None,
    header: regression.Header = None,
    intercept: regression.Intercept = True,
    standardize: regression.Standardize = False,
    precondition: regression.Precondition = False,
) -> None:
    """Sparse classification: minimise the mean logistic loss + α‖w‖₁."""
    table = regression.load_table(options, file, target, ignore, header, labels=True)
    from deblur.problems.regression.classes import two_classes
    from deblur.problems.regression.examples import ALPHA
    from deblur.problems.regression.losses import Logistic
    from deblur.problems.regression.problem import Regression

    classes = two_classes(table.target, table.target_name, positive)
    intercept = intercept and not options.example
    problem = Regression(
        table.predictors,
        Logistic(classes.signs),
        ALPHA if options.example and alpha is None else alpha,
        intercept=intercept,
        standardize=standardize,
        precondition=precondition,
    )

    def details(outcome: "Outcome") -> dict[str, object]:
        right = (problem.predict(outcome, table.predictors) > 0) == (classes.signs > 0)
        named = {"names": table.names, "target": table.target_name, "positive": classes.positive}
        return {**named, "accuracy": right.mean()}

    def describe(outcome: "Outcome") -> None:
        console.say(
            f"Logistic regression of {table.target_name} on n = {len(table.target):,} rows, "
            f"{outcome.details['accuracy']:.1%} of them classed rightly"
        )
        console.say(f"y is +1 for {classes.positive} and −1 for {classes.negative}")
        loss = f"Σ log(1 + exp(−yᵢ(xᵢ·w{' + c' * intercept})))/n"
        regression.describe_fit(outcome, loss, table.names, problem.spreads, standardize)

    def figure(outcome: "Outcome") -> "Figure":
        from deblur.plots.regression import logistic_figure

        odds = problem.predict(outcome, table.predictors)
        return logistic_figure(table.names, outcome.solution * problem.spreads, odds, classes)

    run(
        regression.Reported(problem, details, table.notes),
        options,
        Presentation(
            describe, lambda each: regression.coefficient_table(each, table.names), figure
        ),
    )
