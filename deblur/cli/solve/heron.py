"""`deblur solve heron`."""

from typing import TYPE_CHECKING

from deblur.cli.console import say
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
def heron(options: Options, file: ProblemFile = None) -> None:
    """Find the point of least total distance to convex sets, within a further set."""
    options.check(file)
    from deblur.files.problems.reading import read_heron
    from deblur.problems.heron import example

    problem = read_heron(file) if file else example()
    name = "Sum of distances" if (problem.weights == 1).all() else "Weighted sum of distances"

    def describe(outcome: "Outcome") -> None:
        say(f"Point: {numbers(outcome.solution)}")
        say(f"{name}: {outcome.objective:.10g}")

    def figure(outcome: "Outcome") -> "Figure":
        from deblur.plots.sets import sets_figure

        title = f"{name}: {outcome.objective:.7g}"
        return sets_figure(title, problem.targets, outcome.solution, problem.constraint)

    run(problem, options, Presentation(describe, coordinates, figure))
