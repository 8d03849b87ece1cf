"""Writing the result of one input: as a copy, in its own type, or as floats if it outgrows that."""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from deblur.arrays import Array
from deblur.cli.history import history
from deblur.cli.parts import Partition
from deblur.cli.request import Request
from deblur.cli.results import Report
from deblur.files.atomic import is_stream
from deblur.files.pictures.provenance import fingerprint
from deblur.files.pictures.reading import Picture
from deblur.files.pictures.spool import Spool
from deblur.files.pictures.writing import Output, plan_output


@dataclass(frozen=True)
class ResultWriter:
    """The `report` fills as planes are restored. Files take their names when `renames` closes."""

    request: Request
    report: Report
    picture: Picture
    partition: Partition
    renames: ExitStack

    def write(self, path: Path, output: Output, source: Iterator[Iterable[Array]]) -> None:
        report, picture = self.report, self.picture
        with ExitStack() as stack:
            planes: Iterable[Iterable[Array]] = chain([next(source)], source)
            if self._must_wait(output):
                spool = stack.enter_context(
                    closing(Spool(None if is_stream(path) else path.parent))
                )
                for number, bands in enumerate(planes):
                    spool.add_bands(number, bands)
                planes = map(spool.bands, range(len(picture.planes)))
            gains_voxel = self.request.optics.pixel and picture.format == "TIFF"
            if output.may_copy and self._is_unchanged() and not gains_voxel:
                # Decoding it all refuses a damaged file, and feeds the preview.
                deque(chain.from_iterable(planes), maxlen=0)
                output.copy(picture, self.renames)
                return
            output = self.output(path, may_grow=output.may_grow)
            report.notes += [*picture.notes, *output.notes]
            output.write(planes, self.renames, **self.stated())
        report.retyped = next((p for p in output.pages if p.dtype != p.source_dtype), None)
        if all(page.has_headroom for page in output.pages):
            for plane in report.planes:
                plane.effort.overflow = 0

    def stated(self) -> dict[str, Any]:
        """What the output says that the input did not."""
        first = max(self.report.planes, key=lambda plane: plane.plan.prior is not None)
        text = history(self.request, first.plan, first.scale, fingerprint(self.picture))
        is_stack = len({plane.pixels.shape for plane in self.picture.planes}) == 1
        places = self.partition.places if is_stack else self.partition.places[:1]
        return {"history": text, "voxel": self.request.optics, "places": places}

    def _is_unchanged(self) -> bool:
        return not (self.request.simulate or self.report.is_changed)

    def _must_wait(self, output: Output) -> bool:
        """Whether how to write the file turns on results that the first plan does not tell."""
        if self._is_unchanged():
            return len(self.partition.parts) > 1 and (output.may_copy or output.may_grow)
        declared = self.picture.planes[0].raster().declared
        is_deep = any(page.dtype.itemsize > 1 for page in output.pages)
        may_overflow = (
            self.report.planes[0].plan.gain is not None
            or declared.is_measured
            or (is_deep and not declared.is_photograph)
        )
        return output.may_grow and may_overflow and not self.picture.is_part_of_set

    def output(self, path: Path, *, may_grow: bool = False) -> Output:
        """The output as the results so far call for it."""
        planes, depth = self.report.planes, self.request.depth
        overflows = any(plane.effort.overflow for plane in planes)
        # All files of a set have one type, and none sees the results of the others.
        may_change = any(each.plan.prior or each.plan.verdict != "given" for each in planes)
        if may_grow and (overflows or (self.picture.is_part_of_set and may_change)):
            depth = "float"
            cause = "the result outgrows" if overflows else "a file of this set may outgrow"
            self.report.notes.append(
                f"{cause} the input's integers, so it is written as floats; "
                "--depth same would clip it"
            )
        is_photograph = self.picture.planes[0].raster().declared.is_photograph
        counts_photons = planes[0].plan.gain is not None and not is_photograph
        counts = counts_photons and depth == "float"
        return plan_output(self.picture, path, depth, counts=counts, strip=self.request.strip)
