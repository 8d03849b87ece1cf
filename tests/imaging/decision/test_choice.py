"""The choice among the families and "no blur", on blurs that other code has made."""

import io

import numpy as np
import pytest
import skimage.data
import skimage.morphology
from PIL import Image, ImageDraw
from scipy import ndimage, signal

from benchmarks.blurred_cases import hand_path
from benchmarks.simulated_cameras import CAMERAS
from deblur.imaging.blur import psf
from deblur.imaging.estimation.psf_search import PsfSearch
from deblur.imaging.picture.raster import Raster
from deblur.imaging.plan import decided
from deblur.imaging.sensor.model import Sensor
from deblur.imaging.settings import Settings
from deblur_kernels import threads

SCENE = skimage.data.camera()[60:316, 130:386] / 255


def stored(values, noise=0.005):
    noisy = np.random.default_rng(0).normal(values, noise)
    return np.rint(255 * noisy.clip(0, 1)).astype(np.uint8)


def blurred(kernel, scene=SCENE):
    return stored(signal.fftconvolve(scene, kernel / kernel.sum(), "valid"))


def estimate(picture, *asked):
    return decided(Raster(np.atleast_3d(picture)), Settings(PsfSearch(*asked), vary=False))


def numbers(found, family):
    name, *fields = found.spec.split(":")
    assert name == family
    np.testing.assert_array_equal(found.psf, psf.from_spec(found.spec))
    return [float(field) for field in fields]


def drawn(points, side):
    """A path through (x, y) `points`, drawn by Pillow at eight times the size."""
    canvas = Image.new("F", (8 * side, 8 * side))
    ImageDraw.Draw(canvas).line([(8 * x, 8 * y) for x, y in points], 1, width=8)
    return np.asarray(canvas.reduce(8))


def likeness(a, b):
    return signal.correlate(a, b).max() / np.linalg.norm(a) / np.linalg.norm(b)


@pytest.mark.parametrize("sigma", [1.2, 3])
def test_gaussian(sigma):
    found = estimate(stored(ndimage.gaussian_filter(SCENE, sigma)))
    assert found.verdict == "blurred"
    assert numbers(found, "gaussian") == pytest.approx([sigma], rel=0.1)


def test_a_jpeg_does_not_turn_a_gaussian_into_a_disk():
    file = io.BytesIO()
    Image.fromarray(stored(ndimage.gaussian_filter(SCENE, 2))).save(file, "JPEG", quality=90)
    found = estimate(np.asarray(Image.open(file)))
    assert numbers(found, "gaussian") == pytest.approx([2], rel=0.1)


def test_a_defocused_lawn_is_found_though_it_looks_like_grain():
    lawn = blurred(psf.disk(3), skimage.data.grass()[:256, :256] / 255)
    assert numbers(estimate(lawn), "disk") == pytest.approx([3], rel=0.05)


def test_elliptical_gaussian():
    found = estimate(stored(ndimage.gaussian_filter(SCENE, (3, 1.2))), "gaussian")
    assert numbers(found, "elliptical") == pytest.approx([3, 1.2, 90], rel=0.12)


def test_disk():
    fine = np.pad(skimage.morphology.disk(50), 2).reshape(21, 5, 21, 5).sum(axis=(1, 3))
    assert numbers(estimate(blurred(fine)), "disk") == pytest.approx([10], rel=0.02)


def test_disk_of_whole_pixels():
    assert estimate(blurred(skimage.morphology.disk(3))).spec == "disk:3:0"


def test_motion_is_anticlockwise_from_the_horizontal():
    found = estimate(blurred(drawn([(2.5, 16.5), (18.5, 4.5)], 21)))
    assert numbers(found, "motion") == pytest.approx([20, 36.9], abs=1)
    assert found.psf_error < 0.15


def test_an_uneven_line_is_trusted_less_than_an_even_one():
    even = np.ones((1, 25))
    errors = [
        estimate(blurred(line), "motion").psf_error for line in (even, even + np.arange(25) / 12)
    ]
    assert errors[1] > 2 * errors[0]


def test_shake_is_found_the_right_way_round_on_any_number_of_cores():
    path = drawn([(3, 3), (4, 13), (9, 15), (14, 11)], 19)
    picture = blurred(path)
    found = estimate(picture)
    assert (found.spec, found.verdict) == ("shake", "blurred")
    assert found.psf.sum() == pytest.approx(1)
    assert likeness(found.psf, path) > 0.85 > likeness(found.psf, path[::-1, ::-1])
    centre = np.array(found.psf.shape) // 2
    assert ndimage.center_of_mass(found.psf) == pytest.approx(centre, abs=1)
    with threads.limited_to(1):
        np.testing.assert_array_equal(estimate(picture).psf, found.psf)


