"""`deblur solve feasibility`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from deblur.cli.console import say
from deblur.cli.options import option
from deblur.cli.solve.common import (
    Options,
    Presentation,
    ProblemFile,
    coordinates,
    numbers,
    run,
    with_options,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from deblur.problems.outcome import Outcome


@with_options
def feasibility(
    options: Options,
    file: ProblemFile = None,
    least_norm: Annotated[
        bool, option("Problem", "Find the common point nearest the origin.", "--least-norm")
    ] = False,
) -> None:
    """Find a common point of convex sets, or the one of least norm."""
    options.check(file)
    from deblur.files.problems.reading import read_feasibility
    from deblur.problems.feasibility import example

    problem = read_feasibility(file) if file else example()
    problem = replace(problem, least_norm=least_norm or problem.least_norm)

    def describe(outcome: "Outcome") -> None:
        say(f"Point: {numbers(outcome.solution)}")
        say(f"Largest distance to a set: {problem.distances(outcome.solution).max():.3g}")
        if problem.least_norm and outcome.stop_reason != "infeasible":
            say(f"Norm: {outcome.objective:.10g}")

    def figure(outcome: "Outcome") -> "Figure":
        from deblur.plots.sets import sets_figure

        found = "The common point of least norm" if problem.least_norm else "A common point"
        title = found if outcome.stop_reason == "converged" else "No common point was found"
        return sets_figure(title, problem.sets, outcome.solution)

    run(problem, options, Presentation(describe, coordinates, figure))
