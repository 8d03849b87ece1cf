"""`--region`, `--vary`, and the file that keeps a field."""

import re
from pathlib import Path

import numpy as np
import pytest
import skimage.data
from PIL import Image
from scipy import ndimage

import deblur
from deblur.imaging.experiment.metrics import psnr

SCENE = skimage.data.gravel()[:160, :220]
SUBJECT = np.hypot(*np.indices(SCENE.shape) - np.array([80, 90])[:, None, None]) < 66
DISK = deblur.make_psf("disk:3.5")
PHOTO = np.where(SUBJECT, np.rint(ndimage.convolve(SCENE * 1.0, DISK)), SCENE).astype(np.uint8)
FIELD = {"version": 1, "size": SCENE.shape, "kernels": [[DISK, DISK.T], [DISK, DISK]]}
FAST = ("--quality", "fast")


@pytest.fixture
def photo(cli):
    Image.fromarray(PHOTO).save("in.png")


def read(name):
    return np.asarray(Image.open(name))


def test_a_region_restores_its_subject_out_to_the_outline_and_can_be_saved(cli, photo):
    extras = ("--save-psf", "subject.npz", "--preview", "sheet.png", *FAST)
    done = cli("in.png", "-o", "out.png", "--region", "45,35,90,90", *extras)
    assert float(re.search(r"disk:([\d.]+)", done.out)[1]) == pytest.approx(3.5, abs=0.1)
    assert Path("sheet.png").exists()
    result, beyond = read("out.png"), SUBJECT.copy()
    beyond[35:125, 45:135] = False
    for part, least in ((SUBJECT, 3), (beyond, 1)):
        before, after = (psnr(each[part] / 255, SCENE[part] / 255) for each in (PHOTO, result))
        assert after > before + least
    change = (result - PHOTO.astype(float)) ** 2
    assert change[~SUBJECT].sum() < 0.1 * change.sum()
    np.testing.assert_array_equal(result[:, 175:], PHOTO[:, 175:])

    again = cli("in.png", "-o", "again.png", "--psf", "subject.npz", "--json", *FAST)
    assert again.records[0]["varies"]
    np.testing.assert_array_equal(read("again.png"), result)
    cli("in.png", "-o", "tiled.png", "--psf", "subject.npz", "--tile", 96, *FAST)
    assert psnr(read("tiled.png") / 255, result / 255) > 42


def test_a_region_where_the_given_blur_is_not_changes_nothing():
    with pytest.warns(UserWarning, match="no part of the region"):
        result = deblur.restore(SCENE[:64, :64], "disk:3.5", region=(8, 8, 40, 40))
    np.testing.assert_array_equal(result, SCENE[:64, :64])


def test_a_partly_sharp_picture_is_unchanged_and_its_blurred_area_is_named(cli):
    scene = skimage.data.camera()[60:260, 60:380]
    soft = ndimage.gaussian_filter(scene, 4)
    Image.fromarray(picture := np.hstack([soft[:, :240], scene[:, 240:]])).save("in.png")
    done = cli("in.png", "-o", "out.png", "--psf", "gaussian")
    np.testing.assert_array_equal(read("out.png"), picture)
    x, _, width, height = map(int, re.search(r"--region\s(\S+)", done.out)[1].split(","))
    assert x + width < 250
    assert width * height > 20_000


def test_a_field_is_shown_and_one_kernel_of_it_is_saved_with_a_note(cli, photo):
    np.savez("field.npz", **FIELD)
    extras = ("--save-psf", "one.npy", "--preview", "sheet.png", *FAST)
    done = cli("in.png", "--psf", "field.npz", *extras)
    assert "changing over the frame" in done.out
    assert ".npz keeps it all" in " ".join(done.err.split())
    np.testing.assert_allclose(np.load("one.npy"), DISK, atol=1e-6)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 3}, "newer"),
        ({"size": (200, 300)}, "300×200 pixels, and this is 220×160"),
        ({"size": (1.5, 2)}, "'size'"),
        ({"kernels": None}, "no array 'kernels'"),
        ({"kernels": DISK}, "4 dimensions"),
        ({"kernels": [[DISK * np.nan]]}, "finite"),
        ({"kernels": [[DISK, 0 * DISK]]}, "no positive sum"),
        ({"kernels": np.array([[[[None]]]])}, "damaged"),
        ({"mask": [[0, 0]]}, "'mask'"),
        ({"version": 2, "map": np.zeros((3, 5, 5))}, "'map'"),
        ({"version": 2, "map": np.zeros((4, 5, 5)), "softness": 2}, "'softness'"),
        ({"error": 3}, "'error'"),
    ],
)
def test_a_bad_field_is_refused(cli, photo, change, cause):
    np.savez("f.npz", **{key: each for key, each in (FIELD | change).items() if each is not None})
    done = cli("in.png", "--psf", "f.npz")
    assert done.status == 2
    assert cause in " ".join(done.err.split())
    assert not Path("in_deblurred.png").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--region 1,2,3", "X,Y,W,H"),
        ("--region 0,0,10,50", "width must be 32 or more"),
        ("--region 200,0,50,50", "within the picture, which is 220×160"),
        ("--region 0,0,50,50 --vary", "cannot go with"),
        ("--region 0,0,50,50 --simulate", "whole picture"),
        ("--region 0,0,50,50 --everywhere", "give one"),
        ("--grain 2", "from 0 to 1"),
        ("--grain 0.5 --prior tv", "for the auto prior"),
        ("--vary --psf disk:3", "estimated"),
        ("--psf missing.npz", "cannot read"),
    ],
)
def test_bad_options_are_refused(cli, photo, options, cause):
    done = cli("in.png", *options.split())
    assert done.status == 2
    assert cause in " ".join(done.err.split())


