"""PGM and PPM files that are built here, byte by byte."""

import numpy as np
import pytest

from tests.files.pictures.tools import copy, decoded, noise


@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize(("channels", "white"), [(1, 15), (3, 255), (1, 1000), (3, 65535)])
def test_counts_and_comments_come_back(tmp_path, channels, white, as_text):
    counts = (noise((4, 5, channels), "u4") % (white + 1)).astype("u1" if white < 256 else ">u2")
    counts[0, 0] = 10  # As a byte it is a newline, which must not pass for part of the header.
    kind, header = 5 + channels // 3, b"\n# camera 2\n5 4\n%d\n" % white
    binary = b"P%d" % kind + header + counts.tobytes()
    text = b"P%d" % (kind - 3) + header + " ".join(map(str, counts.flat)).encode()
    (tmp_path / "a.pnm").write_bytes(text if as_text else binary)
    samples = decoded(tmp_path / "a.pnm")
    assert np.allclose(samples / np.iinfo(counts.dtype).max, counts / white, atol=1e-5)
    assert copy(tmp_path / "a.pnm", tmp_path / "b.pnm") == ""
    assert (tmp_path / "b.pnm").read_bytes() == binary


def test_further_pictures_are_told(tmp_path):
    (tmp_path / "a.pgm").write_bytes(b"P5 1 1 255 x" * 2)
    assert "only the first" in copy(tmp_path / "a.pgm", tmp_path / "b.pgm")


def test_a_comment_may_touch_the_signature(tmp_path):
    (tmp_path / "a.pgm").write_bytes(b"P5#camera\n2 1#rows\n255 xy")
    assert decoded(tmp_path / "a.pgm").tobytes() == b"xy"
