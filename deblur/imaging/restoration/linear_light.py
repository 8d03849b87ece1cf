"""Blurs that acted on light, before the sRGB curve, as those of real cameras do.

Noise and detail are most even in the encoded values, so the restoration stays there. A quick one in
linear light comes first, and tells how to correct the data to what a blur of those values would give.
"""

import numpy as np

from deblur.arrays import Array
from deblur.imaging.restoration import colour
from deblur.imaging.restoration.decisions import Treatment
from deblur.imaging.restoration.tile import Tile


def corrected(pilot: Tile, scene: Array) -> Array:
    """y + H encode(x) − encode(H x), where x is the `scene` restored from the `pilot`'s data."""
    canvas, scene = pilot.canvas, np.maximum(scene, 0) if pilot.treatment.is_integer else scene
    change = canvas.blurred(colour.to_encoded(scene)) - colour.to_encoded(canvas.blurred(scene))
    return colour.to_encoded(pilot.data) + change[canvas.inside]


def rings_less_in_light(samples: Array, encoded: Treatment, linear: Treatment) -> bool:
    """Restore grey `samples` both ways. The wrong way rings, which makes edges less sparse."""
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
        as_stored += _edge_cost(tile, counted)
        as_light += _edge_cost(other, counted)
    return as_light < 0.99 * as_stored


def _edge_cost(tile: Tile, counted: Array) -> float:
    scene = tile.by_patches()[tile.canvas.inside].clip(0, 1)
    slopes = np.hypot(np.diff(scene, axis=1)[..., 1:], np.diff(scene, axis=2)[:, 1:])
    return float(np.sqrt(slopes + 0.002)[counted[:, 1:, 1:]].sum())
