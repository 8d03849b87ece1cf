"""Restoring a plane or a volume tile by tile, and handing on the tiles, or bands of rows."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, replace
from itertools import islice, pairwise, product
from typing import Any

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.imaging.blur.field import Field
from deblur.imaging.blur.psf import is_mirror_symmetric
from deblur.imaging.picture.raster import Raster, Window
from deblur.imaging.priors.local import Keep, Local
from deblur.imaging.priors.protocol import OnStep, Prior, Restored, no_step
from deblur.imaging.tiling.blending import Blender
from deblur.imaging.tiling.layout import Layout
from deblur.imaging.tiling.workers import Workers
from deblur.solver.driver import StopReason

_GROSS_OVERFLOW, _BLACK = 1.5, 0.1


@dataclass
class Effort:
    """The most iterations that a tile took, and whether all converged. Final once the bands are."""

    tiles: int
    iterations: int = 0
    stop_reason: StopReason = StopReason.CONVERGED
    #: Pixels that were taken for defects, and pixels whose light the sample type could not hold.
    rejected: int = 0
    overflow: int = 0
    lacks_overlap: bool = False

    def notes(self, remedy: str) -> Iterator[str]:
        """`remedy` says how to get a result in floats."""
        if self.lacks_overlap:
            yield "memory is short, so tiles overlap less than this blur needs, and seams may show"
        if self.rejected:
            yield (
                f"{_pixels(self.rejected)} sharper than the blur allows, as hot pixels and cosmic "
                "rays are, and filled in from around"
            )
        if self.overflow:
            yield (
                f"{_pixels(self.overflow)} too bright for the integer type once sharpened, "
                f"and clipped, so light is lost: {remedy} to keep it"
            )


def _has_peaks_on_black(planes: Array, ceiling: float) -> bool:
    """As stars and cells are. The peaks are far above `ceiling`."""
    return bool(planes.max() > _GROSS_OVERFLOW * ceiling and np.median(planes) < _BLACK * ceiling)


def _pixels(count: int) -> str:
    return "1 pixel was" if count == 1 else f"{count:,} pixels were"


@dataclass(frozen=True)
class _Pending:
    core: Window
    known: Array | None
    future: Future[Restored]


class TiledRun:
    """One raster's restoration, or with no `prior` its copy.

    `advance` is told each further share of the work that is done. With a `field`, each tile has its
    own part of that in place of `psf`.
    """

    def __init__(
        self,
        raster: Raster,
        psf: Array,
        prior: Prior | None,
        layout: Layout,
        workers: Workers,
        advance: Callable[[float], None] = lambda share: None,
        field: Field | None = None,
        keep: Keep | None = None,
    ) -> None:
        self._raster, self._layout, self._workers, self._advance = raster, layout, workers, advance
        self._prior = prior.for_tiles() if prior and (layout.count > 1 or field) else prior
        self._margin, self._field = layout.margin if layout.count > 1 else 0, field
        self._keep = keep
        # A volume's haze reaches past the overlap, so its tiles differ a little, too.
        differ = keep or (field and field.varies) or (prior and len(raster.size) == 3)
        feather = min(self._margin, layout.shortest) // 2 if differ else 0
        self._blender = Blender(raster.shape, feather)
        boundary = prior.boundary if prior and not field else "unknown"
        # Tiles at the border read on past it, where the blurred picture is known to repeat.
        mirrors = boundary == "reflect" and is_mirror_symmetric(psf)
        self._beyond = "wrap" if boundary == "periodic" else "symmetric" if mirrors else None
        self.effort = Effort(layout.count if prior else 1)
        self.effort.lacks_overlap = bool(prior and not field and 0 < self._margin < prior.margin)

    def bands(self, dtype: np.dtype[Any]) -> Iterator[Array]:
        """A plane's result as samples of `dtype`, in full-width bands from the top."""
        return bands_of(self.tiles(dtype), self._raster.shape[1])

    def tiles(self, dtype: np.dtype[Any]) -> Iterator[tuple[Window, Array]]:
        """Each tile's core and its samples of `dtype`, with the last axis running fastest."""
        raster = self._raster
        if self._prior is None:
            width = slice(0, raster.size[-1])
            for core in ((*rest, width) for rest in _cores(self._layout.edges[:-1])):
                self._workers.check()
                yield core, raster.stored(core, dtype)
            self._advance(1)
            return
        ceiling = raster.ceiling
        # Highlights overflow in most photographs, where nobody measures their light.
        is_measured = self._prior.counts_photons or raster.declared.is_measured
        may_be_measured = raster.pixels.dtype.itemsize > 1 and not raster.declared.is_photograph
        for tile, planes in self._restored():
            if is_measured or (may_be_measured and _has_peaks_on_black(planes, ceiling)):
                known = True if tile.known is None else tile.known
                self.effort.overflow += int(np.sum((planes > ceiling).any(axis=0) & known))
            yield tile.core, raster.replaced(tile.core, planes, tile.known, dtype)

    def gathered(self, dtype: np.dtype[Any]) -> Array:
        whole = np.empty(self._raster.shape, dtype)
        for core, samples in self.tiles(dtype):
            whole[core] = samples
        return whole

    def _restored(self) -> Iterator[tuple[_Pending, Array]]:
        starts = map(self._start, _cores(self._layout.edges))
        pending = deque(islice(starts, self._layout.in_flight))
        try:
            while pending:
                restored = self._workers.result(pending[0].future)
                tile = pending.popleft()
                pending.extend(islice(starts, 1))
                self._record(restored, tile.core)
                yield tile, self._blender.blended(tile.core, restored.planes)
        finally:
            for abandoned in pending:
                abandoned.future.cancel()

    def _start(self, core: Window) -> _Pending:
        assert self._prior
        needed, final = self._blender.windows(core)
        places, inner = zip(*map(self._places, core, needed, self._raster.size), strict=True)
        planes, known = _gather(self._raster, places)
        local = Local.at(places[0], places[1], self._field, self._prior)
        on_step = self._step if self._workers.is_local else no_step
        future = self._workers.submit(
            _restore_core, local, self._keep, planes, known, inner, on_step
        )
        if local.shares is not None:
            known = (local.shares > 0) & (known is None or known)
        return _Pending(final, None if known is None else _first(known[inner], final), future)

    def _places(self, core: slice, needed: slice, length: int) -> tuple[Array, slice]:
        """The places along one axis that a tile reads, and where the `needed` lie among them."""
        start, stop = core.start - self._margin, core.stop + self._margin
        if self._beyond is None:
            start, stop = max(start, 0), min(stop, length)
        places = np.arange(start, stop) % (length if self._beyond == "wrap" else 2 * length)
        inner = slice(needed.start - start, needed.stop - start)
        return np.minimum(places, 2 * length - 1 - places), inner

    def _step(self) -> None:
        assert self._prior
        self._workers.check()
        self._advance(1 / (self._layout.count * self._prior.steps))

    def _record(self, restored: Restored, core: Window) -> None:
        if restored.stop_reason is StopReason.DIVERGED:
            raise InputError("the method diverged: try another, or a shorter step")
        if restored.stop_reason is not StopReason.CONVERGED:
            self.effort.stop_reason = restored.stop_reason
        self.effort.iterations = max(self.effort.iterations, restored.iterations)
        if restored.rejected is not None:
            self.effort.rejected += int(np.count_nonzero(_first(restored.rejected, core)))
        if not self._workers.is_local:
            self._advance(1 / self._layout.count)


