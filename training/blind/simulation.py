"""Small grey photographs of random scenes, with the truth about each."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging.estimation.frame import Frame
from deblur.imaging.picture.colour import luma
from deblur.imaging.sensor.clipping import clipped
from training.blind.blurs import RandomBlur
from training.blind.camera import SEAM, Camera, periodic
from training.blind.scenes import Random, Scenes


@dataclass(frozen=True)
class Shot:
    frame: Frame
    sharp: Array


def shoot(
    scenes: Scenes, blur: RandomBlur, width: float, side: int, random: Random, spared: Array | None
) -> Shot:
    """A photograph under `blur`, but for the share of each pixel that is `spared`."""
    camera = Camera.draw(random)
    # The search mostly sees reduced pictures, whose noise and clipping are finer than a pixel.
    zoom = 2 if random.random() < 0.3 else 1
    light = periodic(scenes.draw(zoom * side + SEAM))
    exposure = camera.blurred(light, blur.kernel(zoom * width))
    if random.random() < 0.2:
        other = camera.blurred(light, blur.elsewhere(random).kernel(zoom * width))
        exposure += (other - exposure) * np.sin(np.linspace(0, np.pi, zoom * side, dtype="f")) ** 4
    if spared is not None:
        share = spared.repeat(zoom, 0).repeat(zoom, 1)
        exposure += (camera.blurred(light, np.ones((1, 1))) - exposure) * share
    stored = camera.photograph(exposure, random)
    planes = np.array([luma(stored), clipped(stored).mean(axis=0), luma(camera.ideal(light))], "f")
    if zoom == 2:
        planes = ndimage.gaussian_filter(planes, (0, 0.7, 0.7), mode="wrap")[:, ::2, ::2]
    # A periodic picture wastes no pixel, but the networks must also learn to meet borders.
    seen = side - int(width) - 8 if random.random() < 0.3 else side
    picture, saturated = planes[:2, :seen, :seen]
    return Shot(Frame(picture, saturated, (side, side)), planes[2])
