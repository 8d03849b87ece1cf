"""Free-form kernels (paths) for camera shake, found from coarse to fine.

A start that is too coarse takes the scene's shapes for blur, and one that is too fine cannot grow
to the blur's size. So each level may start afresh, and the judge picks the paths to keep. If none
of them explains the cepstral peaks, the cepstrum gives another start.
"""

import math
from dataclasses import dataclass, replace

from deblur.arrays import Array
from deblur.imaging.blur import psf
from deblur.imaging.estimation.cepstrum import PEAK_WEIGHT, Cepstrum
from deblur.imaging.estimation.judge import Judge
from deblur.imaging.estimation.kernels import likeness, resized, width_of
from deblur.imaging.estimation.pyramid import ZOOM, Pyramid
from deblur.imaging.estimation.search_step import Reading, improved
from deblur_kernels import threads

#: The widest blur that the networks learned to find from nothing, and the window that they had.
_FRESH_WIDTH, _FRESH_WINDOW = 13, 23
_LEAST_SIDE = 48
#: The room on both sides of a path, into which it may grow.
_GROWTH = 12
#: A wider path is enlarged and not refined, since its detail would cost more than it gives.
_WIDEST_REFINED = 170
#: So is one that is this wide at half the size of an oversampled picture.
_AMPLE_WIDTH = 24
#: The widths at which a path is clearest.
_CLEAR_WIDTHS = (17, 45)
_SHORT, _PLAIN_STEPS = 35, 2
#: Paths more alike than this are one path.
_SAME = 0.93
_SYMMETRIC = 0.88
#: Below this merit, in decibels, a path may be wrong.
_DOUBTFUL_GAIN = 1.0
#: The cepstrum's own path becomes a start if its `Cepstrum.explained` leads by this much.
_CEPSTRUM_LEAD = 0.18


@dataclass(frozen=True)
class Effort:
    """Levels with up to `cheap_side`² pixels get `paths` and `steps`; finer ones get fewer."""

    cheap_side: int
    paths: int
    steps: int
    fine_paths: int
    fine_steps: int
    #: The least side of the part of a level that is searched.
    side: int
    #: A path that is more decibels than this behind the best is dropped.
    slack: float


USUAL = Effort(cheap_side=260, paths=2, steps=5, fine_paths=1, fine_steps=3, side=320, slack=1.5)
THOROUGH = Effort(cheap_side=400, paths=4, steps=8, fine_paths=3, fine_steps=4, side=448, slack=5)


@dataclass(frozen=True)
class ShakePath:
    """A shake kernel, and the judge's `gain` at the last level where it had rivals."""

    kernel: Array
    gain: float
    #: How well it explains the cepstral peaks: see `Cepstrum.explained`.
    peaks: float
    #: The downsampling of the level where it was last refined, rounded down to a power of two.
    downsampling: int = 1

    @property
    def merit(self) -> float:
        return self.gain + PEAK_WEIGHT * self.peaks

    @property
    def is_doubted(self) -> bool:
        """Whether it may be wrong, so that a fresh start should compete with it."""
        return self.merit < _DOUBTFUL_GAIN


def shake_paths(
    pyramid: Pyramid, cepstrum: Cepstrum | None, widest: int, effort: Effort
) -> list[ShakePath]:
    """The likeliest paths of up to about `widest` pixels, best first."""
    # On a single level, a path would meet no rival.
    level = max(math.ceil(math.log(widest / _FRESH_WIDTH, ZOOM) - 0.2), 1)
    while level and pyramid.side(level) < _LEAST_SIDE:
        level -= 1
    paths: list[ShakePath] = []
    rough: list[ShakePath] = []
    while True:
        room = round(1.3 * widest / ZOOM**level)
        paths = _survivors(pyramid, cepstrum, level, paths, room, effort)
        width = width_of(paths[0].kernel)
        is_fine_enough = level == 2 and pyramid.is_oversampled and width > _AMPLE_WIDTH
        if not level or is_fine_enough or ZOOM * width > _WIDEST_REFINED:
            break
        if level > 1 and _CLEAR_WIDTHS[0] <= width <= _CLEAR_WIDTHS[1]:
            rough.append(_at_full_size(paths[0], level))
        level -= 1
    # Noise erodes a path on the finer levels, so an upsampled coarse one competes too.
    rough.sort(key=lambda path: path.peaks)
    return [_at_full_size(path, level) for path in paths] + rough[-1:]


