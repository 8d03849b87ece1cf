"""One input of the main job, from opening it to writing all its outputs."""

import math
from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from deblur.arrays import Array
from deblur.cli.console import Show
from deblur.cli.extras import Extras
from deblur.cli.parts import Part, Partition, at_full_size
from deblur.cli.request import Request, Task
from deblur.cli.result_writer import ResultWriter
from deblur.cli.results import PlaneReport, Report
from deblur.files.pictures.model import Plane
from deblur.files.pictures.reading import Picture, open_picture
from deblur.files.pictures.spool import Spool, bands_beside
from deblur.files.pictures.writing import Output, plan_output
from deblur.files.psf import check_psf_name
from deblur.files.text import input_name
from deblur.imaging.estimation.hypothesis import BlurEstimate
from deblur.imaging.experiment import simulation
from deblur.imaging.experiment.metrics import psnr
from deblur.imaging.experiment.simulation import Experiment
from deblur.imaging.picture.raster import Raster, channels_first
from deblur.imaging.picture.views import mosaic_of
from deblur.imaging.pipeline import Pipeline
from deblur.imaging.settings import GivenPsf
from deblur.imaging.tiling.tiles import Effort, TiledRun
from deblur.imaging.tiling.workers import Workers

_FLOAT = np.dtype(np.float32)
#: Finding a blur takes about as long as restoring so many pixels.
_SEARCH_PIXELS = 5_000_000
_SHARING_FRAMES = 3


class Job:
    """`advance` is told each further share of this input that is done, and what is going on."""

    def __init__(self, request: Request, task: Task, workers: Workers, advance: Show) -> None:
        self._request, self._task, self._workers, self._advance = request, task, workers, advance
        self._report = Report()
        self._room = 0  # Bytes for the part in hand.
        self._part_share = 1.0
        self._shared_blurs: dict[object, BlurEstimate | None] = {}

    def run(self) -> Report:
        request, task, report = self._request, self._task, self._report
        assert task.output
        # The input closes before the outputs take their names: Windows replaces no open file.
        with ExitStack() as renames, open_picture(task.source) as picture:
            output = plan_output(picture, task.output, request.depth, strip=request.strip)
            partition = Partition(picture, request.psfs, request.optics, as_planes=request.simulate)
            parts, report.notes = partition.parts, partition.notes
            self._extras = Extras(request, report, parts[0])
            if request.save_psf:
                check_psf_name(request.save_psf, len(parts[0].shape) - 1)
            self._part_share, report.size = 1 / len(parts), picture.planes[0].pixels.shape[:2]
            with request.budget.holding(self._reserve_memory(picture, parts, output)):
                began = perf_counter()
                self._estimate_shared_blurs(picture, parts)
                writer = ResultWriter(request, report, picture, partition, renames)
                with closing(self._planes(picture, parts, output)) as restored:
                    writer.write(task.output, output, restored)
                if task.blurred:
                    blurred = writer.output(task.blurred)
                    planes = (self._blurred(p, blurred.dtype(p)) for p in picture.planes)
                    blurred.write(planes, renames, **writer.stated())
        efforts = [plane.effort for plane in report.planes]
        total = Effort(0, rejected=sum(each.rejected for each in efforts))
        total.overflow = sum(each.overflow for each in efforts)
        total.lacks_overlap = any(each.lacks_overlap for each in efforts)
        report.notes += total.notes("give --depth float")
        self._extras.write()
        report.seconds = perf_counter() - began
        return report

    def _pipeline(self, part: Part) -> Pipeline:
        request = self._request
        return Pipeline(
            part.settings(request.settings),
            self._workers,
            request.tile,
            request.simulate,
            self._shared_blurs.get(part.stack),
        )

    def _estimate_shared_blurs(self, picture: Picture, parts: list[Part]) -> None:
        """A few frames of each stack estimate its blur together, so that it cannot flicker."""
        stacks = defaultdict(list)
        for part in parts:
            stacks[part.stack].append(part)
        for key, frames in stacks.items():
            if len(frames) > _SHARING_FRAMES and not self._request.simulate:
                picks = np.linspace(0, len(frames) - 1, _SHARING_FRAMES).astype(int)
                rasters = [frames[n].raster(picture) for n in picks]
                self._shared_blurs[key] = self._pipeline(frames[0]).steady_blur(rasters)

    def _reserve_memory(self, picture: Picture, parts: list[Part], output: Output) -> int:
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
        room = self._request.budget.room(fixed + least, input_name(self._task.source)) - fixed
        self._room = max(
            pipeline.wanted_memory(shape, size, room) for pipeline, shape, size in runs
        )
        return fixed + max(self._room, scratch)

    def _planes(
        self, picture: Picture, parts: list[Part], output: Output
    ) -> Generator[Iterable[Array], None, None]:
        """The bands of each plane in the file's order. A part is restored when it is first due."""
        holding = defaultdict(list)
        for index, part in enumerate(parts):
            for z, number in enumerate(part.planes):
                holding[number].append((index, z))
        spools: dict[int, Spool] = {}
        with ExitStack() as open_spools:
            for number, plane in enumerate(picture.planes):
                dtype, (first, _) = output.dtype(plane), holding[number][0]
                if parts[first].is_whole_plane:
                    yield self._bands(picture, parts[first], dtype)
                    continue
                for index, _ in holding[number]:
                    if index not in spools:
                        spools[index] = open_spools.enter_context(closing(Spool()))
                        self._restore_into(spools[index], picture, parts[index], dtype)
                channels = [spools[index].bands(z) for index, z in holding[number]]
                yield bands_beside(channels, plane.pixels.shape[0])
                for index in [index for index in spools if max(parts[index].planes) < number]:
                    spools.pop(index).close()

    def _restore_into(
        self, spool: Spool, picture: Picture, part: Part, dtype: np.dtype[Any]
    ) -> None:
        if len(part.planes) == 1:
            spool.add_bands(0, self._bands(picture, part, dtype))
            return
        is_first, raster = not self._report.planes, part.raster(picture)
        tiles = self._start(self._pipeline(part), raster, dtype.itemsize, raster.scale).tiles(dtype)
        spool.add_volume(self._extras.watching_volume(raster, tiles) if is_first else tiles)

    def _bands(self, picture: Picture, part: Part, dtype: np.dtype[Any]) -> Iterable[Array]:
        request, pipeline, before = self._request, self._pipeline(part), part.raster(picture)
        is_first, plane = not self._report.planes, picture.planes[part.planes[0]]
        colour = plane.colour if part.channel is None else "grey"
        if request.simulate:
            before, bands = self._simulated(pipeline, before, dtype)
        else:
            bands = self._start(pipeline, before, dtype.itemsize, before.scale).bands(dtype)
        if is_first:
            bands = self._extras.watching_plane(before, colour, bands)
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
