"""From frames to one scene: align them, fuse a first estimate, and fit it to all of them."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from itertools import count, pairwise
from pathlib import Path
from statistics import mode
from typing import Self

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.imaging.estimation.kernels import width_of
from deblur.imaging.estimation.psf_search import LEAST_SIDE
from deblur.imaging.estimation.regions import richest_windows
from deblur.imaging.merging import fusing
from deblur.imaging.merging.aligning import UNMOVED, Alignment, Pyramid, aligned, shrunk
from deblur.imaging.merging.joint import Joint, View
from deblur.imaging.merging.scratch import Scratch
from deblur.imaging.picture.colour import luma
from deblur.imaging.picture.raster import Raster, Window, channels_first, widened
from deblur.imaging.pipeline import Pipeline
from deblur.imaging.plan import Plan
from deblur.imaging.sensor.tone import STRAIGHT
from deblur.imaging.settings import Settings
from deblur.imaging.tiling.blending import Blender
from deblur.imaging.tiling.workers import Workers
from deblur_kernels import threads

#: What the tiles take, whatever the frames' size and count.
_LEAST_MEMORY = 250_000_000
_REFOCUSING = Settings(prior="auto", everywhere=True)
#: Of the first frame and the sharpest others, so many are restored alone, and so many fitted in
#: the joint solve. A stack fits only the first number, since fusing has taken what the rest show.
_MOST_RESTORED, _MOST_FITTED = 4, 12
_LEAST_REACH, _LEAST_CORE = 12, 160
#: Frames are compared at about this size, for what moved.
_COMPARED_SIDE = 700
#: A frame with so many times the usual noise would pass for the sharpest, and add nothing.
_MOST_NOISE = 3
#: In a focus stack, picking among the frames raises the log of the detail by more than this.
_STACK_GAIN = 0.35
#: A stack is left alone under the first radius of defocus, and restored in full above the second.
_RADII = (2, 3)
#: The corners of a shaken frame may be off by this share of its path's excess over this width.
_CORNER_ERROR, _SHORT_PATH = 0.2, 60
#: A first estimate counts by this power of how little it leaves of the other frames.
_PREFERENCE = 2


@dataclass(frozen=True)
class Frame:
    name: str
    shape: tuple[int, ...]
    opened: Callable[[], AbstractContextManager[Raster]]

    @classmethod
    def of(cls, name: str, raster: Raster) -> "Frame":
        return cls(name, raster.shape, lambda: nullcontext(raster))


@dataclass(frozen=True, eq=False)
class _Aligned:
    frame: Frame
    alignment: Alignment
    planes: Scratch
    #: The median energy of the fine detail, in each of some windows.
    detail: Array
    noise: float
    #: A sharp frame has more fine detail too, but texture is never as even as noise.
    is_even: bool

    @classmethod
    def of(cls, frame: Frame, alignment: Alignment, planes: Scratch, raster: Raster) -> Self:
        windows = raster.windows(np.clip(min(raster.size) // 6, 16, 256), 36)
        greys = (np.nan_to_num(luma(planes[each])) for each in windows)
        energy = np.array([fusing.fine_energy(each)[::3, ::3].ravel() for each in greys])
        energy += raster.rounding**2 / 50 + 1e-14
        low, high = np.quantile(energy, [0.1, 0.75]).tolist()
        detail = np.median(energy, axis=1)
        return cls(frame, alignment, planes, detail, math.sqrt(low), is_even=high < 3 * low)


def least_memory(shape: tuple[int, ...], workers: Workers) -> int:
    """The bytes without which frames of `shape` cannot be merged."""
    return max(_LEAST_MEMORY, Pipeline(_REFOCUSING, workers).least_memory(shape, 4))


def check_frames(frames: Sequence[Frame]) -> None:
    if len(frames) < 2:
        raise InputError(f"merging needs two frames or more, not {len(frames)}")
    first = frames[0]
    for frame in frames:
        if frame.shape != first.shape:
            own, theirs = ("{1}×{0} pixels of {2}".format(*each.shape) for each in (frame, first))
            raise InputError(
                f"the frames must have one size: {frame.name} is {own} channels, "
                f"and {first.name} {theirs}"
            )
    if min(first.shape[:2]) < LEAST_SIDE:
        raise InputError(f"frames under {LEAST_SIDE} pixels a side cannot be aligned")


class Merger:
    """`folder` takes its scratch files. `show` is told the share that is done, and the stage."""

    def __init__(
        self,
        workers: Workers,
        folder: Path,
        room: int,
        show: Callable[[float, str | None], None] = lambda share, stage: None,
    ) -> None:
        self._pipeline, self._room, self._show = Pipeline(Settings(), workers), room, show
        self._paths = (folder / str(number) for number in count())
        self._reach, self._tone = _LEAST_REACH, STRAIGHT
        self._stages: list[str] = []
        #: The names of the frames that are left out, each with its reason.
        self.left_out: dict[str, str] = {}
        self.is_shaken = False

    def merged(self, frames: Sequence[Frame]) -> Scratch:
        """The scene, in the first frame's place and working values."""
        kept = list(self._aligned(frames))
        usual = float(np.quantile([each.noise for each in kept], 0.5, method="lower"))
        noisy = [each for each in kept[1:] if each.is_even and each.noise > _MOST_NOISE * usual]
        self.left_out |= {each.frame.name: "it is far noisier than the rest" for each in noisy}
        kept = [each for each in kept if each not in noisy]
        if len(kept) < 2:
            reasons = "; ".join(f"{name}: {why}" for name, why in self.left_out.items())
            raise InputError(f"no frame can be merged with {frames[0].name} ({reasons})")
        details = np.log([each.detail + usual**2 for each in kept])
        sharpness = details.mean(axis=1)
        is_stack = details.max(axis=0).mean() - sharpness.max() > _STACK_GAIN
        self._noise, others = usual, sorted(range(1, len(kept)), key=lambda n: -sharpness[n])
        most = _MOST_RESTORED if is_stack else _MOST_FITTED
        self._fitted = [kept[n] for n in [0, *others][:most]]
        plans = [] if is_stack else list(self._plans())
        self.is_shaken = any(each.spec.startswith(("shake", "motion")) for each in plans)
        if self.is_shaken:
            return self._solved(self._accumulated(plans))
        start = self._stored(partial(self._stacked, kept), "Fusing")
        # The map's prior is fitted to photographs, and would smooth measurements in patches.
        may_restore = is_stack and not self._reference.declared.is_measured
        return self._solved(self._refocused(start) if may_restore else start)

    def _aligned(self, frames: Sequence[Frame]) -> Iterator[_Aligned]:
        """Each is aligned by way of the last, since neighbours in a focus stack are most alike."""
        last: tuple[Pyramid, Alignment] | None = None
        for number, frame in enumerate(frames):
            self._advance("Aligning", number / len(frames))
            with frame.opened() as raster:
                pyramid = Pyramid.of(raster)
                if last is None:
                    self._reference, self._samples = raster, richest_windows(raster, 384, 3)
                if not (alignment := aligned(pyramid, *last) if last else UNMOVED):
                    self.left_out[frame.name] = "it shows another scene"
                    continue
                last, planes = (pyramid, alignment), self._stored(partial(alignment.read, raster))
            yield _Aligned.of(frame, alignment, planes, raster)

    def _stored(self, read: Callable[[Window], Array], stage: str | None = None) -> Scratch:
        planes = Scratch(next(self._paths), self._reference)
        planes.fill(read, partial(self._advance, stage) if stage else lambda share: None)
        return planes

    def _stacked(self, frames: Sequence[_Aligned], tile: Window) -> Array:
        halvings, wide, inner = self._compared(tile)
        planes = (each.planes[wide] for each in frames)
        return fusing.sharpest(planes, self._noise, halvings)[:, *inner]

    def _compared(self, tile: Window) -> tuple[int, Window, Window]:
        """How often frames are halved to find what moved, and the `tile` widened for that."""
        size = self._reference.size
        halvings = max(round(math.log2(max(size) / _COMPARED_SIDE)), 1)
        return halvings, *widened(tile, max(fusing.MARGIN << halvings, fusing.BLOCK), size)

    def _refocused(self, fused: Scratch) -> Scratch:
        """What is sharp in no frame is restored by the blur map."""
        self._advance("Restoring", 0)
        pipeline, raster = replace(self._pipeline, settings=_REFOCUSING), fused.raster()
        plan = pipeline.plan(raster)
        if plan.field and (found := plan.field.blur_map):
            # Stripes and clouds pass for motion, so only defocus counts.
            mask = np.interp(found.radius / 2**found.halvings, _RADII, (0, 1)).astype(np.float32)
            plan = replace(plan, field=replace(plan.field, mask=mask))
        return self._restored(pipeline, raster, plan)

    def _plans(self) -> Iterator[Plan]:
        for number, each in enumerate(self._fitted[:_MOST_RESTORED]):
            self._advance("Finding the blur", number / _MOST_RESTORED)
            with each.frame.opened() as raster:
                yield self._pipeline.plan(raster)

    def _restored(self, pipeline: Pipeline, raster: Raster, plan: Plan) -> Scratch:
        planes = Scratch(next(self._paths), self._reference)
        for core, samples in pipeline.start(raster, plan, 4, self._room).tiles(np.dtype("f")):
            planes[core] = channels_first(raster.units.to_working(samples))
        return planes

    def _accumulated(self, plans: Sequence[Plan]) -> Scratch:
        """The frames that have `plans`, each restored alone, and then fused."""
        restored, frames = [], self._fitted[: len(plans)]
        for number, (each, plan) in enumerate(zip(frames, plans, strict=True)):
            self._advance("Restoring", number / len(plans))
            with each.frame.opened() as raster:
                restored.append(self._restored(self._pipeline, raster, plan).raster())
            self._reach = max(self._reach, width_of(plan.psf) // 2 + 6)
        self._tone = mode(each.prior.tone for each in plans if each.prior)
        moves = [each.alignment for each in frames]
        reads = (partial(move.read, each) for move, each in zip(moves, restored, strict=True))
        table = np.array([self._misfits(read) for read in reads])
        np.fill_diagonal(table, np.nan)  # Any restoration explains its own frame.
        misfits = np.nanmean(table - np.nanmean(table, axis=0), axis=1)
        order = np.argsort(misfits)
        weights = np.exp(-_PREFERENCE * (misfits[order] - misfits.min()))
        moves = _realigned(restored, moves, order[0], width_of(plans[0].psf))
        # A rotation between the estimate and all the frames would pass for an error of the scene.
        rotation = np.linalg.inv(frames[order[0]].alignment.matrix) @ moves[order[0]].matrix
        others = (each.alignment for each in self._fitted[len(moves) :])
        moves += [replace(each, matrix=each.matrix @ rotation) for each in others]
        for each, move in zip(self._fitted, moves, strict=True):
            with each.frame.opened() as raster:
                each.planes.fill(partial(move.read, raster))

        def fused(tile: Window) -> Array:
            halvings, wide, inner = self._compared(tile)
            estimates = [moves[n].read(restored[n], wide) for n in order]
            return fusing.accumulated(estimates, weights, self._noise, halvings)[:, *inner]

        return self._stored(fused, "Fusing")

    def _misfits(self, start: Callable[[Window], Array]) -> Array:
        joints = (self._joint(start, window)[0] for window in self._samples)
        return np.mean([each.misfits[:, 2:-1].mean(axis=1) for each in joints], axis=0)

    def _joint(self, start: Callable[[Window], Array], core: Window) -> tuple[Joint, Window]:
        wide, inner = widened(core, 3 * self._reach // 2 + 8, self._reference.size)
        frames = self._fitted
        views = [View(partial(each.planes.__getitem__, wide), each.noise) for each in frames]
        planes = start(wide)
        planes = np.nan_to_num(np.where(np.isnan(planes), views[0].read(), planes))
        return Joint(planes, views, self._reach, self._tone), inner

    def _solved(self, start: Scratch) -> Scratch:
        rows, columns = (_parts(side, max(_LEAST_CORE, 3 * self._reach)) for side in start.size)
        blender = Blender(self._reference.shape, min(rows[0].stop, columns[0].stop) // 8)
        scene = Scratch(next(self._paths), self._reference)

        def solved(window: Window) -> Array:
            joint, inner = self._joint(start.__getitem__, window)
            return joint.solved()[:, *inner]

        for row in rows:
            self._advance("Merging", row.start / start.size[0])
            needed, finals = zip(*(blender.windows((row, each)) for each in columns), strict=True)
            for final, planes in zip(finals, threads.mapped(solved, needed), strict=True):
                scene[final] = blender.blended(final, planes)
        return scene

    def _advance(self, stage: str, share: float) -> None:
        """Each stage that runs takes a third of what is left of the bar, and the last all of it."""
        if stage not in self._stages:
            self._stages.append(stage)
        left = (2 / 3) ** self._stages.index(stage)
        self._show(1 - left + left * share / (1 if stage == "Merging" else 3), stage)


def _realigned(
    restored: Sequence[Raster], moves: Sequence[Alignment], best: int, first_blur: int
) -> list[Alignment]:
    """Restored frames can be aligned far more closely than blurred ones."""
    pyramids = [Pyramid.of(each) for each in restored]

    def by_way_of(number: int, other: int, known: Alignment) -> Alignment:
        found = known if number == other else aligned(pyramids[number], pyramids[other], known)
        return replace(moves[number], matrix=(found or moves[number]).matrix)

    # The first frame has no one angle, if it turned as it shook.
    anchor, middle = by_way_of(best, 0, moves[0]), np.array(restored[0].size) / 2
    uncertainty = _CORNER_ERROR * max(first_blur - _SHORT_PATH, 0) / np.hypot(*middle)
    anchor = replace(anchor, matrix=shrunk(anchor.matrix, uncertainty, middle))
    return [by_way_of(number, best, anchor) for number in range(len(restored))]


def _parts(length: int, most: int) -> list[slice]:
    edges = np.linspace(0, length, math.ceil(length / most) + 1, dtype=int).tolist()
    return [slice(*pair) for pair in pairwise(edges)]
