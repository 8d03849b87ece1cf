"""`deblur merge`, on frames that SciPy has moved and blurred."""

import os
from pathlib import Path

import numpy as np
import pytest
import skimage.data
from astropy.io import fits
from PIL import Image
from scipy import ndimage

import deblur
from benchmarks.blind_sets import score
from benchmarks.blurred_cases import hand_path
from deblur.imaging.experiment.metrics import psnr

SCENE = skimage.data.astronaut()[20:212, 130:354] * 0.8
INNER = np.s_[16:-16, 16:-16]


def photographed(light, seed, degrees=0.0, scale=1.0, shift=(0, 0), noise=1.0):
    angle, middle = np.radians(degrees), np.array([*light.shape[:2], 0]) / 2
    matrix = np.eye(3)
    matrix[:2, :2] = scale * np.array(
        [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    )
    moved = ndimage.affine_transform(
        light, matrix, middle - matrix @ middle + [*shift, 0], mode="mirror"
    )
    return np.rint(np.random.default_rng(seed).normal(moved, noise).clip(0, 255)).astype(np.uint8)


def focused(on_left, scene=SCENE):
    is_left = np.arange(scene.shape[1])[:, None] < scene.shape[1] // 2
    return np.where(is_left == on_left, scene, ndimage.gaussian_filter(scene, (2.5, 2.5, 0)))


NEAR = photographed(focused(True), 0)
FAR = photographed(1.15 * focused(False), 1, 0.8, 1.01, (2.3, -3.6))


def quality(picture):
    return psnr(picture[INNER] / 255, SCENE[INNER] / 255)


def test_a_stack_is_aligned_to_its_first_frame_and_its_exposure():
    merged = deblur.merge([NEAR, FAR])
    assert (merged.dtype, merged.shape) == (NEAR.dtype, NEAR.shape)
    assert quality(merged) > quality(NEAR) + 8


def test_what_moved_leaves_no_ghost():
    later = SCENE.copy()
    later[60:100, 150:190] = skimage.data.coffee()[200:240, 300:340]
    merged = deblur.merge([NEAR, photographed(focused(False, later), 1)])
    inside = np.s_[64:96, 154:186]
    assert psnr(merged[inside] / 255, NEAR[inside] / 255) > 35


def test_a_burst_beats_each_of_its_frames_restored_alone():
    paths = [hand_path(size) for size in (11, 13, 15)]
    paths = [paths[0], paths[1].T, paths[2][::-1]]
    frames = [
        photographed(ndimage.convolve(SCENE, path, axes=(0, 1)), n, shift=(2 * n, -n), noise=2)
        for n, path in enumerate(paths)
    ]
    best = max(score(deblur.restore(each), SCENE) for each in frames)
    assert score(deblur.merge(frames), SCENE) > best


def test_a_folder_gives_the_first_frames_tags_and_names_what_is_left_out(cli):
    os.mkdir("stack")
    tags = Image.Exif()
    tags[0x013B] = "Ada"
    Image.fromarray(NEAR).save("stack/1.png", exif=tags)
    stranger, noisy = skimage.data.coffee()[:192, :224], photographed(focused(True), 2, noise=20)
    for name, frame in zip("234", (stranger, noisy, FAR), strict=True):
        Image.fromarray(frame).save(f"stack/{name}.png")
    arguments = ("merge", "stack", "-o", "stack/all.png", "--preview", "sheet.png", "--json")
    (record,) = cli(*arguments).records
    assert record["left_out"] == [str(Path("stack", name)) for name in ("2.png", "3.png")]
    assert Image.open("stack/all.png").getexif()[0x013B] == "Ada"
    assert quality(np.asarray(Image.open("stack/all.png"))) > quality(NEAR) + 8
    assert cli(*arguments).status == 2
    assert cli(*arguments, "--force").records[0]["inputs"] == record["inputs"]
    assert len(os.listdir("stack")) == 5
    assert Path("sheet.png").exists()


def test_counts_stay_those_of_the_first_frame(cli):
    random, stars = np.random.default_rng(0), np.zeros((160, 160))
    stars[*random.integers(12, 148, (2, 60))] = random.uniform(5e3, 5e4, 60)
    for n, (sky, gain) in enumerate([(100, 1), (160, 0.8), (130, 1.1)]):
        light = ndimage.shift(ndimage.gaussian_filter(stars, 1.5), (1.4 * n, -0.7 * n))
        counts = random.poisson(sky + gain * light.clip(0)).astype(np.int16)
        fits.writeto(f"{n}.fits", counts, fits.Header({"GAIN": 1.0}))
    assert cli("merge", "0.fits", "1.fits", "2.fits", "-o", "out.fits").status == 0
    merged, header = fits.getdata("out.fits", header=True)
    assert np.median(merged) == pytest.approx(100, abs=2)
    assert np.sum(merged - 100.0) == pytest.approx(stars.sum(), rel=0.03)
    assert "merged from 3 frames" in str(header["HISTORY"])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("a.png -o out.png", "two frames or more"),
        ("a.png small.png -o out.png", "small.png is 100×192"),
        ("a.png other.png -o out.png", "another scene"),
        ("a.png missing.png -o out.png", "missing.png"),
        ("a.png b.png -o b.png --force", "no input has"),
        ("a.png b.png -o out.png --memory 300MB", "too little"),
        ("a.png b.png", "--output"),
    ],
)
def test_refusals(cli, arguments, cause):
    frames = {
        "a": NEAR,
        "b": FAR,
        "small": FAR[:, :100],
        "other": skimage.data.rocket()[:192, :224],
    }
    for name, frame in frames.items():
        Image.fromarray(frame).save(f"{name}.png")
    done = cli("merge", *arguments.split())
    assert done.status == 2
    assert cause in " ".join(done.err.split())
    assert len(os.listdir()) == len(frames)


def test_flat_frames_stay_flat():
    np.testing.assert_allclose(deblur.merge([np.full((40, 50), 0.3)] * 2), 0.3, atol=1e-3)
