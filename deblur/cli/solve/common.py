"""What the `solve` commands share: their options, the run, the report and the exit status."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from deblur.cli import console
from deblur.cli.options import option
from deblur.errors import InputError
from deblur.files.atomic import STANDARD_STREAM, check_output

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from deblur.problems.outcome import Outcome, Problem, Request

UNSOLVED = 3
# Some methods gain accuracy like 1/n, and would hold up the table.
_COMPARE_ITERATIONS = 5000

ProblemFile = Annotated[
    Path | None,
    typer.Argument(metavar="FILE", help="A TOML problem file, or - for standard input."),
]


_solver_option = partial(option, "Solver")
_output_option = partial(option, "Output")


@dataclass(frozen=True)
class Options:
    example: Annotated[
        bool, option("Input", "Solve the built-in example, not a FILE.", "--example")
    ] = False
    method: Annotated[
        str | None, _solver_option("Run this method of `deblur methods`.", metavar="NAME")
    ] = None
    compare: Annotated[
        bool, _solver_option("Also run every method that fits, and tabulate.", "--compare")
    ] = False
    iterations: Annotated[int | None, _solver_option("Stop after this many.", metavar="N")] = None
    tolerance: Annotated[
        float | None, _solver_option("Stop once the error is this small.", metavar="X")
    ] = None
    step: Annotated[
        float | None, _solver_option("The step size. Default: from the data.", metavar="X")
    ] = None
    output: Annotated[
        Path | None,
        _output_option("Save the answer, as CSV or .json.", "-o", "--output", metavar="FILE"),
    ] = None
    plot: Annotated[
        Path | None, _output_option("Save a plot: .png, .svg or .pdf.", metavar="FILE")
    ] = None
    force: Annotated[bool, _output_option("Replace existing files.", "-f", "--force")] = False
    json: Annotated[bool, _output_option("Print one JSON object.", "--json")] = False
    quiet: Annotated[bool, _output_option("Show no progress or notes.", "-q", "--quiet")] = False

    def check(self, source: Path | None) -> None:
        """Refuse, before any work, a missing input and outputs that cannot be written."""
        if (source is None) != self.example:
            raise InputError("give a file or --example" + (", not both" if source else ""))
        if self.output == STANDARD_STREAM and (self.json or self.compare):
            raise InputError("-o - cannot share standard output with --json or --compare")
        if self.output and self.output.suffix.lower() not in ("", ".csv", ".txt", ".json"):
            raise InputError(f"cannot write {self.output}: end its name in .csv or .json")
        outputs = [path for path in (self.output, self.plot) if path]
        for path in outputs:
            check_output(path, force=self.force, inputs=[source] if source else [])
        if len({path.resolve() for path in outputs}) < len(outputs):
            raise InputError(f"-o and --plot both name {self.plot}")
        if self.plot:
            from deblur.plots.canvas import check_format

            check_format(self.plot)


def with_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of `Options` in place of a command's parameter `options`."""

    @wraps(command)
    def expanded(**given: Any) -> None:
        options = Options(**{field.name: given.pop(field.name) for field in fields(Options)})
        command(options=options, **given)

    parameters = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for function in (command, Options)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "options"
    ]
    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return expanded


@dataclass(frozen=True)
class Presentation:
    """How a command shows an outcome: in words, as the table for `-o`, and for `--plot`."""

    describe: Callable[["Outcome"], None]
    table: Callable[["Outcome"], tuple[Sequence[str], Iterable[Sequence[object]]]]
    figure: Callable[["Outcome"], "Figure"]


