"""`--strip`: nothing that could hold a location is left, and the picture looks the same."""

import io
from pathlib import Path

import imagecodecs
import numpy as np
import pillow_heif
import pytest
import tifffile
from astropy.io import fits
from PIL import ExifTags, Image, ImageCms, PngImagePlugin

from deblur.files.pictures.boxes import packed
from deblur.files.pictures.jpeg.segments import Segment
from deblur.files.pictures.reading import open_picture
from tests.files.pictures.tools import PROFILE, XMP, camera_tags, copy, decoded, noise, scene

UNCHANGED, RESTORED = ("--psf", "none", "--noise", 0), ("--psf", "disk:1", "--prior", "tv")
PLACE = b"Harbour"
PICTURE = Image.fromarray(scene() // 2 + noise((32, 48, 3)) // 4)
SUFFIXES = ("jpg", "png", "webp", "avif", "heic", "jxl", "jp2", "tif", "gif", "tga", "ppm", "fits")


def tagged(suffix):
    """A file that names the place wherever its format can."""
    path, text = Path(f"a.{suffix}"), PngImagePlugin.PngInfo()
    text.add_text("Comment", PLACE.decode())
    tags = camera_tags(6)
    tags[ExifTags.Base.ImageDescription] = PLACE.decode()
    stated = {"exif": tags.tobytes(), "xmp": XMP % 6, "icc_profile": PROFILE}
    if suffix == "heic":
        pillow_heif.from_pillow(PICTURE).save(path, **stated, thumbnails=[16])
    elif suffix in ("jxl", "jp2"):
        copy(tagged("webp"), path)
    elif suffix == "tif":
        extras = [(code, "s", 0, PLACE.decode()) for code in (315, 34737, 65000)]
        tifffile.imwrite(path, np.asarray(PICTURE), iccprofile=PROFILE, extratags=extras)
    elif suffix == "fits":
        fits.writeto(path, scene()[..., 0], fits.Header({"SITE": PLACE.decode()}))
    elif suffix == "ppm":
        path.write_bytes(b"P6\n# %b\n48 32\n255\n%b" % (PLACE, PICTURE.tobytes()))
    else:
        PICTURE.save(path, **stated, comment=PLACE, id_section=PLACE, pnginfo=text)
    video = packed(b"mpvd", packed(b"ftyp", PLACE)) * (suffix in ("jpg", "png", "avif", "heic"))
    path.write_bytes(path.read_bytes() + video)
    assert PLACE in path.read_bytes()
    return path


def profile_of(path):
    with open_picture(path) as picture:
        return picture.planes[0].metadata.icc


@pytest.mark.parametrize("options", [UNCHANGED, RESTORED])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_only_the_picture_and_its_colour_are_left(cli, suffix, options):
    source, result = tagged(suffix), Path(f"b.{suffix}")
    assert cli(source, "-o", result, "--strip", *options).status == 0
    data = result.read_bytes()
    assert [word for word in (PLACE, b"Acme", b"deblur", b"xmpmeta") if word in data] == []
    assert profile_of(result) == profile_of(source)
    assert decoded(result).shape == decoded(source).shape
    assert np.array_equal(decoded(result), decoded(source)) == (options == UNCHANGED)


def test_another_format_gets_no_tags_either(cli):
    done = cli(tagged("jpg"), "-o", "b.png", "--strip", *UNCHANGED)
    assert (done.err, PLACE in Path("b.png").read_bytes()) == ("", False)
    assert Image.open("b.png").info.keys() == {"icc_profile"}


@pytest.mark.parametrize("mode", ["RGB", "CMYK"])
def test_a_jpeg_loses_its_thumbnail_and_what_stands_between_its_scans(cli, mode):
    PICTURE.convert(mode).save("a.jpg", progressive=True, restart_marker_blocks=2)
    data = Path("a.jpg").read_bytes()
    thumbnail, last = Segment(0xE0, b"JFXX\0\x10" + PLACE).packed(), data.rindex(b"\xff\xda")
    between = Segment(0xE5, PLACE).packed()
    Path("a.jpg").write_bytes(data[:2] + thumbnail + data[2:last] + between + data[last:])
    assert cli("a.jpg", "-o", "b.jpg", "--strip", *UNCHANGED).status == 0
    assert Path("b.jpg").read_bytes() == data


def test_a_heic_of_tiles_keeps_them(cli):
    pillow_heif.from_pillow(PICTURE.resize((200, 131))).save("a.heic", xmp=XMP % 1, tile_size=64)
    assert b"grid" in Path("a.heic").read_bytes()
    assert cli("a.heic", "-o", "b.heic", "--strip", *UNCHANGED).status == 0
    assert PLACE not in Path("b.heic").read_bytes()
    np.testing.assert_array_equal(decoded(Path("b.heic")), decoded(Path("a.heic")))


def test_a_recompressed_jpeg_loses_what_would_rebuild_its_tags(cli):
    PICTURE.save(original := io.BytesIO(), "JPEG", exif=camera_tags(), comment=PLACE)
    Path("a.jxl").write_bytes(imagecodecs.jpegxl_encode_jpeg(original.getvalue()))
    assert cli("a.jxl", "-o", "b.jxl", "--strip", *UNCHANGED).status == 0
    assert not any(kind in Path("b.jxl").read_bytes() for kind in (b"jbrd", b"brob", b"Exif"))
    np.testing.assert_array_equal(decoded(Path("b.jxl")), decoded(Path("a.jxl")))


@pytest.mark.parametrize("options", [UNCHANGED, RESTORED])
def test_adobe_rgb_that_only_exif_stated_becomes_a_profile(cli, options):
    tags = Image.Exif()
    tags[ExifTags.IFD.Exif] = {ExifTags.IFD.Interop: {1: "R03"}}
    PICTURE.save("a.jpg", exif=tags)
    cli("a.jpg", "-o", "b.jpg", "--strip", *options)
    profile = ImageCms.ImageCmsProfile(io.BytesIO(Image.open("b.jpg").info["icc_profile"]))
    assert profile.profile.green_colorant[0][0] == pytest.approx(0.205, abs=0.002)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_batch_skips_its_stripped_results_but_none_that_has_tags(cli, suffix):
    def status(*options):
        return cli(f"a*.{suffix}", "--json", *UNCHANGED, *options).records[0]["status"]

    tagged(suffix)
    assert [status("--strip", "-o", "bare") for _ in range(2)] == ["done", "skipped"]
    assert [status("-o", "kept"), status("--strip", "-o", "kept")] == ["done", "failed"]


@pytest.mark.parametrize("bits", ["i2", "u2"])
def test_a_stripped_fits_keeps_its_blanks_and_is_skipped(cli, bits):
    samples = scene()[..., 0].astype(bits) * 100 + 1000
    samples[4:20, 4:20] = np.iinfo(bits).min
    units = [fits.PrimaryHDU(samples), fits.ImageHDU(samples[:24], name="SECOND")]
    for unit in units:
        unit.header["BLANK"] = -32768
    fits.HDUList(units).writeto("a.fits")
    runs = [cli("a*.fits", "--strip", "-o", "bare", "--json", *UNCHANGED) for _ in range(2)]
    assert [run.records[0]["status"] for run in runs] == ["done", "skipped"]
    with fits.open("bare/a_deblurred.fits", do_not_scale_image_data=True) as result:
        assert [(unit.data == unit.header["BLANK"]).sum() for unit in result] == [256, 256]


@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
def test_a_stripped_fits_has_its_pictures_and_no_other_unit(cli, kind):
    place, planes = PLACE.decode(), np.moveaxis(np.asarray(PICTURE), 2, 0)
    primary = fits.PrimaryHDU(np.frombuffer(PLACE, np.uint8))
    primary.header.update(ROWORDER=("TOP-DOWN", place), SITE=place, COMMENT=place)
    table = fits.BinTableHDU.from_columns([fits.Column("site", "8A", array=[place])])
    pictures = [kind(plane, name=place) for plane in planes]
    fits.HDUList([primary, table, *pictures]).writeto("a.fits", checksum=True)
    runs = [cli("a*.fits", "--strip", "-o", "bare", "--json", *UNCHANGED) for _ in range(2)]
    assert [run.records[0]["status"] for run in runs] == ["done", "skipped"]
    assert PLACE.lower() not in Path("bare/a_deblurred.fits").read_bytes().lower()
    with fits.open("bare/a_deblurred.fits") as result:
        assert result[0].header["ROWORDER"] == "TOP-DOWN"
        np.testing.assert_array_equal([unit.data for unit in result[1:]], planes)


def test_a_stripped_fits_keeps_its_scale(cli):
    samples = scene()[..., 0] / np.float32(255)
    fits.writeto("a.fits", samples, fits.Header({"SITE": PLACE.decode()}))
    assert cli("a.fits", "-o", "b.fits", "--strip", "--depth", 16, *UNCHANGED).status == 0
    np.testing.assert_allclose(fits.getdata("b.fits"), samples, atol=1e-4)
