"""Camera raw files, on DNGs that are written here."""

import importlib.util
import io
from pathlib import Path

import numpy as np
import pytest
import skimage.data
import tifffile
from PIL import ExifTags, Image, ImageCms
from scipy import ndimage

from deblur.files.pictures import exif, raw
from deblur.files.pictures.boxes import packed
from deblur.files.pictures.directory import EXIF, GPS, Dialect, Field, content
from deblur.files.pictures.orientation import Orientation
from deblur.files.pictures.reading import open_picture
from deblur.imaging.blur import psf as psfs
from tests.files.pictures.tools import camera_tags, decoded

UNCHANGED = ("--psf", "none", "--noise", 0)
BLACK, WHITE, NEUTRAL = 512, 15_000, np.array([0.5, 1, 0.625])
XYZ_TO_SRGB = np.array(
    [[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.204, 1.057]]
)
# How much of sRGB's red, green and blue each of the camera's filters passes.
FILTERS = np.array([[0.7, 0.25, 0.05], [0.1, 0.8, 0.1], [0.05, 0.25, 0.7]])
RAMP = np.dstack(np.broadcast_arrays(*np.ogrid[0.05:0.8:48j, 0.1:0.6:64j], 0.2))


def rationals(values):
    return Field(10, np.array([(round(1e4 * each), 10_000) for each in np.ravel(values)]).ravel())


def write_dng(name, light, orientation=1, gain=0, tags=None):
    """`light` is linear sRGB, as a Bayer sensor with its own colours, black and white sees it.

    `gain` is the count that one photon adds, and sets the noise.
    """
    height, width, _ = light.shape
    sites = np.add.outer(np.arange(height) % 2, np.arange(width) % 2)[..., None]
    seen = np.take_along_axis(light @ FILTERS.T * NEUTRAL, sites, axis=2)
    counts = seen * (WHITE - BLACK)
    counts = np.random.default_rng(0).normal(BLACK + counts, np.sqrt(gain * (counts + 9 * gain)))
    data = np.rint(counts).clip(0, WHITE).astype("<u2").tobytes()
    longs = {254: 0, 256: width, 257: height, 273: 8, 278: height, 279: len(data), 50717: WHITE}
    shorts = {258: 16, 259: 1, 262: 32803, 277: 1, 50714: BLACK, 50778: 21}
    fields = exif.unpack(camera_tags(orientation).tobytes().removeprefix(exif.PREFIX))
    fields |= {code: Field.of(4, [value]) for code, value in longs.items()}
    fields |= {code: Field.of(3, [value]) for code, value in shorts.items()}
    fields |= {
        272: Field.of(2, b"Box"),
        33421: Field.of(3, [2, 2]),
        33422: Field.of(1, [0, 1, 1, 2]),
        50706: Field.of(1, [1, 4, 0, 0]),
        50721: rationals(FILTERS @ XYZ_TO_SRGB),
        50728: rationals(NEUTRAL),
    }
    end, dialect = 8 + len(data), Dialect()
    Path(name).write_bytes(dialect.header(end) + data + dialect.pack(fields | (tags or {}), end))


def light_of(coded):
    return np.where(coded > 0.04045, ((coded + 0.055) / 1.055) ** 2.4, coded / 12.92)


def inner(picture):
    return picture[6:-6, 6:-6]


@pytest.mark.parametrize("orientation", range(1, 9))
def test_it_becomes_an_upright_tiff_with_the_colours_of_the_scene(cli, orientation):
    write_dng("a.dng", RAMP, orientation)
    assert cli("a.dng", *UNCHANGED).status == 0
    with tifffile.TiffFile("a_deblurred.tif") as file:
        result, tags = file.asarray(), file.pages[0].tags
        profile = ImageCms.ImageCmsProfile(io.BytesIO(tags["InterColorProfile"].value))
        assert "sRGB" in profile.profile.profile_description
        assert (tags["Make"].value, tags["ExifTag"].value["ExposureTime"]) == ("Acme", 0.004)
        assert tags["GPSTag"].value == {"GPSLatitudeRef": "N"}
        assert not any(name in tags for name in ("DNGVersion", "Orientation", "CFAPattern"))
    expected = Orientation(orientation).array(RAMP)
    np.testing.assert_allclose(inner(light_of(result / 65_535)), inner(expected), atol=0.004)


