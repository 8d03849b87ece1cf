"""What the main job says of each input: in words, or as JSON."""

from deblur.cli import console, summary
from deblur.cli.request import Request, Task
from deblur.cli.results import PlaneReport, Report
from deblur.files.atomic import is_standard_output
from deblur.files.text import input_name

_KEYS = (
    *("psf", "verdict", "varies", "region", "noise", "prior", "method", "lambda", "iterations"),
    *("stop_reason", "tiles", "dimensions", "gain", "offset", "rejected", "overflow"),
    *("seconds", "notes"),
)


def done(request: Request, task: Task, report: Report) -> None:
    # The picture itself may be going to standard output.
    stream = console.err if _is_piped(task) else console.out
    notes = list(dict.fromkeys(report.notes))
    named = (f"{task.source}: {note}" if request.is_batch else note for note in notes)
    console.print_notes(named, quiet=request.quiet)
    if request.json:
        console.print_json(_record(task, report) | {"notes": notes}, stream)
    elif not request.quiet:
        output = "standard output" if _is_piped(task) else task.output
        console.say(f"{input_name(task.source)} → {output} ({report.seconds:.1f} s)", stream)
        for line in summary.lines(request, task, report):
            console.say(f"  {line}", stream)


def skipped(request: Request, task: Task) -> None:
    if request.json:
        console.print_json(_names(task, "skipped"))
    elif not request.quiet:
        console.say(f"{task.source}: skipped, since {task.output} is there")


def failed(request: Request, task: Task, message: str) -> None:
    console.complain(message if str(task.source) in message else f"{task.source}: {message}")
    if request.json:
        console.print_json(_names(task, "failed") | {"output": None, "error": message})


def _is_piped(task: Task) -> bool:
    return task.output is not None and is_standard_output(task.output)


def _names(task: Task, status: str) -> dict[str, object]:
    names = {"input": str(task.source), "output": str(task.output), "status": status}
    return names | dict.fromkeys(_KEYS)


def _record(task: Task, report: Report) -> dict[str, object]:
    planes = [_plane_record(plane, report.size) for plane in report.planes]
    record = _names(task, "done") | planes[0] | {"seconds": report.seconds}
    if report.planes[0].psnr is not None:
        record["blurred_output"] = task.blurred and str(task.blurred)
    return record | ({"planes": planes} if len(planes) > 1 else {})


def _plane_record(plane: PlaneReport, size: tuple[int, ...]) -> dict[str, object]:
    plan, prior = plane.plan, plane.plan.prior
    region = summary.suggested_region(plan, size)
    record = {
        "psf": plan.spec,
        "verdict": plan.verdict,
        "varies": plan.field is not None,
        "region": region and str(region),
        "noise": plan.noise * plane.scale,
        "prior": plan.prior_name or "none",
        "method": prior.method if prior else "none",
        "lambda": prior.weight * plane.scale if prior and prior.weight is not None else None,
        "iterations": plane.effort.iterations,
        "stop_reason": plane.effort.stop_reason,
        "tiles": plane.effort.tiles,
        "dimensions": plan.psf.ndim,
        "gain": plan.gain,
        "offset": plan.offset,
        "rejected": plane.effort.rejected,
        "overflow": plane.effort.overflow,
    }
    scores = {"psnr_blurred": plane.psnr_blurred, "psnr": plane.psnr}
    return record | (scores if plane.psnr is not None else {})
