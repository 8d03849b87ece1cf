"""How a blur lies over the frame: layers from back to front, each with its outline and blurs."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from PIL import Image, ImageDraw
from scipy import fft

from deblur.arrays import Array
from deblur.imaging.blur.fourier import transfer
from training.simulation.chance import Random, chance, log_uniform, smooth_noise
from training.simulation.kernels import STILL, Blur, Lens, hand_path, line

#: A defocused disk is this share as wide as a path of the same `width`.
_DISK_SHARE = 0.75
_MOST_SLICES, _NODES = 8, 8


@dataclass(frozen=True)
class Layer:
    """Each place takes its blur from `blurs`, by an `index` that may fall between two.

    With two planes of indices, the blurs are a square grid.
    """

    blurs: tuple[Blur, ...]
    index: Array | float = 0.0
    #: How much of each pixel it covers. The ground covers all.
    alpha: Array | float = 1.0
    #: Where it is nearer than what is in focus, or moves over what is still: 1, or else 0.
    #: It is 0.5 where the picture has nothing to tell that by.
    in_front: Array | float = 0.5

    def weights(self) -> list[Array]:
        count = math.isqrt(len(self.blurs)) if np.ndim(self.index) == 3 else len(self.blurs)
        hats = [np.maximum(1 - np.abs(self.index - np.float32(n)), 0) for n in range(count)]
        return [a[0] * b[1] for a in hats for b in hats] if np.ndim(self.index) == 3 else hats


def exposed(layers: list[Layer], lights: list[Array]) -> tuple[Array, Array, Array]:
    """The light on a periodic sensor, the same with no blur, and for each pixel the
    `Blur.moments` and `in_front` of the layer that shows most."""
    shape = lights[0].shape[1:]
    blurred, sharp = np.zeros((2, *lights[0].shape), np.float32)
    labels = np.zeros((5, *shape), np.float32)
    for layer, light in zip(layers, lights, strict=True):
        is_ground = np.isscalar(layer.alpha)
        planes = light if is_ground else np.concatenate([light * layer.alpha, [layer.alpha]])
        spectra, spread = fft.rfft2(planes), np.zeros_like(planes)
        own = np.zeros_like(labels)
        own[4] = layer.in_front
        for blur, weight in zip(layer.blurs, layer.weights(), strict=True):
            spread += weight * fft.irfft2(spectra * transfer(blur.kernel(), shape), shape)
            own[:4] += weight * blur.moments()[:, None, None]
        cover = 1.0 if is_ground else spread[3].clip(0, 1)
        blurred += spread[:3] - cover * blurred
        sharp += layer.alpha * (light - sharp)
        # A soft rim belongs to its subject, though the ground shows through it.
        np.copyto(labels, own, where=np.maximum(cover, layer.alpha) > 0.2)
    return blurred.clip(0), sharp, labels


def _ramp(side: int, random: Random) -> Array:
    """From 0 to 1 across the frame, in any direction, and a little bent."""
    angle, places = random.uniform(0, 2 * np.pi), np.linspace(-1, 1, side, dtype=np.float32)
    ramp = np.cos(angle) * places[:, None] + np.sin(angle) * places
    ramp += random.uniform(0, 0.4) * smooth_noise(random, side, 2)
    return ((ramp - ramp.min()) / np.ptp(ramp)).astype(np.float32)


def outline(side: int, random: Random) -> Array:
    """The cover of a subject: a body with a smooth or ragged edge, a box, or stems and bars."""
    kind = random.choice(3, p=[0.6, 0.22, 0.18])
    if kind == 0:
        field = smooth_noise(random, side, int(random.integers(1, 5)), random.uniform(0.15, 0.6))
        field -= np.quantile(field[::8, ::8], random.uniform(0.45, 0.9))
        return np.clip(0.5 + field / (np.hypot(*np.gradient(field)) + 1e-6), 0, 1)
    cover = Image.new("L", (2 * side,) * 2)
    pen = ImageDraw.Draw(cover)
    for _ in range(random.integers(1, 3 if kind == 1 else 10)):
        centre = complex(*random.uniform(0.3, 1.7, 2)) * side
        length = side * log_uniform(random, 0.2, 1.5)
        width = length * random.uniform(0.2, 0.7) if kind == 1 else log_uniform(random, 1.5, 20)
        corners = length * np.array([1, 1, -1, -1]) + 1j * width * np.array([1, -1, -1, 1])
        points = centre + corners * np.exp(1j * random.choice([0, random.uniform(0, np.pi)]))
        if kind == 1 and chance(random, 0.4):
            pen.circle((centre.real, centre.imag), width, 255)
        else:
            pen.polygon([(each.real, each.imag) for each in points], 255)
    return np.asarray(cover.reduce(2), np.float32) / 255


def _softness(random: Random) -> float:
    """The radius of what a real lens has in focus. A reduced or drawn picture has none."""
    return chance(random, 0.55) * random.uniform(0.3, 1.3)


def _none(side: int, width: float, random: Random) -> list[Layer]:
    return [Layer((Blur(STILL, _softness(random), Lens(1)),))]


def _shaken(width: float, random: Random, path: Array) -> Blur:
    radius = log_uniform(random, 0.05, 0.25) * width if chance(random, 0.12) else _softness(random)
    return Blur(path * width, radius, Lens.draw(random))


def _shake(side: int, width: float, random: Random) -> list[Layer]:
    return [Layer((_shaken(width, random, hand_path(random)),))]


def _line(side: int, width: float, random: Random) -> list[Layer]:
    return [Layer((_shaken(width, random, line(random)),))]


def _lens(side: int, width: float, random: Random) -> list[Layer]:
    return [Layer((Blur(STILL, _DISK_SHARE * width / 2, Lens.draw(random)),))]


def _formula(side: int, width: float, random: Random) -> list[Layer]:
    """A plain disk or, more often, a Gaussian."""
    return [Layer((Blur(STILL, _DISK_SHARE * width / 2, Lens(float(chance(random, 0.7)))),))]


def any_uniform(width: float, random: Random) -> Blur:
    row = (_shake, _line, _lens)[random.choice(3, p=[0.65, 0.15, 0.2])]
    return row(0, width, random)[0].blurs[0]


def uneven(blur: Blur, side: int, random: Random) -> list[Layer]:
    """`blur`, but a little scaled and turned towards one side, or within an outline."""
    turn = np.exp(complex(*random.normal(0, (0.15, 0.1))))
    other = replace(blur, path=blur.path * turn, radius=blur.radius * abs(turn))
    index = _ramp(side, random) if chance(random, 0.5) else 1 - outline(side, random)
    return [Layer((other, blur), index)]


def _roll(side: int, width: float, random: Random) -> list[Layer]:
    """A camera that also turns, or parallax: the path changes across the frame."""
    first = _shaken(width, random, hand_path(random) if chance(random, 0.6) else line(random))
    change = line(random) * width * random.uniform(0.15, 0.7)
    blurs = tuple(replace(first, path=first.path + t * change) for t in np.linspace(-1, 1, 6))
    return [Layer(blurs, 5 * _ramp(side, random))]


def _turned(side: int, width: float, random: Random) -> list[Layer]:
    """A camera that rolls about its axis, by enough to smear the corners about as far."""
    first = _shaken(width, random, hand_path(random) if chance(random, 0.8) else line(random))
    roll = 1j * hand_path(random).real * width * log_uniform(random, 0.25, 1.2)
    places = np.linspace(-1, 1, _NODES)
    blurs = tuple(
        replace(first, path=first.path + roll * complex(x, y)) for y in places for x in places
    )
    return [Layer(blurs, np.indices((side, side), np.float32) * (_NODES - 1) / side)]


def _corners(side: int, width: float, random: Random) -> list[Layer]:
    """A lens that grows soft away from its axis."""
    lens = Lens(1) if chance(random, 0.7) else Lens.draw(random)
    radii = np.linspace(_softness(random), _DISK_SHARE * width / 2, _NODES)
    squares = np.mean((2 * np.indices((side, side), np.float32) / side - 1) ** 2, axis=0)
    index = (_NODES - 1) * squares ** random.uniform(0.6, 1.4)
    return [Layer(tuple(Blur(STILL, each, lens) for each in radii.tolist()), index)]


def _slanted(near: float, far: float, side: int, blur: Blur, random: Random) -> Layer:
    """A surface whose signed defocus runs from `near` to `far`. It is negative in front."""
    count = int(min(abs(far - near) / 0.8 + 1, _MOST_SLICES))
    radii = np.linspace(near, far, count)
    blurs = tuple(replace(blur, radius=float(np.hypot(blur.radius, each))) for each in radii)
    ramp = _ramp(side, random) if count > 1 else np.float32(0)
    in_front = 0.5 - np.tanh(2 * (near + (far - near) * ramp)) / 2
    return Layer(blurs, (count - 1) * ramp, in_front=in_front)


def _depths(side: int, width: float, random: Random, focus: int | None) -> list[Layer]:
    """Up to three subjects before a ground. `focus` counts from the back; None misses them all."""
    count, radius = int(random.choice([2, 2, 2, 3, 3, 4])), _DISK_SHARE * width / 2
    depths = np.cumsum(random.uniform(0.3, 1, count))[::-1]
    nearest = random.choice([-1, 1]) * random.uniform(0.2, 1) + random.choice(depths[[0, -1]])
    depths = depths - (nearest if focus is None else depths[min(focus, count - 1)])
    depths *= radius / np.abs(depths).max()
    tremor = hand_path(random) * random.uniform(1, 4) if chance(random, 0.1) else STILL
    blur, layers = Blur(tremor, _softness(random), Lens.draw(random)), []
    for n, depth in enumerate(depths.tolist()):
        slant = chance(random, 0.5) * random.uniform(0, 0.5) * (abs(depth) + 0.1 * radius)
        layer = _slanted(depth - slant, depth + slant, side, blur, random)
        layers.append(replace(layer, alpha=outline(side, random)) if n else layer)
    return layers


def _receding(side: int, width: float, random: Random) -> list[Layer]:
    """One surface that passes through the focus, or near it. No outline tells which end is near."""
    radius, blur = _DISK_SHARE * width / 2, Blur(STILL, _softness(random), Lens.draw(random))
    layer = _slanted(radius * random.uniform(-0.7, 0.5), radius, side, blur, random)
    return [replace(layer, in_front=0.5)]


def _moving(side: int, width: float, random: Random, *, pans: bool) -> list[Layer]:
    """Subjects that move over a ground, unless the camera `pans` with the nearest."""
    still = Blur(STILL, _softness(random), Lens(1))

    def motion(length: float) -> Layer:
        path = line(random) + chance(random, 0.5) * random.uniform(0, 0.3) * hand_path(random)
        change = line(random) * random.uniform(0.05, 0.35)
        steps = np.linspace(-1, 1, 4) if chance(random, 0.4) else [0]
        blurs = tuple(replace(still, path=length * (path + t * change)) for t in steps)
        return Layer(blurs, (len(blurs) - 1) * _ramp(side, random), in_front=float(not pans))

    if pans:
        return [motion(width), Layer((still,), alpha=outline(side, random))]
    is_shaken = chance(random, 0.3)
    ground = (
        replace(motion(width * random.random()), in_front=0.5) if is_shaken else Layer((still,))
    )
    lengths = [width, width * random.uniform(0.3, 1)][: random.integers(1, 3)]
    return [ground, *(replace(motion(each), alpha=outline(side, random)) for each in lengths)]


#: It lays a blur of about `width` pixels over a frame of `side`.
BlurRow: TypeAlias = Callable[[int, float, Random], list[Layer]]
BLURS: dict[str, BlurRow] = {
    "none": _none,
    "shake": _shake,
    "line": _line,
    "lens": _lens,
    "formula": _formula,
    "uneven": lambda side, width, random: uneven(any_uniform(width, random), side, random),
    "roll": _roll,
    "turned": _turned,
    "corners": _corners,
    "receding": _receding,
    "soft subject": lambda side, width, random: _depths(side, width, random, 0),
    "soft ground": lambda side, width, random: _depths(side, width, random, 3),
    "soft front and back": lambda side, width, random: _depths(side, width, random, 1),
    "missed focus": lambda side, width, random: _depths(side, width, random, None),
    "moving subject": lambda side, width, random: _moving(side, width, random, pans=False),
    "pan": lambda side, width, random: _moving(side, width, random, pans=True),
}
