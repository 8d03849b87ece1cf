"""What ImageJ, OME and GDAL say of a file stays true of the output."""

import numpy as np
import pytest
import tifffile

from deblur.errors import InputError
from tests.files.pictures.tools import copy, noise, scene


def ome_set(folder):
    """Three planes in a file each. The second only names the first, which describes them all."""
    ids = [f"urn:uuid:{str(z) * 8}-0000-0000-0000-000000000000" for z in range(3)]
    planes = "".join(
        f'<TiffData FirstZ="{z}" PlaneCount="1">'
        f'<UUID FileName="z{z}.ome.tif">{ids[z]}</UUID></TiffData>'
        for z in range(3)
    )
    image = (
        '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint8" SizeX="7" '
        f'SizeY="6" SizeZ="3" SizeC="1" SizeT="1">{planes}</Pixels></Image>'
    )
    for z, body in enumerate(
        [image, f'<BinaryOnly MetadataFile="z0.ome.tif" UUID="{ids[0]}"/>', image]
    ):
        text = f'<?xml version="1.0"?><OME UUID="{ids[z]}">{body}</OME>'
        # Bruker adds MetaMorph's tags, by which a directory may stand for several planes.
        metamorph = [(33628, 4, 2, (0, 0)), (33629, 5, 1, (1, 1))] * (z == 2)
        plane = noise((3, 6, 7))[z]
        tifffile.imwrite(
            folder / f"z{z}.ome.tif", plane, description=text, metadata=None, extratags=metamorph
        )
    return ids


def test_a_restored_set_points_to_the_restored_files(cli, tmp_path):
    old_ids = ome_set(tmp_path)
    done = cli(".", "--psf", "none", "--noise", 0, "--depth", 16)
    assert done.status == 0 and "OME set" in done.err
    stack = tifffile.imread("z0_deblurred.ome.tif")
    assert np.array_equal(stack, noise((3, 6, 7))) and stack.dtype == np.uint16
    first, second = (
        tifffile.xml2dict(tifffile.tiffcomment(f"z{z}_deblurred.ome.tif"))["OME"] for z in (0, 1)
    )
    assert second["BinaryOnly"] == {"MetadataFile": "z0_deblurred.ome.tif", "UUID": first["UUID"]}
    assert first["Image"]["Pixels"]["TiffData"][1]["UUID"]["value"] == second["UUID"] not in old_ids


def test_a_companion_file_is_not_followed_back_to_the_blurred_planes(a, b):
    text = '<OME UUID="x"><BinaryOnly MetadataFile="all.companion.ome" UUID="y"/></OME>'
    tifffile.imwrite(a, scene(), description=text, metadata=None)
    assert "companion" in copy(a, b) and b"companion" not in b.read_bytes()


@pytest.mark.parametrize("order", "<>")
def test_imagej_counts_keep_their_calibration_as_floats(a, b, order):
    values = {"cf": 0, "c0": 5, "c1": 2, "vunit": "K", "min": 51, "max": 255}
    more = {"axes": "CYX", "unit": "um", "Info": "x", "Ranges": (0.0, 51.0, 102.0, 255.0)}
    tifffile.imwrite(a, noise((2, 6, 7)), imagej=True, byteorder=order, metadata=values | more)
    assert copy(a, b, "float") == ""
    with tifffile.TiffFile(a) as before, tifffile.TiffFile(b) as after:
        assert after.imagej_metadata == before.imagej_metadata
        assert after.series[0].dtype == "f4" and np.array_equal(after.asarray(), before.asarray())
    with pytest.raises(InputError, match="would change the units"):
        copy(b, a, "16")


def test_gdal_counts_keep_their_scale_as_floats(a, b):
    items = '<Item name="STATISTICS_MEAN">3</Item><Item name="SCALE" role="scale">2</Item>'
    tags = [(42112, "s", 0, f"<GDALMetadata>{items}</GDALMetadata>"), (42113, "s", 0, "-9999")]
    tifffile.imwrite(a, np.array([[-9999, 5]], "i2"), extratags=tags)
    assert "statistics" in copy(a, b, "float")
    assert b"SCALE" in b.read_bytes() and b"STATISTICS" not in b.read_bytes()
    with tifffile.TiffFile(b) as result:
        assert result.pages[0].nodata == -9999 and result.asarray().tolist() == [[-9999, 5]]
