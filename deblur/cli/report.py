"""What the main job says of each input: in words, or as JSON."""

from collections.abc import Iterator

from deblur.cli import console
from deblur.cli.job import PlaneReport, Report
from deblur.cli.request import SHEET_NAME, Request, Task
from deblur.files.atomic import is_standard_output
from deblur.files.pictures.model import Page
from deblur.files.text import input_name
from deblur.imaging.blur.psf import is_named
from deblur.imaging.settings import Region

_KEYS = (
    *("psf", "verdict", "varies", "region", "noise", "prior", "method", "lambda", "iterations"),
    *("stop_reason", "tiles", "dimensions", "gain", "offset", "rejected", "overflow"),
    *("seconds", "notes"),
)
_VERDICTS = {
    "sharp": "No blur found, so the picture is left as it is. To try the methods on a sharp "
    "picture, use --simulate or `deblur compare`.",
    "unknown": "The picture looks blurred, but no blur was found that helps, so it is left as it "
    "is. Try --alternatives FOLDER to pick one by eye, --psf shake:SIZE if you can see how long "
    "the streaks are, or a crop with clear edges and no bright lights.",
    "weak": "The evidence of blur is weak, so the change is gentle. --strength does more, and "
    "--alternatives FOLDER shows other blurs to pick from.",
    "partial": "Only part of the picture is blurred, so it is left as it is: sharpening the rest "
    "would harm what is sharp. To restore its largest blurred area, give --region",
}


def done(request: Request, task: Task, report: Report) -> None:
    # The picture itself may be going to standard output.
    stream = console.err if _is_piped(task) else console.out
    notes = list(dict.fromkeys(report.notes))
    if not request.quiet:
        for note in notes:
            console.warn(f"{task.source}: {note}" if request.is_batch else note)
    if request.json:
        console.print_json(_record(request, task, report) | {"notes": notes}, stream)
    elif not request.quiet:
        for line in _lines(request, task, report):
            console.say(line, stream)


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


def _record(request: Request, task: Task, report: Report) -> dict[str, object]:
    planes = [_plane_record(plane) for plane in report.planes]
    record = _names(task, "done") | planes[0] | {"seconds": report.seconds}
    if report.planes[0].psnr is not None:
        record["blurred_output"] = task.blurred and str(task.blurred)
    return record | ({"planes": planes} if len(planes) > 1 else {})


def _plane_record(plane: PlaneReport) -> dict[str, object]:
    plan, prior = plane.plan, plane.plan.prior
    record = {
        "psf": plan.spec,
        "verdict": plan.verdict,
        "varies": plan.field is not None,
        "region": plan.suggested and str(plan.suggested),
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


def _lines(request: Request, task: Task, report: Report) -> Iterator[str]:
    changed = [plane for plane in report.planes if plane.plan.prior]
    first, count = (changed or report.planes)[0], len(report.planes)
    plan, prior = first.plan, first.plan.prior
    output = "standard output" if _is_piped(task) else task.output
    yield f"{input_name(task.source)} → {output} ({report.seconds:.1f} s)"
    if count > 1:
        kind = "Planes " if plan.psf.ndim == 2 else "Volumes"
        which = " of those" * (first is not report.planes[0])
        yield f"  {kind} {count}, of which {len(changed)} changed. The first{which}:"
    if plan.verdict == "given" or prior:
        yield f"  Blur    {_blur(request, first)}"
        if plan.field and plan.field.mask is not None:
            share, box = plan.field.mask.mean(), Region.around(plan.field.extent())
            yield f"  Subject {share:.0%} of the picture, within {box}"
        chosen = "estimated" if request.settings.noise is None and not request.simulate else "given"
        if plan.gain is None:
            yield f"  Noise   {plan.noise * first.scale:.3g} ({chosen})"
        else:
            yield f"  Noise   of photons, with gain {plan.gain:.3g} and offset {plan.offset:.4g}"
    if prior:
        weighed = f"{request.settings.quality} quality"
        if prior.weight is not None:
            weighed = f"λ {prior.weight * first.scale:.3g}"
        parts = [
            f"{plan.prior_name}, {weighed}",
            f"{prior.method}, {first.effort.iterations} iterations",
        ]
        if request.settings.tolerance is not None:
            met = first.effort.stop_reason == "converged"
            parts.append("converged" if met else "the limit came before the tolerance")
        if first.effort.tiles > 1:
            parts.append(f"{first.effort.tiles} tiles")
        yield f"  Prior   {'; '.join(parts)}"
    if page := report.retyped:
        yield f"  Samples {page.dtype}, {_units(page)}"
    if first.psnr is not None:
        yield f"  PSNR    {first.psnr_blurred:.4f} dB blurred, {first.psnr:.4f} dB restored"
    extras = {"blurred picture": task.blurred, "PSF": request.save_psf, "preview": request.preview}
    for name, path in extras.items():
        if path:
            yield f"  Saved   {path} ({name})"
    if request.alternatives and report.planes[0].plan.alternatives:
        sheet = request.alternatives / SHEET_NAME
        yield f"  Saved   {sheet} (alternatives: give the best one's file to --psf)"
    if plan.verdict in _VERDICTS:
        region = f" {plan.suggested or 'X,Y,W,H'}" * (plan.verdict == "partial")
        yield f"  {_VERDICTS[plan.verdict]}{region}"


def _units(page: Page) -> str:
    if not page.is_rescaled:
        return "in the input's counts" if page.in_counts else "in the input's units"
    return "from 0 to 1, as a photograph's" if page.dtype.kind == "f" else "scaled to their range"


def _blur(request: Request, plane: PlaneReport) -> str:
    plan = plane.plan
    size = "×".join(map(str, plan.psf.shape[::-1])) + (" pixels", " voxels")[plan.psf.ndim - 2]
    if plan.field and plan.field.varies:
        hint = "" if request.save_psf or request.is_batch else "; --save-psf FILE.npz keeps it"
        found = "" if plan.verdict == "given" else f" (estimated{hint})"
        return f"{plan.spec}, changing over the frame{found}"
    if plan.verdict == "given":
        return plan.spec if plan.psf.ndim == 2 else f"{plan.spec} (in 3-D, {size})"
    if is_named(plan.spec):
        return f"{plan.spec} (estimated)"
    hint = "" if request.save_psf or request.is_batch else "; --save-psf keeps it"
    return f"{plan.spec} (estimated, {size}{hint})"
