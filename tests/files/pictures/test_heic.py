"""HEIC, judged by pillow-heif."""

import pillow_heif
import pytest

from deblur.errors import InputError
from deblur.files.pictures.boxes import packed
from deblur.files.pictures.reading import open_picture
from deblur.files.pictures.writing import write_array
from tests.files.pictures.tools import copy, distance, scene


@pytest.mark.parametrize(
    ("mode", "bits"), [("RGB", 8), ("RGBA", 8), ("L", 8), ("RGB;10", 10), ("RGB;12", 12)]
)
def test_heic_keeps_its_depth_and_images(tmp_path, mode, bits):
    samples = scene(len(mode.partition(";")[0]))[:31, :45]
    samples = samples if bits == 8 else samples.astype("u2") << bits - 8
    container = pillow_heif.from_bytes(mode, (45, 31), samples.tobytes())
    container.add_frombytes(mode, (45, 20), samples[:20].tobytes())
    container.save(tmp_path / "a.heic", quality=95)
    copy(tmp_path / "a.heic", tmp_path / "b.heic")
    pairs = (pillow_heif.open_heif(tmp_path / name, False) for name in ("a.heic", "b.heic"))
    for before, after in zip(*pairs, strict=True):
        assert (after.mode, after.info["bit_depth"]) == (before.mode, bits)
        assert distance(after, before) < (1.5 if bits == 8 else 400)


def test_an_image_sequence_is_told(tmp_path):
    write_array(tmp_path / "a.heic", scene())
    still = (tmp_path / "a.heic").read_bytes()
    (tmp_path / "a.heic").write_bytes(still + packed(b"moov", b""))
    assert "not its image sequence" in copy(tmp_path / "a.heic", tmp_path / "b.png")
    (tmp_path / "a.heic").write_bytes(still.replace(b"meta", b"moov", 1))
    with pytest.raises(InputError, match="animation"):
        open_picture(tmp_path / "a.heic")
