"""JPEG, judged by Pillow."""

import io
import re

import imagecodecs
import numpy as np
import pytest
from PIL import ExifTags, Image

from deblur.errors import InputError
from tests.files.pictures.tools import (
    camera_tags,
    copy,
    decoded,
    distance,
    noise,
    scene,
)


@pytest.mark.parametrize(("given", "least"), [(60, 95), (97, 97), (99, 99), (100, 100)])
def test_jpeg_is_written_finely_and_never_coarser_than_it_came(tmp_path, given, least):
    for name, quality in (("a.jpg", given), ("least.jpg", least)):
        Image.fromarray(scene()).save(tmp_path / name, quality=quality, subsampling=0)
    copy(tmp_path / "a.jpg", tmp_path / "b.jpg")
    result, wanted = Image.open(tmp_path / "b.jpg"), Image.open(tmp_path / "least.jpg")
    assert (result.quantization, result.layer) == (wanted.quantization, wanted.layer)


def test_exif_in_several_segments_is_joined(tmp_path):
    tags = camera_tags()
    tags[ExifTags.Base.ImageDescription] = "long " * 20_000
    block = tags.tobytes()[6:]
    parts = [block[:60_000], block[60_000:], Image.Exif().tobytes()[6:]]
    segments = b"".join(b"\xff\xe1" + (len(p) + 8).to_bytes(2) + b"Exif\0\0" + p for p in parts)
    Image.fromarray(scene()).save(tmp_path / "a.jpg", extra=segments)
    for name in ("b.jpg", "b.png"):
        assert copy(tmp_path / "a.jpg", tmp_path / name) == ""
        assert Image.open(tmp_path / name).info["exif"][6:] == block


@pytest.mark.parametrize("options", [{}, {"progressive": True}, {"restart_marker_rows": 1}])
def test_a_missing_end_marker_is_told_from_a_missing_end(tmp_path, options):
    Image.fromarray(noise((32, 48, 3))).save(whole := io.BytesIO(), "JPEG", **options)
    data = whole.getvalue()
    (tmp_path / "a.jpg").write_bytes(data[:-2])
    assert "no end marker" in copy(tmp_path / "a.jpg", tmp_path / "b.png")
    assert distance(Image.open(tmp_path / "b.png"), Image.open(whole)) == 0
    between_scans_or_rows = [found.start() for found in re.finditer(rb"\xff[\xd0\xda]", data)]
    for end in (*between_scans_or_rows, len(data) - 12, len(data) - 200):
        (tmp_path / "a.jpg").write_bytes(data[:end])
        with pytest.raises(InputError, match="truncated"):
            decoded(tmp_path / "a.jpg")


def ultra_hdr(path, orientation):
    """A file from libultrahdr, and the HDR picture that it shows."""
    light = np.dstack([scene().repeat(2, 0).repeat(2, 1) / 60, np.ones((64, 96))]).astype("f2")
    data = bytes(imagecodecs.ultrahdr_encode(light))
    block = camera_tags(orientation).tobytes()
    path.write_bytes(data[:2] + b"\xff\xe1" + (len(block) + 2).to_bytes(2) + block + data[2:])
    return imagecodecs.ultrahdr_decode(data)


@pytest.mark.parametrize(("orientation", "turns"), [(1, 0), (6, -1)])
def test_a_gain_map_is_kept_and_turns_with_the_picture(tmp_path, orientation, turns):
    light = ultra_hdr(tmp_path / "a.jpg", orientation)
    assert copy(tmp_path / "a.jpg", tmp_path / "b.jpg") == ""
    result = imagecodecs.ultrahdr_decode((tmp_path / "b.jpg").read_bytes())
    assert light.max() > 3 and distance(result, np.rot90(light, turns)) < 0.03
    assert "gain map" in copy(tmp_path / "a.jpg", tmp_path / "c.png")


@pytest.mark.parametrize("orientation", [1, 6])
def test_what_follows_the_picture_is_kept_and_found(tmp_path, orientation):
    ultra_hdr(tmp_path / "a.jpg", orientation)
    video = b"\0\0\0\x10ftypmp42" + noise(999).tobytes()
    (tmp_path / "a.jpg").write_bytes((tmp_path / "a.jpg").read_bytes() + video)
    assert copy(tmp_path / "a.jpg", tmp_path / "b.jpg") == ""
    result, data = Image.open(tmp_path / "b.jpg"), (tmp_path / "b.jpg").read_bytes()
    main, second = result._getmp()[0xB002]
    assert main["Size"] == data.index(b"MPF\0") + 4 + second["DataOffset"]
    assert data[main["Size"] + second["Size"] :] == video
    assert "video" in copy(tmp_path / "a.jpg", tmp_path / "c.png")


def test_xmp_declares_what_follows_the_picture_and_nothing_else(tmp_path):
    picture, gain = Image.fromarray(scene()), Image.fromarray(scene()[::4, ::4, 1])

    def save(name, length, **options):
        packet = (
            b'<rdf:RDF><rdf:Description xmlns:hdrgm="x" hdrgm:Version="1.0" dc:title="Harbour">'
            b'<Container:Directory><Container:Item Item:Length="%d"/></Container:Directory>'
            b"</rdf:Description></rdf:RDF>"
        )
        picture.save(tmp_path / name, xmp=packet % length, exif=camera_tags(6), **options)

    def length(name):
        return Image.open(tmp_path / name)._getmp()[0xB002][1]["Size"]

    both = {"format": "MPO", "save_all": True, "append_images": [gain]}
    save("a.jpg", 999, **both)
    save("a.jpg", length("a.jpg"), **both)
    save("lost.jpg", 999)
    copy(tmp_path / "a.jpg", tmp_path / "b.jpg")
    assert b'Item:Length="%d"' % length("b.jpg") in Image.open(tmp_path / "b.jpg").info["xmp"]
    for source, name in (("a.jpg", "c.png"), ("lost.jpg", "c.jpg")):
        assert "gain map" in copy(tmp_path / source, tmp_path / name)
        left = Image.open(tmp_path / name).info["xmp"]
        assert left == b'<rdf:RDF><rdf:Description dc:title="Harbour"></rdf:Description></rdf:RDF>'
