"""What the `solve` commands share: their options, the run, the report and the exit status."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from deblur.cli import console
from deblur.cli.options import option
from deblur.errors import InputError
from deblur.files.atomic import check_output, is_standard_output

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from deblur.problems.outcome import Outcome, Problem, Request

UNSOLVED = 3
PROBLEM = "Problem"
# Some methods gain accuracy like 1/n, and would hold up the table.
_COMPARE_ITERATIONS = 5000

Header = Annotated[
    bool | None,
    option(PROBLEM, "Whether the first row holds names. Default: detect.", "--header/--no-header"),
]

_solver_option = partial(option, "Solver")
_output_option = partial(option, "Output")


@dataclass(frozen=True)
class Options:
    example: Annotated[
        bool, option("Input", "Solve the built-in example, not a FILE.", "--example")
    ] = False
    method: Annotated[
        str | None,
        _solver_option("A method of `deblur methods`, as in dr:step=100.", metavar="NAME"),
    ] = None
    compare: Annotated[
        bool, _solver_option("Also run every method that fits, and tabulate.", "--compare")
    ] = False
    methods: Annotated[
        str | None, _solver_option("Compare only these, each with its settings.", metavar="A,B")
    ] = None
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

    @property
    def compares(self) -> bool:
        return self.compare or self.methods is not None

    def check(self, source: Path | None, second: Path | None = None) -> None:
        """Refuse, before any work, a missing input and outputs that cannot be written."""
        if (source is None) != self.example:
            raise InputError("give a file or --example" + (", not both" if source else ""))
        if self.output and is_standard_output(self.output) and (self.json or self.compares):
            raise InputError("-o - cannot share standard output with --json or --compare")
        if self.output and self.output.suffix.lower() not in ("", ".csv", ".txt", ".json"):
            raise InputError(f"cannot write {self.output}: end its name in .csv or .json")
        outputs = [path for path in (self.output, self.plot) if path]
        for path in outputs:
            check_output(path, force=self.force, inputs=[*filter(None, (source, second))])
        if len({path.resolve() for path in outputs}) < len(outputs):
            raise InputError(f"-o and --plot both name {self.plot}")
        if self.plot:
            from deblur.plots.canvas import check_format

            check_format(self.plot)


def with_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass among a command's parameters, in its place."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {n: p.annotation for n, p in own.items() if is_dataclass(p.annotation)}

    @wraps(command)
    def expanded(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in fields(group)})
        command(**given)

    parameters = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for function in (command, *groups.values())
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name not in groups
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
    #: The stop reasons that leave no point worth showing or saving.
    no_answer: tuple[str, ...] = ("diverged",)
    #: Further JSON keys. They are worked out after the solve, so that its time leaves them out.
    details: Callable[["Outcome"], dict[str, object]] = lambda outcome: {}
    #: On the input.
    notes: tuple[str, ...] = ()


def run(problem: "Problem", options: Options, presentation: Presentation) -> None:
    """Solve, save and report. The exit status is that of the method chosen, even in a table."""
    from deblur.problems.outcome import Request, timed

    request = Request(options.method, options.iterations, options.tolerance, options.step)
    with console.progress("Solving", quiet=options.quiet) as show:
        outcome = timed(problem, replace(request, observer=lambda done: show(done, None)))
    if outcome.stop_reason != "diverged":
        outcome = replace(outcome, details={**outcome.details, **presentation.details(outcome)})
    compared: list[Outcome] = []
    record = _record(outcome, presentation) | {"solution": outcome.solution, **outcome.details}
    if options.compares:
        record["results"] = []
    # With no solution to find, there is nothing to compare.
    if options.compares and outcome.stop_reason not in ("infeasible", "unbounded"):
        others = _compare(problem, request, options)
        record["results"] = [_record(each, presentation) for each in others]
        compared = others if options.method else [_as_default(outcome), *others]
        presentation = replace(presentation, figure=lambda _: _convergence_figure(compared))
    has_point = outcome.stop_reason not in presentation.no_answer
    if has_point:
        _save(outcome, record, options, presentation)
    if options.json:
        console.print_json(record)
    elif not (options.output and is_standard_output(options.output)):
        if has_point:
            presentation.describe(outcome)
        console.say(_summary(outcome))
        if compared:
            _print_comparison(compared)
    for note in () if options.quiet else presentation.notes + outcome.notes:
        console.warn(note)
    if outcome.stop_reason != "converged":
        console.complain(_failure(outcome))
        raise typer.Exit(UNSOLVED)


def _compare(problem: "Problem", request: "Request", options: Options) -> list["Outcome"]:
    from deblur.problems.outcome import timed
    from deblur.solver.choice import split

    chosen = split(options.methods or "all")
    if request.method:
        chosen.insert(0, request.method)
    names = [name for each in chosen for name in (problem.methods() if each == "all" else [each])]
    request, outcomes = replace(request, ceiling=_COMPARE_ITERATIONS), {}
    with console.progress("Comparing", quiet=options.quiet) as show:
        for index, name in enumerate(names := list(dict.fromkeys(names))):
            show(index / len(names), name)
            try:
                outcome = timed(problem, replace(request, method=name))
                outcomes[outcome.method] = outcome
            except InputError as refusal:
                if name in chosen:
                    raise
                if not options.quiet:
                    console.warn(f"{name} is left out: {refusal}")
    return list(outcomes.values())


def _convergence_figure(outcomes: Sequence["Outcome"]) -> "Figure":
    from deblur.plots.convergence import convergence_figure

    return convergence_figure(outcomes)


def _record(outcome: "Outcome", presentation: Presentation) -> dict[str, object]:
    keys = "method objective iterations map_calls stop_reason error seconds"
    notes = presentation.notes + outcome.notes
    return {key: getattr(outcome, key) for key in keys.split()} | {"notes": notes}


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
    if outcome.stop_reason == "unbounded":
        return "the problem has no minimiser: the answer grows without limit"
    if outcome.stop_reason == "diverged":
        return f"{outcome.method} diverged"
    if outcome.stop_reason == "stalled":
        return (
            f"the error stopped falling at {_error(outcome)}, above the tolerance, and more "
            "iterations would not help: bring the numbers nearer in size, or see --tolerance"
        )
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
