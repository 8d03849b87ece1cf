"""JPEG, judged by Pillow."""

import pytest
from PIL import Image

from tests.files.pictures.tools import copy, scene


@pytest.mark.parametrize(("given", "least"), [(60, 95), (99, 99)])
def test_jpeg_is_written_finely_and_never_coarser_than_it_came(tmp_path, given, least):
    for name, quality in (("a.jpg", given), ("least.jpg", least)):
        Image.fromarray(scene()).save(tmp_path / name, quality=quality, subsampling=0)
    copy(tmp_path / "a.jpg", tmp_path / "b.jpg")
    result, wanted = Image.open(tmp_path / "b.jpg"), Image.open(tmp_path / "least.jpg")
    assert (result.quantization, result.layer) == (wanted.quantization, wanted.layer)
