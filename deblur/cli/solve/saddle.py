"""`deblur solve saddle`."""

from typing import TYPE_CHECKING

from deblur.cli.console import say
from deblur.cli.solve.common import (
    Options,
    Presentation,
    ProblemFile,
    numbers,
    run,
    with_options,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from deblur.problems.outcome import Outcome


@with_options
def saddle(options: Options, file: ProblemFile = None) -> None:
    """Find a saddle point of f(x) + yᵀKx − g(y): games, and linear and quadratic programs."""
    options.check(file)
    from deblur.files.problems.reading import read_saddle
    from deblur.problems.saddle.problem import example

    problem = read_saddle(file) if file else example()

    def describe(outcome: "Outcome") -> None:
        for name, values in problem.parts(outcome.solution).items():
            say(f"{name}: {numbers(values)}")
        say(f"Value: {outcome.objective:.10g}")

    def table(outcome: "Outcome") -> tuple[list[str], list[tuple[str, float]]]:
        return ["variable", "value"], [
            (f"{name}{index}", value)
            for name, values in problem.parts(outcome.solution).items()
            for index, value in enumerate(values.tolist(), 1)
        ]

    def figure(outcome: "Outcome") -> "Figure":
        from deblur.plots.bars import bar_figure

        return bar_figure(f"Value: {outcome.objective:.7g}", problem.parts(outcome.solution))

    run(
        problem,
        options,
        Presentation(describe, table, figure, ("diverged", "infeasible", "unbounded")),
    )
