"""Trying a hypothesis on a sample of the picture, with the restorer that would run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from deblur.arrays import Array
from deblur.imaging.blur.psf import spreads
from deblur.imaging.decision.scorer import Conditions, Scorer
from deblur.imaging.decision.sharpness import Sharpness
from deblur.imaging.estimation import subject
from deblur.imaging.estimation.focus import cells_in
from deblur.imaging.estimation.hypothesis import BlurEstimate
from deblur.imaging.estimation.kernels import width_of
from deblur.imaging.estimation.regions import richest_windows
from deblur.imaging.picture.levels import Levels
from deblur.imaging.picture.raster import Raster, Window
from deblur.imaging.picture.views import part_of
from deblur.imaging.priors.auto import AutoPrior
from deblur.imaging.priors.by_map import MapPrior
from deblur.imaging.priors.local import Local, alone
from deblur.imaging.priors.protocol import Observation, Prior, Tuning, no_step
from deblur.imaging.sensor.model import Sensor
from deblur_kernels import threads

#: A window is so many times as wide as the kernel, but within these sides.
_WIDTHS, _SIDES = 5, (384, 768)
#: A field is tried on so many windows.
WINDOWS = 4
#: The noise under a map is read in what is softer than a share of the picture between these.
_SOFTEST = (0.6, 0.95)
_LEAST_KEPT = 0.1


class Errors(NamedTuple):
    """Mean squares: the errors of the picture and of what the scorer keeps, and the change."""

    before: float
    after: float
    change: float

    @property
    def gain(self) -> float:
        """In decibels."""
        return 10 * math.log10(self.before / self.after)

    @property
    def kept_share(self) -> float:
        """Of the change's energy."""
        return (self.before - self.after) / (self.change + 1e-12)

    @property
    def kept_amplitude(self) -> float:
        """The root of that share, from 0 to 1."""
        return math.sqrt(min(max(self.kept_share, 0), 1))


UNCHANGED = Errors(1, 1, 0)


def prior_for(
    kind: type[Prior], hypothesis: BlurEstimate, seen: Observation, tuning: Tuning
) -> Prior | None:
    """None if the hypothesis has a mask, all of which is mixed with the ground around it."""
    field, raster, sensor = hypothesis.field, seen.raster, seen.sensor
    if field and field.blur_map:
        # Where the picture is sharp, its texture would pass for noise.
        spread = field.blur_map.spread
        typical = np.clip(spreads(hypothesis.psf)[1], *np.quantile(spread, _SOFTEST))
        soft = subject.marked(raster, spread >= typical)
        own = Observation(soft, hypothesis.psf, sensor.within(soft), field.error)
        return MapPrior(own, tuning, field.blur_map.halvings)
    if field and field.mask is not None:
        if not (part := alone(raster, field)):
            return None
        raster, sensor = part, sensor.within(part)
    psf = field.typical() if field else hypothesis.psf
    own = Observation(
        raster, psf, sensor, hypothesis.psf_error, seen.counting, hypothesis.downsampling
    )
    return kind(own, tuning)


def scorer_for(hypothesis: BlurEstimate, prior: Prior, levels: Levels) -> Scorer:
    psf, is_given = hypothesis.psf, hypothesis.verdict == "given"
    middles = (np.indices(psf.shape) * psf).sum(axis=(1, 2)) - np.array(psf.shape) // 2
    down, across = np.rint(middles).astype(int).tolist() if is_given else (0, 0)
    return Scorer(Conditions.of(psf, prior, is_given=is_given), levels, (down, across))


@dataclass(frozen=True)
class Trial:
    raster: Raster
    sensor: Sensor
    tuning: Tuning

    @cached_property
    def sharpness(self) -> Sharpness:
        return Sharpness(self.raster, self.sensor.glare)

    @property
    def levels(self) -> Levels:
        return self.sharpness.levels

    def subject_in(self, box: Window) -> Array | None:
        """The mask of what is soft in `box`. A slight blur shows only up close."""
        reading = self.sharpness.overview
        inside = cells_in(box, reading.size, reading.edges.shape).astype(np.float32)
        return subject.in_box(reading.closer(self.raster, self.levels, inside), box)

    def within(self, part: Raster) -> "Trial":
        return replace(self, raster=part, sensor=self.sensor.within(part))

    def by_map(self, mask: Array | None = None) -> BlurEstimate:
        return self.sharpness.overview.closer(self.raster, self.levels, mask).hypothesis(mask)

    def errors(self, hypotheses: Sequence[BlurEstimate], count: int = 1) -> list[Errors]:
        """What the scorer expects of each, on the same `count` windows."""
        widths = [(width_of(each.psf), max(each.psf.shape)) for each in hypotheses]
        side = max(min(_WIDTHS * max(widths)[0], _SIDES[1]), _SIDES[0]) * count**-0.25
        side = max(int(side), *(2 * whole for _, whole in widths))
        raster, box = self.raster, None
        if (field := hypotheses[0].field) and field.mask is not None:
            raster, box = subject.within_mask(raster, field), field.extent()
        windows = richest_windows(raster, side, count, box)
        return [self._errors_in(windows, each) for each in hypotheses]

    def gains(self, hypotheses: Sequence[BlurEstimate], count: int = 1) -> list[float]:
        return [each.gain for each in self.errors(hypotheses, count)]

    def holds(self, hypothesis: BlurEstimate) -> bool:
        """Whether the scorer would keep any part worth having of its change."""
        return self.errors([hypothesis])[0].kept_share >= _LEAST_KEPT

    def _errors_in(self, windows: list[Window], hypothesis: BlurEstimate) -> Errors:
        """One kernel on one window is restored as if that were the picture, which is quicker."""
        if hypothesis.psf.size == 1 and not hypothesis.field:
            return UNCHANGED
        is_local = len(windows) == 1 and not hypothesis.field
        raster = part_of(self.raster, windows[0]) if is_local else self.raster
        seen = Observation(raster, hypothesis.psf, self.sensor)
        prior = prior_for(AutoPrior, hypothesis, seen, self.tuning)
        assert prior
        scorer = scorer_for(hypothesis, prior, self.levels)

        def errors(window: Window) -> Array:
            rows, columns = (np.arange(each.start, each.stop) for each in window)
            local = Local.at(rows, columns, hypothesis.field, prior.for_tiles())
            restored = local.restore(*self.raster.read_masked(window), no_step)
            return scorer.errors(*restored.to_score)

        return Errors(*np.sum(threads.mapped(errors, windows), axis=0).tolist())
