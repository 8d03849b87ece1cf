from threading import Event

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data

from deblur.errors import InputError
from deblur.imaging.experiment.metrics import psnr
from deblur.imaging.picture.raster import Raster
from deblur.imaging.pipeline import Pipeline
from deblur.imaging.settings import Settings, named_psf
from deblur.imaging.tiling.layout import Costs, lay_out, least_memory
from deblur.imaging.tiling.memory import PROCESS_BYTES, parse_size
from deblur.imaging.tiling.workers import Workers
from deblur_kernels import threads


def blurred(scene, spec, noise, mode="reflect"):
    clean = ndimage.convolve(np.atleast_3d(scene), named_psf(spec).kernel[..., None], mode=mode)
    return (clean + np.random.default_rng(0).normal(0, noise, clean.shape)).astype(np.float32)


def restored(pixels, spec, tile, jobs=2, **options):
    raster = Raster(pixels)
    with Workers(jobs) as workers:
        pipeline = Pipeline(Settings(named_psf(spec), **options), workers, tile)
        run = pipeline.start(raster, pipeline.plan(raster), 4, 10**10)
        assert (run.effort.tiles > 1) == (tile > 0)
        return run.gathered(pixels.dtype)


@pytest.mark.parametrize(
    ("spec", "options"),
    [
        ("disk:3", {}),
        ("motion:11:30", {"boundary": "periodic"}),
        ("gaussian:1.5", {"boundary": "reflect", "prior": "wavelet", "iterations": 40}),
    ],
)
def test_tiles_agree_with_the_whole(spec, options):
    mode = "wrap" if options.get("boundary") == "periodic" else "reflect"
    pixels = blurred(data.astronaut()[:300, 50:387] / 255, spec, 0.01, mode)
    assert psnr(restored(pixels, spec, 256, **options), restored(pixels, spec, 0, **options)) > 50


def test_slanted_motion_with_little_noise_leaves_no_ripples_from_the_corners():
    pixels = blurred(data.camera() / 255, "motion:21:30", 0.002, "wrap")
    assert psnr(restored(pixels, "motion:21:30", 256), restored(pixels, "motion:21:30", 0)) > 50


def test_a_noisy_ramp_shows_no_grid():
    ramp = np.add.outer(np.linspace(0.2, 0.5, 128), np.linspace(0, 0.3, 128))
    tiled = restored(blurred(ramp, "gaussian:4:9", 0.01), "gaussian:4:9", 32)
    jumps = np.abs(np.diff(tiled[..., 0] - ramp, axis=1))
    assert jumps[:, 31::32].mean() < 2 * jumps[:, 7::8].mean() + 1e-5


def test_the_number_of_threads_changes_nothing():
    pixels = blurred(data.camera()[:150, :130] / 255, "disk:2", 0.01)
    np.testing.assert_array_equal(
        restored(pixels, "disk:2", 64, 1), restored(pixels, "disk:2", 64, 3)
    )


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(
    st.tuples(st.integers(1, 30_000), st.integers(1, 30_000), st.integers(1, 4)),
    st.integers(0, 50),
    st.floats(1, 50),
    st.integers(1, 8),
)
def test_a_layout_covers_the_plane_within_its_budget(shape, margin, slack, workers):
    costs = Costs(8 * margin, (40, 40), 200, shape[2])
    budget = slack * least_memory(shape, costs, None)
    layout = lay_out(shape, costs, budget, workers)
    assert layout.memory <= budget
    for edges, length in zip(layout.edges, shape, strict=False):
        assert (edges[0], edges[-1]) == (0, length)
        assert (np.diff(edges) > 0).all()
        assert not (np.array(edges[:-1]) % 8).any()


@pytest.mark.parametrize("shape", [(1200, 1800, 3), (3000, 4000, 3), (6000, 8000, 3)])
@pytest.mark.parametrize("margin", [40, 88, 184, 344])
def test_overlap_never_doubles_the_pixels(shape, margin):
    layout = lay_out(shape, Costs(margin, (margin // 3 + 32,) * 2, 200, 3), 1e12, 2)
    read = [each[-1] + 2 * margin * (len(each) - 2) for each in layout.edges]
    assert np.prod(read) < 2 * np.prod(shape[:2])


@pytest.mark.parametrize("working", [167, 335])
def test_twelve_megapixels_under_a_long_path_need_under_two_gigabytes(working):
    layout = lay_out((3000, 4000, 3), Costs(176, (113, 113), working, 3), 1e12, 2)
    assert PROCESS_BYTES + layout.memory < 2e9


def test_short_memory_halves_a_wide_overlap_and_says_so():
    raster = Raster(np.tile(blurred(data.camera() / 255, "motion:41:30", 0.002), (3, 3, 1)))
    with Workers(1) as workers:
        pipeline = Pipeline(Settings(named_psf("motion:41:30")), workers)
        plan = pipeline.plan(raster)
        short, ample = (pipeline.start(raster, plan, 4, room) for room in (6 * 10**7, 10**10))
    assert "seams may show" in next(short.effort.notes(""))
    assert not list(ample.effort.notes(""))


def test_the_last_task_takes_over_the_cores_of_the_others():
    may_end, has_ended, has_begun = Event(), Event(), Event()

    def long_task():
        cores = threads.available()
        has_begun.set()
        has_ended.wait(10)
        return cores, threads.available()

    with threads.limited_to(4), Workers() as workers:
        short, long = workers.submit(may_end.wait, 10), workers.submit(long_task)
        short.add_done_callback(lambda _: has_ended.set())
        has_begun.wait(10)
        may_end.set()
        assert workers.result(long) == (2, 4)


def test_the_search_for_a_blur_reports_its_progress():
    raster, shares = Raster(blurred(data.camera()[60:260, 160:360] / 255, "disk:3", 0.01)), []
    with Workers() as workers:
        Pipeline(Settings(named_psf("disk")), workers).plan(raster, shares.append)
    assert len(shares) > 1
    assert 0 < sum(shares) < 1


def test_memory_sizes():
    sizes = [parse_size(text) for text in ("1GB", "500mb", " 1.5 G", "2GiB")]
    assert sizes == [10**9, 5 * 10**8, 15 * 10**8, 2**31]
    for text in ("", "500", "-1GB", "lots", "1e999GB"):
        with pytest.raises(InputError, match="500MB or 1GB"):
            parse_size(text)
