"""What cameras and other programs add to a file is kept, or its loss is told."""

import zlib

import pytest
import tifffile
from PIL import ExifTags, Image

from deblur.files.pictures.boxes import packed
from deblur.files.pictures.writing import write_array
from tests.files.pictures.tools import camera_tags, copy, decoded, distance, scene

DATA = b"a vendor's own data"
VIDEO = packed(b"ftyp", b"mp42") + packed(b"mdat", DATA)
SIGNED = packed(b"uuid", bytes.fromhex("d8fec3d61b0e483c92975828877ec481") + DATA)


def segment(marker):
    return bytes([0xFF, marker, 0, len(DATA) + 2]) + DATA


def chunk(name):
    return len(DATA).to_bytes(4) + name + DATA + zlib.crc32(name + DATA).to_bytes(4)


@pytest.mark.parametrize(
    ("suffix", "place", "added", "note"),
    [
        ("jpg", 20, segment(0xE1), ""),
        ("jpg", 20, segment(0xEB), "content credentials"),
        ("jpg", None, VIDEO + b"SEFT", ""),
        ("png", 33, chunk(b"veNd"), ""),
        ("png", 33, chunk(b"veND"), "veND"),
        ("png", 33, chunk(b"caBX"), "content credentials"),
        ("png", None, DATA + b"SEFT", ""),
        ("heic", None, packed(b"mpvd", VIDEO), ""),
        ("avif", None, packed(b"mpvd", VIDEO), ""),
        ("heic", None, SIGNED, "content credentials"),
        ("jp2", 32, SIGNED, "content credentials"),
        ("jxl", None, packed(b"jumb", DATA), "content credentials"),
        ("jxl", None, packed(b"vend", DATA), "vend"),
    ],
)
def test_it_is_carried_unless_new_pixels_may_make_it_false(tmp_path, suffix, place, added, note):
    source, result = tmp_path / f"a.{suffix}", tmp_path / f"b.{suffix}"
    write_array(source, scene())
    data = source.read_bytes()
    source.write_bytes(data[:place] + added + data[place or len(data) :])
    notes = copy(source, result)
    assert (
        (note in notes and DATA not in result.read_bytes())
        if note
        else (added in result.read_bytes() and not notes)
    )
    assert distance(decoded(result), scene()) < 3
    assert copy(source, tmp_path / "c.tif")


def test_samsung_s_index_follows_the_video(tmp_path):
    write_array(tmp_path / "a.heic", scene())
    index = packed(b"sefd", b"MotionPhoto_Datampv2" + bytes(4) + len(VIDEO).to_bytes(4))
    with (tmp_path / "a.heic").open("ab") as file:
        file.write(packed(b"mpvd", VIDEO) + index)
    copy(tmp_path / "a.heic", tmp_path / "b.heic")
    data = (tmp_path / "b.heic").read_bytes()
    assert int.from_bytes(data[-8:-4]) == data.index(VIDEO)


def test_a_tiff_loses_its_signature_with_a_note(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", scene(), extratags=[(52545, 7, len(DATA), DATA)])
    assert "content credentials" in copy(tmp_path / "a.tif", tmp_path / "b.tif")
    assert DATA not in (tmp_path / "b.tif").read_bytes()


@pytest.mark.parametrize(("start", "is_told"), [(b"\x1c\0", True), (b"FUJIFILM", False)])
def test_a_maker_note_that_may_not_move_is_told(tmp_path, start, is_told):
    tags = camera_tags()
    tags[ExifTags.IFD.Exif] = {ExifTags.Base.MakerNote: start + DATA}
    Image.fromarray(scene()).save(tmp_path / "a.jpg", exif=tags)
    for source, result in (("a.jpg", "b.tif"), ("b.tif", "c.jpg")):
        assert ("maker note" in copy(tmp_path / source, tmp_path / result)) == is_told