def test_a_long_path_is_found_and_a_hint_bounds_the_search():
    path = drawn([(4, 6), (14, 40), (34, 58), (62, 50), (70, 30)], 75)
    picture = blurred(path, skimage.data.astronaut()[..., 1] / 255)
    assert likeness(estimate(picture).psf, path) > 0.75
    assert max(estimate(picture[:160, :160], "shake", 15).psf.shape) < 30


def test_grain_does_not_hide_a_long_path():
    path = drawn([(4, 6), (12, 30), (28, 44), (48, 38)], 53)
    soft = signal.fftconvolve(skimage.data.coffee()[:, 80:500, 1] / 255, path / path.sum(), "valid")
    grain = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal(soft.shape), 0.7)
    picture = stored(soft + 0.12 * grain)
    assert estimate(picture).verdict != "sharp"
    kernels = (estimate(picture, "shake").psf, path)
    found, true = (ndimage.gaussian_filter(np.pad(each, 6), 2) for each in kernels)
    assert likeness(found, true) > 0.7


def test_a_shaken_page_is_found():
    path = drawn([(2, 10), (5, 4), (10, 3), (13, 7)], 15)
    assert likeness(estimate(blurred(path, skimage.data.page() / 255)).psf, path) > 0.8


def print_of(rows, size):
    page = Image.new("L", (30 * rows, 26 * rows), 255)
    sentence = "Pack my box with five dozen liquor jugs, and quickly vex the jumping wizard"
    for row, top in enumerate(range(0, page.height, round(1.3 * size))):
        line = " ".join(np.random.default_rng(row).permutation(sentence.split()))
        ImageDraw.Draw(page).text((0, top), line, 0, font_size=size)
    return np.asarray(page) / 255


def test_shaken_small_print_is_not_called_sharp():
    path = drawn([(3, 22), (15, 3), (21, 4), (22, 13)], 27)
    assert estimate(blurred(path, print_of(10, 18))).verdict != "sharp"


def test_dense_print_under_a_long_blur_is_found():
    path = drawn([(3, 16), (8, 6), (15, 4), (19, 11)], 23)
    assert likeness(estimate(blurred(path, print_of(10, 20))).psf, path) > 0.8


def test_the_trails_of_lamps_do_not_pass_for_sharp_edges():
    light = 0.3 * (skimage.data.astronaut()[:320, :320, 1] / 255) ** 2.2
    light[*np.random.default_rng(0).integers(320, size=(2, 40))] += 60
    path = drawn([(4, 4), (7, 17), (15, 23), (24, 19)], 29)
    exposure = signal.fftconvolve(light, path / path.sum(), "valid").clip(0, 1)
    assert likeness(estimate(stored(exposure ** (1 / 2.2))).psf, path) > 0.75


def test_a_blur_that_no_kernel_undoes_is_unknown():
    lines = np.array([ndimage.convolve(SCENE, psf.motion(27, a)) for a in range(0, 180, 30)])
    fields = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=lines.shape), (0, 12, 12))
    shares = np.exp(3 * fields / fields.std())
    found = estimate(stored(np.sum(lines * shares, axis=0) / shares.sum(axis=0)))
    assert (found.verdict, found.psf.shape) == ("unknown", (1, 1))


@pytest.mark.parametrize("family", ["disk", "motion", "shake"])
def test_a_named_family_is_kept_to(family):
    found = estimate(stored(ndimage.gaussian_filter(SCENE[:128, :128], 2)), family)
    assert found.spec.partition(":")[0] == family


def test_units_and_channels_do_not_matter():
    picture = blurred(skimage.morphology.disk(4))
    floats = np.dstack([picture * 1e-9 + 5e-6] * 5)
    assert estimate(floats).spec == estimate(picture).spec == "disk:4:0"


def test_a_sharp_frame_does_not_hide_the_blur():
    framed = np.pad(stored(ndimage.gaussian_filter(SCENE, 2)), 20, constant_values=255)
    assert numbers(estimate(framed), "gaussian") == pytest.approx([2], rel=0.1)


def test_the_seams_of_a_collage_do_not_hide_the_blur():
    collage = np.tile(blurred(skimage.morphology.disk(5)), (2, 2))
    assert estimate(collage, "disk").verdict == "blurred"