def _at_full_size(path: ShakePath, level: int) -> ShakePath:
    zoom = ZOOM**level
    kernel = resized(path.kernel, zoom, int(len(path.kernel) * zoom) | 1)
    return replace(path, kernel=psf.normalised(psf.trimmed(kernel)), downsampling=2 ** (level // 2))


def polished(pyramid: Pyramid, kernel: Array, effort: Effort) -> Array:
    """A path that was found in another way, after a few steps of the search."""
    width = width_of(kernel)
    frame = pyramid.frame(0, width, effort.side)
    kernel = resized(kernel, 1, window_for(width, pyramid.side(0)))
    for _ in range(effort.fine_steps):
        kernel = improved(Reading.of(frame, kernel))
    return psf.normalised(psf.trimmed(kernel))


def variants(pyramid: Pyramid, kernel: Array, effort: Effort) -> list[Array]:
    """`kernel`, and if it is short the same after some plain steps.

    The network thickens a path a little, which in a short one misplaces its zeros.
    """
    width = width_of(kernel)
    if width > _SHORT:
        return [kernel]
    frame = pyramid.frame(0, max(width, _FRESH_WIDTH), effort.side)
    plain = resized(kernel, 1, window_for(width, pyramid.side(0)))
    for _ in range(_PLAIN_STEPS):
        plain = improved(Reading.of(frame, plain), plain=True)
    return [kernel, psf.normalised(psf.trimmed(plain))]


def window_for(width: float, picture_side: int) -> int:
    """The side of a kernel that gives a path of `width` room to grow."""
    return min(max(int(width) + _GROWTH, _FRESH_WINDOW), picture_side * 2 // 3) | 1


def _survivors(
    pyramid: Pyramid,
    cepstrum: Cepstrum | None,
    level: int,
    coarser: list[ShakePath],
    widest: int,
    effort: Effort,
) -> list[ShakePath]:
    """The best paths at `level`, started from the coarser ones, from no blur and the cepstrum."""
    is_cheap = pyramid.area(level) <= effort.cheap_side**2

    def start(kernel: Array, zoom: float) -> Array:
        width = min(zoom * width_of(kernel), widest - _GROWTH)
        return resized(kernel, zoom, window_for(width, pyramid.side(level)))

    starts = [start(path.kernel, ZOOM) for path in coarser]
    if is_cheap or not coarser or coarser[0].is_doubted:
        starts.append(start(psf.box(1), 1))
    # A kernel and its 180° rotation have the same spectrum, so both are tried.
    if coarser and is_cheap and likeness(starts[0], starts[0][::-1, ::-1]) < _SYMMETRIC:
        starts.append(starts[0][::-1, ::-1].copy())
    if cepstrum and level == cepstrum.level:
        explained = max((path.peaks for path in coarser), default=0)
        if cepstrum.most_explained > explained + _CEPSTRUM_LEAD:
            starts += [start(cepstrum.path, 1), start(cepstrum.path[::-1, ::-1], 1)]
    # All paths are judged on one part of the picture, so that their gains can be compared.
    width = max(max(map(width_of, starts)), _FRESH_WIDTH)
    part = pyramid.frame(level, width, effort.side)
    judge = Judge(part.copy()) if len(starts) > 1 else None
    unopposed = coarser[0].gain if coarser else 0.0

    def followed(kernel: Array) -> ShakePath:
        frame = part.copy()
        for _ in range((effort.steps if is_cheap else effort.fine_steps) - 1):
            kernel = improved(Reading.of(frame, kernel))
        last = Reading.of(frame, kernel)
        kernel = improved(last)
        peaks = cepstrum.explained(kernel, level) if cepstrum else 0.0
        return ShakePath(kernel, judge.gain(last) if judge else unopposed, peaks)

    kept: list[ShakePath] = []
    # A large frame keeps the cores busy by itself, and two at once would double the memory.
    found = threads.mapped(followed, starts) if is_cheap else list(map(followed, starts))
    paths = sorted(found, key=lambda path: -path.merit)
    for path in paths:
        is_new = all(likeness(path.kernel, other.kernel) < _SAME for other in kept)
        if is_new and path.merit > paths[0].merit - effort.slack:
            kept.append(path)
    # The cepstrum cannot tell a 180° rotation, and the judge may need a finer level for it.
    is_open = is_cheap or (paths[0].gain < _DOUBTFUL_GAIN and not paths[0].is_doubted)
    return kept[: effort.paths if is_open else effort.fine_paths]
