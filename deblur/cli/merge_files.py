"""The files of `deblur merge`: its frames, and the result with the first frame's tags."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from deblur.arrays import Array
from deblur.choices import Depth
from deblur.cli.console import Show
from deblur.cli.history import VERSION
from deblur.cli.inputs import Search
from deblur.errors import InputError
from deblur.files.atomic import STANDARD_STREAM, is_stream
from deblur.files.pictures.reading import Picture, open_picture
from deblur.files.pictures.writing import Output, plan_output
from deblur.imaging.merging.merge import Frame, Merger, check_frames, least_memory
from deblur.imaging.merging.scratch import Scratch
from deblur.imaging.picture import views
from deblur.imaging.picture.preview import Preview
from deblur.imaging.picture.raster import Raster, bands
from deblur.imaging.tiling.memory import Budget
from deblur.imaging.tiling.workers import Workers
from deblur_kernels import threads


class MergeJob:
    def __init__(
        self,
        names: list[Path],
        output: Path,
        preview: Path | None,
        depth: Depth,
        *,
        strip: bool,
        force: bool,
    ) -> None:
        if STANDARD_STREAM in names:
            raise InputError("frames are read more than once, so they must be files and not -")
        search = Search(names, recursive=False, marks=("_deblurred",), output=None)
        found = search.all_but(output, preview, force=force)
        if refusal := next((each.refusal for each in found if each.refusal), None):
            raise refusal
        self.paths = [each.path for each in found]
        self._output, self._preview, self._depth, self._strip = output, preview, depth, strip
        self.notes = list(search.notes())

    def run(self, workers: Workers, budget: Budget, show: Show) -> Merger:
        frames, largest = [], 0
        for path in self.paths:
            with open_picture(path) as picture:
                if (count := len(picture.planes)) > 1:
                    raise InputError(f"{path} holds {count} planes: give each frame as a file")
                frames.append(Frame(str(path), _shape(picture), partial(_opened, path)))
                largest = max(largest, picture.memory + picture.scratch)
        check_frames(frames)
        beside = None if is_stream(self._output) else self._output.parent
        with open_picture(self.paths[0]) as first:
            output = plan_output(first, self._output, self._depth, strip=self._strip)
            fixed = largest + first.memory + output.memory + output.scratch
            least = least_memory(frames[0].shape, workers)
            room = budget.room(fixed + least, "these frames") - fixed
            with TemporaryDirectory(prefix=".deblur-", dir=beside) as folder:
                merger = Merger(workers, Path(folder), room, show)
                with threads.limited_to(workers.count):
                    scene = merger.merged(frames)
                self._write(first, output, scene, len(frames) - len(merger.left_out))
        return merger

    def _write(self, first: Picture, output: Output, scene: Scratch, count: int) -> None:
        plane, raster = first.planes[0], _raster(first)
        may_grow = output.may_grow and raster.declared.is_measured
        if may_grow and any(scene[each].max() > raster.ceiling for each in bands(scene.size)):
            output = plan_output(first, self._output, "float", strip=self._strip)
            self.notes.append(
                "the result outgrows the frames' integers, so it is written as floats"
            )
        samples: Iterable[Array] = scene.samples(raster, output.dtype(plane))
        if preview := self._preview and Preview(raster, plane.colour):
            samples = preview.watching(samples)
        if plane.metadata.declared.is_mosaic:
            samples = views.mosaic_of(samples, plane.pixels.shape[:2])
        output.write([samples], history=f"{VERSION}\nmerged from {count} frames")
        self.notes += [*first.notes, *output.notes]
        if self._preview and preview:
            from deblur.plots.canvas import save_figure
            from deblur.plots.sheets import preview_sheet

            save_figure(preview_sheet(preview), self._preview)


def _shape(picture: Picture) -> tuple[int, ...]:
    """As that of `_raster`, which may decode."""
    height, width, channels = picture.planes[0].pixels.shape
    is_mosaic = picture.planes[0].metadata.declared.is_mosaic
    return ((height + 1) // 2, (width + 1) // 2, 4) if is_mosaic else (height, width, channels)


def _raster(picture: Picture) -> Raster:
    raster = picture.planes[0].raster()
    return views.sites_of(raster) if raster.declared.is_mosaic else raster


@contextmanager
def _opened(path: Path) -> Iterator[Raster]:
    with open_picture(path) as picture:
        yield _raster(picture)
