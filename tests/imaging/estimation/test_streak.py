import numpy as np
import pytest
import skimage.data
from scipy import ndimage

from deblur.imaging.blur import blur_map
from deblur.imaging.blur import psf as psfs
from deblur.imaging.decision.calibration import CALIBRATION
from deblur.imaging.estimation.focus import MapReading
from deblur.imaging.estimation.streak import streak_in
from deblur.imaging.estimation.subject import moved_subject
from deblur.imaging.picture.levels import Levels
from deblur.imaging.picture.raster import Raster


def streak_of(kernel):
    """Of a subject that `kernel` blurs, in light, before a sharp ground."""
    subject = (skimage.data.astronaut()[200:456, 60:316] / 255) ** 2.2
    ground = (skimage.data.gravel()[:256, :256, None] / 255) ** 2.2
    cover = np.pad(np.ones((176, 176, 1)), [(40,), (40,), (0,)])
    subject, spread = (ndimage.convolve(x, kernel[..., None]) for x in (cover * subject, cover))
    stored = 255 * (subject + (1 - spread) * ground).clip(0, 1) ** (1 / 2.2)
    photo = np.random.default_rng(0).normal(stored, 1).clip(0, 255).round().astype(np.uint8)
    return streak_in(MapReading.of(Raster(photo), Levels()), np.float32(cover[::4, ::4, 0]))


@pytest.mark.parametrize(("length", "degrees"), [(12, 90), (17, 150), (24, 20)])
def test_the_ends_of_a_moving_subjects_streak_are_found_to_a_pixel(length, degrees):
    found = map(float, streak_of(psfs.motion(length, degrees)).spec.split(":")[1:])
    ends = [n / 2 * np.exp(1j * np.radians(angle)) for n, angle in (found, (length, degrees))]
    assert abs(ends[0] - ends[1]) < 1


def test_a_defocused_subject_has_no_streak():
    assert streak_of(psfs.disk(4)) is None


@pytest.mark.parametrize("pans", [False, True])
def test_what_moved_is_a_subject_unless_it_runs_round_the_frame(pans):
    inside = np.pad(np.ones((40, 40), bool), 20)
    planes = np.zeros((blur_map.PLANES, 80, 80), np.float32)
    planes[: blur_map.SIZES, inside != pans] = blur_map.encoded(0, 16, 1, 0)[:, None]
    planes[blur_map.DOUBT] = -2
    reading = MapReading(
        blur_map.BlurMap(planes, 0), skimage.data.grass()[:320, :320] / 255, (320, 320)
    )
    mask, evidence = moved_subject(reading, 0.7)
    assert (evidence > CALIBRATION.moved) != pans
    np.testing.assert_array_equal(mask, inside != pans)
