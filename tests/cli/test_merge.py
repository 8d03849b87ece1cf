"""`deblur merge`, on frames that SciPy has moved and blurred."""

import os
from pathlib import Path

import numpy as np
import pytest
import skimage.data
from astropy.io import fits
from PIL import Image
from scipy import ndimage, signal

import deblur
from benchmarks.blind_sets import score
from benchmarks.blurred_cases import hand_path
from deblur.imaging.experiment.metrics import psnr
from deblur.imaging.merging.aligning import UNMOVED, Pyramid, aligned
from deblur.imaging.merging.fusing import accumulated
from deblur.imaging.picture.raster import Raster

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
    intruder, change = (later - SCENE)[inside], (1.0 * merged - NEAR)[inside]
    assert abs(np.vdot(change, intruder)) < 0.05 * np.vdot(intruder, intruder)


def test_what_is_sharp_in_no_frame_is_restored():
    scene, soft = skimage.data.astronaut()[280:472, 100:324] * 0.8, np.s_[:, 75:150]
    frames = [scene.copy(), scene.copy()]
    blurred = ndimage.convolve(scene, deblur.make_psf("disk:3"), axes=(0, 1))
    frames[0][:, 75:], frames[1][:, :150] = blurred[:, 75:], blurred[:, :150]
    merged = deblur.merge([photographed(each, n) for n, each in enumerate(frames)])
    before, after = (psnr(each[soft] / 255, scene[soft] / 255) for each in (blurred, merged))
    assert after > before + 1


def test_a_wide_blur_does_not_make_the_alignment_drift():
    scene = skimage.data.astronaut()[32:480, 32:480].mean(axis=2) / 255
    is_near = np.hypot(*(np.indices(scene.shape) - 220)) < 170

    def blurred(plane, radius):
        disk = deblur.make_psf(f"disk:{radius}")
        return signal.fftconvolve(np.pad(plane, 30, "reflect"), disk, "same")[30:-30, 30:-30]

    pyramids = []
    for radius in (10, 15):
        near, cover = blurred(is_near * scene.T, radius), blurred(1.0 * is_near, radius)
        light = 255 * (near + (1 - cover) * blurred(scene, 20 - radius))
        pyramids.append(Pyramid.of(Raster(photographed(light[..., None], radius))))
    error = aligned(*pyramids, UNMOVED).matrix - np.eye(3)
    assert np.abs(error @ [[0, 448], [0, 448], [1, 1]]).max() < 1


def shaken(scenes):
    paths = [hand_path(size) for size in (11, 13, 15)]
    paths = [paths[0], paths[1].T, paths[2][::-1]]
    return [
        photographed(ndimage.convolve(scene, path, axes=(0, 1)), n, shift=(2 * n, -n), noise=2)
        for n, (scene, path) in enumerate(zip(scenes, paths, strict=True))
    ]


def test_a_burst_beats_each_of_its_frames_restored_alone():
    frames = shaken([SCENE] * 3)
    best = max(score(deblur.restore(each), SCENE) for each in frames)
    assert score(deblur.merge(frames), SCENE) > best


def test_what_moved_in_a_burst_comes_from_one_frame():
    scenes, places = [SCENE.copy() for _ in range(3)], [(20, 170), (75, 180), (130, 170)]
    for scene, (top, left) in zip(scenes, places, strict=True):
        scene[top : top + 30, left : left + 30] = (20, 60, 200)
    merged = deblur.merge(shaken(scenes))
    reds = [(merged[top + 15, left + 15, 0], SCENE[top + 15, left + 15, 0]) for top, left in places]
    shares = sorted((ground - red) / (ground - 20) for red, ground in reds)
    np.testing.assert_allclose(shares, [0, 0, 1], atol=0.1)


def test_restorations_each_give_the_frequencies_that_they_kept():
    scene = np.random.default_rng(0).normal(0, 0.01, (1, 100, 130)).astype(np.float32)
    estimates = [ndimage.gaussian_filter1d(scene, 1.5, axis) for axis in (1, 2)]
    errors = [np.std(each - scene) for each in (np.mean(estimates, axis=0), *estimates)]
    assert np.std(accumulated(estimates, np.ones(2), 0.01, 1) - scene) < min(errors)
    np.testing.assert_allclose(accumulated([scene] * 2, np.ones(2), 0.01, 1), scene, atol=1e-6)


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
