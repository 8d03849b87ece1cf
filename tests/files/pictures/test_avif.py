"""AVIF of more than 8 bits, judged by libavif and by Pillow."""

import struct

import imagecodecs
import pytest
from PIL import Image

from tests.files.pictures.tools import PROFILE, copy, decoded, distance, scene


@pytest.mark.parametrize(("bits", "channels"), [(10, 3), (12, 4), (10, 1)])
def test_deep_samples_keep_their_depth_and_colour_coding(tmp_path, bits, channels):
    counts = scene(channels).astype("u2") << bits - 8
    encoded = imagecodecs.avif_encode(
        counts, 100, bitspersample=bits, primaries=9, transfer=16, speed=10
    )
    (tmp_path / "a.avif").write_bytes(encoded)
    assert distance(decoded(tmp_path / "a.avif") / 65535, counts / (2**bits - 1)) < 1e-3
    assert f"keeps {bits}" in copy(tmp_path / "a.avif", tmp_path / "b.avif")
    result = (tmp_path / "b.avif").read_bytes()
    assert distance(imagecodecs.avif_decode(result), counts) < 2**bits / 200
    assert b"nclx" + struct.pack(">HH", 9, 16) in result
    assert "HDR colour coding" in copy(tmp_path / "a.avif", tmp_path / "c.tif")


def test_sixteen_bits_become_twelve_and_lost_tags_are_told(tmp_path):
    Image.fromarray(scene()).save(tmp_path / "a.png", icc_profile=PROFILE)
    notes = copy(tmp_path / "a.png", tmp_path / "b.avif", "16")
    assert "keeps 12" in notes and "without the colour profile" in notes
    assert distance(Image.open(tmp_path / "b.avif"), scene()) < 1
