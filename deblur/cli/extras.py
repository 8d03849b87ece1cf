"""The files beside a result: its blur, a preview and the alternatives, all of its first part."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from deblur.arrays import Array
from deblur.cli.parts import Part
from deblur.cli.request import ALTERNATIVE_NAMES, SHEET_NAME, Request
from deblur.cli.results import Report
from deblur.files import field as field_files
from deblur.files.psf import write_psf
from deblur.imaging import alternatives
from deblur.imaging.blur.field import Field
from deblur.imaging.picture.preview import Preview
from deblur.imaging.picture.projections import VolumePreview
from deblur.imaging.picture.raster import Raster, Window


class Extras:
    """It watches the result stream past, and writes once that is whole."""

    def __init__(self, request: Request, report: Report, part: Part) -> None:
        self._request, self._report, self._part = request, report, part
        self._preview: Preview | VolumePreview | None = None
        self._as_it_is: tuple[Array, str] | None = None  # With the kind of its colour.
        self._choices: list[alternatives.Choice] = []

    def watching_plane(
        self, before: Raster, colour: str, bands: Iterable[Array]
    ) -> Iterable[Array]:
        if self._request.alternatives:
            settings, found = self._part.settings(self._request.settings), self._report.planes[0]
            crop, self._choices = alternatives.choices(before, found.plan.alternatives, settings)
            self._as_it_is = crop, colour
        if not self._request.preview:
            return bands
        self._preview = Preview(before, colour)
        return self._preview.watching(bands)

    def watching_volume(
        self, before: Raster, tiles: Iterator[tuple[Window, Array]]
    ) -> Iterator[tuple[Window, Array]]:
        if not self._request.preview:
            return tiles
        spacing, pixel = self._part.optics.spacing, self._part.optics.pixel
        self._preview = VolumePreview(before, spacing / pixel[1] if spacing and pixel else 1)
        return self._preview.watching(tiles)

    def write(self) -> None:
        request = self._request
        if request.save_psf:
            self._save_psf(request.save_psf)
        if request.preview:
            self._draw_preview(request.preview)
        if request.alternatives:
            self._write_alternatives(request.alternatives)
        if len(self._report.planes) > 1 and request.extras:
            self._report.notes.append(
                "--alternatives, --save-psf and --preview show the first plane or volume of a stack"
            )

    def _save_psf(self, path: Path) -> None:
        plan = self._report.planes[0].plan
        if path.suffix.lower() == field_files.SUFFIX:
            uniform = Field(plan.psf[None, None], self._report.size, error=0)
            field_files.write_field(path, plan.field or uniform)
            return
        write_psf(path, plan.psf, self._part.optics)
        if plan.field:
            kept = "in the middle of the frame" if plan.field.varies else "without its outline"
            self._report.notes.append(
                f"{path} holds one kernel, {kept}: a name in {field_files.SUFFIX} keeps it all"
            )

    def _draw_preview(self, path: Path) -> None:
        from deblur.plots.canvas import save_figure
        from deblur.plots.sheets import preview_sheet, volume_sheet

        plan = self._report.planes[0].plan
        if isinstance(self._preview, Preview):
            save_figure(preview_sheet(self._preview, plan.psf, plan.spec, plan.field), path)
        elif self._preview:
            save_figure(volume_sheet(self._preview, plan.psf, plan.spec), path)

    def _write_alternatives(self, folder: Path) -> None:
        from deblur.plots.canvas import save_figure
        from deblur.plots.sheets import alternatives_sheet

        if not (self._as_it_is and self._choices):
            self._report.notes.append("there are no alternatives: nothing suggests a blur")
            return
        # A mosaic's choices were tried on its sites, and its plan has them at full size.
        blurs, panels = self._report.planes[0].plan.alternatives, []
        names = dict(zip(sorted({c.blur for c in self._choices}), ALTERNATIVE_NAMES, strict=False))
        for blur, name in names.items():
            write_psf(folder / name, blurs[blur].psf)
        for number, choice in enumerate(self._choices, 1):
            psf, spec, strength = blurs[choice.blur].psf, blurs[choice.blur].spec, choice.strength
            panels.append((f"{number}: {spec}, strength {strength:g}", choice.crop, psf))
            more = [] if strength == 1 else ["--strength", f"{strength:g}"]
            self._report.choices.append(["--psf", str(folder / names[choice.blur]), *more])
        save_figure(alternatives_sheet(*self._as_it_is, panels), folder / SHEET_NAME)
