"""`WEIGHTS` of `decision/calibration.py`, by which the evidence for kernels gives a verdict.

Each example is a kernel that the product proposes for a simulated shot, with what it truly gains.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import optimize

from deblur.arrays import Array
from deblur.imaging.decision.evidence import evidence_for, trust_at, weighed
from deblur.imaging.decision.scorer import Scorer
from deblur.imaging.decision.trial import Errors, Trial
from deblur.imaging.estimation.proposals import Proposal, Proposer
from deblur.imaging.estimation.psf_search import PsfSearch
from deblur.imaging.estimation.regions import read_regions
from deblur.imaging.picture.raster import Raster
from deblur.imaging.priors.protocol import Tuning
from deblur.imaging.sensor.model import Sensor
from training.simulation.chance import Random, chance, log_uniform
from training.simulation.results import aligned, restored
from training.simulation.scenes import Scenes
from training.simulation.shots import EDITED, TEXTBOOK, Mix, Shot, shoot

_BLURS = {"none": 16, "soft ground": 9, "pan": 2, "receding": 6, "shake": 19, "line": 11}
_BLURS |= {"roll": 2, "lens": 36, "missed focus": 8, "soft subject": 2, "moving subject": 1}
_EDITS = {**Mix().edits, "none": 50, "enlarged": 8, "unsharp": 8, "palette": 4}
_USUAL = Mix(blurs=_BLURS, cameras={**Mix().cameras, "program": 42, "film": 8}, edits=_EDITS)
_LONG, _LONG_SHARE = replace(_USUAL, blurs={"shake": 5, "line": 1}, widths=(25, 80)), 0.11
_EDITED_SHARE, _TEXTBOOK_SHARE = 0.2, 0.2
#: A picture is blurred if all but a twentieth of it spreads further than this.
_VISIBLE = 0.72
#: In decibels of gain, the cost of a decibel of loss, and of any change to a sharp picture.
_HARM, MEDDLING = 4, 6
#: A gain of fewer decibels is not worth a changed file.
_PRICE = 0.5
#: No blurred picture counts for more decibels than this.
_MOST_AT_STAKE, _RIDGE, _RANK_RIDGE = 6, 0.002, 0.01
_OF_THE_TRIAL = ("gain in the trial", "kept in the trial")


@dataclass(frozen=True)
class Example:
    evidence: dict[str, float]
    is_blurred: bool
    #: The error over the input's, as a parabola in the share that is kept of the scored change.
    error: Array
    is_path: bool = False

    def gain(self, share: float = 1) -> float:
        return float(-10 * np.log10(np.polyval(self.error, share) + 1e-9))


def _shot(scenes: Scenes, random: Random) -> Shot:
    side = 8 * int(log_uniform(random, 26, 44))
    if chance(random, _LONG_SHARE):
        return shoot(scenes, 512, random, replace(_LONG, reduced=0))
    if chance(random, _EDITED_SHARE):
        return shoot(scenes, side, random, EDITED)
    if chance(random, _TEXTBOOK_SHARE):
        return shoot(scenes, side, random, TEXTBOOK)
    return shoot(scenes, side, random, replace(_USUAL, widths=(4, side / 9), reduced=0.02))


def _is_blurred(shot: Shot) -> bool:
    spreads = np.hypot(shot.labels[0] / 2, shot.labels[1] / np.sqrt(12))
    return bool(np.quantile(spreads, 0.05) > _VISIBLE)


def rivals(scenes: Scenes, random: Random) -> list[Example]:
    """All that the product proposes for one shot."""
    shot = _shot(scenes, random)
    raster = Raster(shot.samples())
    trial = Trial(raster, Sensor.of(raster), Tuning())
    regions = read_regions(raster, trial.sensor, wide=True)
    if regions is None or trial.sharpness.is_plainly_sharp:
        return []
    proposer, widest = Proposer(regions, "auto"), PsfSearch().widest_in(raster.size)

    def example(proposal: Proposal) -> Example:
        found = proposer.estimate(proposal)
        truth, data, result, told = restored(shot.truth, raster, trial.sensor, found, Tuning())
        scorer = Scorer(told, trial.levels)
        kept = scorer.kept(data, result)
        missed, change = data - aligned(truth, data, kept), kept - data
        error = np.array([np.mean(change**2), 2 * np.mean(missed * change), np.mean(missed**2)])
        return Example(
            evidence_for(proposal, trial.sharpness, Errors(*scorer.errors(data, result))),
            _is_blurred(shot),
            error / (np.mean((shot.picture - shot.truth) ** 2) + 1e-9),
            proposal.is_path,
        )

    return list(map(example, proposer.proposals(widest, is_still=trial.sharpness.is_still)))


def worth(gain: Array) -> Array:
    return np.where(gain < 0, _HARM * gain, gain)


def classifier(stakes: Array, measures: Array, used: Array) -> Array:
    """The weights of the `used` measures, by logistic regression under a ridge.

    An example counts by the decibels at stake, so the odds are even where acting breaks even.
    """
    sizes = np.minimum(np.abs(stakes), _MOST_AT_STAKE)
    centre, scale = measures.mean(axis=0), measures.std(axis=0) + 1e-9
    centre[0], scale[0] = 0, 1
    standard = ((measures - centre) / scale)[:, used]

    def loss(weights: Array) -> float:
        misses = np.logaddexp(0, -np.sign(stakes) * (standard @ weights))
        return np.mean(sizes * misses) + _RIDGE * np.sum(weights[1:] ** 2)

    weights = np.zeros(len(used))
    weights[used] = optimize.minimize(loss, np.eye(used.sum())[0] / 2).x / scale[used]
    weights[0] -= weights @ centre
    return weights


def ranking(contests: Sequence[Sequence[Example]]) -> Array:
    """The weights by which the best of each shot's kernels leads the others."""
    contests = [each for each in contests if each[0].is_blurred and len(each) > 1]
    leads, stakes = [], []
    for examples in contests:
        gains = np.array([each.gain() for each in examples])
        worths = worth(gains).clip(-_HARM, 2 * _MOST_AT_STAKE)
        measures = np.array([list(each.evidence.values()) for each in examples])
        leads += list(measures[worths.argmax()] - measures)
        stakes += list(np.minimum(worths.max() - worths, _MOST_AT_STAKE) / len(contests))
    scale = np.sqrt(np.mean(np.square(leads), axis=0)) + 1e-9
    standard = np.array(leads) / scale * ~np.isin(list(contests[0][0].evidence), _OF_THE_TRIAL)
    found = optimize.minimize(
        lambda w: np.logaddexp(0, -standard @ w) @ stakes + _RANK_RIDGE * w @ w, 0 * scale
    )
    return np.where(standard.any(axis=0), found.x / scale, 0)


