"""Tags and orientation, within a format and from one to another."""

import io
import re
import struct

import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import ExifTags, Image, ImageOps, PngImagePlugin

from deblur.files.pictures.reading import open_picture
from tests.files.pictures.tools import (
    PROFILE,
    XMP,
    camera_tags,
    copy,
    distance,
    noise,
    scene,
)

SUBJECT_AREA = 37396
TAGGED = [".jpg", ".png", ".tif", ".webp", ".heic", ".avif"]


def opened(path):
    return pillow_heif.HeifImageFile(path) if path.suffix == ".heic" else Image.open(path)


def save_tagged(path, orientation):
    tags, xmp, image = camera_tags(orientation), XMP % orientation, Image.fromarray(scene())
    if path.suffix == ".heic":
        pillow_heif.from_pillow(image).save(
            path, exif=tags.tobytes(), xmp=xmp, icc_profile=PROFILE, quality=95
        )
        return
    text = PngImagePlugin.PngInfo()
    text.add_itxt("XML:com.adobe.xmp", xmp.decode(), zip=True)
    if path.suffix == ".tif":
        tags[700] = xmp
    options = {"dpi": (300, 150), "quality": 95} if path.suffix != ".tif" else {"dpi": (300, 150)}
    image.save(path, exif=tags.tobytes(), xmp=xmp, pnginfo=text, icc_profile=PROFILE, **options)


@pytest.mark.parametrize("target", TAGGED)
@pytest.mark.parametrize("origin", TAGGED)
def test_tags_are_carried_and_the_picture_is_turned_once(tmp_path, origin, target):
    save_tagged(tmp_path / f"a{origin}", 6)
    notes = copy(tmp_path / f"a{origin}", tmp_path / f"b{target}")
    result = opened(tmp_path / f"b{target}")
    tags = result.getexif()
    assert tags[ExifTags.Base.Make] == "Acme" and tags.get(ExifTags.Base.Orientation, 1) == 1
    assert tags.get_ifd(ExifTags.IFD.GPSInfo)[ExifTags.GPS.GPSLatitudeRef] == "N"
    camera = tags.get_ifd(ExifTags.IFD.Exif)
    assert camera[ExifTags.Base.ExposureTime] == 0.004
    assert (camera[ExifTags.Base.ExifImageWidth], camera[ExifTags.Base.ExifImageHeight]) == (32, 48)
    assert result.info["icc_profile"] == PROFILE and result.info["xmp"] == XMP % 1
    assert distance(result, np.rot90(scene(), -1)) < 3
    if origin in TAGGED[:3] and target in TAGGED[:3]:
        assert result.info["dpi"] == pytest.approx((150, 300), abs=0.02) and notes == ""


@pytest.mark.parametrize("orientation", range(1, 9))
def test_every_orientation_in_any_window(tmp_path, orientation):
    save_tagged(tmp_path / "a.png", orientation)
    shown = np.asarray(ImageOps.exif_transpose(Image.open(tmp_path / "a.png")))
    with open_picture(tmp_path / "a.png") as picture:
        for window in (np.s_[:, :], np.s_[3:11, 20:], np.s_[:1, 5:99]):
            assert np.array_equal(picture.planes[0].pixels[window], shown[window])


def test_maker_notes_stay_at_their_offset(tmp_path):
    tags = camera_tags(8)
    tags[ExifTags.IFD.Exif] = {ExifTags.Base.MakerNote: b"lens data"}
    block = tags.tobytes() + b"more, which the note points to"
    Image.fromarray(scene()).save(tmp_path / "a.jpg", exif=block)
    copy(tmp_path / "a.jpg", tmp_path / "b.jpg")
    result = Image.open(tmp_path / "b.jpg").info["exif"]
    assert sum(x != y for x, y in zip(block, result, strict=True)) == 1


def test_long_profiles_comments_and_text(tmp_path):
    profile, text = PROFILE + noise(150_000).tobytes(), PngImagePlugin.PngInfo()
    text.add_text("Author", "Zoë")
    text.add(b"gAMA", (50_000).to_bytes(4))
    Image.fromarray(scene()).save(tmp_path / "a.jpg", icc_profile=profile, comment="dusk")
    Image.fromarray(scene()).save(tmp_path / "a.png", pnginfo=text)
    for suffix, kept in ((".jpg", {"icc_profile", "comment"}), (".png", {"Author", "gamma"})):
        copy(tmp_path / f"a{suffix}", tmp_path / f"b{suffix}")
        before, after = (Image.open(tmp_path / f"{name}{suffix}").info for name in "ab")
        assert kept <= after.keys() and after == before
    assert "comment" in copy(tmp_path / "a.jpg", tmp_path / "c.png")
    assert "text, gamma" in copy(tmp_path / "a.png", tmp_path / "c.jpg")


def test_resolution_in_exif_passes_through_webp(tmp_path):
    tags = camera_tags(6)
    tags.update({ExifTags.Base.XResolution: 300, ExifTags.Base.YResolution: 150})
    Image.fromarray(scene()).save(tmp_path / "a.jpg", exif=tags)
    assert copy(tmp_path / "a.jpg", tmp_path / "b.webp") == ""
    copy(tmp_path / "b.webp", tmp_path / "c.png")
    assert Image.open(tmp_path / "c.png").info["dpi"] == pytest.approx((150, 300), abs=0.02)


