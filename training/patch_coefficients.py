"""Refit one table of `deblur.imaging.priors.patches.coefficients`, and print it.

    python -m training.patch_coefficients PHOTOS TABLE [CASES] [ROUNDS] [SEED]

PHOTOS is a folder of sharp PNG photographs, which no benchmark may score. TABLE is SLIDING, GROUPS,
LARGE_GROUPS, CHROMA or FAST; fit them in that order, since later stages start from earlier ones.
Gauss–Newton lowers the mean logarithm of the squared error, from the present numbers, on random
crops under formula PSFs and random shakes. Every fifth photograph is kept out of the fit, and
scored after each round.
"""

import copy
import sys
from dataclasses import replace
from pathlib import Path
from pprint import pprint

import numpy as np
from scipy import ndimage

from benchmarks.blurred_cases import photographed, read
from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from deblur.imaging.picture import colour, zoom
from deblur.imaging.picture.raster import Raster, channels_first, channels_last
from deblur.imaging.priors.canvas_prior import FILLINGS
from deblur.imaging.priors.patches import coefficients
from deblur.imaging.priors.patches.alternation import Alternation
from deblur.imaging.priors.patches.denoiser import NO_LEAD, Denoiser
from deblur.imaging.priors.patches.schedule import Stage, passes
from deblur.imaging.priors.patches.solver import STAGES
from deblur.imaging.priors.protocol import Observation, no_step
from deblur.imaging.priors.survey import Survey
from deblur.imaging.sensor.model import Sensor
from deblur.imaging.sensor.tile_data import Filling, TileData

BLURS = "box:7 gaussian:0.5 gaussian:1 gaussian:1.6 gaussian:2.5 gaussian:4:25 disk:2.5 disk:3.5"
BLURS += " disk:5 disk:8 disk:12 motion:7:0 motion:13:30 motion:25:100 shake shake shake"
NOISE_RANGE = (0.0012, 0.05)
SCENE, CROP, NUDGE = 256, 128, 0.03
#: The damping and the length of each step that a round tries. The first stays where it is.
TRIALS = ((1, 0), (3e-4, 1), (3e-4, 2.5), (2e-3, 2), (2e-3, 4), (1e-2, 1))


def random_shake(rng: np.random.Generator) -> Array:
    """The path of a hand whose velocity wanders, 9 to 25 pixels across."""
    velocity = ndimage.gaussian_filter1d(rng.standard_normal((2, 400)), 25)
    path = velocity.cumsum(axis=1)
    path -= path.mean(axis=1, keepdims=True)
    path *= rng.uniform(9, 25) / np.ptp(path, axis=1).max()
    reach = np.ceil(np.abs(path).max()) + 2.5
    dwell = np.histogram2d(*path, bins=[np.arange(-reach, reach + 1)] * 2)[0]
    return psfs.normalised(psfs.trimmed(ndimage.gaussian_filter(dwell, 0.5, truncate=2)))


def random_crop(shape: tuple[int, ...], side: int, rng: np.random.Generator) -> tuple[slice, ...]:
    return tuple(slice(s, s + side) for s in rng.integers(0, np.array(shape[:2]) - side + 1))


def random_scene(path: Path, in_colour: bool, rng: np.random.Generator) -> Array:
    """Half of the scenes are at half size, where film grain is gone and edges are crisp."""
    picture = read(path, "RGB" if in_colour else "L")
    if rng.random() < 0.5 and min(picture.shape[:2]) >= 2 * SCENE:
        picture = channels_last(zoom.halved(channels_first(picture)))
    return 0.05 + 0.9 * picture[random_crop(picture.shape, SCENE, rng)]


class Case:
    """A crop of a blurred scene, with the models of the larger picture around it."""

    def __init__(self, scene: Array, blur: str, filling: Filling, rng: np.random.Generator) -> None:
        psf = random_shake(rng) if blur == "shake" else psfs.from_spec(blur)
        noise = np.exp(rng.uniform(*np.log(NOISE_RANGE)))
        truth, photo = photographed(scene, psf, noise, int(rng.integers(1 << 30)))
        raster, crop = Raster(photo), random_crop(photo.shape, CROP, rng)
        survey = Survey.of(Observation(raster, psf, Sensor.of(raster)), strength=1)
        self.blur = survey.blur
        self.tile = TileData(survey.model(filling), "unknown", raster.read(crop))
        self.truth = colour.mixed(survey.axes, channels_first(truth[crop]))
        self.states = [np.stack([plane] * 2) for plane in self.tile.starts]
        self._denoisers: dict[int, Denoiser] = {}

    def errors(self, stage: Stage, *, keep: bool = False) -> Array:
        """What `stage` leaves wrong. With `keep`, the next stage starts from its result."""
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


def main(photos: str, name: str, count: str = "85", rounds: str = "1", seed: str = "0") -> None:
    table, rng = getattr(coefficients, name), np.random.default_rng(int(seed))
    quality, stage, earlier = next(
        (quality, stage, stages.lead[:place])
        for quality, stages in STAGES.items()
        for place, stage in enumerate((*stages.lead, *stages.chroma))
        if stage.coefficients is table
    )

    def cases_from(paths: list[Path], count: int) -> list[Case]:
        blurs, cases = BLURS.split(), []
        for n in range(count):
            scene = random_scene(paths[n % len(paths)], stage.is_chroma, rng)
            cases.append(Case(scene, blurs[n % len(blurs)], FILLINGS[quality], rng))
            for before in earlier:
                cases[-1].errors(before, keep=True)
        return cases

    paths = sorted(Path(photos).glob("*.png"))
    fitted = cases_from([path for path in paths if path not in paths[::5]], int(count))
    kept_out = cases_from(paths[::5], int(count) // 2)
    for done in range(int(rounds) + 1):
        stage = improved(stage, fitted) if done else stage
        scores = mean_psnr(stage, fitted), mean_psnr(stage, kept_out)
        print(f"round {done}: {scores[0]:.3f} dB fitted, {scores[1]:.3f} dB kept out", flush=True)
    pprint(stage.coefficients, sort_dicts=False)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[2:] else __doc__)