def fitted(examples: Sequence[Example]) -> Array:
    """For each measure, its weights in all but the rank."""
    names = list(examples[0].evidence)
    measures = np.array([list(each.evidence.values()) for each in examples])
    is_blurred = np.array([each.is_blurred for each in examples])
    gain = np.array([each.gain() for each in examples])
    blurred = classifier(
        np.where(is_blurred, gain.clip(0), -MEDDLING), measures, ~np.isin(names, _OF_THE_TRIAL)
    )
    helps = classifier(
        np.where(is_blurred, worth(gain) - _PRICE, -MEDDLING), measures, np.ones(len(names), bool)
    )
    acts = np.minimum(measures @ blurred, measures @ helps) > 0
    gain = (gain * acts)[is_blurred]
    print(f"{is_blurred.sum()} blurred: {gain.mean():.2f} dB, {np.mean(gain < -0.5):.1%} lose 0.5")
    print(f"{np.sum(~is_blurred)} sharp and searched: {acts[~is_blurred].mean():.1%} are changed")
    return np.transpose([blurred, helps])


def sure_odds(contests: Sequence[Sequence[Example]], rate: float, loss: float) -> float:
    """The least `Calibration.sure` at which only this `rate` of blurred shots lose `loss` dB."""
    contests = [each for each in contests if each and each[0].is_blurred]
    winners = []
    for examples in contests:
        pairs = [(weighed(each.evidence), each) for each in examples]
        if helpful := [(odds, each) for odds, each in pairs if min(odds.blurred, odds.helps) > 0]:
            winners.append(max(helpful, key=lambda pair: pair[0].merit))
    for sure in np.arange(1, 100) / 10:
        gains = [each.gain(trust_at(odds.helps, sure)) for odds, each in winners]
        if np.sum(np.less(gains, -loss)) <= rate * len(contests):
            return float(sure)
    raise ValueError(f"no share of the change keeps harm to {rate:.1%}")


def refitted(
    part: str, photographs: Sequence[Path], random: Random, batch: int = 5000
) -> dict[str, tuple[float, ...]]:
    scenes = Scenes(photographs)
    contests = [found for each in random.spawn(batch) if (found := rivals(scenes, each))]
    ranks = ranking(contests)
    # The product tries the likeliest path and the likeliest formula.
    kinds = [[e for e in each if e.is_path == kind] for each in contests for kind in (False, True)]
    tried = [max(each, key=lambda e: ranks @ list(e.evidence.values())) for each in kinds if each]
    table = np.column_stack([ranks, fitted(tried)]).round(2).tolist()
    return dict(zip(tried[0].evidence, map(tuple, table), strict=True))
