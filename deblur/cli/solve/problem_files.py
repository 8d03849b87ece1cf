"""The `deblur solve` commands that read a TOML problem file."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from deblur.cli.console import say
from deblur.cli.options import with_options
from deblur.cli.solve.common import PROBLEM, Options, Presentation, run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from deblur.problems.outcome import Outcome

_MOST_NUMBERS = 12

ProblemFile = Annotated[
    Path | None,
    typer.Argument(metavar="FILE", help="A TOML problem file, or - for standard input."),
]


@with_options
def heron(options: Options, file: ProblemFile = None) -> None:
    """Find the point of least total distance to convex sets, within a further set."""
    options.check(file)
    from deblur.files.problems.reading import read_heron
    from deblur.problems.heron import example

    problem = read_heron(file) if file else example()
    name = "Sum of distances" if (problem.weights == 1).all() else "Weighted sum of distances"

    def describe(outcome: "Outcome") -> None:
        say(f"Point: {_numbers(outcome.solution)}")
        say(f"{name}: {outcome.objective:.10g}")

    def figure(outcome: "Outcome") -> "Figure":
        from deblur.plots.sets import sets_figure

        title = f"{name}: {outcome.objective:.7g}"
        return sets_figure(title, problem.targets, outcome.solution, problem.constraint)

    run(problem, options, Presentation(describe, _coordinates, figure))


@with_options
def feasibility(
    options: Options,
    file: ProblemFile = None,
    least_norm: bool = PROBLEM("--least-norm", "Find the common point nearest the origin."),
) -> None:
    """Find a common point of convex sets, or the one of least norm."""
    options.check(file)
    from deblur.files.problems.reading import read_feasibility
    from deblur.problems.feasibility import example

    problem = read_feasibility(file) if file else example()
    problem = replace(problem, least_norm=least_norm or problem.least_norm)

    def describe(outcome: "Outcome") -> None:
        say(f"Point: {_numbers(outcome.solution)}")
        say(f"Largest distance to a set: {problem.distances(outcome.solution).max():.3g}")
        if problem.least_norm and outcome.stop_reason != "infeasible":
            say(f"Norm: {outcome.objective:.10g}")

    def figure(outcome: "Outcome") -> "Figure":
        from deblur.plots.sets import sets_figure

        found = "The common point of least norm" if problem.least_norm else "A common point"
        title = found if outcome.stop_reason == "converged" else "No common point was found"
        return sets_figure(title, problem.sets, outcome.solution)

    run(problem, options, Presentation(describe, _coordinates, figure))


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
        say(f"Final state: {_numbers(problem.states(u)[-1])}")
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


@with_options
def saddle(options: Options, file: ProblemFile = None) -> None:
    """Find a saddle point of f(x) + yᵀKx − g(y): games, and linear and quadratic programs."""
    options.check(file)
    from deblur.files.problems.reading import read_saddle
    from deblur.problems.saddle.problem import example

    problem = read_saddle(file) if file else example()

    def describe(outcome: "Outcome") -> None:
        for name, values in problem.parts(outcome.solution).items():
            say(f"{name}: {_numbers(values)}")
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

    no_answer = "diverged", "infeasible", "unbounded"
    run(problem, options, Presentation(describe, table, figure, no_answer))


@with_options
def inclusion(options: Options, file: ProblemFile = None) -> None:
    """Solve Ax + C(x) = 0, with A a monotone matrix."""
    options.check(file)
    from deblur.files.problems.reading import read_inclusion
    from deblur.problems.inclusion import example

    def describe(outcome: "Outcome") -> None:
        say(f"x: {_numbers(outcome.solution)}")
        say(f"‖Ax + C(x)‖: {outcome.objective:.3g}")

    def figure(outcome: "Outcome") -> "Figure":
        from deblur.plots.bars import bar_figure

        return bar_figure(f"Residual: {outcome.objective:.3g}", {"x": outcome.solution})

    problem = read_inclusion(file) if file else example()
    run(problem, options, Presentation(describe, _coordinates, figure, ("diverged", "infeasible")))


def _numbers(values: Iterable[float]) -> str:
    """A vector in brackets, cut short if it is long."""
    cells = [f"{value + 0.0:.10g}" for value in values]
    rest = [f"… {len(cells) - _MOST_NUMBERS} more"] if len(cells) > _MOST_NUMBERS else []
    return f"({', '.join(cells[:_MOST_NUMBERS] + rest)})"


def _coordinates(outcome: "Outcome") -> tuple[list[str], list[tuple[str, float]]]:
    """A point, as a table for `-o`."""
    rows = [(f"x{index}", value) for index, value in enumerate(outcome.solution.tolist(), 1)]
    return ["variable", "value"], rows
