"""The search for the path of a camera that rolled about its optical axis.

The patches' spectra give the path only up to a 180° rotation, and have many local minima. So each
level tries many starts, the patch judge picks among the best in both orientations, and the
edge-based search step refines the shape last.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from deblur.imaging.estimation.frame import Frame
from deblur.imaging.estimation.pyramid import ZOOM
from deblur.imaging.estimation.search_step import Reading, improved
from deblur.imaging.estimation.varying import camera_path as paths
from deblur.imaging.estimation.varying.camera_path import PathModel
from deblur.imaging.estimation.varying.patch_judge import PatchJudge
from deblur.imaging.estimation.varying.patches import Sampler
from deblur.imaging.estimation.varying.spectra import Fit, Spectra
from deblur_kernels import threads

_MODEL, _NO_ROLL = PathModel(), PathModel(rolls=False)
_CORNERS = np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)])
#: The sides of the segments on which starts are tried, compete, and get their finer modes.
_QUICK, _CONTEST, _FINE = 16, 24, 40
#: The spreads of a random start's modes, the factors on them, and the modes of a finished path.
_FIRST_SPREADS, _SIZES, _MODES = np.array([[2], [1], [0.4]]), (0.3, 0.6, 1) * 2, 8
_MUTANTS, _KEPT, _FINALISTS = 10, 3, 2
#: A fit begins with the kernels' zeros filled this far.
_FIRST_FILL = 0.1
#: Paths that differ by less than this share are one path.
_SAME = 0.25
#: In pixels at a level: the widest path that is found from nothing, that competes, that is judged,
#: and that is polished first and last.
_FRESH_WIDTH, _CONTEST_WIDTH, _JUDGED_WIDTH, _POLISHED_WIDTHS = 6.5, 12, 22, (18, 30)
#: The search steps at each of those two widths, and the smallest kernel that the network knows.
_STEPS, _LEAST_WINDOW = (3, 2), 23
#: The judge's decibels at which a path that has won on two levels ends the search.
_FIRM_GAIN = 1.5
#: The exchange rate between the spectral fit's cost and the patch judge's gain.
_NATS_A_DECIBEL = 8
#: The variance that the network adds to a path, in pixels².
_THICKENING = 0.15


@dataclass(frozen=True)
class Turn:
    """A path and its softness in the picture's pixels, and their mean gain under `judge`."""

    path: Array
    softness: float
    gain: float
    judge: PatchJudge

    def kernels(self, places: Array) -> Array:
        return paths.kernels(self.path, places, self.softness)