@pytest.mark.parametrize("region", [5, (1, 2, 3), "0,0,50,50", (0, 0, 50.5, 50), (0, 0, None, 50)])
def test_the_api_refuses_a_bad_region(region):
    with pytest.raises(deblur.InputError, match="region"):
        deblur.restore(PHOTO, region=region)


def test_a_mask_bounds_the_change_and_fades_it_through_grey(cli, photo):
    mask = np.where(SUBJECT, 255, 0).astype(np.uint8)
    Image.fromarray(mask).save("mask.png")
    done = cli("in.png", "-o", "out.png", "--mask", "mask.png", "--json", *FAST)
    assert float(done.records[0]["psf"].split(":")[1]) == pytest.approx(3.5, abs=0.2)
    result = read("out.png")
    np.testing.assert_array_equal(result[~SUBJECT], PHOTO[~SUBJECT])
    assert psnr(result / 255, SCENE / 255) > psnr(PHOTO / 255, SCENE / 255) + 3
    whole, half = (deblur.restore(PHOTO, DISK, mask=share * SUBJECT) for share in (1.0, 0.5))
    np.testing.assert_allclose(half, whole / 2 + PHOTO / 2, atol=1.5)


@pytest.mark.parametrize(
    ("mask", "cause"),
    [
        (SUBJECT.T, "one shape"),
        (0 * SCENE, "black"),
        (2.0 * SUBJECT, "0 to 1"),
        ([1, 0], "picture"),
    ],
)
def test_a_bad_mask_is_refused(mask, cause):
    with pytest.raises(deblur.InputError, match=cause):
        deblur.restore(PHOTO, DISK, mask=mask)


def in_depth(family, sizes):
    """A scene, and its picture with a blur of each size over a third of the frame."""
    scene = skimage.data.astronaut()[:224, 100:356]
    depths = [
        ndimage.convolve((scene / 255) ** 2.2, deblur.make_psf(f"{family}:{size}"), axes=(0, 1))
        for size in sizes
    ]
    light = np.choose(np.arange(256)[:, None] * 3 // 256, depths)
    return scene, np.rint(255 * light ** (1 / 2.2)).astype(np.uint8)


@pytest.mark.parametrize(
    ("family", "sizes", "softness"), [("disk", (2, 4, 6), 0), ("gaussian", (1, 2, 3), 1)]
)
def test_a_map_gets_the_profile_of_its_lens(cli, family, sizes, softness):
    Image.fromarray(in_depth(family, sizes)[1]).save("in.png")
    cli("in.png", "--everywhere", "--save-psf", "map.npz")
    assert np.load("map.npz")["softness"] == softness


@pytest.mark.parametrize(
    ("family", "sizes"), [("disk", (1, 3, 5)), ("disk", (2, 4, 6)), ("gaussian", (1, 2, 3))]
)
def test_everywhere_restores_by_a_map_that_can_be_saved(cli, family, sizes):
    scene, picture = in_depth(family, sizes)
    Image.fromarray(picture).save("in.png")
    cli(
        "in.png", "-o", "out.png", "--everywhere", "--save-psf", "map.npz", "--preview", "sheet.png"
    )
    result = read("out.png")
    assert psnr(result / 255, scene / 255) > psnr(picture / 255, scene / 255) + 1
    assert np.load("map.npz")["version"] == 2
    cli("in.png", "-o", "again.png", "--psf", "map.npz")
    np.testing.assert_array_equal(read("again.png"), result)
    cli("in.png", "-o", "tiled.png", "--psf", "map.npz", "--tile", 128)
    assert psnr(read("tiled.png") / 255, scene / 255) > psnr(picture / 255, scene / 255) + 1
    assert "only the default prior" in " ".join(
        cli("in.png", "--psf", "map.npz", "--prior", "tv").err.split()
    )


def two_planes(near, far):
    """An oval of one photograph before another, each under its own PSF."""
    subject = skimage.data.astronaut()[:256, 80:400]
    ground = skimage.data.gravel()[:256, :320, None]
    inside = np.hypot(*(np.indices((256, 320)) - np.array([128, 150])[:, None, None])) < 90
    front, back = (deblur.make_psf(each)[..., None] for each in (near, far))
    share = inside[..., None] * 1.0
    light = ndimage.convolve(share * subject, front)
    light += (1 - ndimage.convolve(share, front)) * ndimage.convolve(ground * 1.0, back)
    noisy = np.random.default_rng(0).normal(light, 1)
    return np.rint(noisy.clip(0, 255)).astype(np.uint8), subject, inside


@pytest.mark.parametrize("blur", ["disk:4", "motion:14:20"])
def test_a_blurred_subject_is_restored_unasked_and_its_ground_is_not(blur):
    photo, subject, inside = two_planes(blur, "none")
    assert deblur.check(photo).verdict == "partial"
    result = deblur.restore(photo)
    before, after = (psnr(each[inside] / 255, subject[inside] / 255) for each in (photo, result))
    assert after > before + 1
    ground = ~ndimage.binary_dilation(
        inside, iterations=7
    )  # Past the rim that the blur has spread.
    assert psnr(result[ground] / 255, photo[ground] / 255) > 38


@pytest.mark.parametrize("blur", ["disk:4", "motion:14:0"])
def test_a_soft_or_panned_background_is_left_alone(blur):
    photo = two_planes("none", blur)[0]
    np.testing.assert_array_equal(deblur.restore(photo), photo)