def test_what_a_format_cannot_hold_is_named(tmp_path):
    save_tagged(tmp_path / "a.png", 1)
    assert "colour profile, EXIF tags, XMP tags" in copy(tmp_path / "a.png", tmp_path / "b.bmp")
    assert Image.open(tmp_path / "b.bmp").info["dpi"] == pytest.approx((300, 150), abs=0.02)
    assert "resolution" in copy(tmp_path / "a.png", tmp_path / "b.webp")
    Image.fromarray(scene()).save(tmp_path / "c.webp", xmp=b"x" * 70_000)
    assert "XMP" in copy(tmp_path / "c.webp", tmp_path / "c.jpg")


@pytest.mark.parametrize(("origin", "target"), [(".jpg", ".heic"), (".tif", ".png")])
@pytest.mark.parametrize(("in_exif", "turns"), [(None, -1), (1, 0)])
def test_xmp_turns_a_picture_only_where_exif_is_silent(tmp_path, origin, target, in_exif, turns):
    tags = Image.Exif()
    tags.update({700: XMP % 6} | ({ExifTags.Base.Orientation: in_exif} if in_exif else {}))
    Image.fromarray(scene()).save(tmp_path / f"a{origin}", xmp=XMP % 6, exif=tags)
    copy(tmp_path / f"a{origin}", tmp_path / f"b{target}")
    result = ImageOps.exif_transpose(opened(tmp_path / f"b{target}"))
    assert distance(result, np.rot90(scene(), turns)) < 3


@pytest.mark.parametrize("orientation", range(1, 9))
def test_faces_and_subjects_turn_with_the_picture(tmp_path, orientation):
    picture = np.zeros((20, 40), "u1")
    picture[2:7, 4:15] = 255
    packet = (
        b'<mwg-rs:AppliedToDimensions stDim:w="40" stDim:h="20"/>'
        b'<mwg-rs:Area stArea:x="0.2375" stArea:w="0.275" stArea:h="0.25">'
        b'<stArea:y>0.225</stArea:y></mwg-rs:Area><a MPReg:Rectangle="0.1, 0.1, 0.275, 0.25"/>'
        b"<Iptc4xmpExt:ImageRegion><b/></Iptc4xmpExt:ImageRegion>"
    )
    tags = camera_tags(orientation)
    tags[ExifTags.IFD.Exif] = {SUBJECT_AREA: (9, 4, 11, 5)}
    Image.fromarray(picture).save(tmp_path / "a.webp", xmp=packet, exif=tags, lossless=True)
    notes = copy(tmp_path / "a.webp", tmp_path / "b.png")
    result = Image.open(tmp_path / "b.png")
    (left, top, right, bottom), text = result.getbbox(), result.info["xmp"].decode()
    corner, sides = np.array([left, top]), np.array([right - left, bottom - top])

    def values(*names):
        found = (re.search(rf'{name}(?:="|>)([\d., ]+)', text)[1] for name in names)
        return np.array(",".join(found).split(","), float).reshape(-1, 2)

    assert np.array_equal(values("stDim:w", "stDim:h"), [result.size])
    area = values(*(f"stArea:{key}" for key in "xywh"))
    assert np.allclose(area * result.size, [corner + sides / 2, sides])
    assert np.allclose(values("MPReg:Rectangle") * result.size, [corner, sides])
    assert result.getexif().get_ifd(ExifTags.IFD.Exif)[SUBJECT_AREA] == (
        *corner + sides // 2,
        *sides,
    )
    assert ("regions are left out" in notes) == ("ImageRegion" not in text) == (orientation > 1)


@pytest.mark.parametrize("is_whole", [True, False])
def test_a_thumbnail_is_turned_or_wiped(tmp_path, is_whole):
    Image.fromarray(scene()).save(small := io.BytesIO(), "JPEG", quality=90)
    old = small.getvalue()[0 if is_whole else 2 :]
    block = b"II*\0" + struct.pack("<IH HHII I", 8, 1, 274, 3, 1, 6, 26)
    block += struct.pack("<H HHII HHII I", 2, 513, 4, 1, 56, 514, 4, 1, len(old), 0) + old
    Image.fromarray(scene()).save(tmp_path / "a.jpg", exif=b"Exif\0\0" + block)
    notes = copy(tmp_path / "a.jpg", tmp_path / "b.jpg")
    result = Image.open(tmp_path / "b.jpg")
    assert old[-100:] not in result.info["exif"] and ("thumbnail" in notes) != is_whole
    if is_whole:
        (thumbnail,) = result.get_child_images()
        assert distance(thumbnail, np.rot90(scene(), -1)) < 3


def test_colorimetry_reaches_a_tiff_at_the_depth_that_it_is_for(tmp_path):
    tags, curve = Image.Exif(), tuple(range(768))
    tags.update({ExifTags.Base.WhitePoint: (0.3125, 0.25), ExifTags.Base.TransferFunction: curve})
    Image.fromarray(scene()).save(tmp_path / "a.jpg", exif=tags)
    assert copy(tmp_path / "a.jpg", tmp_path / "b.tif") == ""
    assert copy(tmp_path / "b.tif", tmp_path / "c.tif") == ""
    copy(tmp_path / "c.tif", tmp_path / "d.png")
    for name in ("c.tif", "d.png"):
        assert tags.items() <= Image.open(tmp_path / name).getexif().items()
    assert "transfer function" in copy(tmp_path / "b.tif", tmp_path / "e.tif", "16")
    with tifffile.TiffFile(tmp_path / "e.tif") as deep:
        assert "WhitePoint" in deep.pages[0].tags and "TransferFunction" not in deep.pages[0].tags
