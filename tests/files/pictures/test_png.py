"""PNG, judged by pypng."""

import numpy as np
import png
import pytest

from tests.files.pictures.tools import copy, noise


def by_pypng(path):
    width, height, rows, info = png.Reader(bytes=path.read_bytes()).asDirect()
    return np.array(list(rows)).reshape(height, width, -1) / (2 ** info["bitdepth"] - 1)


def png_kinds():
    yield from ((1, bits, {"greyscale": True}) for bits in (1, 2, 4, 8, 16))
    for bits in (8, 16):
        yield 2, bits, {"greyscale": True, "alpha": True}
        yield 3, bits, {"greyscale": False, "interlace": True}
        yield 4, bits, {"greyscale": False, "alpha": True}
    yield 1, 2, {"greyscale": True, "transparent": 1}
    yield 1, 2, {"palette": [(9, 8, 7), (1, 2, 3), (255, 0, 0), (0, 0, 99)]}
    yield 1, 1, {"palette": [(255, 0, 0, 0), (1, 2, 3, 200)]}


@pytest.mark.parametrize(("channels", "bits", "options"), list(png_kinds()))
def test_png_of_every_type_and_depth(tmp_path, channels, bits, options):
    with (tmp_path / "a.png").open("wb") as file:
        rows = noise((7, 9 * channels), "u2") >> 16 - bits
        png.Writer(9, 7, bitdepth=bits, **options).write(file, rows.tolist())
    assert copy(tmp_path / "a.png", tmp_path / "b.png") == ""
    assert np.array_equal(by_pypng(tmp_path / "b.png"), by_pypng(tmp_path / "a.png"))
