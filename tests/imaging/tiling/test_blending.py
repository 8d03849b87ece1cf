"""Tiles that disagree fade into each other."""

from itertools import product

import numpy as np

from deblur.imaging.tiling.blending import Blender


def test_a_volume_s_tiles_meet_with_no_step_across():
    blender, whole = Blender((5, 32, 32, 1), 4), np.full((5, 32, 32), np.nan)
    halves = slice(0, 16), slice(16, 32)
    for level, core in enumerate(product((slice(0, 3), slice(3, 5)), halves, halves)):
        needed, final = blender.windows(core)
        whole[final] = blender.blended(final, np.full((1, *whole[needed].shape), 1.0 * level))[0]
    ramp = ((np.arange(32) - 11.5) / 8).clip(0, 1)
    slabs = np.array([0, 0, 0, 4, 4])[:, None, None]
    np.testing.assert_allclose(whole, slabs + 2 * ramp[:, None] + ramp)
