"""`deblur solve inclusion`."""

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
def inclusion(options: Options, file: ProblemFile = None) -> None:
    """Solve Ax + C(x) = 0, with A a monotone matrix."""
    options.check(file)
    from deblur.files.problems.reading import read_inclusion
    from deblur.problems.inclusion import example

    def describe(outcome: "Outcome") -> None:
        say(f"x: {numbers(outcome.solution)}")
        say(f"‖Ax + C(x)‖: {outcome.objective:.3g}")

    def figure(outcome: "Outcome") -> "Figure":
        from deblur.plots.bars import bar_figure

        return bar_figure(f"Residual: {outcome.objective:.3g}", {"x": outcome.solution})

    problem = read_inclusion(file) if file else example()
    run(problem, options, Presentation(describe, coordinates, figure, ("diverged", "infeasible")))
