"""One input of the main job, from opening it to writing all its outputs."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from deblur.arrays import Array
from deblur.cli.request import ALTERNATIVE_NAMES, SHEET_NAME, Request, Task
from deblur.files.pictures.model import Plane
from deblur.files.pictures.reading import Picture, open_picture
from deblur.files.pictures.writing import Output, plan_output
from deblur.files.psf import write_psf
from deblur.files.text import input_name
from deblur.imaging import alternatives
from deblur.imaging.experiment import simulation
from deblur.imaging.experiment.metrics import psnr
from deblur.imaging.experiment.simulation import Experiment
from deblur.imaging.picture.preview import Preview
from deblur.imaging.picture.raster import Raster, channels_first
from deblur.imaging.pipeline import Pipeline
from deblur.imaging.plan import Plan
from deblur.imaging.settings import GivenPsf
from deblur.imaging.tiling.memory import Budget
from deblur.imaging.tiling.tiles import Effort, TiledRun
from deblur.imaging.tiling.workers import Workers

_FLOAT = np.dtype(np.float32)


@dataclass
class PlaneReport:
    """`scale` turns the plan's working units into the user's."""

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
        self._pipeline = Pipeline(request.settings, workers, request.tile, request.simulate)
        self._report = Report()
        self._preview: Preview | None = None
        self._crops: tuple[list[Array], str] = ([], "")  # With the kind of their colour.
        self._room = 0  # Bytes for the plane in hand.
        self._plane_share = 1.0

    def run(self) -> Report:
        request, task, report = self._request, self._task, self._report
        assert task.output
        # The input closes before the outputs take their names: Windows replaces no open file.
        with ExitStack() as renames, open_picture(task.source) as picture:
            output = plan_output(picture, task.output, request.depth)
            blurred = plan_output(picture, task.blurred, request.depth) if task.blurred else None
            if isinstance(request.settings.psf, GivenPsf):
                report.notes += request.settings.psf.notes
            self._plane_share = 1 / len(picture.planes)
            with self._budget.holding(self._share_out_memory(picture, output)):
                began = perf_counter()
                self._write(picture, output, renames)
                if blurred:
                    planes = (self._blurred(p, blurred.dtype(p)) for p in picture.planes)
                    blurred.write(planes, renames)
        self._write_extras()
        report.seconds = perf_counter() - began
        return report

    def _share_out_memory(self, picture: Picture, output: Output) -> int:
        """Refuse what cannot fit, before any pixel is decoded. Returns the bytes to set aside."""
        request, pipeline = self._request, self._pipeline
        kinds = {
            (plane.pixels.shape, (_FLOAT if request.simulate else output.dtype(plane)).itemsize)
            for plane in picture.planes
        }
        if isinstance(request.settings.psf, GivenPsf):
            for shape, _ in kinds:
                request.settings.psf.for_shape(shape)
        fixed = picture.memory + output.memory
        if request.simulate:
            fixed += simulation.BYTES_PER_SAMPLE * max(math.prod(shape) for shape, _ in kinds)
        # Decoding, restoring and encoding take their turns with the same bytes.
        scratch = max(picture.scratch, output.scratch)
        least = max(scratch, *(pipeline.least_memory(*kind) for kind in kinds))
        room = self._budget.room(fixed + least, input_name(self._task.source)) - fixed
        self._room = max(pipeline.wanted_memory(*kind, room) for kind in kinds)
        return fixed + max(self._room, scratch)

    def _write(self, picture: Picture, output: Output, renames: ExitStack) -> None:
        planes = (self._bands(plane, output.dtype(plane)) for plane in picture.planes)
        first = next(planes)
        unchanged = self._report.planes[0].plan.prior is None and not self._request.simulate
        if unchanged and output.prefers_copy:
            deque(first, maxlen=0)  # Decoding it all refuses a damaged file, and feeds the preview.
            output.copy(picture, renames)
        else:
            self._report.notes += [*picture.notes, *output.notes]
            output.write(chain([first], planes), renames)

    def _bands(self, plane: Plane, dtype: np.dtype[Any]) -> Iterable[Array]:
        is_first = not self._report.planes
        restore = self._simulated if self._request.simulate else self._restored
        before, bands = restore(plane.raster(), dtype)
        if is_first and self._request.alternatives:
            self._advance(0, "Trying the alternatives")
            kernels = [each.psf for each in self._report.planes[0].plan.alternatives]
            self._crops = alternatives.crops(before, kernels, self._request.settings), plane.colour
            self._advance(0, "Restoring")
        if is_first and self._request.preview:
            self._preview = Preview(before, plane.colour)
            return self._preview.watching(bands)
        return bands

    def _restored(self, raster: Raster, dtype: np.dtype[Any]) -> tuple[Raster, Iterable[Array]]:
        run = self._start(self._pipeline, raster, dtype.itemsize, raster.scale)
        return raster, run.bands(dtype)

    def _simulated(self, original: Raster, dtype: np.dtype[Any]) -> tuple[Raster, Iterable[Array]]:
        experiment = Experiment(original, self._request.settings, self._request.seed)
        self._report.notes += experiment.notes
        pipeline = replace(self._pipeline, settings=experiment.settings)
        run = self._start(pipeline, experiment.raster, _FLOAT.itemsize, experiment.original.scale)
        restored = channels_first(run.gathered(_FLOAT))
        report = self._report.planes[-1]
        report.psnr_blurred = psnr(experiment.blurred, experiment.sharp)
        report.psnr = psnr(restored, experiment.sharp)
        blurred = Raster(experiment.samples(experiment.blurred, dtype), original.alpha)
        return blurred, [experiment.samples(restored, dtype)]

    def _blurred(self, plane: Plane, dtype: np.dtype[Any]) -> Iterator[Array]:
        # Blurring again is cheap, and spares holding every plane of a stack.
        experiment = Experiment(plane.raster(), self._request.settings, self._request.seed)
        yield experiment.samples(experiment.blurred, dtype)

    def _start(
        self, pipeline: Pipeline, raster: Raster, sample_bytes: int, scale: float
    ) -> TiledRun:
        estimating = not isinstance(pipeline.settings.psf, GivenPsf)
        planning = 0.3 if estimating else 0.02
        self._advance(0, "Finding the blur" if estimating else "Restoring")
        plan = pipeline.plan(raster)
        self._advance(planning * self._plane_share, "Restoring")
        rest = (1 - planning) * self._plane_share
        run = pipeline.start(
            raster, plan, sample_bytes, self._room, lambda share: self._advance(share * rest, None)
        )
        self._report.planes.append(PlaneReport(plan, scale, run.effort))
        self._report.notes += plan.notes
        return run

    def _write_extras(self) -> None:
        request, planes = self._request, self._report.planes
        plan = planes[0].plan
        if request.save_psf:
            write_psf(request.save_psf, plan.psf)
        if request.preview and self._preview:
            from deblur.plots.canvas import save_figure
            from deblur.plots.sheets import preview_sheet

            save_figure(preview_sheet(self._preview, plan.psf, plan.spec), request.preview)
        if request.alternatives:
            self._write_alternatives(request.alternatives, plan)
        if len(planes) > 1 and request.extras:
            self._report.notes.append(
                "--alternatives, --save-psf and --preview show the first plane of a stack"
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