def run(problem: "Problem", options: Options, presentation: Presentation) -> None:
    """Solve, save and report. The exit status is that of the method chosen, even in a table."""
    from deblur.problems.outcome import Request, timed

    request = Request(options.method, options.iterations, options.tolerance, options.step)
    with console.progress("Solving", quiet=options.quiet) as show:
        outcome = timed(problem, replace(request, observer=lambda done: show(done, None)))
    # With no solution to find, there is nothing to race for.
    races = options.compare and outcome.stop_reason != "infeasible"
    rivals = _compare(problem, request, options.quiet) if races else []

    record = _record(outcome) | {"solution": outcome.solution, **outcome.details}
    if options.compare:
        record["results"] = [_record(rival) for rival in rivals]
    if outcome.stop_reason != "diverged":
        _save(outcome, record, options, presentation)
    if options.json:
        console.print_json(record)
    elif options.output != STANDARD_STREAM:
        if outcome.stop_reason != "diverged":
            presentation.describe(outcome)
        console.say(_summary(outcome))
        if races:
            _print_comparison(rivals if options.method else [_as_default(outcome), *rivals])
    for note in () if options.quiet else outcome.notes:
        console.warn(note)
    if outcome.stop_reason != "converged":
        console.complain(_failure(outcome))
        raise typer.Exit(UNSOLVED)


def numbers(values: Iterable[float], most: int = 12) -> str:
    """A vector in brackets, cut short if it is long."""
    cells = [f"{value + 0.0:.10g}" for value in values]
    rest = [f"… {len(cells) - most} more"] if len(cells) > most else []
    return f"({', '.join(cells[:most] + rest)})"


def coordinates(outcome: "Outcome") -> tuple[list[str], list[tuple[str, float]]]:
    """A point, as a table for `-o`."""
    rows = [(f"x{index}", value) for index, value in enumerate(outcome.solution.tolist(), 1)]
    return ["variable", "value"], rows


def _compare(problem: "Problem", request: "Request", quiet: bool) -> list["Outcome"]:
    from deblur.problems.outcome import timed

    names, outcomes = problem.methods(), []
    request = replace(request, iterations=request.iterations or _COMPARE_ITERATIONS)
    with console.progress("Comparing", quiet=quiet) as show:
        for index, name in enumerate(names):
            show(index / len(names), name)
            try:
                outcomes.append(timed(problem, replace(request, method=name)))
            except InputError as refusal:
                if not quiet:
                    console.warn(f"{name} is left out: {refusal}")
    return outcomes


def _record(outcome: "Outcome") -> dict[str, object]:
    keys = "method objective iterations map_calls stop_reason error seconds notes"
    return {key: getattr(outcome, key) for key in keys.split()}


def _save(
    outcome: "Outcome", record: dict[str, object], options: Options, presentation: Presentation
) -> None:
    from rich.console import Console

    from deblur.files.atomic import replacing
    from deblur.files.text import write_csv

    if options.output and options.output.suffix.lower() == ".json":
        with replacing(options.output) as temporary, temporary.open("w") as file:
            console.print_json(record, Console(file=file))
    elif options.output:
        write_csv(options.output, *presentation.table(outcome))
    if options.plot:
        from deblur.plots.canvas import save_figure

        save_figure(presentation.figure(outcome), options.plot)


def _as_default(outcome: "Outcome") -> "Outcome":
    return replace(outcome, method=f"default ({outcome.method})")


def _error(outcome: "Outcome") -> str:
    return "unknown" if outcome.error is None else f"{outcome.error:.1e}"


def _summary(outcome: "Outcome") -> str:
    count = f"{outcome.iterations:,} iteration{'s' * (outcome.iterations != 1)}"
    return (
        f"{outcome.method}: {outcome.stop_reason.replace('_', ' ')} after {count}, "
        f"error {_error(outcome)}, {outcome.seconds:.3f} s"
    )


def _failure(outcome: "Outcome") -> str:
    if outcome.stop_reason == "infeasible":
        return "the problem is infeasible"
    if outcome.stop_reason == "diverged":
        return f"{outcome.method} diverged"
    return (
        f"the iteration limit was hit with the error at {_error(outcome)}, above the tolerance: "
        "see --iterations, --tolerance and --method"
    )


def _print_comparison(outcomes: Sequence["Outcome"]) -> None:
    console.say("")
    console.print_table(
        ["Method", "Stop", "Iterations", "Map calls", "Seconds", "Objective", "Error"],
        [
            [
                each.method,
                each.stop_reason.removeprefix("iteration_"),
                each.iterations,
                each.map_calls,
                f"{each.seconds:.3f}",
                f"{each.objective:.9g}",
                _error(each),
            ]
            for each in outcomes
        ],
        text_columns=2,
    )
