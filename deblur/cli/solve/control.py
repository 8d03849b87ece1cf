"""`deblur solve control`."""

from collections.abc import Iterator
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
def control(options: Options, file: ProblemFile = None) -> None:
    """Steer a linear system to a target with sparse, bounded inputs (L1 or L1/L2 cost)."""
    options.check(file)
    from deblur.files.problems.control import read_control
    from deblur.problems.control import example

    problem = read_control(file) if file else example()
    system = problem.system
    cost = "|u|" if problem.eta is None else f"{problem.eta:g}·|u| + u²/2"

    def describe(outcome: "Outcome") -> None:
        if outcome.stop_reason == "infeasible":
            return
        u = outcome.solution
        say(f"Integral of {cost}: {outcome.objective:.10g}")
        say(f"Inputs: zero {(u == 0).mean():.1%} of the time, largest {abs(u).max():.6g}")
        say(f"Final state: {numbers(problem.states(u)[-1])}")
        say(f"Distance from the target: {outcome.details['final_error']:.3g}")

    def table(outcome: "Outcome") -> tuple[list[str], Iterator[list[float]]]:
        inputs = outcome.solution.reshape(system.steps, -1)
        states = problem.states(inputs)
        header = ["time"]
        for letter, columns in (("u", inputs), ("x", states)):
            header += [f"{letter}{index + 1}" for index in range(columns.shape[1])]
        rows = zip(system.times.tolist(), inputs, states, strict=False)
        return header, ([time, *u.tolist(), *x.tolist()] for time, u, x in rows)

    def figure(outcome: "Outcome") -> "Figure":
        from deblur.plots.control import control_figure

        solved = outcome.stop_reason != "infeasible"
        title = f"Integral of {cost}: {outcome.objective:.7g}" if solved else "Out of reach"
        return control_figure(title, problem, outcome.solution)

    run(problem, options, Presentation(describe, table, figure))
