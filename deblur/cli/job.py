"""One input of the main job, from opening it to writing all its outputs."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from deblur.arrays import Array
from deblur.cli.history import history
from deblur.cli.parts import Division, Part, at_full_size
from deblur.cli.request import ALTERNATIVE_NAMES, SHEET_NAME, Request, Task
from deblur.files import field as field_files
from deblur.files.atomic import is_stream
from deblur.files.pictures.lineage import fingerprint
from deblur.files.pictures.model import Page, Plane
from deblur.files.pictures.reading import Picture, open_picture
from deblur.files.pictures.spool import Spool, bands_beside, finished
from deblur.files.pictures.writing import Output, plan_output
from deblur.files.psf import check_psf_name, write_psf
from deblur.files.text import input_name
from deblur.imaging import alternatives
from deblur.imaging.blur.field import Field
from deblur.imaging.estimation.choose import BlurEstimate
from deblur.imaging.experiment import simulation
from deblur.imaging.experiment.metrics import psnr
from deblur.imaging.experiment.simulation import Experiment
from deblur.imaging.picture.preview import Preview
from deblur.imaging.picture.projections import VolumePreview
from deblur.imaging.picture.raster import Raster, Window, channels_first
from deblur.imaging.picture.views import mosaic_of
from deblur.imaging.pipeline import Pipeline
from deblur.imaging.plan import Plan
from deblur.imaging.settings import GivenPsf
from deblur.imaging.tiling.memory import Budget
from deblur.imaging.tiling.tiles import Effort, TiledRun
from deblur.imaging.tiling.workers import Workers

_FLOAT = np.dtype(np.float32)
#: Finding a blur takes about as long as restoring so many pixels.
_SEARCH_PIXELS = 5_000_000
_SHARING_FRAMES = 3


@dataclass
class PlaneReport:
    """Of a plane or a volume. `scale` turns the plan's working units into the user's."""

    plan: Plan
    scale: float
    effort: Effort
    psnr_blurred: float | None = None
    psnr: float | None = None


@dataclass
class Report:
    planes: list[PlaneReport] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    seconds: float = 0.0
    #: The first page of the output whose sample type is not the input's.
    retyped: Page | None = None
    #: Of the first plane.
    size: tuple[int, ...] = ()


class Job:
    """`advance` is told each further share of this input that is done, and what is going on."""

    def __init__(
        self,
        request: Request,
        task: Task,
        workers: Workers,
        budget: Budget,
        advance: Callable[[float, str | None], None],
    ) -> None:
        self._request, self._task, self._budget, self._advance = request, task, budget, advance
        self._workers = workers
        self._report = Report()
        self._preview: Preview | VolumePreview | None = None
        self._crops: tuple[list[Array], str] = ([], "")  # With the kind of their colour.
        self._room = 0  # Bytes for the part in hand.
        self._part_share = 1.0
        self._steady: dict[object, BlurEstimate | None] = {}

    def run(self) -> Report:
        request, task, report = self._request, self._task, self._report
        assert task.output
        # The input closes before the outputs take their names: Windows replaces no open file.
        with ExitStack() as renames, open_picture(task.source) as picture:
            output = plan_output(picture, task.output, request.depth, strip=request.strip)
            division = Division(picture, request.psfs, request.voxel, as_planes=request.simulate)
            parts, report.notes = division.parts, division.notes
            if request.save_psf:
                check_psf_name(request.save_psf, len(parts[0].shape) - 1)
            self._part_share, report.size = 1 / len(parts), picture.planes[0].pixels.shape[:2]
            with self._budget.holding(self._share_out_memory(picture, parts, output)):
                began = perf_counter()
                self._share_evidence(picture, parts)
                self._write(picture, division, output, renames)
                if task.blurred:
                    blurred = self._output(picture, task.blurred)
                    planes = (self._blurred(p, blurred.dtype(p)) for p in picture.planes)
                    blurred.write(planes, renames, **self._stated(picture, division))
        efforts = [plane.effort for plane in report.planes]
        total = Effort(0, rejected=sum(each.rejected for each in efforts))
        total.overflow = sum(each.overflow for each in efforts)
        total.lacks_overlap = any(each.lacks_overlap for each in efforts)
        report.notes += total.notes("give --depth float")
        self._write_extras(parts[0])
        report.seconds = perf_counter() - began
        return report

    def _pipeline(self, part: Part) -> Pipeline:
        request = self._request
        return Pipeline(
            part.settings(request.settings),
            self._workers,
            request.tile,
            request.simulate,
            self._steady.get(part.stack),
        )

    def _share_evidence(self, picture: Picture, parts: list[Part]) -> None:
        """A few frames of each stack seek its blur together, so a steady one cannot flicker."""
        stacks = defaultdict(list)
        for part in parts:
            stacks[part.stack].append(part)
        for key, frames in stacks.items():
            if len(frames) > _SHARING_FRAMES and not self._request.simulate:
                picks = np.linspace(0, len(frames) - 1, _SHARING_FRAMES).astype(int)
                rasters = [frames[n].raster(picture) for n in picks]
                self._steady[key] = self._pipeline(frames[0]).steady_blur(rasters)

    def _share_out_memory(self, picture: Picture, parts: list[Part], output: Output) -> int:
        """Refuse what cannot fit, before any pixel is decoded. Returns the bytes to set aside."""
        simulates, kinds = self._request.simulate, {}
        for part in parts:
            size = (_FLOAT if simulates else output.dtype(picture.planes[part.planes[0]])).itemsize
            kinds[part.shape, size, id(part.psf)] = part, size
        runs = [(self._pipeline(part), part.shape, size) for part, size in kinds.values()]
        fixed = picture.memory + output.memory
        if simulates:
            fixed += simulation.BYTES_PER_SAMPLE * max(math.prod(part.shape) for part in parts)
        # Decoding, restoring and encoding take their turns with the same bytes.
        scratch = max(picture.scratch, output.scratch)
        least = max(
            scratch, *(pipeline.least_memory(shape, size) for pipeline, shape, size in runs)
        )
        room = self._budget.room(fixed + least, input_name(self._task.source)) - fixed
        self._room = max(
            pipeline.wanted_memory(shape, size, room) for pipeline, shape, size in runs
        )
        return fixed + max(self._room, scratch)

    def _write(
        self, picture: Picture, division: Division, output: Output, renames: ExitStack
    ) -> None:
        report, path, parts = self._report, self._task.output, division.parts
        assert path
        with ExitStack() as stack:
            source = stack.enter_context(closing(self._planes(picture, parts, output)))
            planes: Iterable[Iterable[Array]] = chain([next(source)], source)
            if self._must_wait(picture, parts, output):
                folder = None if is_stream(path) else path.parent
                planes = stack.enter_context(finished(planes, folder))
            gains_voxel = self._request.voxel.pixel and picture.format == "TIFF"
            if output.may_copy and self._is_unchanged() and not gains_voxel:
                # Decoding it all refuses a damaged file, and feeds the preview.
                deque(chain.from_iterable(planes), maxlen=0)
                output.copy(picture, renames)
                return
            output = self._output(picture, path, may_grow=output.may_grow)
            report.notes += [*picture.notes, *output.notes]
            output.write(planes, renames, **self._stated(picture, division))
        report.retyped = next((p for p in output.pages if p.dtype != p.source_dtype), None)
        if all(page.has_headroom for page in output.pages):
            for plane in report.planes:
                plane.effort.overflow = 0

    def _stated(self, picture: Picture, division: Division) -> dict[str, Any]:
        """What the output says that the input did not."""
        first = max(self._report.planes, key=lambda plane: plane.plan.prior is not None)
        text = history(self._request, first.plan, first.scale, fingerprint(picture))
        is_stack = len({plane.pixels.shape for plane in picture.planes}) == 1
        places = division.places if is_stack else division.places[:1]
        return {"history": text, "voxel": self._request.voxel, "places": places}

    def _is_unchanged(self) -> bool:
        return not (self._request.simulate or any(p.plan.prior for p in self._report.planes))

    def _must_wait(self, picture: Picture, parts: list[Part], output: Output) -> bool:
        """Whether how to write the file turns on results that the first plan does not tell."""
        if self._is_unchanged():
            return len(parts) > 1 and (output.may_copy or output.may_grow)
        declared = picture.planes[0].raster().declared
        is_deep = any(page.dtype.itemsize > 1 for page in output.pages)
        may_overflow = (
            self._report.planes[0].plan.gain is not None
            or declared.is_measured
            or (is_deep and not declared.is_photograph)
        )
        return output.may_grow and may_overflow and not picture.is_part_of_set

    def _output(self, picture: Picture, path: Path, *, may_grow: bool = False) -> Output:
        """The output as the results so far call for it."""
        planes, depth = self._report.planes, self._request.depth
        overflows = any(plane.effort.overflow for plane in planes)
        # All files of a set have one type, and none sees the results of the others.
        may_change = any(each.plan.prior or each.plan.verdict != "given" for each in planes)
        if may_grow and (overflows or (picture.is_part_of_set and may_change)):
            depth = "float"
            cause = "the result outgrows" if overflows else "a file of this set may outgrow"
            self._report.notes.append(
                f"{cause} the input's integers, so it is written as floats; "
                "--depth same would clip it"
            )
        is_photograph = picture.planes[0].raster().declared.is_photograph
        counts_photons = planes[0].plan.gain is not None and not is_photograph
        counts = counts_photons and depth == "float"
        return plan_output(picture, path, depth, counts=counts, strip=self._request.strip)

    def _planes(
        self, picture: Picture, parts: list[Part], output: Output
    ) -> Generator[Iterable[Array], None, None]:
        """The bands of each plane in the file's order. A part is restored when it is first due."""
        holding = defaultdict(list)
        for index, part in enumerate(parts):
            for z, number in enumerate(part.planes):
                holding[number].append((index, z))
        spools: dict[int, Spool] = {}
        try:
            for number, plane in enumerate(picture.planes):
                dtype, (first, _) = output.dtype(plane), holding[number][0]
                if parts[first].is_whole_plane:
                    yield self._bands(picture, parts[first], dtype)
                    continue
                for index, _ in holding[number]:
                    if index not in spools:
                        spools[index] = Spool(self._tiles(picture, parts[index], dtype), dtype)
                yield bands_beside(
                    [spools[index].tiles(z) for index, z in holding[number]], plane.pixels.shape
                )
                for index in [index for index in spools if max(parts[index].planes) < number]:
                    spools.pop(index).close()
        finally:
            for spool in spools.values():
                spool.close()

    def _tiles(
        self, picture: Picture, part: Part, dtype: np.dtype[Any]
    ) -> Iterator[tuple[Window, Array]]:
        if len(part.planes) == 1:
            top, width = 0, slice(0, part.shape[1])
            for band in self._bands(picture, part, dtype):
                yield (slice(top, top := top + len(band)), width), band
            return
        is_first, raster = not self._report.planes, part.raster(picture)
        tiles = self._start(self._pipeline(part), raster, dtype.itemsize, raster.scale).tiles(dtype)
        if is_first and self._request.preview:
            spacing, pixel = part.optics.spacing, part.optics.pixel
            self._preview = VolumePreview(raster, spacing / pixel[1] if spacing and pixel else 1)
            tiles = self._preview.watching(tiles)
        yield from tiles

    def _bands(self, picture: Picture, part: Part, dtype: np.dtype[Any]) -> Iterable[Array]:
        request, pipeline, before = self._request, self._pipeline(part), part.raster(picture)
        is_first, plane = not self._report.planes, picture.planes[part.planes[0]]
        colour = plane.colour if part.channel is None else "grey"
        if request.simulate:
            before, bands = self._simulated(pipeline, before, dtype)
        else:
            bands = self._start(pipeline, before, dtype.itemsize, before.scale).bands(dtype)
        if is_first and request.alternatives:
            self._advance(0, "Trying the alternatives")
            kernels = [each.psf for each in self._report.planes[0].plan.alternatives]
            self._crops = alternatives.crops(before, kernels, pipeline.settings), colour
            self._advance(0, "Restoring")
        if is_first and request.preview:
            self._preview = Preview(before, colour)
            bands = self._preview.watching(bands)
        if part.is_mosaic:
            report = self._report.planes[-1]
            report.plan = at_full_size(report.plan, request.settings, plane.pixels.shape[:2])
            return mosaic_of(bands, plane.pixels.shape[:2])
        return bands

    def _simulated(
        self, pipeline: Pipeline, original: Raster, dtype: np.dtype[Any]
    ) -> tuple[Raster, Iterable[Array]]:
        experiment = Experiment(original, self._request.settings, self._request.seed)
        self._report.notes += experiment.notes
        pipeline = replace(pipeline, settings=experiment.settings)
        run = self._start(pipeline, experiment.raster, _FLOAT.itemsize, experiment.original.scale)
        restored = channels_first(run.gathered(_FLOAT))
        report = self._report.planes[-1]
        report.psnr_blurred = psnr(experiment.blurred, experiment.sharp)
        report.psnr = psnr(restored, experiment.sharp)
        samples = experiment.samples(experiment.blurred, dtype)
        blurred = Raster(samples, original.alpha, experiment.original.units)
        return blurred, [experiment.samples(restored, dtype)]

    def _blurred(self, plane: Plane, dtype: np.dtype[Any]) -> Iterator[Array]:
        # Blurring again is cheap, and spares holding every plane of a stack.
        experiment = Experiment(plane.raster(), self._request.settings, self._request.seed)
        yield experiment.samples(experiment.blurred, dtype)

    def _start(
        self, pipeline: Pipeline, raster: Raster, sample_bytes: int, scale: float
    ) -> TiledRun:
        estimating = not isinstance(pipeline.settings.psf, GivenPsf)
        planning = _SEARCH_PIXELS / (_SEARCH_PIXELS + math.prod(raster.size)) if estimating else 0
        planning, shown = min(max(planning, 0.02), 0.8), []

        def searched(share: float) -> None:
            shown.append(share)
            self._advance(share * planning * self._part_share, None)

        self._advance(0, "Finding the blur" if estimating else "Restoring")
        plan = pipeline.plan(raster, searched)
        self._advance((1 - sum(shown)) * planning * self._part_share, "Restoring")
        rest = (1 - planning) * self._part_share
        run = pipeline.start(
            raster, plan, sample_bytes, self._room, lambda share: self._advance(share * rest, None)
        )
        self._report.planes.append(PlaneReport(plan, scale, run.effort))
        self._report.notes += plan.notes
        return run

    def _write_extras(self, first: Part) -> None:
        request, planes = self._request, self._report.planes
        plan = planes[0].plan
        if request.save_psf:
            self._save_psf(request.save_psf, plan, first)
        if request.preview and self._preview:
            self._advance(0, "Drawing the preview")
            from deblur.plots.canvas import save_figure
            from deblur.plots.sheets import preview_sheet, volume_sheet

            if isinstance(self._preview, Preview):
                sheet = preview_sheet(self._preview, plan.psf, plan.spec, plan.field)
            else:
                sheet = volume_sheet(self._preview, plan.psf, plan.spec)
            save_figure(sheet, request.preview)
        if request.alternatives:
            self._write_alternatives(request.alternatives, plan)
        if len(planes) > 1 and request.extras:
            self._report.notes.append(
                "--alternatives, --save-psf and --preview show the first plane or volume of a stack"
            )

    def _save_psf(self, path: Path, plan: Plan, part: Part) -> None:
        if path.suffix.lower() == field_files.SUFFIX:
            field_files.write_field(
                path, plan.field or Field(plan.psf[None, None], self._report.size, error=0)
            )
            return
        write_psf(path, plan.psf, part.optics)
        if plan.field:
            kept = "in the middle of the frame" if plan.field.varies else "without its outline"
            self._report.notes.append(
                f"{path} holds one kernel, {kept}: a name in {field_files.SUFFIX} keeps it all"
            )

    def _write_alternatives(self, folder: Path, plan: Plan) -> None:
        from deblur.plots.canvas import save_figure
        from deblur.plots.sheets import alternatives_sheet

        if not plan.alternatives:
            self._report.notes.append("there are no alternatives: nothing suggests a blur")
            return
        named = dict(zip(ALTERNATIVE_NAMES, plan.alternatives, strict=False))
        for name, each in named.items():
            write_psf(folder / name, each.psf)
        kernels = {f"{name} ({each.spec})": each.psf for name, each in named.items()}
        save_figure(alternatives_sheet(*self._crops, kernels), folder / SHEET_NAME)
