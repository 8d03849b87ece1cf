"""The limits of `estimation/two_tones.py`, and its errors, on simulations."""

import io
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image

from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.fourier import convolved
from deblur.imaging.estimation.families import Families
from deblur.imaging.estimation.regions import Regions, read_regions
from deblur.imaging.estimation.spectral_fit import Fitter
from deblur.imaging.estimation.two_tones import bar_motion, print_blur
from deblur.imaging.picture.raster import Raster
from deblur.imaging.sensor.model import Sensor
from training.simulation.chance import Random, Shares, chance
from training.simulation.scenes import GAMMA, Scenes

_SIDE, _BORDER, _COUNT = 304, 24, 40
#: Lines of real text lead by more than simulated ones do.
_SAFETY = 1.15
_OTHERS = {"photograph": 6, "sign": 1, "shapes": 1, "chart": 1, "screen": 1, "fibres": 1}


def _shot(scene: Array, kernel: Array, random: Random) -> Regions | None:
    gamma = GAMMA if chance(random, 0.5) else 1
    blurred = convolved(scene.clip(0, 1) ** gamma, kernel).clip(0) ** (1 / gamma)
    noisy = random.normal(blurred * random.uniform(0.95, 1.06), random.uniform(0.003, 0.015))
    stored = np.rint(255 * noisy[_BORDER:-_BORDER, _BORDER:-_BORDER].clip(0, 1)).astype(np.uint8)
    if chance(random, 0.6):
        file, quality = io.BytesIO(), int(random.integers(80, 96))
        Image.fromarray(stored).save(file, "JPEG", quality=quality)
        stored = np.asarray(Image.open(file))
    raster = Raster(stored[..., None])
    return read_regions(raster, Sensor.of(raster))


def _bars(module: float, degrees: float, random: Random) -> Array:
    """Bars and gaps of one to four modules, whose edges fall anywhere in a pixel."""
    edges = module * random.choice([1, 2, 3, 4], 59, p=[0.45, 0.3, 0.15, 0.1]).cumsum()
    down, across = np.indices((3 * _SIDE,) * 2) / 3 - _SIDE / 2
    places = (across + 1j * down) * np.exp(1j * math.radians(degrees)) + edges[-1] / 2
    is_ink = np.searchsorted([0, *edges], places.real) % 2 == 1
    is_ink &= np.abs(places.imag) < random.uniform(35, 90)
    ink = is_ink.reshape(_SIDE, 3, _SIDE, 3).mean(axis=(1, 3))
    return random.uniform(0.7, 1) - random.uniform(0.5, 0.7) * ink


def _codes(random: Random, *, have_moved: bool) -> Array:
    """Rows of the line's lead and its relative error."""
    rows = []
    for _ in range(_COUNT):
        module, degrees = random.uniform(2, 5), random.choice([0, 0, 90, random.uniform(0, 180)])
        length = module * random.uniform(1.5, 5)
        still = [psfs.gaussian(length / 6), psfs.disk(length / 3), psfs.box(1)][random.integers(3)]
        kernel = psfs.motion(length, degrees) if have_moved else still
        if regions := _shot(_bars(module, degrees, random), kernel, random):
            spec, lead = bar_motion(regions.detail[0], regions.detail[1], psfs.box(1))
            rows.append((lead, float(spec.split(":")[1]) / length - 1 if lead else math.inf))
    return np.array(rows)


def _soft(scenes: Scenes, shares: Shares, random: Random) -> Array:
    """Rows of the Gaussian's misfit, its relative error, the spectrum's, and a line's lead."""
    rows = []
    for _ in range(_COUNT):
        scene, sigma = scenes.draw(_SIDE, random, shares)[1], random.uniform(1, 2.6)
        if regions := _shot(scene.mean(axis=0), psfs.gaussian(sigma), random):
            first = Families(Fitter(regions.spectrum())).gaussian.fit.numbers[0]
            spec, misfit = print_blur(regions.detail[0], regions.detail[1], first)
            error = psfs.spreads(psfs.from_spec(spec))[1] / sigma - 1
            lead = bar_motion(regions.detail[0], regions.detail[1], psfs.box(1))[1]
            rows.append((misfit, error, first / sigma - 1, lead))
    return np.array(rows)


def refitted(part: str, photographs: Sequence[Path], random: Random) -> dict[str, float]:
    """No scene but a page gets below the first. Only moved codes, and 5% of still ones, exceed the
    second."""
    scenes = Scenes(photographs)
    pages, others = (_soft(scenes, each, random) for each in ({"page": 1}, _OTHERS))
    most = others[:, 0].min()
    errors = np.abs(pages[pages[:, 0] < most, 1:3])
    after, before = errors.mean(axis=0)
    print(f"{len(errors)} of {len(pages)} pages: σ errs by {after:.0%}; by spectrum, {before:.0%}")
    moved, still = (_codes(random, have_moved=each) for each in (True, False))
    least = _SAFETY * max(np.quantile(still[:, 0], 0.95), pages[:, 3].max(), others[:, 3].max())
    errors = np.abs(moved[moved[:, 0] > least, 1])
    print(f"{len(errors)} of {len(moved)} moved codes: length within {errors.max():.0%}")
    return {"MOST_MISFIT": round(float(most), 3), "LEAST_LEAD": round(float(least), 2)}
