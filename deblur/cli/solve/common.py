"""What the `solve` commands share: their options, the run, the report and the exit status."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from deblur.cli import console
from deblur.cli.options import FORCE, JSON_OBJECT, OUTPUT, QUIET_NOTES, SOLVER, option
from deblur.errors import InputError
from deblur.files.atomic import check_output, is_standard_output, replacing
from deblur.files.text import write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from deblur.problems.outcome import Outcome, Problem, Request

UNSOLVED = 3
# Some methods gain accuracy like 1/n, and would hold up the table.
_COMPARE_ITERATIONS = 5000
_FAILURES = {
    "infeasible": "the problem is infeasible",
    "unbounded": "the problem has no minimiser: the answer grows without limit",
    "diverged": "{method} diverged",
    "stalled": "the error stopped falling at {error}, above the tolerance, and more "
    "iterations would not help: bring the numbers nearer in size, or see --tolerance",
    "iteration_limit": "the iteration limit was hit with the error at {error}, above the "
    "tolerance: see --iterations, --tolerance and --method",
}

INPUT, PROBLEM = partial(option, "Input"), partial(option, "Problem")
HEADER = PROBLEM("--header/--no-header", "Whether the first row holds names. Default: detect.")


@dataclass(frozen=True)
class Options:
    example: bool = INPUT("--example", "Solve the built-in example, not a FILE.")
    method: str | None = SOLVER("--method NAME", "A method of `deblur methods`, as in dr:step=100.")
    compare: bool = SOLVER("--compare", "Also run every method that fits, and tabulate.")
    methods: str | None = SOLVER("--methods A,B", "Compare only these, each with its settings.")
    iterations: int | None = SOLVER("--iterations N", "Stop after this many.")
    tolerance: float | None = SOLVER("--tolerance X", "Stop once the error is this small.")
    step: float | None = SOLVER("--step X", "The step size. Default: from the data.")
    output: Path | None = OUTPUT("-o --output FILE", "Save the answer, as CSV or .json.")
    plot: Path | None = OUTPUT("--plot FILE", "Save a plot: .png, .svg or .pdf.")
    force: bool = FORCE
    json: bool = JSON_OBJECT
    quiet: bool = QUIET_NOTES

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
        default = replace(outcome, method=f"default ({outcome.method})")
        compared = others if options.method else [default, *others]
    has_point = outcome.stop_reason not in presentation.no_answer
    if has_point and options.output and options.output.suffix.lower() == ".json":
        with replacing(options.output) as temporary:
            temporary.write_text(console.json_line(record) + "\n")
    elif has_point and options.output:
        write_csv(options.output, *presentation.table(outcome))
    if has_point and options.plot:
        from deblur.plots.canvas import save_figure
        from deblur.plots.convergence import convergence_figure

        figure = convergence_figure(compared) if compared else presentation.figure(outcome)
        save_figure(figure, options.plot)
    if options.json:
        console.print_json(record)
    elif not (options.output and is_standard_output(options.output)):
        if has_point:
            presentation.describe(outcome)
        console.say(_summary(outcome))
        if compared:
            _print_comparison(compared)
    console.print_notes(presentation.notes + outcome.notes, quiet=options.quiet)
    if outcome.stop_reason != "converged":
        failure = _FAILURES[outcome.stop_reason]
        console.complain(failure.format(method=outcome.method, error=_error(outcome)))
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
                console.print_notes([f"{name} is left out: {refusal}"], quiet=options.quiet)
    return list(outcomes.values())


def _record(outcome: "Outcome", presentation: Presentation) -> dict[str, object]:
    keys = "method objective iterations map_calls stop_reason error seconds"
    notes = presentation.notes + outcome.notes
    return {key: getattr(outcome, key) for key in keys.split()} | {"notes": notes}


def _error(outcome: "Outcome") -> str:
    return "unknown" if outcome.error is None else f"{outcome.error:.1e}"


def _summary(outcome: "Outcome") -> str:
    count = f"{outcome.iterations:,} iteration{'s' * (outcome.iterations != 1)}"
    return (
        f"{outcome.method}: {outcome.stop_reason.replace('_', ' ')} after {count}, "
        f"error {_error(outcome)}, {outcome.seconds:.3f} s"
    )


def _print_comparison(outcomes: Sequence["Outcome"]) -> None:
    rows = []
    for each in outcomes:
        stop = each.stop_reason.removeprefix("iteration_")
        figures = f"{each.seconds:.3f}", f"{each.objective:.9g}", _error(each)
        rows.append((each.method, stop, each.iterations, each.map_calls, *figures))
    header = ("Method", "Stop", "Iterations", "Map calls", "Seconds", "Objective", "Error")
    console.say("")
    console.print_table(header, rows, text_columns=2)
