"""Restoring a plane tile by tile, and handing it on in bands of rows."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, replace
from itertools import islice, pairwise, product
from typing import Any

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.imaging.blur import is_mirror_symmetric
from deblur.imaging.layout import Layout
from deblur.imaging.plan import Plan
from deblur.imaging.raster import Raster, Window
from deblur.imaging.restoration.run import Restored
from deblur.imaging.workers import Workers
from deblur.solver.driver import StopReason


@dataclass
class Effort:
    """The most iterations that a tile took, and whether all converged. Final once the bands are."""

    tiles: int
    iterations: int = 0
    stop_reason: StopReason = StopReason.CONVERGED


@dataclass(frozen=True)
class _Pending:
    core: Window
    known: Array | None
    future: Future[Restored]


class TiledRun:
    """One plane's restoration. `advance` is told each further share of the work that is done."""

    def __init__(
        self,
        raster: Raster,
        plan: Plan,
        layout: Layout,
        workers: Workers,
        advance: Callable[[float], None] = lambda share: None,
    ) -> None:
        self._raster, self._layout, self._workers, self._advance = raster, layout, workers, advance
        self._plan = plan if layout.count == 1 else plan.for_tiles()
        self._margin = plan.recipe.margin if plan.recipe and layout.count > 1 else 0
        boundary = plan.recipe.boundary if plan.recipe else "unknown"
        # Tiles at the border read on past it, where the blurred picture is known to repeat.
        mirrors = boundary == "reflect" and is_mirror_symmetric(plan.psf)
        self._beyond = "wrap" if boundary == "periodic" else "symmetric" if mirrors else None
        self.effort = Effort(layout.count if plan.recipe else 1)

    def bands(self, dtype: np.dtype[Any]) -> Iterator[Array]:
        """The result as samples of `dtype`, in full-width bands from the top."""
        _, width, channels = self._raster.shape
        if self._plan.recipe is None:
            for top, bottom in pairwise(self._layout.rows):
                self._workers.check()
                yield self._raster.stored((slice(top, bottom), slice(None)), dtype)
            self._advance(1)
            return
        for tile, values in self._tiles():
            rows, columns = tile.core
            if columns.start == 0:
                band = np.empty((rows.stop - rows.start, width, channels), dtype)
            band[:, columns] = self._raster.replaced(tile.core, values, tile.known, dtype)
            if columns.stop == width:
                yield band

    def gathered(self, dtype: np.dtype[Any]) -> Array:
        whole, top = np.empty(self._raster.shape, dtype), 0
        for band in self.bands(dtype):
            whole[top : top + len(band)] = band
            top += len(band)
        return whole

    def _tiles(self) -> Iterator[tuple[_Pending, Array]]:
        layout = self._layout
        cores = product(pairwise(layout.rows), pairwise(layout.columns))
        starts = (self._start((slice(*rows), slice(*columns))) for rows, columns in cores)
        pending = deque(islice(starts, layout.in_flight))
        try:
            while pending:
                restored = self._workers.result(pending[0].future)
                tile = pending.popleft()
                pending.extend(islice(starts, 1))
                self._record(restored)
                yield tile, restored.pixels
        finally:
            for abandoned in pending:
                abandoned.future.cancel()

    def _start(self, core: Window) -> _Pending:
        rows, columns = (self._places(core[axis], self._raster.shape[axis]) for axis in (0, 1))
        pixels, known = _gather(self._raster, rows[0], columns[0])
        inner = (rows[1], columns[1])
        on_step = self._step if self._workers.is_local else _no_step
        future = self._workers.submit(
            _restore_core, self._plan, pixels, known, inner, on_step, alone=self._layout.count == 1
        )
        return _Pending(core, None if known is None else known[inner], future)

    def _places(self, core: slice, length: int) -> tuple[Array, slice]:
        """The rows or columns that a tile reads, and where its core lies among them."""
        start, stop = core.start - self._margin, core.stop + self._margin
        if self._beyond is None:
            start, stop = max(start, 0), min(stop, length)
        places = np.arange(start, stop) % (length if self._beyond == "wrap" else 2 * length)
        inner = slice(core.start - start, core.stop - start)
        return np.minimum(places, 2 * length - 1 - places), inner

    def _step(self) -> None:
        assert self._plan.recipe
        self._workers.check()
        self._advance(1 / (self._layout.count * self._plan.recipe.steps))

    def _record(self, restored: Restored) -> None:
        if restored.stop_reason is StopReason.DIVERGED:
            raise InputError("the method diverged: try another, or a shorter step")
        if restored.stop_reason is not StopReason.CONVERGED:
            self.effort.stop_reason = restored.stop_reason
        self.effort.iterations = max(self.effort.iterations, restored.iterations)
        if not self._workers.is_local:
            self._advance(1 / self._layout.count)


def _no_step() -> None:
    pass


def _restore_core(
    plan: Plan, pixels: Array, known: Array | None, core: Window, on_step: Callable[[], None]
) -> Restored:
    restored = plan.restore(pixels, known, on_step)
    return replace(restored, pixels=restored.pixels[core])


def _gather(raster: Raster, rows: Array, columns: Array) -> tuple[Array, Array | None]:
    """The pixels at these rows and columns, read in as few windows as cover them."""
    spans = [_spans(places) for places in (rows, columns)]
    parts = [[raster.read_masked((down, across)) for across in spans[1]] for down in spans[0]]
    if all((np.diff(places) == 1).all() for places in (rows, columns)):
        return parts[0][0]
    picks = np.ix_(*(np.unique(places, return_inverse=True)[1] for places in (rows, columns)))
    pixels = np.vstack([np.hstack([values for values, _ in line]) for line in parts])
    known = np.block(
        [
            [np.ones(v.shape[:2], bool) if mask is None else mask for v, mask in line]
            for line in parts
        ]
    )[picks]
    return pixels[picks], None if known.all() else known


def _spans(places: Array) -> list[slice]:
    ordered = np.unique(places)
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    return [slice(int(run[0]), int(run[-1]) + 1) for run in runs]
