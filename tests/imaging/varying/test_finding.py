"""Fields that are found, against the blurs that made the pictures."""

import numpy as np
import pytest
import skimage.data
from scipy import ndimage

from deblur.imaging.blur import psf as psfs
from deblur.imaging.decision.fields import varied
from deblur.imaging.decision.trial import Trial
from deblur.imaging.estimation.hypothesis import BlurEstimate
from deblur.imaging.estimation.kernels import likeness
from deblur.imaging.estimation.psf_search import PsfSearch
from deblur.imaging.estimation.varying import camera_path, turning
from deblur.imaging.estimation.varying.lens import fitted_lens
from deblur.imaging.estimation.varying.patches import Patches, Sampler
from deblur.imaging.estimation.varying.star_field import star_field
from deblur.imaging.picture.raster import Raster
from deblur.imaging.priors.protocol import Tuning
from deblur.imaging.sensor.model import Sensor
from deblur.imaging.sensor.photons.counter import Counting

SIDE = 288
SCENE = skimage.data.grass()[:SIDE, :SIDE] / 255
NOTHING = BlurEstimate(psfs.box(1), "none", "unknown")
RADII = np.hypot(*np.indices(SCENE.shape) - (SIDE - 1) / 2) / (SIDE / 2**0.5)


def photographed(light):
    noisy = light + 0.004 * np.random.default_rng(0).standard_normal(light.shape)
    raster = Raster(np.rint(255 * noisy.clip(0, 1)).astype(np.uint8)[..., None])
    return raster, Sensor.of(raster)


def tried(light):
    return Trial(*photographed(light), Tuning())


def turned(picture):
    total = np.zeros(picture.shape)
    for t in np.linspace(-1, 1, 15):
        rolled = ndimage.rotate(picture, 1.6 * t, reshape=False, order=1, mode="mirror")
        total += ndimage.shift(rolled, (3 * t**2 - 1, 2 * t), order=1, mode="mirror")
    return total / 15


def test_a_rolling_camera_gets_the_right_kernel_even_in_a_blank_corner():
    scene = skimage.data.astronaut().reshape(256, 2, 256, 2, 3).mean(axis=(1, 3, 4)) / 255
    scene[:70, :70] = scene.mean()
    found = varied(tried(turned(scene)), PsfSearch("shake", 9), NOTHING, insists=False)
    assert found.spec == "shake"
    at, points = np.array([24, 232]), np.zeros(scene.shape)
    points[np.ix_(at, at)] = 1
    trails, kernels = turned(points), found.field.grid(at, at)
    for i, j in np.ndindex(2, 2):
        trail = trails[at[i] - 12 : at[i] + 13, at[j] - 12 : at[j] + 13]
        own, opposite = (likeness(each, trail) for each in (kernels[i, j], kernels[1 - i, 1 - j]))
        assert own > max(0.72, opposite)


def test_one_kernel_is_kept_where_it_is_right():
    line = psfs.motion(9, 30)
    uniform = BlurEstimate(line, "motion:9:30", "blurred")
    photo = tried(ndimage.convolve(SCENE, line))
    assert varied(photo, PsfSearch(), uniform, insists=False).field is None


def test_a_kernel_that_suits_only_the_middle_gives_way_to_the_roll():
    scene = skimage.data.astronaut().reshape(256, 2, 256, 2, 3).mean(axis=(1, 3, 4)) / 255
    middle = psfs.normalised(turned(np.pad([[1.0]], 8)).astype(np.float32))
    uniform, trial = BlurEstimate(middle, "shake", "blurred"), tried(turned(scene))
    assert varied(trial, PsfSearch("shake", 9), uniform, insists=False).field is not None


