"""One plane or volume from start to end: plan it once, lay out its tiles, and restore them."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from deblur.arrays import Array
from deblur.imaging.estimation.hypothesis import BlurEstimate
from deblur.imaging.picture.raster import Raster
from deblur.imaging.plan import Plan, make_plan, steady_blur
from deblur.imaging.priors import local
from deblur.imaging.priors.by_map import MapPrior
from deblur.imaging.priors.table import PRIORS
from deblur.imaging.settings import GivenPsf, Settings
from deblur.imaging.tiling.layout import Costs, Layout, lay_out, least_memory
from deblur.imaging.tiling.memory import Budget
from deblur.imaging.tiling.tiles import TiledRun
from deblur.imaging.tiling.workers import Workers
from deblur_kernels import threads

# Planning reads a bounded sample: this much for each pixel of it, and this much at most.
# Estimating the blur takes more, for the networks' layers.
_PLANNING_BYTES, _ESTIMATING_BYTES = (200, 120_000_000), (1000, 240_000_000)
_LARGEST_ESTIMATED_PSF = {2: (151, 151), 3: (81, 81, 81)}
# A plane of up to this many samples travels to a cluster to be planned there.
_MOST_SAMPLES_SENT = 40_000_000
# After so many steps, a search counts as half done.
_USUAL_STEPS = 40


@dataclass(frozen=True)
class Pipeline:
    """`tile` is the side of a tile's core; 0 means the whole plane, and None the fastest."""

    settings: Settings
    workers: Workers
    tile: int | None = None
    #: Tiles agree with the whole only nearly, so an experiment avoids them.
    prefer_whole: bool = False
    #: The blur that the frames of its stack have in common.
    steady: BlurEstimate | None = None

    def least_memory(self, shape: tuple[int, ...], sample_bytes: int) -> int:
        """The bytes without which a plane cannot be done. It needs no pixels."""
        costs = self._costs(shape, sample_bytes)
        return max(self._planning_memory(shape), least_memory(shape, costs, self.tile))

    def wanted_memory(self, shape: tuple[int, ...], sample_bytes: int, room: int) -> int:
        """The bytes, out of `room`, that a plane can make use of."""
        layout = self._lay_out(shape, self._costs(shape, sample_bytes), room)
        return max(self._planning_memory(shape), layout.memory)

    def plan(self, raster: Raster, advance: Callable[[float], None] = lambda share: None) -> Plan:
        """`advance` is told further shares of a search. Its length is unknown, so they shrink."""
        steps = itertools.count(_USUAL_STEPS)

        def on_step() -> None:
            self.workers.check()
            step = next(steps)
            advance(_USUAL_STEPS / (step * (step + 1)))

        def watched() -> Plan:
            with threads.watched_by(on_step):
                return make_plan(raster, self.settings, self.steady)

        if self.workers.is_local:
            return self.workers.result(self.workers.submit(watched))
        if math.prod(raster.shape) > _MOST_SAMPLES_SENT:
            return make_plan(raster, self.settings, self.steady)
        alpha = None if raster.alpha is None else raster.alpha[raster.whole]
        raster = Raster(raster.pixels[raster.whole], alpha, raster.units, raster.declared)
        return self.workers.result(
            self.workers.submit(make_plan, raster, self.settings, self.steady)
        )

    def steady_blur(self, rasters: Sequence[Raster]) -> BlurEstimate | None:
        """For some frames of a stack. They stay on this machine."""
        if self.workers.is_local:
            return self.workers.result(self.workers.submit(steady_blur, rasters, self.settings))
        return steady_blur(rasters, self.settings)

    def start(
        self,
        raster: Raster,
        plan: Plan,
        sample_bytes: int,
        room: int,
        advance: Callable[[float], None] = lambda share: None,
    ) -> TiledRun:
        layout = self._lay_out(raster.shape, self._costs(raster.shape, sample_bytes, plan), room)
        return TiledRun(
            raster, plan.psf, plan.prior, layout, self.workers, advance, plan.field, plan.keep
        )

    def restored(self, raster: Raster) -> tuple[Plan, Array]:
        """Every step in turn, for a result that is wanted in memory and in the raster's type."""
        dtype = raster.pixels.dtype
        room = Budget().room(self.least_memory(raster.shape, dtype.itemsize), "the picture")
        plan = self.plan(raster)
        run = self.start(raster, plan, dtype.itemsize, room)
        result = run.gathered(dtype)
        return replace(plan, notes=(*plan.notes, *run.effort.notes("give it floats"))), result

    def _lay_out(self, shape: tuple[int, ...], costs: Costs, room: int) -> Layout:
        count, remote = self.workers.count, not self.workers.is_local
        return lay_out(
            shape, costs, room, count, tile=self.tile, prefer_whole=self.prefer_whole, remote=remote
        )

    def _costs(self, shape: tuple[int, ...], sample_bytes: int, plan: Plan | None = None) -> Costs:
        """The costs of `plan`, or without one the greatest that a plan could have."""
        settings, dimensions, channels = self.settings, len(shape) - 1, shape[-1]
        kinds = [PRIORS[name] for name in settings.possible_priors(dimensions)]
        field = settings.psf.field if isinstance(settings.psf, GivenPsf) else None
        kinds += [MapPrior] * bool(settings.everywhere or (field and field.blur_map))
        if plan:
            psf_shape, margin = plan.psf.shape, plan.prior.margin if plan.prior else 0
            kinds = [type(plan.prior)] if plan.prior else kinds[:1]
        else:
            psf_shape = _LARGEST_ESTIMATED_PSF[dimensions]
            if isinstance(settings.psf, GivenPsf):
                psf_shape = settings.psf.for_shape(shape).shape
            margin = max(kind.greatest_margin(psf_shape) for kind in kinds)
        working = max(kind.bytes_per_pixel(channels, settings) for kind in kinds)
        if plan and plan.prior and plan.prior.halvings:
            working //= 2  # Only the scorer is left at full size.
        goes_on = settings.boundary in ("reflect", "periodic")
        if dimensions == 2:
            padding = (max(psf_shape) + 32,) * 2
            costs = Costs(margin, padding, working, channels * sample_bytes, goes_on)
            if plan and plan.prior and plan.field and plan.field.has_grid:
                margin = local.overlap(plan.field, plan.prior)
                return replace(costs, margin=margin, longest=local.longest_side(plan.field, margin))
            return costs
        # A volume is handed on tile by tile, and has no bands.
        return Costs(margin, tuple(side + 8 for side in psf_shape), working, 0, goes_on)

    def _planning_memory(self, shape: tuple[int, ...]) -> int:
        is_given = isinstance(self.settings.psf, GivenPsf)
        for_each_pixel, most = _PLANNING_BYTES if is_given else _ESTIMATING_BYTES
        return min(for_each_pixel * math.prod(shape[:-1]), most)