@pytest.mark.parametrize(
    "name", ["astronaut", "brick", "checkerboard", "chelsea", "grass", "logo", "moon", "page"]
)
def test_sharp_pictures_are_left_alone(name):
    found = estimate(getattr(skimage.data, name)())
    assert (found.verdict, found.spec, found.psf.shape) == ("sharp", "none", (1, 1))


def test_smooth_gradients_are_not_taken_for_shake():
    assert estimate(skimage.data.colorwheel()[20:220, 100:300]).psf.shape == (1, 1)


def test_the_uprights_of_a_soft_scene_are_not_taken_for_a_streak():
    scene = skimage.data.rocket()[:, 96:544] / 255
    found = estimate(CAMERAS["raw"](scene, psf.gaussian(2.5), np.random.default_rng(3)))
    assert numbers(found, "gaussian") == pytest.approx([2.5], abs=0.3)


@pytest.mark.parametrize("camera", ["raw", "compact"])
def test_a_long_path_without_cepstral_peaks_is_not_believed(camera):
    scene = skimage.data.rocket()[:, 96:544] / 255
    found = estimate(CAMERAS[camera](scene, hand_path(11), np.random.default_rng(3)))
    assert found.verdict != "sharp"
    assert max(found.psf.shape) < 40


def test_a_planets_dim_limb_is_not_taken_for_shake():
    down, across = np.mgrid[-200:200, -200:200]
    ball = (1 - (down / 135) ** 2 - (across / 145) ** 2).clip(0)
    belts = 1 - 0.25 * np.exp(-(((np.abs(down) - 32) / 9) ** 2))
    assert estimate(stored(ndimage.gaussian_filter(0.35 * ball * belts, 2), 0.002)).spec != "shake"


def test_a_sharp_subject_on_a_soft_ground_is_left_alone():
    scene = skimage.data.astronaut()[..., 1] / 255
    picture = ndimage.gaussian_filter(scene, 3)
    picture[50:230, 140:320] = scene[50:230, 140:320]
    found = estimate(stored(picture))
    assert (found.verdict, found.psf.shape) == ("partial", (1, 1))


def test_slight_evidence_is_treated_gently():
    found = estimate(skimage.data.retina(), "gaussian")
    assert found.verdict == "weak"


NOTHING_TO_FIND = {
    "one pixel": np.ones((1, 1)),
    "one row": SCENE[:1],
    "flat": np.full((80, 80), 0.3),
    "unknown": np.full((80, 80), np.nan),
    "one dot": np.pad([[1.0]], 40),
    "noise": stored(np.full((100, 100), 0.5), 0.1),
    "stripes": np.tile(np.arange(120) // 9 % 2, (100, 1)).astype(float),
    "ramp": np.add.outer(np.arange(64.0), np.arange(90.0)),
}


@pytest.mark.parametrize("name", NOTHING_TO_FIND)
def test_nothing_is_invented(name):
    assert estimate(NOTHING_TO_FIND[name]).psf.shape == (1, 1)


@pytest.mark.parametrize("shape", [(32, 32), (35, 200), (123, 47)])
@pytest.mark.parametrize("family", ["auto", "shake"])
def test_the_kernel_fits_a_small_picture(shape, family):
    picture = stored(ndimage.gaussian_filter(SCENE, 1.5)[70:, 40:][: shape[0], : shape[1]])
    kernel = estimate(picture, family).psf
    assert 1 < max(kernel.shape) <= min(shape)
    assert kernel.sum() == pytest.approx(1)


def test_a_huge_picture_is_read_in_bounded_windows():
    tile = stored(ndimage.gaussian_filter(SCENE, 2, mode="wrap"))[..., None]

    class Tiled:
        shape, dtype, pixels_read = (20_000, 20_000, 1), tile.dtype, 0

        def __getitem__(self, window):
            rows, columns = (np.arange(20_000)[part] % len(tile) for part in window)
            self.pixels_read += rows.size * columns.size
            return tile[np.ix_(rows, columns)]

    picture = Tiled()
    raster = Raster(picture)
    Sensor.of(raster)
    assert picture.pixels_read < 5e6
    picture.pixels_read = 0
    found = decided(raster, Settings(PsfSearch("gaussian"), vary=False))
    assert numbers(found, "gaussian") == pytest.approx([2], rel=0.1)
    assert picture.pixels_read < 24e6
