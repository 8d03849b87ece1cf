"""A scene, a blur, a camera and an edit, put together."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import fft

from deblur.arrays import Array
from deblur.imaging.picture import zoom
from deblur.imaging.picture.colour import luma
from training.simulation.blurs import BLURS, BlurRow, exposed
from training.simulation.cameras import CAMERAS, Camera
from training.simulation.chance import Random, Shares, chance, log_uniform, pick
from training.simulation.edits import EDITS
from training.simulation.kernels import Blur
from training.simulation.scenes import Scenes

_SCENES = {"photograph": 56, "night": 11, "shapes": 8, "sign": 3, "page": 6, "code": 2, "stars": 1}
_SCENES |= {"chart": 2.5, "screen": 1.5, "halftone": 1, "sky": 5, "fog": 2, "specimen": 3}
_SCENES |= {"fibres": 4}
_BLURS = {"none": 12, "shake": 22, "line": 8, "lens": 22, "roll": 5, "receding": 4, "pan": 2}
_BLURS |= {"soft subject": 5, "soft ground": 6, "soft front and back": 3, "missed focus": 6}
_BLURS |= {"moving subject": 5}
_CAMERAS = {"program": 26, "reduced": 18, "raw": 12, "compact": 24, "phone": 11, "film": 4}
_CAMERAS |= {"banded": 5}
_EDITS = {"none": 66, "enlarged": 6, "unsharp": 5, "denoised": 3, "stretched": 5, "webp": 3}
_EDITS |= {"palette": 2, "second jpeg": 6, "overlay": 2, "mask": 2}
#: Scenes that are mostly seen with no blur at all, and what stands before any ground.
_SELDOM_BLURRED = ("chart", "screen", "halftone", "sky", "specimen")
_SUBJECTS = {"photograph": 80, "shapes": 10, "sign": 4, "night": 3, "page": 3, "fibres": 5}
_SEAM = 8


@dataclass(frozen=True)
class Mix:
    """How often each row of each table is drawn, and the range of the blur's width in pixels."""

    scenes: Shares = field(default_factory=_SCENES.copy)
    blurs: Shares = field(default_factory=_BLURS.copy)
    cameras: Shares = field(default_factory=_CAMERAS.copy)
    edits: Shares = field(default_factory=_EDITS.copy)
    widths: tuple[float, float] = (4, 40)
    #: The shares that are reduced to half their size after the camera, and that are grey.
    reduced: float = 0.08
    grey: float = 0.12
    #: The scene wraps round, so that a uniform blur is a product of spectra.
    is_periodic: bool = False


#: People try a photograph that they have blurred by a formula.
TEXTBOOK = Mix({"photograph": 1}, {"formula": 1}, {"program": 1}, {"none": 1}, (4, 16), 0, 0.4)
#: Or one that has been edited since.
EDITED = replace(
    TEXTBOOK,
    blurs={"formula": 6, "line": 2, "none": 1},
    edits={**_EDITS, "none": 0, "unsharp": 10, "enlarged": 9, "palette": 5, "denoised": 5},
    cameras={"program": 4, "reduced": 1, "film": 1},
)


@dataclass(frozen=True)
class Shot:
    """`picture` and `truth` are (3, side, side), from 0 to 1."""

    picture: Array
    truth: Array
    #: The exposure with no blur and no edit. It goes on above 1, where `truth` is white.
    light: Array
    #: For each pixel, `Blur.moments` and `Layer.in_front`.
    labels: Array
    #: One of the ground's blurs, which is the only one if the picture `is_uniform`.
    blur: Blur
    is_uniform: bool
    camera: Camera
    #: The rows that were drawn: scene, blur, camera and edit.
    rows: tuple[str, str, str, str]

    def samples(self) -> Array:
        """The picture as its file would hold it: (side, side, 1 or 3) integers."""
        planes = self.picture[:1] if np.array_equal(*self.picture[:2]) else self.picture
        dtype = np.uint8 if self.camera.levels == 255 else np.uint16
        return np.dstack(np.rint(planes * self.camera.levels).astype(dtype))


def shoot(scenes: Scenes, side: int, random: Random, mix: Mix, lay: BlurRow | None = None) -> Shot:
    """The scene goes on past the frame, or wraps round. `lay` takes the place of the drawn blur."""
    factor = 2 if chance(random, mix.reduced) else 1
    width = factor * log_uniform(random, *mix.widths)
    canvas = fft.next_fast_len(factor * side + int(1.2 * width) + 4, real=True)
    canvas, seam = (factor * side, _SEAM) if mix.is_periodic else (canvas, 0)
    scene, ground = scenes.draw(canvas + seam, random, mix.scenes)
    is_plain = scene in _SELDOM_BLURRED and "none" in mix.blurs and chance(random, 0.6)
    blur = "none" if is_plain else pick(random, mix.blurs)
    make, edit = pick(random, mix.cameras), pick(random, mix.edits)
    if is_plain and scene in ("chart", "screen") and chance(random, 0.7):
        camera = Camera(noise=0)
    else:
        camera = CAMERAS[make](random)

    layers = (lay or BLURS[blur])(canvas, width, random)
    ground = _wrapped(ground) if mix.is_periodic else ground
    stored = [ground, *(scenes.draw(canvas, random, _SUBJECTS)[1] for _ in layers[1:])]
    lights = [camera.exposure(each) for each in stored]
    first = (canvas - factor * side) // 2
    frame = np.s_[:, first : first + factor * side, first : first + factor * side]
    exposure, sharp, labels = (each[frame] for each in exposed(layers, lights))
    picture, truth = camera.photograph(exposure, random), camera.developed(sharp).clip(0, 1)
    if factor == 2:
        picture, truth, sharp, labels = map(zoom.halved, (picture, truth, sharp, labels))
        labels[:2] /= 2
    picture, truth, softness = EDITS[edit](picture, truth, random)
    labels[0] = np.hypot(labels[0], softness)
    if chance(random, mix.grey):
        picture, truth, sharp = (np.array([luma(each)] * 3) for each in (picture, truth, sharp))
    picture = np.rint(picture.clip(0, 1) * camera.levels) / camera.levels
    own = layers[0].blurs
    return Shot(
        picture.astype(np.float32),
        truth.astype(np.float32),
        sharp,
        labels,
        own[len(own) // 2].times(1 / factor),
        len(layers) == len(own) == 1,
        camera,
        (scene, blur, make, edit),
    )


def _wrapped(scene: Array) -> Array:
    """`scene` less `_SEAM` pixels, with each border faded into the opposite one."""
    fade = (np.arange(_SEAM, dtype=np.float32) + 0.5) / _SEAM
    for _ in range(2):
        start = scene[..., :_SEAM] * fade + scene[..., -_SEAM:] * (1 - fade)
        scene = np.concatenate([start, scene[..., _SEAM:-_SEAM]], axis=-1).swapaxes(-1, -2)
    return scene
