"""Which directories of a TIFF are pictures."""

import numpy as np
import pytest
import tifffile

from tests.files.pictures.tools import copy, noise, scene


@pytest.mark.parametrize(
    "options",
    [{}, {"truncate": True}, {"volumetric": True}, {"volumetric": True, "tile": (2, 16, 16)}],
)
def test_no_plane_of_a_shaped_stack_is_dropped(a, b, options):
    array = noise((2, 5, 6, 7), "f4")
    tifffile.imwrite(a, array, **options)
    copy(a, b)
    assert np.array_equal(tifffile.imread(b), array)


def test_a_pyramid_keeps_its_full_size_and_says_so(a, b):
    with tifffile.TiffWriter(a) as file:
        file.write(scene(), subifds=1)
        file.write(scene()[::2, ::2], subfiletype=1)
    assert "reduced-size" in copy(a, b)
    assert np.array_equal(tifffile.imread(b), scene())
