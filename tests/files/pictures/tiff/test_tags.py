"""Tags and descriptions stay true of the restored pages."""

import numpy as np
import pytest
import tifffile

from tests.files.pictures.tools import copy, noise, scene


def test_unlike_pages_keep_their_own_tags(a, b):
    pages = [noise((5, 6)), noise((9, 4, 3), "u2"), noise((3, 8), "f4")]
    with tifffile.TiffWriter(a) as file:
        for index, page in enumerate(pages):
            private = [(65000, "d", 2, (index, 0.1), False)]
            file.write(page, description=f"page {index}", metadata=None, extratags=private)
    copy(a, b)
    with tifffile.TiffFile(b) as result:
        for index, (page, array) in enumerate(zip(result.pages, pages, strict=True)):
            assert np.array_equal(page.asarray(), array)
            assert (page.description, page.tags[65000].value) == (f"page {index}", (index, 0.1))


@pytest.mark.parametrize("options", [{}, {"truncate": True}, {"byteorder": ">"}])
def test_imagej_hyperstack(a, b, options):
    array, labels = noise((2, 3, 2, 6, 7), "u2"), [f"plane {n}" for n in range(12)]
    metadata = {"axes": "TZCYX", "spacing": 0.25, "unit": "um", "Labels": labels}
    tifffile.imwrite(a, array, imagej=True, resolution=(6.5, 6.5), metadata=metadata, **options)
    copy(a, b)
    with tifffile.TiffFile(a) as before, tifffile.TiffFile(b) as after:
        assert np.array_equal(after.asarray(), array) and after.series[0].axes == "TZCYX"
        assert after.imagej_metadata == before.imagej_metadata
        assert after.pages[0].resolution == (6.5, 6.5)
        # ImageJ reads the first directory alone, and takes the other planes to follow.
        assert np.diff([page.dataoffsets[0] for page in after.pages]).tolist() == [84] * 11
    assert "ImageJ axes and calibration" in copy(a, b.with_suffix(".npy"))
    assert np.array_equal(np.load(b.with_suffix(".npy")), array)


def test_imagej_look_up_table_is_not_applied(a, b):
    table = noise((3, 256), "u2")
    tifffile.imwrite(a, scene(1)[..., 0], imagej=True, colormap=table)
    copy(a, b)
    with tifffile.TiffFile(b) as result:
        assert np.array_equal(result.asarray(), scene(1)[..., 0])
        assert np.array_equal(result.pages[0].colormap, table)


@pytest.mark.parametrize(
    ("depth", "name"), [("same", "uint8"), ("16", "uint16"), ("float", "float")]
)
def test_ome_stack_states_its_new_type_and_name(a, b, depth, name):
    array = noise((2, 3, 6, 7))
    tifffile.imwrite(
        a,
        array,
        ome=True,
        photometric="minisblack",
        metadata={"axes": "ZCYX", "PhysicalSizeX": 0.1},
    )
    text = tifffile.tiffcomment(a).replace('PlaneCount="6"/>', 'PlaneCount="6">%s</TiffData>')
    own = tifffile.xml2dict(text)["OME"]["UUID"]
    tifffile.tiffcomment(a, text % f'<UUID FileName="a.tif">{own}</UUID>')
    copy(a, b, depth)
    with tifffile.TiffFile(b) as result:
        pixels = tifffile.xml2dict(result.ome_metadata)["OME"]["Image"]["Pixels"]
        assert (pixels["Type"], pixels["PhysicalSizeX"]) == (name, 0.1)
        assert pixels["TiffData"]["UUID"]["FileName"] == "b.tif"
        assert result.series[0].axes == "ZCYX"
        assert np.array_equal(result.asarray(), array)
