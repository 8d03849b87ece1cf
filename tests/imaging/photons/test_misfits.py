"""Pictures that were stretched for display, and widths that a specimen overstates."""

import numpy as np
import pytest
from scipy import ndimage

import deblur
from benchmarks.phantoms import psnr
from deblur.imaging.blur.psf import fwhm
from deblur.imaging.estimation.psf_search import PsfSearch
from deblur.imaging.picture.declared import Declared
from deblur.imaging.picture.raster import Raster
from deblur.imaging.pipeline import Pipeline
from deblur.imaging.plan import decided, make_plan
from deblur.imaging.sensor.photons.counter import Counting
from deblur.imaging.settings import Settings
from deblur.imaging.tiling.workers import Workers
from training.simulation.specimens import counted
from training.simulation.spots import STRETCHES, discs, stars

FIELD = stars(160, np.random.default_rng(0))


def raster_of(picture, is_astronomical=False):
    declared = Declared(is_astronomical=is_astronomical)
    return Raster(np.float32(picture)[..., None], declared=declared)


def stretch_in(picture, is_astronomical=False):
    return Counting.of(raster_of(picture, is_astronomical)).stretch


def vesicles(spec, seed):
    return counted("vesicles", deblur.make_psf(spec), (144, 144), 3000, np.random.default_rng(seed))


def balls(spec, radii):
    return discs(144, radii, deblur.make_psf(spec), 1000, np.random.default_rng(0))


@pytest.mark.parametrize("name", STRETCHES)
def test_stretched_stars_sharpen_and_stay_whole(name):
    before, truth = map(STRETCHES[name], (FIELD.observed, FIELD.truth))
    with pytest.warns(UserWarning, match="stretch for display"):
        after = deblur.restore(np.uint16(65535 * before)) / 65535
    assert psnr(after, truth, 0) > psnr(before, truth, 0) + 3
    # A saturated star has a plateau, of which only the middle counts.
    smooth = ndimage.gaussian_filter(FIELD.truth, 1)
    peaks = (smooth == ndimage.maximum_filter(smooth, 7)) & (FIELD.truth > 0.1)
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
    assert not stretch_in(sky[:96, :96], True)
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
    found = decided(raster_of(fibres), Settings(PsfSearch("gaussian")))
    assert make_plan(raster_of(fibres), Settings()).spec == found.spec


@pytest.mark.parametrize("family", ["auto", "gaussian"])
def test_estimate_psf_gives_the_width_that_restore_removes(family):
    cells = balls("gaussian:2", (6, 16)).observed
    found = deblur.estimate_psf(cells, family)
    np.testing.assert_allclose(deblur.restore(cells, family), deblur.restore(cells, found), 1e-3)


@pytest.mark.parametrize(
    "case",
    [vesicles("gaussian:1.3", 0), balls("airy:3.5", (2.2, 2.3)), balls("gaussian:1.3", (1.5, 3))],
)
def test_spots_with_a_size_are_not_taken_for_the_psf(case):
    with pytest.warns(UserWarning, match="only bound the PSF"):
        result = deblur.restore(case.observed)
    assert psnr(result, case.truth, 0) > psnr(case.observed, case.truth, 0) + 1


def test_spots_are_points_if_the_user_or_the_file_says_so():
    beads = balls("gaussian:2", (1, 1))
    stated = deblur.estimate_psf(beads.observed, "beads")
    assert fwhm(stated) == pytest.approx(fwhm(beads.psf), rel=0.1)
    sky = balls("gaussian:1.5", (1.5, 1.5)).observed
    assert make_plan(raster_of(sky, True), Settings()).spec == "stars"


@pytest.mark.parametrize("name", ["log", "gamma"])
def test_stretched_vesicles_in_fits_are_not_taken_for_stars(name):
    case = counted(
        "vesicles", deblur.make_psf("gaussian:1.6"), (160, 160), 1000, np.random.default_rng(8)
    )
    top = 1.2 * case.observed.max()
    before, truth = (STRETCHES[name](each.clip(0) / top) for each in (case.observed, case.truth))
    with Workers() as workers:
        after = Pipeline(Settings(), workers).restored(raster_of(before, True))[1][..., 0]
    assert psnr(after.clip(0, 1), truth, 0) > psnr(before, truth, 0) - 0.1


@pytest.mark.parametrize("name", ["mild gamma", "soft midtone"])
def test_a_mild_stretch_is_mostly_found(name):
    fields = (stars(192, np.random.default_rng(seed)).observed for seed in range(200, 208))
    assert np.mean([bool(stretch_in(STRETCHES[name](each))) for each in fields]) >= 3 / 4


def test_narrow_stars_count_photons_in_any_file():
    plan = make_plan(raster_of(stars(192, np.random.default_rng(102)).observed), Settings())
    assert plan.prior_name == "photons"
    assert plan.gain
