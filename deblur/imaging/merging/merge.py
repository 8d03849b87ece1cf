"""From frames to one scene: align them, fuse a first estimate, and solve under all of them."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import count, pairwise, product
from pathlib import Path

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.imaging.estimation.kernels import width_of
from deblur.imaging.estimation.psf_search import LEAST_SIDE
from deblur.imaging.estimation.regions import liveliest
from deblur.imaging.merging import fusing
from deblur.imaging.merging.aligning import UNMOVED, Alignment, Pyramid, aligned, shrunk
from deblur.imaging.merging.joint import Joint, View
from deblur.imaging.merging.scratch import Scratch
from deblur.imaging.picture.colour import luma
from deblur.imaging.picture.raster import Raster, Window, channels_first, widened
from deblur.imaging.pipeline import Pipeline
from deblur.imaging.sensor.tone import STRAIGHT
from deblur.imaging.tiling.blending import Blender
from deblur_kernels import threads

#: What the tiles take, whatever the frames' size and count.
LEAST_MEMORY = 250_000_000
#: Of a burst's first frame and its sharpest others, so many are restored alone, and solved under.
_RESTORED, _SOLVED = 4, 12
_LEAST_REACH, _LEAST_CORE, _TILE = 12, 160, 768
#: Frames are compared at about this size, for what moved.
_COMPARED_SIDE = 700
#: A frame with so many times the usual noise would pass for the sharpest, and add nothing.
_MOST_NOISE = 3
#: In a focus stack, picking among the frames raises the log of the detail by more than this.
_STACK_GAIN = 0.35
#: The corners of a shaken frame are unsure by this share of what its path exceeds this width by.
_UNSURE, _SHORT_PATH = 0.2, 60
#: A first estimate counts by this power of how little it leaves of the other frames.
_PREFERENCE = 4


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
    #: The energy of the fine detail, at some pixels in each of some windows.
    detail: Array

    @cached_property
    def noise(self) -> float:
        return math.sqrt(np.quantile(self.detail, 0.1))

    def is_noisier(self, usual: float) -> bool:
        """A sharp frame has more fine detail too, but texture is never as even as noise."""
        return (
            self.noise > _MOST_NOISE * usual and np.quantile(self.detail, 0.75) < 3 * self.noise**2
        )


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
        pipeline: Pipeline,
        folder: Path,
        room: int,
        show: Callable[[float, str | None], None] = lambda share, stage: None,
    ) -> None:
        self._pipeline, self._room, self._show = pipeline, room, show
        self._paths = (folder / str(number) for number in count())
        self._reach, self._first_blur, self._tone = _LEAST_REACH, 0, STRAIGHT
        #: The names of the frames that are left out, each with its reason.
        self.left_out: dict[str, str] = {}
        self.is_shaken = False

    def merged(self, frames: Sequence[Frame]) -> Scratch:
        """The scene, in the first frame's place and working values."""
        kept = list(self._aligned(frames))
        usual = float(np.quantile([each.noise for each in kept], 0.5, method="lower"))
        noisy = [each for each in kept[1:] if each.is_noisier(usual)]
        self.left_out |= {each.frame.name: "it is far noisier than the rest" for each in noisy}
        self._kept = [each for each in kept if each not in noisy]
        if len(self._kept) < 2:
            reasons = "; ".join(f"{name}: {why}" for name, why in self.left_out.items())
            raise InputError(f"no frame can be merged with {frames[0].name} ({reasons})")
        self._show(0.25, "Fusing")
        start = self._stored(partial(self._picked, usual))
        details = np.log([np.median(each.detail, axis=1) + usual**2 for each in self._kept])
        sharpness = details.mean(axis=1)
        # Solving adds nothing to a focus stack, where each place is sharp in some frame.
        if details.max(axis=0).mean() - sharpness.max() > _STACK_GAIN:
            return start
        others = sorted(range(1, len(self._kept)), key=lambda n: -sharpness[n])
        self._kept = [self._kept[n] for n in [0, *others][:_SOLVED]]
        if restored := dict(self._restored()):
            self.is_shaken, start = True, self._blended(start, restored)
        return self._solved(start)

    def _aligned(self, frames: Sequence[Frame]) -> Iterator[_Aligned]:
        """Each is aligned by way of the last, since neighbours in a focus stack are most alike."""
        last: tuple[Pyramid, Alignment] | None = None
        for number, frame in enumerate(frames):
            self._show(0.25 * number / len(frames), "Aligning")
            with frame.opened() as raster:
                pyramid = Pyramid.of(raster)
                if last is None:
                    self._like, self._samples = raster, liveliest(raster, 384, 3)
                if not (alignment := aligned(pyramid, *last) if last else UNMOVED):
                    self.left_out[frame.name] = "it shows another scene"
                    continue
                last, planes = (pyramid, alignment), self._stored(partial(alignment.read, raster))
            windows = raster.windows(np.clip(min(raster.size) // 6, 16, 256), 36)
            greys = (np.nan_to_num(luma(planes[each])) for each in windows)
            detail = np.array([fusing.fine_energy(each)[::3, ::3].ravel() for each in greys])
            yield _Aligned(frame, alignment, planes, detail + raster.rounding**2 / 50 + 1e-14)

    def _stored(self, read: Callable[[Window], Array]) -> Scratch:
        planes = Scratch(next(self._paths), self._like)
        for tile in product(*(_parts(side, _TILE) for side in planes.size)):
            planes[tile] = read(tile)
        return planes

    def _picked(self, noise: float, tile: Window) -> Array:
        halvings = max(round(math.log2(max(self._like.size) / _COMPARED_SIDE)), 1)
        wide, inner = widened(tile, fusing.MARGIN << halvings, self._like.size)
        frames = (each.planes[wide] for each in self._kept)
        return fusing.sharpest(frames, noise, halvings)[:, *inner]

    def _restored(self) -> Iterator[tuple[int, Raster]]:
        """The first few frames, each restored alone, if they are shaken."""
        for number in range(min(len(self._kept), _RESTORED)):
            self._show(0.3 + 0.1 * number, "Finding the blur")
            with self._kept[number].frame.opened() as raster:
                plan = self._pipeline.plan(raster)
                if not (plan.prior and plan.spec.startswith(("shake", "motion"))):
                    continue
                self._first_blur += width_of(plan.psf) * (number == 0)
                self._reach = max(self._reach, width_of(plan.psf) // 2 + 6)
                self._tone, planes = plan.prior.tone, Scratch(next(self._paths), self._like)
                run = self._pipeline.start(raster, plan, 4, self._room)
                for core, samples in run.tiles(np.dtype(np.float32)):
                    planes[core] = channels_first(raster.units.to_working(samples))
            yield number, planes.raster()

    def _blended(self, picked: Scratch, restored: dict[int, Raster]) -> Scratch:
        """The mean of the first estimates, by how well each explains the other frames."""
        moves = {n: self._kept[n].alignment for n in restored}

        def read(number: int, window: Window) -> Array:
            return picked[window] if number < 0 else moves[number].read(restored[number], window)

        numbers = [-1, *restored]
        table = np.array([self._misfits(partial(read, n)) for n in numbers])
        table[range(1, len(numbers)), list(restored)] = np.nan
        misfits = np.nanmean(table - np.nanmean(table, axis=0), axis=1)
        weights = dict(zip(numbers, np.exp(-_PREFERENCE * (misfits - misfits.min())), strict=True))
        # Restored frames can be aligned far more closely than blurred ones.
        best = max(restored, key=lambda n: weights[n])
        pyramids = {n: Pyramid.of(each) for n, each in restored.items()}
        for number in sorted(restored, key=lambda n: n != best):
            other, matrix = 0 if number == best else best, moves[number].matrix
            if number != other and other in restored:
                matrix = (
                    aligned(pyramids[number], pyramids[other], moves[other]) or moves[number]
                ).matrix
            if number == best:  # The first frame has no one angle, if it turned as it shook.
                middle = np.array(picked.size) / 2
                pixels = _UNSURE * max(self._first_blur - _SHORT_PATH, 0)
                matrix = shrunk(matrix, pixels / np.hypot(*middle), middle)
            moves[number] = replace(moves[number], matrix=matrix)
        numbers.sort(key=lambda n: -weights[n])

        def blended(tile: Window) -> Array:
            return fusing.mean(((read(n, tile), weights[n]) for n in numbers), picked[tile])

        return self._stored(blended)

    def _misfits(self, start: Callable[[Window], Array]) -> Array:
        joints = (self._joint(start, window)[0] for window in self._samples)
        return np.mean([each.misfits[:, 2:-1].mean(axis=1) for each in joints], axis=0)

    def _joint(self, start: Callable[[Window], Array], core: Window) -> tuple[Joint, Window]:
        wide, inner = widened(core, 3 * self._reach // 2 + 8, self._like.size)
        views = [View(partial(each.planes.__getitem__, wide), each.noise) for each in self._kept]
        planes = start(wide)
        planes = np.nan_to_num(np.where(np.isnan(planes), views[0].read(), planes))
        return Joint(planes, views, self._reach, self._tone), inner

    def _solved(self, start: Scratch) -> Scratch:
        rows, columns = (_parts(side, max(_LEAST_CORE, 3 * self._reach)) for side in start.size)
        blender = Blender(self._like.shape, min(rows[0].stop, columns[0].stop) // 8)
        scene = Scratch(next(self._paths), self._like)

        def solved(window: Window) -> Array:
            joint, inner = self._joint(start.__getitem__, window)
            return joint.solved()[:, *inner]

        for row in rows:
            self._show(0.7 + 0.3 * row.start / start.size[0], "Merging")
            needed, finals = zip(*(blender.windows((row, each)) for each in columns), strict=True)
            for final, planes in zip(finals, threads.mapped(solved, needed), strict=True):
                scene[final] = blender.blended(final, planes)
        return scene


def _parts(length: int, most: int) -> list[slice]:
    edges = np.linspace(0, length, math.ceil(length / most) + 1, dtype=int).tolist()
    return [slice(*pair) for pair in pairwise(edges)]