def test_other_formats_get_the_same_tones(cli):
    write_dng("a.dng", np.full((48, 64, 3), 0.05))
    assert cli("a.dng", "-o", "a.jpg", *UNCHANGED).status == 0
    assert np.abs(decoded(Path("a.jpg")) - 63.0).max() <= 1
    assert Image.open("a.jpg").getexif()[ExifTags.Base.Make] == "Acme"


@pytest.mark.parametrize("gain", [0, 0.3])
def test_a_blur_is_undone_in_linear_light(cli, gain):
    sharp = skimage.data.astronaut()[60:188, 160:288] / 255
    blurred = ndimage.convolve(light_of(sharp), psfs.disk(3)[..., None])
    write_dng("a.dng", blurred, gain=gain)
    cli("a.dng", "-o", "before.tif", *UNCHANGED)
    cli("a.dng", "-o", "after.tif", "--psf", "disk:3", "--quality", "fast")
    before, after = (
        np.mean(inner(tifffile.imread(name) / 65_535 - sharp) ** 2)
        for name in ("before.tif", "after.tif")
    )
    assert 10 * np.log10(before / after) > 4


def test_it_is_known_by_content_and_oblong_pixels_become_square(tmp_path):
    write_dng(tmp_path / "a.tif", RAMP, tags={50718: Field(5, np.array([2, 1, 1, 1]))})
    with open_picture(tmp_path / "a.tif") as picture:
        assert picture.format == "camera raw"
        assert picture.planes[0].pixels[:, :].shape == (48, 128, 3)


def test_twins_in_a_folder_do_not_clash_and_are_not_done_twice(cli):
    Path("in").mkdir()
    for stem, suffix in (("a", "jpg"), ("b", "tif")):
        write_dng(f"in/{stem}.DNG", RAMP)
        Image.new("RGB", (64, 48)).save(f"in/{stem}.{suffix}")
    for status in ("done", "skipped"):
        records = cli("in", "-o", "out", "--json", *UNCHANGED).records
        assert [each["status"] for each in records] == [status] * 4
    names = ["a_deblurred.jpg", "a_deblurred.tif", "b.DNG_deblurred.tif", "b_deblurred.tif"]
    assert sorted(path.name for path in Path("out").iterdir()) == names


@pytest.mark.parametrize(
    ("source", "output"),
    [("a.dng", "a.dng"), ("a.dng", "link.tif"), ("b.tif", "b.tif"), ("b.tif", "a.dng")],
)
def test_a_raw_file_is_never_written_to(cli, source, output):
    write_dng("a.dng", RAMP)
    write_dng("b.tif", RAMP)
    Path("link.tif").symlink_to("a.dng")
    before = Path(output).read_bytes()
    done = cli(source, "-o", output, "--force", *UNCHANGED)
    assert (done.status, "only read" in done.err) == (2, True)
    assert Path(output).read_bytes() == before


def test_a_damaged_file_and_a_missing_extra_get_one_line(cli, monkeypatch):
    write_dng("a.dng", RAMP)
    Path("b.nef").write_bytes(Path("a.dng").read_bytes()[:3000])
    done = cli("b.nef", *UNCHANGED)
    assert (done.status, done.err.count("\n"), "damaged" in done.err) == (2, 1, True)
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    done = cli("a.dng")
    assert (done.status, done.err.count("\n"), '".[raw]"' in done.err) == (2, 1, True)


def test_tags_are_found_in_files_that_are_no_tiffs():
    block = camera_tags().tobytes()
    fields = exif.unpack(block.removeprefix(exif.PREFIX))
    parts = {b"CMT1": {271: fields[271]}, b"CMT2": fields[EXIF], b"CMT4": fields[GPS]}
    boxes = (packed(kind, exif.pack(part, "<")) for kind, part in parts.items())
    for data in (b"FUJIFILMCCD-RAW " + block, packed(b"ftyp", b"crx ") + b"".join(boxes)):
        found = exif.unpack(raw._exif_block(data))
        assert (content(found, 271), content(found[GPS], 1)) == (b"Acme\0", b"N\0")
        assert exif.states_exposure(found)
