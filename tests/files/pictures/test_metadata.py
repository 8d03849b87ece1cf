"""Tags and orientation, within a format and from one to another."""

import numpy as np
import pillow_heif
import pytest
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

TAGGED = [".jpg", ".png", ".tif", ".webp", ".heic"]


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