class Search:
    def __init__(self, sampler: Sampler) -> None:
        self._sampler, self._random = sampler, np.random.default_rng(0)
        self._corners = _CORNERS * sampler.size / math.hypot(*sampler.size)
        self._judge = cache(self._new_judge)

    def evidence_of_roll(self, widest: float, count: int, *, thorough: bool) -> Iterator[float]:
        """At up to `count` levels, the nats by which the spectra prefer a camera that rolls."""
        for level in self._levels(widest)[:count]:
            spectra, fits = self._fresh(level, *((_SIZES, 3) if thorough else (_SIZES[:3], 1)))
            yield _nats_for_roll(spectra, fits[: 1 + thorough])

    def evidence_for(self, turn: Turn) -> float:
        """The nats by which the spectra prefer this path to one like it that does not roll."""
        level = self._sampler.level_for(self._width(turn.path), _FINE / 2)
        spectra, like = self._fine_spectra(level)
        return _nats_for_roll(spectra, [spectra.fit(_MODEL, turn.path / ZOOM**level, 8, like)])

    def best(self, widest: float) -> Turn:
        """The likeliest path of up to about `widest` pixels."""
        beam: list[Array] = []
        winners: list[Turn] = []
        for level in self._levels(widest):
            beam = self._survivors(level, self._within(beam, level, _CONTEST_WIDTH))
            if level > 1 and not winners and self._width(beam[0]) < _FRESH_WIDTH * ZOOM**level:
                continue
            # A coarse level can take the scene's shapes for blur, so its winner must win again.
            finer = max(level - 1, 0)
            held = self._within([turn.path for turn in winners[-1:]], finer, _FINE / 2)
            winner = self._winner(finer, held + beam)
            if is_confirmed := held and _are_alike(held[0], winner.path):
                winners.pop()
            winners.append(winner)
            if is_confirmed and winner.gain >= _FIRM_GAIN:
                break
        return max(winners, key=lambda turn: turn.gain)

    def polished(self, turn: Turn) -> Turn:
        path, softness, zoom = turn.path, 0.5, 1.0
        for wanted, steps in zip(_POLISHED_WIDTHS, _STEPS, strict=True):
            level = self._sampler.level_for(self._width(path), wanted)
            patches = self._sampler.patches(level, 4 * wanted + 8, 24)
            zoom, frames = patches.zoom, patches.frames(wanted)
            for _ in range(steps):
                kernels = paths.kernels(path / zoom, patches.places, softness, 4)
                spare = max(_LEAST_WINDOW - kernels.shape[1], 0) // 2
                starts = list(zip(frames, np.pad(kernels, [(0,), (spare,), (spare,)]), strict=True))
                targets, edges = map(np.array, zip(*threads.mapped(_step, starts), strict=True))
                weights = np.minimum(edges / (np.quantile(edges, 0.7) + 1e-12), 1)
                path, softness = paths.nearest(path / zoom, softness, patches, targets, weights)
                path = path * zoom
        softness = zoom * math.sqrt(max(softness**2 - _THICKENING, 0))
        # A path is known to half a pixel of its level, and a thinner one would ring.
        return self._judged(path, max(softness, min(zoom - 1, zoom / 2)))

    def judge_for(self, width: float) -> PatchJudge:
        return self._judge(self._sampler.level_for(width, _JUDGED_WIDTH))

    def _levels(self, widest: float) -> range:
        return range(self._sampler.level_for(widest, _FRESH_WIDTH), -1, -1)

    def _survivors(self, level: int, coarser: list[Array]) -> list[Array]:
        spectra = Spectra(self._sampler.patches(level, 3 * _CONTEST, 20), _CONTEST)
        like, zoom = spectra.under(psfs.box(1)), ZOOM**level
        fits = [spectra.fit(_MODEL, path / zoom, 7, like) for path in coarser]
        fresh = self._fresh(level, _SIZES, 2)[1][:2]
        fits += [_annealed(spectra, fit.numbers, like) for fit in fresh]
        return [fit.numbers * zoom for fit in self._evolved(spectra, fits, _MUTANTS)[:_KEPT]]

    def _fresh(
        self, level: int, sizes: tuple[float, ...], mutants: int
    ) -> tuple[Spectra, list[Fit]]:
        spectra = Spectra(self._sampler.patches(level, 3 * _QUICK, 20), _QUICK)
        like = spectra.under(psfs.box(1))
        starts = [size * _FIRST_SPREADS * self._random.standard_normal((3, 3)) for size in sizes]
        fits = [_annealed(spectra, start, like) for start in starts]
        return spectra, self._evolved(spectra, fits, mutants)

    def _evolved(self, spectra: Spectra, fits: list[Fit], mutants: int) -> list[Fit]:
        """`fits` and their mutants, best first. Rotating the modes keeps every kernel's spread."""
        for n in range(mutants):
            parent = _distinct(fits)[: 1 + (n % 4 == 3)][-1]
            mixing = np.linalg.qr(self._random.standard_normal((3, 3)))[0]
            mixed = mixing * self._random.choice([-1, 1], 3) @ parent.numbers
            if n % 3 == 2:
                mixed = np.where(np.arange(3) == self._random.integers(3), mixed, parent.numbers)
            fits.append(_annealed(spectra, mixed[np.argsort(-np.sum(mixed**2, axis=1))], parent))
        return _distinct(fits)

    def _winner(self, level: int, rivals: list[Array]) -> Turn:
        """The best of `rivals` and their 180° rotations, refitted with all the modes."""
        (spectra, like), zoom = self._fine_spectra(level), ZOOM**level
        starts = [np.pad(path / zoom, [(0, _MODES - len(path)), (0, 0)]) for path in rivals]
        fits = _distinct(threads.mapped(lambda start: spectra.fit(_MODEL, start, 8, like), starts))
        judged = [
            (self._judged(sign * zoom * fit.numbers, 0), fit.cost / _NATS_A_DECIBEL)
            for fit in fits[:_FINALISTS]
            if fit.cost < fits[0].cost + _NATS_A_DECIBEL
            for sign in (1, -1)
        ]
        return max(judged, key=lambda each: each[0].gain - each[1])[0]

    def _fine_spectra(self, level: int) -> tuple[Spectra, Fit]:
        spectra = Spectra(self._sampler.patches(level, 2 * _FINE, 24), _FINE)
        return spectra, spectra.under(psfs.box(1))

    def _within(self, found: list[Array], level: int, widest: float) -> list[Array]:
        return [path for path in found if self._width(path) <= widest * ZOOM**level]

    def _judged(self, path: Array, softness: float) -> Turn:
        judge = self.judge_for(self._width(path))
        zoom, places = judge.patches.zoom, judge.patches.places
        kernels = paths.kernels(path / zoom, places, max(softness / zoom, 0.5))
        gain = float(judge.gains(kernels).mean())
        return Turn(path, max(softness, paths.LEAST_SOFTNESS), gain, judge)

    def _new_judge(self, level: int) -> PatchJudge:
        return PatchJudge(self._sampler.patches(level, 112, 24).richest(8), _JUDGED_WIDTH)

    def _width(self, path: Array) -> float:
        return paths.width(path, self._corners)


def _annealed(spectra: Spectra, start: Array, like: Fit, model: PathModel = _MODEL) -> Fit:
    rough = spectra.fit(model, start, 4, like, _FIRST_FILL)
    return spectra.fit(model, rough.numbers, 7, rough)


def _nats_for_roll(spectra: Spectra, fits: list[Fit]) -> float:
    """The lead of the first of `fits` over the best that any of them does without its roll."""
    flat = [_annealed(spectra, fit.numbers, fit, _NO_ROLL) for fit in fits]
    # Annealing can stray far from the same shifts, and so make a false roll look good.
    flat.append(spectra.fit(_NO_ROLL, fits[0].numbers * (1, 1, 0), 8, fits[0]))
    return min(fit.cost for fit in flat) - fits[0].cost


def _distinct(fits: list[Fit]) -> list[Fit]:
    """`fits` without duplicates, best first."""
    kept: list[Fit] = []
    for fit in sorted(fits, key=lambda each: each.cost):
        if not any(_are_alike(each.numbers, fit.numbers) for each in kept):
            kept.append(fit)
    return kept


def _are_alike(path: Array, other: Array) -> bool:
    """Whether two paths match, up to a 180° rotation and time reversal."""
    backwards = other * (-1.0) ** np.arange(len(other))[:, None]
    distances = np.linalg.norm(np.array([other, -other, backwards, -backwards]) - path, axis=(1, 2))
    return bool(distances.min() <= _SAME * np.linalg.norm(path))


def _step(start: tuple[Frame, Array]) -> tuple[Array, float]:
    """A better kernel for one patch, and the strength of its edges."""
    reading = Reading.of(*start)
    return improved(reading), float(np.linalg.norm(reading.slopes * reading.weights[0]))
