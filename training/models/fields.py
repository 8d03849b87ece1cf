"""`FIELD_WEIGHTS` of `decision/calibration.py`, by which a field takes the place of one kernel."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from deblur.imaging.decision.fields import evidence_for
from deblur.imaging.decision.one_kernel import one_kernel
from deblur.imaging.decision.trial import Trial, prior_for, scorer_for
from deblur.imaging.estimation.hypothesis import NO_BLUR, BlurEstimate
from deblur.imaging.estimation.psf_search import PsfSearch
from deblur.imaging.estimation.varying.patches import Sampler
from deblur.imaging.estimation.varying.proposals import field_proposals
from deblur.imaging.experiment.metrics import psnr
from deblur.imaging.picture.raster import Raster
from deblur.imaging.pipeline import Pipeline
from deblur.imaging.plan import Plan
from deblur.imaging.priors.auto import AutoPrior
from deblur.imaging.priors.protocol import Observation, Tuning
from deblur.imaging.sensor.model import Sensor
from deblur.imaging.settings import Settings
from deblur.imaging.tiling.workers import Workers
from training.models.evidence import MEDDLING, classifier, worth
from training.simulation.chance import Random
from training.simulation.results import aligned
from training.simulation.scenes import Scenes
from training.simulation.shots import Mix, Shot, shoot

#: These are to be left as they are. They seldom get a proposal, so they are drawn often.
_MEANT = {"soft ground": 20, "none": 10, "pan": 4}
_BLURS = {"turned": 26, "corners": 10, "shake": 26, "line": 4, "roll": 12, "lens": 20, **_MEANT}
_BLURS |= {"uneven": 2, "receding": 3, "moving subject": 2, "missed focus": 3}
_SCENES = {"photograph": 70, "night": 14, "page": 5, "shapes": 3, "sign": 3, "fibres": 2, "sky": 2}
_MIX = Mix(_SCENES, _BLURS, edits={**Mix().edits, "none": 200}, widths=(4, 36), reduced=0)
#: The decibels that a field must add, since it takes two or three times as long.
_PRICE = 0.3


class Example(NamedTuple):
    evidence: dict[str, float]
    #: What the field is worth over one kernel, in decibels.
    stake: float


def _gain(shot: Shot, trial: Trial, found: BlurEstimate) -> float:
    """In tiles, as a field needs."""
    if found.psf.size == 1 and not found.field:
        return 0
    seen = Observation(trial.raster, found.psf, trial.sensor)
    prior = prior_for(AutoPrior, found, seen, trial.tuning)
    assert prior
    keep = replace(scorer_for(found, prior, trial.levels), strength=found.trust).kept
    plan = Plan(found.psf, found.spec, found.verdict, 0, prior, field=found.field, keep=keep)
    with Workers(1) as workers:
        run = Pipeline(Settings(), workers).start(trial.raster, plan, 2, 10**9)
        samples = run.gathered(trial.raster.pixels.dtype)
    result = np.broadcast_to(samples.transpose(2, 0, 1) / shot.camera.levels, shot.truth.shape)
    return psnr(result, aligned(shot.truth, shot.picture, result)) - psnr(shot.picture, shot.truth)


def examples(scenes: Scenes, random: Random) -> Iterator[Example]:
    shot = shoot(scenes, 8 * int(random.integers(44, 60)), random, _MIX)
    raster, asked = Raster(shot.samples()), PsfSearch()
    trial = Trial(raster, Sensor.of(raster), Tuning())
    uniform = NO_BLUR if trial.sharpness.is_plainly_sharp else one_kernel(trial, asked)
    sampler, may_roll = Sampler(raster, trial.sensor), trial.sharpness.may_have_rolled
    for proposal in field_proposals(sampler, asked, uniform, insists=False, may_roll=may_roll):
        found = proposal.estimate(raster.size)
        gains = [_gain(shot, trial, each) for each in (uniform, found)]
        stake = -MEDDLING if shot.rows[1] in _MEANT else np.diff(worth(np.array(gains))).item()
        yield Example(evidence_for(proposal, found, uniform, trial), stake)


def fitted(found: Sequence[Example]) -> dict[str, float]:
    measures = np.array([list(each.evidence.values()) for each in found], float)
    stakes, used = np.array([each.stake for each in found]) - _PRICE, np.ones(len(measures.T), bool)
    weights = classifier(stakes, measures, used).round(2).tolist()
    return dict(zip(found[0].evidence, weights, strict=True))


def refitted(
    part: str, photographs: Sequence[Path], random: Random, batch: int = 2000
) -> dict[str, float]:
    scenes = Scenes(photographs)
    return fitted([found for each in random.spawn(batch) for found in examples(scenes, each)])
