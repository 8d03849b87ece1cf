"""Which directories of a TIFF are pictures."""

import numpy as np
import pytest
import tifffile
from PIL import Image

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


@pytest.mark.parametrize("thumbnail_first", [False, True])
def test_overviews_are_left_out_and_a_mask_is_copied(a, b, thumbnail_first):
    mask = noise((32, 48), "?")
    with tifffile.TiffWriter(a) as file:
        for is_thumbnail in (thumbnail_first, not thumbnail_first):
            step, artist = (
                4 if is_thumbnail else 1,
                [(315, "s", 0, "Ann")] * (is_thumbnail == thumbnail_first),
            )
            options = {"metadata": None, "compression": "zlib", "tile": (16, 16)}
            file.write(
                scene()[::step, ::step], subfiletype=int(is_thumbnail), extratags=artist, **options
            )
            file.write(
                mask[::step, ::step], subfiletype=4 + is_thumbnail, photometric="mask", **options
            )
    assert "reduced-size" in copy(a, b)
    with tifffile.TiffFile(b) as result:
        picture, copied = result.pages
        assert np.array_equal(picture.asarray(), scene()) and picture.tags[315].value == "Ann"
        assert np.array_equal(copied.asarray(), mask) and copied.is_mask
    copy(a, b.with_suffix(".png"))
    assert np.array_equal(Image.open(b.with_suffix(".png")), np.dstack([scene(), 255 * mask]))
