"""The thresholds of `decision/calibration.py`, each for a stated rate of error on simulations."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from deblur.arrays import Array
from deblur.imaging.decision.calibration import Calibration
from deblur.imaging.decision.scorer import Scorer
from deblur.imaging.decision.sharpness import Sharpness
from deblur.imaging.decision.trial import Trial
from deblur.imaging.estimation.subject import moved_subject, soft_subject
from deblur.imaging.experiment.metrics import psnr
from deblur.imaging.picture.raster import Raster
from deblur.imaging.priors.protocol import Tuning
from deblur.imaging.sensor.model import Sensor
from training.models.evidence import rivals, sure_odds
from training.simulation.chance import Random, Shares
from training.simulation.results import restored
from training.simulation.scenes import Scenes, split
from training.simulation.shots import Mix, Shot, shoot

_SIDE, _TRIED_SIDE = 384, 256
#: The shares of blurred pictures that are left unsearched, of paths that are not sought, and
#: of soft grounds that are taken for subjects.
_UNSEARCHED, _NO_PATH, _NO_SUBJECT = 0.005, 0.02, 0.03
#: The share of its trials in which a map harms by this many decibels, or changes what is sharp.
_HARMED, _HARM = 0.01, 0.5
#: The share of blurred pictures that one kernel harms as much.
_HARMED_BY_A_KERNEL = 0.006
#: The share of sharp pictures and soft grounds in which a subject is restored by the map.
_FALSE_SUBJECT = 0.005
_SCENES = {"photograph": 70, "night": 12, "sign": 4, "shapes": 4, "page": 6, "fibres": 4}


def map_gain(scenes: Scenes, random: Random, count: int) -> float:
    """The least expected gain that keeps harm to its rate, over all kinds of blur and edit."""

    def expected_if_harmed(shot: Shot) -> float:
        raster = Raster(shot.samples())
        trial = Trial(raster, Sensor.of(raster), Tuning())
        if not trial.sharpness.is_deep or trial.sharpness.is_partly_sharp:
            return np.nan
        found = trial.by_map()
        truth, data, result, told = restored(shot.truth, raster, trial.sensor, found, trial.tuning)
        scorer = Scorer(told, trial.levels)
        lost = psnr(data, truth) - psnr(scorer.kept(data, result), truth)
        before, after, _ = scorer.errors(data, result)
        is_sharp = shot.rows[1] == shot.rows[3] == "none"
        return 10 * np.log10(before / after) if is_sharp or lost > _HARM else 0

    mix = Mix(widths=(4, 24), reduced=0)
    gains = [expected_if_harmed(shoot(scenes, _TRIED_SIDE, random, mix)) for _ in range(count)]
    return float(np.nanquantile(gains, 1 - _HARMED))


def subject_gain(sharpness: Sharpness) -> float:
    """What the scorer expects of the map within a soft subject, if there seems to be one."""
    if (mask := sharpness.soft_subject) is None:
        return 0
    trial = Trial(sharpness.raster, Sensor.of(sharpness.raster), Tuning())
    return trial.gains([trial.by_map(mask)])[0]


def refitted(
    part: str, photographs: Sequence[Path], random: Random, batch: int = 300
) -> Calibration:
    """On the photographs kept for validation. Only `sure` needs them all, as harm is rare."""
    scenes = Scenes(split(photographs)[1])

    def pictures(
        blurs: Shares, count: int, widths: tuple[int, int] = (6, 40)
    ) -> Iterator[Sharpness]:
        edits = {"none": 10, "second jpeg": 1, "unsharp": 1}
        mix = Mix(_SCENES, blurs, edits=edits, widths=widths, reduced=0)
        return (
            Sharpness(Raster(shoot(scenes, _SIDE, random, mix).samples())) for _ in range(count)
        )

    def of_subjects(blurs: Shares, count: int) -> Array:
        finders = (soft_subject, moved_subject)
        return np.array(
            [
                [find(p.overview, p.sharp_enough)[1] * (p.softness <= 1) for find in finders]
                for p in pictures(blurs, count)
            ]
        )

    shaken = [
        (each.softness, each.motion_share) for each in pictures({"shake": 3, "line": 1}, batch)
    ]
    lenses = [(each.softness, each.motion_share) for each in pictures({"lens": 1}, batch // 2)]
    long = [each.edge_strength for each in pictures({"shake": 3, "line": 1}, batch, (30, 100))]
    behind = of_subjects({"soft ground": 4, "pan": 1, "none": 2, "receding": 1}, batch)
    in_front, moved = np.quantile(behind, 1 - _NO_SUBJECT, 0).round(2).tolist()
    unwanted = map(subject_gain, pictures({"soft ground": 1, "none": 3}, 7 * batch))
    every_scene = Scenes(photographs)
    contests = [rivals(every_scene, each) for each in random.spawn(5 * batch)]
    found = Calibration(
        plainly_sharp=round(float(np.quantile([*shaken, *lenses], _UNSEARCHED, 0)[0]), 2),
        plainly_still=round(float(np.quantile(shaken, _NO_PATH, 0)[1]), 2),
        plainly_smooth=round(float(np.quantile(long, _NO_PATH)), 2),
        in_front=in_front,
        moved=moved,
        map_gain=round(map_gain(scenes, random, 2 * batch), 2),
        subject_gain=round(float(np.quantile(list(unwanted), 1 - _FALSE_SUBJECT)), 2),
        sure=sure_odds(contests, _HARMED_BY_A_KERNEL, _HARM),
    )
    sharp = [each.softness < found.plainly_sharp for each in pictures({"none": 1}, batch // 3)]
    evidence = of_subjects({"soft subject": 1, "moving subject": 1}, batch // 3)
    subjects = (evidence > (in_front, moved)).any(axis=1)
    print(f"{np.mean(sharp):.0%} of sharp pictures are spared the search")
    print(
        f"{np.mean(np.array(lenses)[:, 1] < found.plainly_still):.0%} of lenses are told from paths"
    )
    print(f"{np.mean(subjects):.0%} of soft or moving subjects are found")
    return found
