"""Pictures that were stretched for display, and widths that the spectrum overstates."""

import numpy as np
import pytest
from scipy import ndimage

import deblur
from benchmarks.phantoms import psnr
from deblur.imaging.picture.declared import Declared
from deblur.imaging.picture.raster import Raster
from deblur.imaging.sensor.photons.counter import Counting
from training.simulation.specimens import counted
from training.simulation.spots import STRETCHES, discs, stars

FIELD = stars(160, np.random.default_rng(0))


def stretch_in(picture, is_astronomical=False):
    declared = Declared(is_astronomical=is_astronomical)
    return Counting.of(Raster(np.float32(picture)[..., None], declared=declared)).stretch


@pytest.mark.parametrize("name", STRETCHES)
def test_stretched_stars_sharpen_and_stay_whole(name):
    before, truth = map(STRETCHES[name], (FIELD.observed, FIELD.truth))
    with pytest.warns(UserWarning, match="stretch for display"):
        after = deblur.restore(np.uint16(65535 * before)) / 65535
    assert psnr(after, truth, 0) > psnr(before, truth, 0) + 3
    peaks = (truth == ndimage.maximum_filter(truth, 7)) & (FIELD.truth > 0.1)
    assert (after[peaks] > 0.9 * ndimage.maximum_filter(after, 7)[peaks]).all()
    assert np.median(after) == pytest.approx(np.median(before), rel=0.05)


def test_a_stretched_picture_keeps_its_colours_holes_and_white():
    colours = np.array([1, 0.8, 0.6])
    before = np.float32(STRETCHES["asinh"](FIELD.observed[..., None] * colours))
    before[:20, :20] = np.nan
    with pytest.warns(UserWarning, match="stretch for display"):
        after = deblur.restore(before, FIELD.psf, quality="fast")
    assert np.array_equal(np.isnan(after), np.isnan(before))
    assert np.nanmax(after) <= np.nanmax(before)
    assert np.nanmedian(after, (0, 1)) == pytest.approx(np.nanmedian(before, (0, 1)), rel=0.05)


@pytest.mark.parametrize("seed", range(4))
def test_linear_frames_are_not_taken_for_stretched(seed):
    random = np.random.default_rng(seed)
    sky = stars(160, random).observed
    beads = discs(160, (0.7, 4), deblur.make_psf("gaussian:1.5"), 2000, random).observed
    assert not stretch_in(sky, True)
    assert not stretch_in(sky.clip(0, 0.1), True)
    assert not stretch_in(beads)


@pytest.mark.parametrize(
    ("spec", "radii", "peak"),
    [("gaussian:2", (6, 16), 300), ("gaussian:3", (8, 16), 2000), ("airy:6", (4, 8), 500)],
)
def test_filled_cells_get_no_bright_rim(spec, radii, peak):
    case = discs(144, radii, deblur.make_psf(spec), peak, np.random.default_rng(0))
    result = deblur.restore(case.observed)
    depth = ndimage.distance_transform_edt(case.truth > peak / 2).round()
    assert max(ndimage.mean(result, depth, range(1, 6))) < 1.15 * case.truth.max()
    assert psnr(result, case.truth, 0) > psnr(case.observed, case.truth, 0) + 1


def test_filaments_keep_the_width_that_was_found():
    random = np.random.default_rng(0)
    fibres = counted("fibres", deblur.make_psf("gaussian:2"), (144, 144), 1000, random).observed
    found = deblur.estimate_psf(fibres, "gaussian")
    np.testing.assert_allclose(deblur.restore(fibres), deblur.restore(fibres, found), rtol=1e-3)
