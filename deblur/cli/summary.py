"""A finished input in words: its blur, what became of that, and at most one next step."""

import math
import shlex
from collections.abc import Iterator

from deblur.cli.request import SHEET_NAME, Request, Task
from deblur.cli.results import PlaneReport, Report
from deblur.files.pictures.model import Page
from deblur.imaging.blur import psf as psfs
from deblur.imaging.estimation.psf_search import LEAST_SIDE, PsfSearch
from deblur.imaging.plan import Plan
from deblur.imaging.settings import Region

_FAMILIES = {
    "shake": "Camera shake",
    "motion": "Motion blur",
    "disk": "Defocus",
    "lens": "Lens blur",
    **dict.fromkeys(("gaussian", "elliptical"), "Soft focus"),
}
# A line's length and a disk's diameter, in standard deviations. Others have their FWHM.
_EXTENTS = {"shake": math.sqrt(12), "motion": math.sqrt(12), "disk": 4}
_LEFT = {
    "given": "No blur was given, so the picture is left as it is.",
    "sharp": "No blur was found, so the picture is left as it is.",
    "partial": "Only part of the picture is blurred, so it is left as it is.",
    "unknown": "It looks blurred, but no blur was found that helps, so it is left as it is.",
}
#: A region under this share of the picture is no subject.
_LEAST_REGION = 0.01


def lines(request: Request, task: Task, report: Report) -> Iterator[str]:
    changed = [plane for plane in report.planes if plane.plan.prior]
    first, count = (changed or report.planes)[0], len(report.planes)
    plan = first.plan
    if count > 1:
        kind = "planes" if plan.psf.ndim == 2 else "volumes"
        which = " of those" * (first is not report.planes[0])
        yield f"{count} {kind}, of which {len(changed)} changed. The first{which}:"
    yield _outcome(plan)
    if plan.field and plan.field.mask is not None:
        share, box = plan.field.mask.mean(), Region.around(plan.field.extent())
        yield f"Subject {share:.0%} of the picture, within {box}"
    if request.verbose:
        yield from _details(request, first)
    if page := report.retyped:
        yield f"Samples {page.dtype}, {_units(page)}"
    if first.psnr is not None:
        yield f"PSNR    {first.psnr_blurred:.4f} dB blurred, {first.psnr:.4f} dB restored"
    extras = {"blurred picture": task.blurred, "PSF": request.save_psf, "preview": request.preview}
    yield from (f"Saved   {path} ({name})" for name, path in extras.items() if path)
    if request.alternatives and report.choices:
        yield f"Saved   {request.alternatives / SHEET_NAME} (alternatives). To take one:"
        for number, choice in enumerate(report.choices, 1):
            yield f"{number}: {shlex.join(['deblur', *request.words, *choice, '--force'])}"
    elif step := _next_step(request, plan, report.size):
        yield step


def suggested_region(plan: Plan, size: tuple[int, ...]) -> Region | None:
    """The largest blurred area, if it is large enough to be worth restoring."""
    box = plan.suggested
    return box if box and box.width * box.height >= _LEAST_REGION * math.prod(size) else None


def _outcome(plan: Plan) -> str:
    if plan.psf.size == 1 and not plan.field:
        return (
            "Only the noise is removed." if plan.prior else _LEFT.get(plan.verdict, _LEFT["sharp"])
        )
    family = plan.spec.partition(":")[0].strip().lower()
    pixels = max(1, round(_extent(plan, family)))
    blur = f"{_FAMILIES.get(family, 'Blur')} of about {pixels} pixel{'s' * (pixels > 1)}"
    if family in ("stars", "beads"):
        blur = (
            f"Blur of the {family}, whose FWHM is {psfs.fwhm(psfs.in_focus(plan.psf)):.1f} pixels"
        )
    elif plan.spec not in _FAMILIES:
        blur += f" ({plan.spec})"
    if plan.field and plan.field.varies:
        blur += ", changing over the frame"
    if not plan.prior:
        return f"{blur}, left as it is."
    if plan.verdict == "weak":
        outcome = "only reduced, since" if plan.keep else "removed, though"
        return f"{blur}, {outcome} the estimate is uncertain."
    return f"{blur}, removed{' in 3-D' * (plan.psf.ndim == 3)}."


def _extent(plan: Plan, family: str) -> float:
    psf = psfs.in_focus(plan.psf)
    if family in _EXTENTS:
        return _EXTENTS[family] * psfs.spreads(psf)[1]
    # A star's wings would swell its spread. The span suits a file that holds a path.
    return max(psfs.fwhm(psf), max(psfs.widths(psf)) - 1)


def _next_step(request: Request, plan: Plan, size: tuple[int, ...]) -> str | None:
    """Only what this run has not tried, and what its other options allow."""
    settings = request.settings
    if not isinstance(settings.psf, PsfSearch) or min(size) < LEAST_SIDE:
        return None
    again = f"run it {'alone' if request.is_batch else 'again'} with --force"
    takes_region = not (settings.has_subject or settings.everywhere or settings.vary)
    if plan.verdict == "partial" and takes_region and (box := suggested_region(plan, size)):
        return f"To restore it, {again} --everywhere, or its largest area with --region {box}"
    if plan.verdict in ("partial", "sharp") and takes_region:
        return f"If a subject in it is blurred, {again} and its box as --region X,Y,W,H"
    if plan.verdict == "weak" and plan.prior and settings.strength == 1:
        return f"For more, {again} --strength 2"
    if plan.verdict in ("weak", "unknown") and not request.alternatives:
        return f"To pick a blur by eye, {again} --alternatives FOLDER"
    return None


def _details(request: Request, plane: PlaneReport) -> Iterator[str]:
    plan, prior, settings, effort = plane.plan, plane.plan.prior, request.settings, plane.effort
    size = "×".join(map(str, plan.psf.shape[::-1])) + (" pixels", " voxels")[plan.psf.ndim - 2]
    yield f"Blur    {plan.spec} ({'given' if plan.verdict == 'given' else 'estimated'}, {size})"
    if plan.gain is None:
        chosen = "estimated" if settings.noise is None and not request.simulate else "given"
        yield f"Noise   {plan.noise * plane.scale:.3g} ({chosen})"
    else:
        yield f"Noise   of photons, with gain {plan.gain:.3g} and offset {plan.offset:.4g}"
    if not prior:
        return
    weighed = f"{settings.quality} quality"
    if prior.weight is not None:
        weighed = f"λ {prior.weight * plane.scale:.3g}"
    parts = [f"{plan.prior_name}, {weighed}", f"{prior.method}, {effort.iterations} iterations"]
    if settings.tolerance is not None:
        met = effort.stop_reason == "converged"
        parts.append("converged" if met else "the limit came before the tolerance")
    if effort.tiles > 1:
        parts.append(f"{effort.tiles} tiles")
    yield f"Prior   {'; '.join(parts)}"


def _units(page: Page) -> str:
    if not page.is_rescaled:
        return "in the input's counts" if page.in_counts else "in the input's units"
    return "from 0 to 1, as a photograph's" if page.dtype.kind == "f" else "scaled to their range"