def test_the_spectra_tell_a_roll_from_the_same_shifts_without_it():
    def evidence(roll):
        poses = [(t, 2 * t, roll * t) for t in np.linspace(-1, 1, 15)]
        light = np.mean(
            [
                ndimage.shift(
                    ndimage.rotate(SCENE, r, reshape=False, mode="mirror"), d, mode="mirror"
                )
                for *d, r in poses
            ],
            axis=0,
        )
        path = np.pad([[0.8, 1.6, 4.6]], [(0, 7), (0, 0)])
        search = turning.Search(Sampler(*photographed(light)))
        return search.evidence_for(turning.Turn(path, 0.5, 0, None))

    assert evidence(1.6) > 50
    assert evidence(0) < -100


def test_a_picture_too_small_for_a_field_says_so_if_one_was_asked_for():
    photo = tried(SCENE[:100])
    assert "160 pixels" in varied(photo, PsfSearch(), NOTHING, insists=True).notes[0]
    assert not varied(photo, PsfSearch(), NOTHING, insists=False).notes


def test_soft_corners_are_measured():
    sigmas, steps = 0.4 + 2 * RADII**2, np.linspace(0.4, 2.4, 6)
    shares = [(1 - np.abs(sigmas - sigma) / 0.4).clip(0) for sigma in steps]
    light = sum(ndimage.gaussian_filter(SCENE, s) * w for s, w in zip(steps, shares, strict=True))
    found = varied(tried(light), PsfSearch("gaussian"), NOTHING, insists=False)
    assert found.spec == "lens"
    for at in (25, SIDE // 2):
        spreads = psfs.spreads(found.field.grid(np.array([at]), np.array([at]))[0, 0])
        np.testing.assert_allclose(spreads, sigmas[at, at], atol=0.45)


def test_a_lens_does_not_take_the_scenes_own_softness_for_its_middle():
    scene, sigmas = ndimage.gaussian_filter(SCENE, 0.9), 2.4 * RADII**2
    steps = np.linspace(0, 2.4, 7)
    shares = [(1 - np.abs(sigmas - sigma) / 0.4).clip(0) for sigma in steps]
    light = sum(ndimage.gaussian_filter(scene, s) * w for s, w in zip(steps, shares, strict=True))
    lens = fitted_lens(Sampler(*photographed(light)))[0]
    assert np.abs(lens[0]).max() < 0.55


def test_a_sharp_subject_on_a_soft_ground_is_no_lens():
    light = np.where(RADII < 0.5, SCENE, ndimage.gaussian_filter(SCENE, 1.6))
    assert fitted_lens(Sampler(*photographed(light)))[1] < 0


def test_a_path_is_recovered_from_its_kernels():
    path = np.array([[3, -2, 2], [1, 1.5, -0.5], [0.3, 0, 0.4]])
    places = np.array([(-0.6, -0.6), (-0.6, 0.6), (0.6, -0.6), (0.6, 0.6), (0, 0)])
    targets = np.roll(camera_path.kernels(path, places, 0.7, 2), 1, axis=2)
    patches = Patches(np.zeros(0), places, 0, 1, 0)
    found, softness = camera_path.nearest(0.8 * path + 0.2, 0.5, patches, targets, np.ones(5))
    np.testing.assert_allclose(found, path, atol=0.1)
    assert softness == pytest.approx(0.7, abs=0.05)


@pytest.mark.parametrize("growth", [0, 1])
def test_stars_give_a_field_only_if_they_change_across_it(growth):
    random, light = np.random.default_rng(1), np.full((300, 300), 100.0)
    for place in np.ndindex(9, 9):
        row, column = 33 * np.array(place) + random.integers(14, 20, 2)
        star = psfs.gaussian(1.2 + growth * column / 300, 21)
        light[row - 10 : row + 11, column - 10 : column + 11] += 4e4 * star
    raster = Raster(random.poisson(light).astype(np.float32)[..., None])
    field = star_field(raster, Counting.of(raster), insists=False)
    assert (field is not None) == bool(growth)
    for column in (50, 250) if growth else ():
        kernel = field.grid(np.array([150]), np.array([column]))[0, 0]
        assert kernel.max() == pytest.approx(psfs.gaussian(1.2 + column / 300).max(), rel=0.2)
