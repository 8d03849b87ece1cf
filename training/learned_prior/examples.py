"""Small periodic photographs, each with what the product would measure of it, and the truth."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.fourier import PeriodicBlur
from deblur.imaging.picture.colour import luma
from deblur.imaging.priors.learned.conditions import Conditions
from deblur.imaging.sensor.jpeg import coarseness_on_any_grid
from deblur.imaging.sensor.model import Sensor
from deblur.imaging.sensor.tone import FILM, STRAIGHT, Tone
from training.blind.blurs import RandomBlur
from training.blind.camera import SEAM, periodic
from training.blind.scenes import GAMMA, Random, Scenes, log_uniform
from training.learned_prior.camera import Camera

#: This many pictures share a camera and a blur, and their noise is measured together.
_PICTURES = 4
_CURVES = (Tone(0.055, 2.4), FILM, Tone(1, 6.5))
_KINDS = (0.72, 0.13, 0.1, 0.05)


@dataclass(frozen=True)
class Example:
    """`truth` goes on above white."""

    photograph: Array
    truth: Array
    conditions: Conditions


@dataclass(frozen=True)
class _Shoulder:
    """A phone rolls its highlights off, so a lamp may be full and yet not white."""

    ceiling: float
    hardness: float

    def __call__(self, light: Array) -> Array:
        share = light.clip(0) / self.ceiling
        return light / (1 + share**self.hardness) ** (1 / self.hardness)


def examples(scenes: Scenes, side: int, random: Random) -> list[Example]:
    camera, is_grey = Camera.draw(random), random.random() < 0.08
    given, true, elsewhere = _kernels(log_uniform(random, 0.05, 0.36) * side, random)
    blurs = [PeriodicBlur(kernel, (side, side)) for kernel in (true, elsewhere)]
    across = np.sin(np.linspace(0, np.pi, side, dtype="f")) ** 2
    pairs = []
    for _ in range(_PICTURES):
        sharp = _scene(scenes, side, random)
        sharp = np.array([luma(sharp)] * 3) if is_grey else sharp
        scene = camera.exposure(sharp)
        exposure = blurs[0].apply(scene)
        if elsewhere is not true:
            exposure += (blurs[1].apply(scene) - exposure) * across
        mishap = random.random()
        if mishap < 0.03:  # A subject in focus.
            exposure = np.where(_patch(side, random), scene, exposure)
        elif mishap < 0.08:  # A caption.
            ink = scenes.ink(side) * _patch(side, random)
            colour = random.choice([[1, 1, 1], [0, 0, 0], random.random(3)], p=[0.5, 0.2, 0.3])
            colour = np.float32(colour.mean() if is_grey else colour[:, None, None])
            sharp = sharp + ink * (colour - sharp)
            scene = camera.exposure(sharp)
            exposure += ink * (camera.exposure(colour) - exposure.clip(max=1))
        elif mishap < 0.11:  # Hot and dead pixels.
            is_faulty = random.random(exposure.shape[random.integers(2) :]) < 0.001
            exposure = np.where(is_faulty, random.random((side, side)) ** 2, exposure)
        elif mishap < 0.15:  # Something nearer or further.
            exposure += (_at_another_depth(scene, true, random) - exposure) * _patch(side, random)
        elif mishap < 0.33 and camera.curve is not None:  # Lamps, or their mirror images.
            lamps = _lamps(side, random)
            lamps = np.array([luma(lamps)] * 3) if is_grey else lamps
            scene, exposure = scene + lamps, exposure + _at_another_depth(lamps, true, random)
            shoulder = _Shoulder(random.uniform(0.75, 1.6), random.uniform(3, 10))
            exposure = shoulder(exposure)
            sharp = camera.developed(np.where(scene > 1, scene, shoulder(scene)))
        photograph = camera.photograph(exposure, random)
        pairs.append((np.array([luma(photograph)] * 3) if is_grey else photograph, sharp, scene))

    photographs = [pair[0] for pair in pairs]
    jpeg = coarseness_on_any_grid([luma(each) for each in photographs]) if camera.qualities else 0
    sensor = Sensor(0, 1, 1 / camera.levels, jpeg)
    told = Conditions.of(sensor, sensor.meter(photographs, given), given)
    error = float(np.hypot(_distance(given, true), _distance(true, elsewhere) / 2))
    # What the product is told is often wrong, and the network must notice by itself.
    error *= np.exp(random.normal(0, 0.4)) * (random.random() > 0.2)
    error += random.choice([0, random.uniform(0, 0.08)])
    shoulder = camera.shoulder + random.normal(0, 0.3)
    tone = min(_CURVES, key=lambda each: abs(each.shoulder - shoulder))
    tone = FILM if random.random() < 0.5 else tone
    is_straight = (camera.curve is None) != (
        random.random() < (0.12 if camera.curve is None else 0.02)
    )
    told = replace(told, tone=STRAIGHT if is_straight else tone, psf_error=min(float(error), 0.5))
    return [Example(y, np.where(x > 1, told.tone.stored(light), x), told) for y, x, light in pairs]


def _patch(side: int, random: Random) -> Array:
    field = ndimage.gaussian_filter(random.normal(size=(side, side)), side / 8, mode="wrap")
    return field > np.quantile(field, random.uniform(0.6, 0.95))


def _lamps(side: int, random: Random) -> Array:
    """The light of a few tubes, panes and bulbs, some of them behind slats."""
    light = np.zeros((3, side, side))
    down, across = np.indices((side, side)) - side // 2
    brightness, colour = log_uniform(random, 0.5, 12), random.uniform(0.55, 1, (3, 1, 1))
    for _ in range(random.integers(1, 4)):
        places = (across + 1j * down) * np.exp(2j * np.pi * random.random())
        length = log_uniform(random, 1, side / 3)
        width = max(length * log_uniform(random, 0.08, 1), 0.7)
        shape = (length - np.abs(places.real)).clip(0, 1) * (width - np.abs(places.imag)).clip(0, 1)
        slats = random.choice([0, random.random()]) * np.cos(places.real * random.uniform(0.2, 1))
        power = brightness * random.uniform(0.5, 1) * (1 + 20 / (length * width))
        light += (
            np.roll(shape * (1 + slats), random.integers(side, size=2), (0, 1)) * colour * power
        )
    return light.astype(np.float32)


def _at_another_depth(light: Array, kernel: Array, random: Random) -> Array:
    zoomed = _zoomed(kernel, np.exp(random.normal(0, 0.2)).clip(0.6, 1.3))
    return PeriodicBlur(zoomed, light.shape[1:]).apply(light)


def _scene(scenes: Scenes, side: int, random: Random) -> Array:
    """Stored values, which go on above white. Some have stronger colours, and some have glints."""
    values = periodic(scenes.draw(side + SEAM, _KINDS)) ** np.float32(1 / GAMMA)
    values = values[random.permutation(3)] if random.random() < 0.3 else values
    if random.random() < 0.35:
        mean, grey = values.mean(), values.mean(axis=0)
        vivid = random.uniform(1, 2) * (values - grey) + random.uniform(1, 1.6) * (grey - mean)
        values = np.where(values > 1, values, (mean + vivid).clip(0, 1))
    if random.random() < 0.3:
        top = max(float(np.quantile(values[:, ::2, ::2], random.uniform(0.93, 1))), 0.5)
        values = values / np.float32(min(top, 1))
    if random.random() < 0.5 and np.mean(values > 0.98) < 0.2:
        rise = np.clip((values - 0.98) * log_uniform(random, 5, 100), 0, 1)
        values = values + rise * np.float32(random.uniform(0, 1.5))
    return values.astype(np.float32)


def _kernels(width: float, random: Random) -> tuple[Array, Array, Array]:
    """The kernel that is given, the true one, and the true one in another part of the frame."""
    kind = random.choice(["path", "lens", "gaussian", "line"], p=[0.45, 0.23, 0.18, 0.14])
    # Real blurs change with depth and over the frame, and some estimates are poor.
    severity = random.choice([0, 1, 2.7], p=[0.42, 0.33, 0.25])
    is_exact, size = not severity, np.exp(random.normal(0, 0.03 * severity))
    if kind == "gaussian":
        given = true = psfs.gaussian(0.5 + width / 10)
        other = psfs.disk(1.8 * (0.5 + width / 10)) if random.random() < 0.3 else given
        return given, *[true if is_exact else _zoomed(other, size**2)] * 2
    blur = RandomBlur.draw(random, float(kind == "lens"))
    if kind == "line":
        line = np.linspace(-0.5, 0.5, len(blur.path)) * np.exp(2j * np.pi * random.random())
        bent = line + severity * log_uniform(random, 0.01, 0.1) * blur.path
        given = RandomBlur(line, 0, 0, 0).kernel(width)
        blur = replace(blur, path=bent, lens=0 if is_exact else blur.lens / 2)
    elif kind == "lens":
        width *= 0.7
        given = psfs.disk(width / 2)
        blur = RandomBlur(0.05 * blur.path, 0.5, log_uniform(random, 0.02, 0.2), blur.rim)
        if random.random() < 0.3:
            given = blur.kernel(width)
    else:
        given = blur.kernel(width)
    if is_exact:
        return given, given, given
    true = blur.kernel(width * (size * (1 + blur.softness / 2) if kind == "lens" else size))
    if kind == "path":
        given = _estimate_of(true, severity**0.7, random)
    varies = random.random() < 0.3 * severity
    turn = np.exp(0.05 * severity * complex(*random.normal(size=2).clip(-2, 2)))
    moved = replace(blur, path=blur.path * turn).kernel(width * size * abs(turn))
    return given, true, moved if varies else true


def _estimate_of(kernel: Array, severity: float, random: Random) -> Array:
    """With a search's mistakes: uneven weights, faint parts lost, and a thicker line."""
    kernel = np.pad(kernel, 2)
    found = kernel ** log_uniform(random, 0.85, 1.2)
    for sigma in (0.7, 2.5):
        ripple = ndimage.gaussian_filter(random.standard_normal(kernel.shape), sigma)
        found = found * np.exp(random.uniform(0, 0.2 * severity) * ripple / ripple.std())
    found = (found - random.uniform(0, 0.06 * severity) * found.max()).clip(0)
    found = ndimage.gaussian_filter(found, random.uniform(0.1, 0.6))
    shift = np.subtract(*(ndimage.center_of_mass(each) for each in (kernel, found)))
    found = ndimage.shift(found, shift.clip(-0.15, 0.15), order=1)
    return found / found.sum()


def _zoomed(kernel: Array, zoom: float) -> Array:
    kernel = np.pad(kernel, 2 + int(max(zoom - 1, 0) * len(kernel) / 2))
    centre = len(kernel) // 2
    zoomed = ndimage.affine_transform(kernel, [1 / zoom] * 2, centre - centre / zoom).clip(0)
    return zoomed / zoomed.sum()


def _distance(a: Array, b: Array) -> float:
    """Over the first kernel's norm, at the frequencies that a restoration reaches."""
    first, second = (PeriodicBlur(kernel, (64, 64)) for kernel in (a, b))
    weight = np.exp(-first.roughness / 2)
    missed = np.abs(first.transfer - second.transfer) ** 2
    return float(np.sqrt(np.sum(weight * missed) / np.sum(weight * first.power)))
