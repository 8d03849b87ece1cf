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
    canvas, scene = pilot.canvas, np.maximum(scene, 0) if pilot.treatment.is_integer else scene
    change = canvas.blurred(colour.to_encoded(scene)) - colour.to_encoded(canvas.blurred(scene))
    return colour.to_encoded(pilot.data) + change[canvas.inside]


def rings_less_in_light(samples: Array, encoded: Treatment, linear: Treatment) -> bool:
    """Restore grey `samples` both ways. The wrong way rings, which shows where the scene is quiet."""
    as_stored = as_light = 0.0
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
        as_stored += _unrest(tile, counted)
        as_light += _unrest(other, counted)
    return as_light < 0.985 * as_stored


def _slopes(planes: Array) -> Array:
    return np.hypot(*(np.roll(planes, -1, axis) - planes for axis in (1, 2)))


def _quieter_half(canvas: Canvas, sample: Array) -> Array:
    activity = canvas.blurred(_slopes(canvas.blurred(canvas.embed(sample))), adjoint=True)
    return activity[canvas.inside] <= np.median(activity[canvas.inside])


def _unrest(tile: Tile, counted: Array) -> float:
    slopes = _slopes(tile.by_patches().clip(0, 1))[tile.canvas.inside]
    return float(np.sqrt(slopes[counted] + 0.002).sum())
