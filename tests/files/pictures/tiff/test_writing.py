"""The layout of written files."""

import tifffile
from PIL import Image

from deblur.files.pictures.tiff import writing
from tests.files.pictures.tools import copy, distance, scene


def test_a_large_file_becomes_bigtiff(a, b, monkeypatch):
    monkeypatch.setattr(writing, "_CLASSIC_BYTES", 1000)
    tifffile.imwrite(a, scene())
    copy(a, b)
    assert b.read_bytes()[:3] == b"II+" and distance(Image.open(b), scene()) == 0
