import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import morphology

import deblur
from deblur.imaging.blur import psf as psfs


def test_gaussian_is_scipys():
    impulse = np.pad([[1.0]], 8)
    expected = ndimage.gaussian_filter(impulse, 2, mode="constant")
    np.testing.assert_allclose(deblur.make_psf("gaussian:2"), expected, atol=1e-15)
    np.testing.assert_allclose(deblur.make_psf("elliptical:2:2:37"), expected, atol=1e-15)


@pytest.mark.parametrize("radius", [0.7, 2, 3.5, 4.26])
def test_disk_is_the_area_that_it_covers(radius):
    kernel = psfs.disk(radius)
    side, fine = len(kernel), 200
    axis = (np.arange(side * fine) + 0.5) / fine - side / 2
    covered = (np.hypot(axis, axis[:, None]) <= radius).reshape(side, fine, side, fine)
    np.testing.assert_allclose(kernel * np.pi * radius**2, covered.mean(axis=(1, 3)), atol=2e-3)


def test_a_hard_disk_is_scikit_images():
    np.testing.assert_array_equal(deblur.make_psf("disk:5:0") > 0, morphology.disk(5))


def test_no_radius_rounds_to_nan():
    assert all(
        np.isfinite(psfs.disk(r)).all() for r in np.random.default_rng(0).uniform(0.5, 3, 3000)
    )


def test_angles_turn_anticlockwise():
    np.testing.assert_allclose(deblur.make_psf("motion:5:0"), np.full((1, 5), 0.2))
    np.testing.assert_allclose(deblur.make_psf("Motion: 5 : 90"), np.full((5, 1), 0.2))
    for spec in ("motion:9:45", "elliptical:3:1:45"):
        kernel = deblur.make_psf(spec)
        centre = len(kernel) // 2
        assert kernel[centre - 2, centre + 2] > 10 * kernel[centre + 2, centre + 2]


def test_faint_tails_give_way_to_a_small_picture():
    assert psfs.fitted(psfs.gaussian(1), (7, 9)).shape == (7, 9)
    with pytest.raises(deblur.InputError, match="9×9 pixels, too large for a 9×7"):
        psfs.fitted(psfs.box(9), (7, 9))


NUMBERS = st.one_of(st.floats(), st.floats(0, 9), st.integers(-3, 30), st.text(max_size=3)).map(str)
FAMILIES = st.sampled_from(["gaussian", "disk", "motion", "box", "elliptical", "none", "x", ""])


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(FAMILIES, st.lists(NUMBERS, max_size=4))
def test_any_spec_gives_a_kernel_or_a_refusal_that_quotes_it(family, numbers):
    spec = ":".join([family, *numbers])
    try:
        kernel = deblur.make_psf(spec)
    except deblur.InputError as error:
        assert spec in str(error)
    else:
        assert kernel.min() >= 0
        assert kernel.sum() == pytest.approx(1)
        np.testing.assert_allclose(kernel, kernel[::-1, ::-1], atol=1e-9)
