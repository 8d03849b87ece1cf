"""GIF, judged by giflib."""

import imagecodecs
import numpy as np

from deblur.files.pictures.writing import write_array
from tests.files.pictures.tools import copy, decoded, distance, scene


def test_clear_pixels_stay_clear_and_the_lost_colours_are_told(tmp_path):
    picture = scene(4)
    picture[..., 3] = np.where(np.arange(48) < 10, 40, 250)
    write_array(tmp_path / "a.png", picture)
    notes = copy(tmp_path / "a.png", tmp_path / "b.gif")
    assert "256 colours" in notes and "clear or opaque" in notes
    assert np.array_equal(decoded(tmp_path / "b.gif")[..., 3], 255 * (picture[..., 3] > 127))
    shown = imagecodecs.gif_decode((tmp_path / "b.gif").read_bytes(), 0)
    assert distance(shown[:, 10:, :3], picture[:, 10:, :3]) < 4
