"""Refit one law of `deblur.imaging.restoration.laws`, and print it.

    python -m benchmarks.fit_laws DATA LAW [CASES] [ROUNDS] [SEED]

LAW is SLIDING, GROUPS, BEST, CHROMA, FAST or FAST_CHROMA; fit them in that order, since later
stages start from earlier ones. Gauss–Newton lowers the mean logarithm of the squared error, from
the present numbers, on random crops of pictures that no other benchmark scores.
"""

import copy
import sys
from dataclasses import replace
from pathlib import Path
from pprint import pprint

import numpy as np
import skimage.data

from benchmarks.blurred_cases import photographed, read, shake
from deblur.arrays import Array
from deblur.imaging import psf as psfs
from deblur.imaging.raster import Raster
from deblur.imaging.restoration import colour, laws
from deblur.imaging.restoration.alternation import Alternation
from deblur.imaging.restoration.model import Grid
from deblur.imaging.restoration.patch_prior import NO_LEAD, PatchPrior
from deblur.imaging.restoration.qualities import EFFORTS
from deblur.imaging.restoration.recipe import make_recipe
from deblur.imaging.restoration.schedule import Stage, passes
from deblur.imaging.restoration.tile import Tile

BLURS = "box:7 gaussian:0.5 gaussian:1 gaussian:1.6 gaussian:2.5 gaussian:4:25 disk:2.5 disk:3.5"
BLURS += " disk:5 disk:8 disk:12 motion:7:0 motion:13:30 motion:25:100"
NOISES = (0.002, 0.005, 0.012, 0.028)
SCENE, CROP, NUDGE = 256, 128, 0.03


def pictures(data: Path, *, in_colour: bool) -> list[Array]:
    files = ["set3c/butterfly.png", "set3c/starfish.png", "formats/jpeg/flower.jpg"]
    photos = [read(data / name, "RGB") for name in (*files, "formats/exif/Landscape_1.jpg")]
    photos += [skimage.data.stereo_motorcycle()[0] / 255, skimage.data.immunohistochemistry() / 255]
    if in_colour:
        return photos
    greys = [read(data / "set12" / f"{n:02}.png", "L") for n in (3, 4, 5, 6, 7, 10, 11, 12)]
    return greys + [photo.mean(axis=2, keepdims=True) for photo in photos]


def random_crop(shape: tuple[int, ...], side: int, rng: np.random.Generator) -> tuple[slice, ...]:
    return tuple(slice(s, s + side) for s in rng.integers(0, np.array(shape[:2]) - side + 1))


class Case:
    """A crop, with the models of the larger picture around it."""

    def __init__(self, picture: Array, psf: Array, noise: float, rng: np.random.Generator) -> None:
        scene = 0.05 + 0.9 * picture[random_crop(picture.shape, SCENE, rng)]
        truth, photo = photographed(scene, psf, noise, int(rng.integers(1 << 30)))
        raster, crop = Raster(photo), random_crop(photo.shape, CROP, rng)
        # The periodic boundary keeps the full resolution; the tile has its own boundary.
        treatment = make_recipe(raster, psf, linear=False, boundary="periodic").treatment
        self.tile = Tile(treatment, "unknown", raster.read()[crop].transpose(2, 0, 1))
        self.truth = colour.mixed(treatment.axes, truth[crop].transpose(2, 0, 1))
        self.grid = Grid(treatment.psf)
        self.states = [np.stack([plane] * 2) for plane in self.tile.guess]

    def errors(self, stage: Stage, planes: tuple[int, ...], *, keep: bool = False) -> Array:
        found = []
        for index in planes:
            term, state = copy.copy(self.tile.terms[index]), self.states[index]
            term.spectrum = term.spectrum.copy()
            prior = PatchPrior(stage, state[1], self.states[0][1] if index else NO_LEAD)
            settings = passes(stage, term.model, self.grid, self.tile.terms[0].model)
            state = Alternation(term, prior, settings, (-np.inf, np.inf), state).run(None)
            found.append(state[1][self.tile.canvas.inside] - self.truth[index])
            if keep:
                self.tile.terms[index], self.states[index] = term, state
        return np.ravel(found)


def moved(stage: Stage, change: Array) -> Stage:
    steps = iter(change.tolist())
    law = {key: tuple(round(n + next(steps), 2) for n in row) for key, row in stage.law.items()}
    return replace(stage, law=law)


def improved(stage: Stage, cases: list[Case], planes: tuple[int, ...]) -> tuple[float, Stage]:
    """One damped Gauss–Newton step, and the mean PSNR after it."""
    identity = np.eye(sum(map(len, stage.law.values())))
    curvature, slope = 0 * identity, 0 * identity[0]
    for case in cases:
        error = case.errors(stage, planes)
        nudged = [case.errors(moved(stage, NUDGE * unit), planes) for unit in identity]
        jacobian, scale = (np.array(nudged) - error) / NUDGE, len(cases) * error @ error
        curvature += jacobian @ jacobian.T / scale
        slope += jacobian @ error / scale
    trials = [
        moved(stage, -length * np.linalg.solve(curvature + damping * identity, slope))
        for damping, length in ((1, 0), (3e-4, 1), (3e-4, 2.5), (2e-3, 2), (2e-3, 4), (1e-2, 1))
    ]
    squares = [[np.mean(case.errors(trial, planes) ** 2) for case in cases] for trial in trials]
    scores = -10 * np.log10(squares).mean(axis=1)
    return float(np.nanmax(scores)), trials[np.nanargmax(scores)]


def main(data: str, name: str, count: str = "40", rounds: str = "4", seed: str = "0") -> None:
    law, rng, in_colour = getattr(laws, name), np.random.default_rng(int(seed)), "CHROMA" in name
    effort = next(e for e in EFFORTS.values() if any(s.law is law for s in e.lead + e.chroma))
    blurs = [*map(psfs.from_spec, BLURS.split()), *(shake(Path(data), n) for n in (1, 3, 4))]
    scenes = pictures(Path(data), in_colour=in_colour)
    noises = np.resize(NOISES, int(count)) * np.exp(rng.uniform(-0.5, 0.6, int(count)))
    cases = [
        Case(scenes[n % len(scenes)], blurs[n % len(blurs)], noise, rng)
        for n, noise in enumerate(noises)
    ]
    for stage in effort.lead + effort.chroma:
        if stage.law is law:
            break
        for case in cases:
            case.errors(stage, (0,), keep=True)
    for _ in range(int(rounds)):
        score, stage = improved(stage, cases, (1, 2) if in_colour else (0,))
        print(f"{score:.3f} dB", flush=True)
    pprint(stage.law, sort_dicts=False)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[2:] else __doc__)
