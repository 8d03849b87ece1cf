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
from deblur.imaging.blur.psf import is_mirror_symmetric
from deblur.imaging.picture.raster import Raster, Window
from deblur.imaging.priors.protocol import OnStep, Prior, Restored, no_step
from deblur.imaging.tiling.layout import Layout
from deblur.imaging.tiling.workers import Workers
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
    """One plane's restoration, or with no `prior` its copy.

    `advance` is told each further share of the work that is done.
    """

    def __init__(
        self,
        raster: Raster,
        psf: Array,
        prior: Prior | None,
        layout: Layout,
        workers: Workers,
        advance: Callable[[float], None] = lambda share: None,
    ) -> None:
        self._raster, self._layout, self._workers, self._advance = raster, layout, workers, advance
        self._prior = prior.for_tiles() if prior and layout.count > 1 else prior
        self._margin = prior.margin if prior and layout.count > 1 else 0
        boundary = prior.boundary if prior else "unknown"
        # Tiles at the border read on past it, where the blurred picture is known to repeat.
        mirrors = boundary == "reflect" and is_mirror_symmetric(psf)
        self._beyond = "wrap" if boundary == "periodic" else "symmetric" if mirrors else None
        self.effort = Effort(layout.count if prior else 1)

    def bands(self, dtype: np.dtype[Any]) -> Iterator[Array]:
        """The result as samples of `dtype`, in full-width bands from the top."""
        _, width, channels = self._raster.shape
        if self._prior is None:
            for top, bottom in pairwise(self._layout.rows):
                self._workers.check()
                yield self._raster.stored((slice(top, bottom), slice(None)), dtype)
            self._advance(1)
            return
        for tile, planes in self._tiles():
            rows, columns = tile.core
            if columns.start == 0:
                band = np.empty((rows.stop - rows.start, width, channels), dtype)
            band[:, columns] = self._raster.replaced(tile.core, planes, tile.known, dtype)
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
                yield tile, restored.planes
        finally:
            for abandoned in pending:
                abandoned.future.cancel()

    def _start(self, core: Window) -> _Pending:
        rows, columns = (self._places(core[axis], self._raster.shape[axis]) for axis in (0, 1))
        planes, known = _gather(self._raster, rows[0], columns[0])
        inner = (rows[1], columns[1])
        on_step = self._step if self._workers.is_local else no_step
        future = self._workers.submit(
            _restore_core, self._prior, planes, known, inner, on_step, alone=self._layout.count == 1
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
        assert self._prior
        self._workers.check()
        self._advance(1 / (self._layout.count * self._prior.steps))

    def _record(self, restored: Restored) -> None:
        if restored.stop_reason is StopReason.DIVERGED:
            raise InputError("the method diverged: try another, or a shorter step")
        if restored.stop_reason is not StopReason.CONVERGED:
            self.effort.stop_reason = restored.stop_reason
        self.effort.iterations = max(self.effort.iterations, restored.iterations)
        if not self._workers.is_local:
            self._advance(1 / self._layout.count)


def _restore_core(
    prior: Prior, planes: Array, known: Array | None, core: Window, on_step: OnStep
) -> Restored:
    restored = prior.restore(planes, known, on_step)
    # A copy, or the whole canvas would wait in memory behind its core.
    return replace(restored, planes=restored.planes[:, *core].copy())


def _gather(raster: Raster, rows: Array, columns: Array) -> tuple[Array, Array | None]:
    """The planes at these rows and columns, read in as few windows as cover them."""
    spans = [_spans(places) for places in (rows, columns)]
    parts = [[raster.read_masked((down, across)) for across in spans[1]] for down in spans[0]]
    if all((np.diff(places) == 1).all() for places in (rows, columns)):
        return parts[0][0]
    picks = np.ix_(*(np.unique(places, return_inverse=True)[1] for places in (rows, columns)))
    planes = np.block([[values for values, _ in line] for line in parts])
    known = np.block(
        [
            [np.ones(v.shape[1:], bool) if mask is None else mask for v, mask in line]
            for line in parts
        ]
    )[picks]
    return planes[:, picks[0], picks[1]], None if known.all() else known


def _spans(places: Array) -> list[slice]:
    ordered = np.unique(places)
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    return [slice(int(run[0]), int(run[-1]) + 1) for run in runs]
