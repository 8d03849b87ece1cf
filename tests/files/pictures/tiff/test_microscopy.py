"""ImageJ's conventions for axes, voxels and optics."""

import pytest
import tifffile

from deblur.files.pictures.reading import open_picture
from tests.files.pictures.tools import noise


def described(path, lines):
    text = f"ImageJ=1.54f\nimages=6\nchannels=2\nslices=3\nunit=micron\n{lines}\n"
    tifffile.imwrite(path, noise((6, 5, 7)), description=text, metadata=None)
    with open_picture(path) as picture:
        return [plane.metadata for plane in picture.planes]


@pytest.mark.parametrize(("line", "channels"), [("", [0, 1] * 3), ("order=zct", [0] * 3 + [1] * 3)])
def test_planes_lie_in_the_stated_order(a, line, channels):
    assert [each.place.channel for each in described(a, line)] == channels


@pytest.mark.parametrize(
    ("line", "name", "value"),
    [
        ("", "spacing", 1),
        ("LensNA = 1,4", "aperture", 1.4),
        ("LensNA = 63", "aperture", None),
        ("EmissionWavelength = 5.2E-7", "emission", 520),
        ("EmissionWavelength = 0,52 um", "emission", 520),
        ("EmissionWavelength = 450,600", "emission", None),
    ],
)
def test_a_value_is_read_right_or_not_at_all(a, line, name, value):
    assert getattr(described(a, line)[0].optics, name) == pytest.approx(value)
