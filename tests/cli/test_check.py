"""`deblur check`, on pictures that SciPy has blurred."""

import csv
import os
from pathlib import Path

import numpy as np
import pytest
import skimage.data
from PIL import Image
from scipy import ndimage

import deblur

SCENE = skimage.data.astronaut()[:288, 100:420]


def blurred(spec, scene=SCENE):
    light = ndimage.convolve(scene * 1.0, deblur.make_psf(spec), axes=(0, 1))
    return np.rint(np.random.default_rng(0).normal(light, 1).clip(0, 255)).astype(np.uint8)


@pytest.fixture
def folder(cli):
    os.makedirs("trip/day")
    Image.fromarray(SCENE).save("trip/=sharp.jpg", quality=92)
    Image.fromarray(blurred("disk:7")).save("trip/day/very_soft.png")
    Image.fromarray(blurred("disk:4")).save("trip/soft.png")


def test_a_folder_is_sorted_and_nothing_in_it_changes(cli, folder):
    before = sorted(Path().rglob("*"))
    records = cli("check", "trip", "--recursive", "--json").records
    assert [Path(each["input"]).stem for each in records] == ["very_soft", "soft", "=sharp"]
    assert [each["kind"] for each in records] == ["defocus", "defocus", "none"]
    assert [each["extent"] for each in records] == pytest.approx([14, 8, 0], rel=0.25)
    assert sorted(Path().rglob("*")) == before


def test_a_table_and_a_sheet_with_each_crop_at_full_size(cli, folder):
    Path("trip/broken.png").write_text("no picture")
    done = cli("check", "trip", "--csv", "trip/table.csv", "--sheet", "trip/sheet.png")
    assert (done.status, "broken.png" in done.err) == (1, True)
    assert done.out.index("soft.png") < done.out.index("sharp.jpg")
    with open("trip/table.csv") as file:
        assert [row["verdict"] for row in csv.DictReader(file)] == ["blurred", "sharp", ""]
    line = np.asarray(Image.open("trip/sheet.png").convert("RGB"))[100, 20:200]
    assert line.tobytes() in blurred("disk:4").tobytes()
    assert cli("check", "trip", "--sheet", "trip/sheet.png").status == 2
    assert len(cli("check", "trip", "--sheet", "trip/sheet.png", "--force", "--json").records) == 3


def test_motion_has_its_length():
    found = deblur.check(blurred("motion:18:40"))
    assert (found.verdict, found.kind) == ("blurred", "motion")
    assert found.extent == pytest.approx(18, rel=0.25)


def test_a_soft_background_fog_and_a_blank_are_sharp():
    portrait, subject = blurred("disk:6"), np.s_[40:200, 60:200]
    portrait[subject] = SCENE[subject]
    for picture in (portrait, (0.25 * SCENE + 150).astype(np.uint8), np.zeros((50, 60))):
        assert deblur.check(picture).verdict == "sharp"


def test_sharpness_is_alike_at_any_depth():
    picture = blurred("gaussian:1.5")
    kinds = (picture, picture * np.uint16(257), picture / 255)
    assert np.ptp([deblur.check(each).sharpness for each in kinds]) < 1


def test_a_star_field_has_its_width_here_and_in_the_summary(cli):
    random, stars = np.random.default_rng(0), np.zeros((200, 200))
    stars[*random.integers(15, 185, (2, 25))] = random.uniform(2e4, 1e5, 25)
    field = random.poisson(100 + ndimage.gaussian_filter(stars, 4 / 2.355)).astype(np.uint16)
    assert deblur.check(field).fwhm == pytest.approx(4, rel=0.05)
    np.save("field.npy", field)
    out = cli("field.npy", "--psf", "stars", "--quality", "fast").out
    assert float(out.split("FWHM is ")[1].split()[0]) == pytest.approx(4, rel=0.05)
