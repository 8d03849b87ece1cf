"""A picture that says where another may change."""

from pathlib import Path

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.files.pictures.reading import open_picture
from deblur.files.text import input_name
from deblur.imaging.blur.field import mask_of


def read_mask(path: Path) -> Array:
    """What is transparent counts as black."""
    name = f"the mask {input_name(path)}"
    with open_picture(path) as picture:
        plane, *others = picture.planes
        if others or plane.colour == "cmyk":
            raise InputError(f"{name} must be one grey or RGB picture")
        samples = plane.pixels[:, :]
        if plane.alpha is not None:
            samples = np.minimum(samples, plane.alpha[:, :][..., None])
        return mask_of(samples, name)
