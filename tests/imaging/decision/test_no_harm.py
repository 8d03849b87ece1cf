"""Pictures that no plain blur explains must not come out worse, with no option."""

import numpy as np
import pytest
import skimage.data
import tifffile
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image, ImageFilter
from scipy import ndimage

import deblur
from benchmarks.blind_sets import score
from deblur.imaging.estimation import two_tones
from deblur.imaging.experiment.metrics import psnr

SCENE = skimage.data.coffee()[40:232, 180:372]


def soft(scene, kernel, seed=0):
    blurred = ndimage.convolve(scene * 1.0, kernel, axes=(0, 1))
    return np.rint(np.random.default_rng(seed).normal(blurred, 1).clip(0, 255)).astype(np.uint8)


SOFT = Image.fromarray(soft(SCENE, deblur.make_psf("gaussian:1.8")))
EDITED = {
    "enlarged": Image.fromarray(SCENE).reduce(3).resize(SOFT.size, Image.Resampling.BICUBIC),
    "denoised": SOFT.filter(ImageFilter.MedianFilter(5)),
    "palette": SOFT.quantize(40).convert("RGB"),
}


@pytest.mark.parametrize("name", EDITED)
def test_an_edited_picture_is_not_harmed(name):
    picture = np.asarray(EDITED[name])
    assert score(deblur.restore(picture), SCENE) > score(picture, SCENE) - 0.5


def test_streaks_and_dark_shapes_do_not_pass_for_bars_and_print():
    bands = ndimage.gaussian_filter1d(np.random.default_rng(0).normal(size=200), 4)
    streaks, none = np.tile((bands - bands.min()) / np.ptp(bands), (200, 1)), np.zeros((200, 200))
    assert two_tones.bar_motion(streaks, none, np.ones((1, 1)))[1] < two_tones.LEAST_LEAD
    horse = ndimage.gaussian_filter(skimage.data.horse()[:200, 200:] * 1.0, 2)
    assert two_tones.print_blur(horse, none, 2)[1] > two_tones.MOST_MISFIT


def test_a_chart_of_a_smooth_field_is_left_alone():
    figure = Figure(figsize=(3.2, 2.6), dpi=100)
    figure.subplots().imshow(
        np.random.default_rng(5).normal(size=(12, 12)), interpolation="bicubic"
    )
    (canvas := FigureCanvasAgg(figure)).draw()
    chart = np.asarray(canvas.buffer_rgba())[..., :3]
    assert psnr(deblur.restore(chart) / 255, chart / 255) > 35


def test_the_frames_of_a_stack_share_a_steady_blur_but_not_with_a_sharp_one(cli):
    scene, disk = skimage.data.camera(), deblur.make_psf("disk:3")
    sharp = [scene[80:208, 120 + 25 * n : 248 + 25 * n] for n in range(6)]
    frames = [each if n == 4 else soft(each, disk, n) for n, each in enumerate(sharp)]
    tifffile.imwrite("in.tif", np.array(frames), imagej=True, metadata={"axes": "TYX"})
    specs = [plane["psf"] for plane in cli("in.tif", "--json").records[0]["planes"]]
    assert specs.pop(4) == "none"
    assert len(set(specs)) == 1
    assert specs[0].startswith("disk:3") or specs[0].startswith("disk:2.9")


@pytest.mark.parametrize("side", [33, 128])
def test_a_small_soft_picture_is_not_taken_for_shake(side):
    crop, scene = np.s_[100 : 100 + side, 200 : 200 + side], skimage.data.astronaut()
    picture = soft(scene, deblur.make_psf("gaussian:1.5"))[crop]
    before, after = (psnr(x / 255, scene[crop] / 255) for x in (picture, deblur.restore(picture)))
    assert after > before + 1


def test_lamps_far_above_white_do_not_hide_the_blur_of_the_rest():
    scene = (SCENE / 255) ** 2.2 + 0.005
    scene[40:46, 50:56] = scene[150:158, 120:128] = 2000
    blurred = ndimage.gaussian_filter(scene, (1.8, 1.8, 0))
    picture = np.random.default_rng(0).normal(blurred, 0.001 + 0.004 * blurred).astype("f")
    truth, *shown = (x.clip(0, 1) ** (1 / 2.2) for x in (scene, picture, deblur.restore(picture)))
    assert psnr(shown[1], truth) > psnr(shown[0], truth) + 1


def test_a_defocused_tower_is_not_taken_for_a_bar_code():
    scene = skimage.data.rocket()
    picture = soft(scene, deblur.make_psf("disk:6:0"), seed=1)
    truth, picture = (
        np.rint(255 * (each[68:276, 246:454] / 255) ** 0.45).astype(np.uint8)
        for each in (scene, picture)
    )
    assert score(deblur.restore(picture), truth) > score(picture, truth)
