"""One table of `deblur.imaging.priors.patches.coefficients`.

Gauss–Newton lowers the mean logarithm of the squared error, from the present numbers.
"""

import copy
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from deblur.arrays import Array
from deblur.imaging.picture import colour
from deblur.imaging.picture.raster import Raster
from deblur.imaging.priors.canvas_prior import FILLINGS
from deblur.imaging.priors.patches import coefficients
from deblur.imaging.priors.patches.alternation import Alternation
from deblur.imaging.priors.patches.denoiser import NO_LEAD, Denoiser
from deblur.imaging.priors.patches.schedule import Coefficients, Stage, passes
from deblur.imaging.priors.patches.solver import STAGES
from deblur.imaging.priors.protocol import Observation, no_step
from deblur.imaging.priors.survey import Survey
from deblur.imaging.sensor.model import Sensor
from deblur.imaging.sensor.tile_data import Filling, TileData
from training.simulation.chance import Random
from training.simulation.scenes import Scenes, split
from training.simulation.shots import Mix, Shot, shoot

_MIX = Mix(
    scenes={"photograph": 1},
    blurs={"lens": 10, "line": 4, "shake": 3},
    cameras={"white noise": 1},
    edits={"none": 1},
    widths=(3, 30),
    reduced=0,
)
SCENE, CROP, NUDGE = 256, 128, 0.03
#: The damping and the length of each step that a round tries. The first is no step at all.
TRIALS = ((1, 0), (3e-4, 1), (3e-4, 2.5), (2e-3, 2), (2e-3, 4), (1e-2, 1))


class Case:
    """A crop of a blurred scene, with the models of the larger picture around it."""

    def __init__(self, shot: Shot, filling: Filling, random: Random) -> None:
        raster = Raster(shot.samples())
        crop = tuple(slice(n, n + CROP) for n in random.integers(SCENE - CROP + 1, size=2))
        survey = Survey.of(Observation(raster, shot.blur.kernel(), Sensor.of(raster)), strength=1)
        self.blur = survey.blur
        self.tile = TileData(survey.model(filling), "unknown", raster.read(crop))
        self.truth = colour.mixed(survey.axes, shot.truth[: len(survey.axes), *crop])
        self.states = [np.stack([plane] * 2) for plane in self.tile.starts]
        self._denoisers: dict[int, Denoiser] = {}

    def errors(self, stage: Stage, *, keep: bool = False) -> Array:
        """The residual after `stage`. With `keep`, the next stage starts from its result."""
        found = []
        for index in (1, 2) if stage.is_chroma else (0,):
            term, state = copy.copy(self.tile.terms[index]), self.states[index].copy()
            term.spectrum = term.spectrum.copy()
            # Finding groups is slow, and does not depend on the coefficients.
            denoiser = self._denoisers[index] = self._denoisers.get(index) or Denoiser(
                stage, state[1], self.states[0][1] if index else NO_LEAD
            )
            settings = passes(stage, term.model, self.blur, self.tile.model.planes[0])
            state = Alternation(term, denoiser, settings, (-np.inf, np.inf), state).run(no_step)
            found.append(state[1][self.tile.canvas.inside] - self.truth[index])
            if keep:
                self.tile.terms[index], self.states[index] = term, state
                del self._denoisers[index]
        return np.ravel(found)


def moved(stage: Stage, change: Array) -> Stage:
    steps = iter(change.tolist())
    rows = stage.coefficients.items()
    table = {name: tuple(round(n + next(steps), 2) for n in row) for name, row in rows}
    return replace(stage, coefficients=table)


def mean_psnr(stage: Stage, cases: list[Case]) -> float:
    return float(-10 * np.mean([np.log10(np.mean(case.errors(stage) ** 2)) for case in cases]))


def improved(stage: Stage, cases: list[Case]) -> Stage:
    """One damped Gauss–Newton step.

    It sums the normal equations case by case. SciPy's `least_squares` would hold the whole
    Jacobian, of millions of rows.
    """
    identity = np.eye(sum(map(len, stage.coefficients.values())))
    curvature, slope = 0 * identity, 0 * identity[0]
    for case in cases:
        error = case.errors(stage)
        nudged = [case.errors(moved(stage, NUDGE * unit)) for unit in identity]
        jacobian, scale = (np.array(nudged) - error) / NUDGE, len(cases) * error @ error
        curvature += jacobian @ jacobian.T / scale
        slope += jacobian @ error / scale
    trials = [
        moved(stage, -length * np.linalg.solve(curvature + damping * identity, slope))
        for damping, length in TRIALS
    ]
    return trials[np.nanargmax([mean_psnr(trial, cases) for trial in trials])]


def refitted(
    part: str, photographs: Sequence[Path], random: Random, steps: int = 1, batch: int = 85
) -> Coefficients:
    """The table named `part`, after `steps` on the same `batch` of cases."""
    table = getattr(coefficients, part.upper())
    quality, stage, earlier = next(
        (quality, stage, stages.lead[:place])
        for quality, stages in STAGES.items()
        for place, stage in enumerate((*stages.lead, *stages.chroma))
        if stage.coefficients is table
    )

    def cases_from(paths: list[Path], count: int) -> list[Case]:
        scenes, mix, cases = Scenes(paths), replace(_MIX, grey=float(not stage.is_chroma)), []
        while len(cases) < count:
            shot = shoot(scenes, SCENE, random, mix)
            if stage.is_chroma and shot.samples().shape[2] == 1:
                continue
            cases.append(Case(shot, FILLINGS[quality], random))
            for before in earlier:
                cases[-1].errors(before, keep=True)
        return cases

    fitted, kept_out = map(cases_from, split(photographs), (batch, (batch + 1) // 2))
    for step in range(steps + 1):
        stage = improved(stage, fitted) if step else stage
        scores = mean_psnr(stage, fitted), mean_psnr(stage, kept_out)
        print(f"step {step}: {scores[0]:.3f} dB fitted, {scores[1]:.3f} dB kept out", flush=True)
    return stage.coefficients