def bands_of(tiles: Iterable[tuple[Window, Array]], width: int) -> Iterator[Array]:
    """The tiles of a plane, which come row by row, as bands of its whole `width`."""
    for (_, columns), samples in tiles:
        if columns.stop - columns.start == width:
            yield samples
            continue
        if columns.start == 0:
            band = np.empty((len(samples), width, samples.shape[2]), samples.dtype)
        band[:, columns] = samples
        if columns.stop == width:
            yield band


def _cores(edges: tuple[tuple[int, ...], ...]) -> Iterator[Window]:
    return product(*([slice(*pair) for pair in pairwise(each)] for each in edges))


def _first(mask: Array, window: Window) -> Array:
    """As much of the start of `mask` as is the size of `window`."""
    return mask[tuple(slice(part.stop - part.start) for part in window)]


def _restore_core(
    local: Local,
    keep: Keep | None,
    planes: Array,
    known: Array | None,
    core: Window,
    on_step: OnStep,
) -> Restored:
    restored = local.restore(planes, known, on_step, keep)
    # A copy, or the whole canvas would wait in memory behind its core.
    rejected = None if restored.rejected is None else restored.rejected[core]
    return replace(
        restored, planes=restored.planes[:, *core].copy(), rejected=rejected, data=None, added=None
    )


def _gather(raster: Raster, places: tuple[Array, ...]) -> tuple[Array, Array | None]:
    """The planes at these places along each axis, read in as few windows as cover them."""
    if all((np.diff(each) == 1).all() for each in places):
        return raster.read_masked(tuple(_spans(each)[0] for each in places))
    distinct, picks = zip(*(np.unique(each, return_inverse=True) for each in places), strict=True)
    size = tuple(map(len, distinct))
    planes, known = np.empty((raster.shape[-1], *size), np.float32), np.ones(size, bool)
    for window in product(*map(_spans, places)):
        ends = (
            each.searchsorted([s.start, s.stop]) for each, s in zip(distinct, window, strict=True)
        )
        at = tuple(slice(*pair) for pair in ends)
        planes[:, *at], mask = raster.read_masked(window)
        known[at] = True if mask is None else mask
    order = np.ix_(range(len(planes)), *picks)
    return planes[order], None if known.all() else known[np.ix_(*picks)]


def _spans(places: Array) -> list[slice]:
    ordered = np.unique(places)
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    return [slice(int(run[0]), int(run[-1]) + 1) for run in runs]
