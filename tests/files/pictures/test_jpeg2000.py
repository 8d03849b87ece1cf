"""JPEG 2000, judged by OpenJPEG's own reading of the boxes and by Pillow."""

import imagecodecs
import numpy as np
import pytest
from PIL import Image

from deblur.files.pictures.boxes import packed
from tests.files.pictures.tools import (
    PROFILE,
    XMP,
    camera_tags,
    copy,
    decoded,
    distance,
    noise,
    scene,
)


@pytest.mark.parametrize(("bits", "channels"), [(12, 1), (12, 3), (16, 4), (16, 5)])
def test_deep_counts_come_back(tmp_path, bits, channels):
    counts = noise((9, 11, channels), "u2") >> 16 - bits
    (tmp_path / "a.jp2").write_bytes(
        imagecodecs.jpeg2k_encode(counts, bitspersample=bits, planar=False)
    )
    assert np.allclose(decoded(tmp_path / "a.jp2") / 65535, counts / (2**bits - 1), atol=1e-5)
    assert copy(tmp_path / "a.jp2", tmp_path / "b.jp2") == ""
    assert distance(imagecodecs.jpeg2k_decode((tmp_path / "b.jp2").read_bytes()), counts) == 0


def test_tags_pass_through_and_other_boxes_stay(tmp_path):
    tags = {"icc_profile": PROFILE, "xmp": XMP % 1, "exif": camera_tags().tobytes()}
    Image.fromarray(scene()).save(tmp_path / "a.jpg", dpi=(300, 150), **tags)
    assert copy(tmp_path / "a.jpg", tmp_path / "b.jp2") == ""
    assert Image.open(tmp_path / "b.jp2").info["dpi"] == pytest.approx((300, 150), abs=0.02)
    assert distance(Image.open(tmp_path / "b.jp2"), Image.open(tmp_path / "a.jpg")) == 0
    data, place = (tmp_path / "b.jp2").read_bytes(), packed(b"xml ", b"<place/>")
    (tmp_path / "b.jp2").write_bytes(data.replace(b"\0\0\0\0jp2c", place + b"\0\0\0\0jp2c"))
    copy(tmp_path / "b.jp2", tmp_path / "c.jp2")
    assert place in (tmp_path / "c.jp2").read_bytes()
    assert "georeferencing" in copy(tmp_path / "c.jp2", tmp_path / "d.jpg")
    info = Image.open(tmp_path / "d.jpg").info
    assert {key: info[key] for key in tags} == tags and info["dpi"] == (300, 150)
