"""Blurs that acted on light, before the sRGB curve, as those of real cameras do.

Noise and detail are most even in the encoded values, so the restoration stays there. A quick one in
linear light comes first, and turns the data into what a blur of those values would have given.
"""

import numpy as np

from deblur.arrays import Array
from deblur.imaging.restoration import colour
from deblur.imaging.restoration.canvas import Canvas
from deblur.imaging.restoration.decisions import Treatment
from deblur.imaging.restoration.tile import Tile


def corrected(pilot: Tile, scene: Array) -> Array:
    """y + H encode(x) − encode(H x), where x is the `scene` restored from the `pilot`'s data."""
    canvas, scene = pilot.canvas, np.maximum(scene, 0) if pilot.treatment.is_bounded else scene
    change = canvas.blurred(colour.to_encoded(scene)) - colour.to_encoded(canvas.blurred(scene))
    return colour.to_encoded(pilot.data) + change[canvas.inside]


def unrest_in_light(samples: Array, encoded: Treatment, linear: Treatment) -> float:
    """How much grey `samples` ripple if restored in linear light, relative to as they are stored.

    The wrong way rings, and that shows where the scene is quiet.
    """
    unrest = np.zeros(2)
    for sample in samples:
        clipped = sample >= colour.CLIPPED
        tile = Tile(encoded, "unknown", sample)
        tile.take_out_highlights(clipped)
        pilot = Tile(linear, "unknown", colour.to_linear(sample))
        pilot.take_out_highlights(clipped)
        other = Tile(encoded, "unknown", corrected(pilot, pilot.by_patches()))
        # Where either has set a highlight aside, they are not comparable.
        counted = np.abs(tile.data - sample) + np.abs(colour.to_encoded(pilot.data) - sample) < 1e-3
        counted &= _quieter_half(tile.canvas, sample)
        scenes = [each.by_patches() for each in (tile, other)]
        for scene in scenes:  # Nor is it quiet to have been crushed to black.
            counted &= scene[tile.canvas.inside] > sample / 4
        unrest += [np.sqrt(_slopes(s)[tile.canvas.inside][counted] + 0.002).sum() for s in scenes]
    return float(unrest[1] / unrest[0]) if unrest[0] else 1.0


def _slopes(planes: Array) -> Array:
    return np.hypot(*(np.roll(planes, -1, axis) - planes for axis in (1, 2)))


def _quieter_half(canvas: Canvas, sample: Array) -> Array:
    activity = canvas.blurred(_slopes(canvas.blurred(canvas.embed(sample))), adjoint=True)
    return activity[canvas.inside] <= np.median(activity[canvas.inside])
