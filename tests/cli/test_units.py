"""Measured data keep their units, and their light."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image
from scipy import ndimage
from skimage import data

from deblur.files.pictures.writing import write_array
from tests.files.pictures.tiff.test_descriptions import ome_set
from tests.files.pictures.tools import PROFILE, copy, decoded, scene

UNCHANGED = ("--psf", "none", "--noise", 0)
QUICKLY = ("--psf", "gaussian:1.5", "--iterations", 40, "--prior", "photons")
COUNTS = np.random.default_rng(0).poisson(88, (12, 16, 1))


def star(peak, channels=1):
    """One that is about `peak` counts high, on a sky of 100."""
    light = np.zeros((48, 48, channels))
    light[24, 24] = peak * 2 * np.pi * 1.5**2
    return np.random.default_rng(0).poisson(ndimage.gaussian_filter(light, (1.5, 1.5, 0)) + 100)


@pytest.mark.parametrize("suffix", [".fits", ".npy", ".tif"])
@pytest.mark.parametrize("dtype", ["u2", "i2", "i4", "u4"])
def test_floats_hold_the_same_counts(cli, suffix, dtype):
    counts = COUNTS + (2**30 if dtype[1] == "4" else 0)
    write_array(Path(f"a{suffix}"), counts.astype(dtype))
    assert "in the input's counts" in cli(f"a{suffix}", "--depth", "float", *UNCHANGED).out
    result = decoded(Path(f"a_deblurred{suffix}"))
    assert result.dtype.kind == "f" and np.array_equal(result, counts)


@pytest.mark.parametrize(("name", "depth"), [("b.tif", "float"), ("b.fits", "same")])
def test_twelve_bits_keep_their_counts(tmp_path, name, depth):
    (tmp_path / "a.tif").write_bytes(twelve_bits(tmp_path))
    copy(tmp_path / "a.tif", tmp_path / name, depth)
    np.testing.assert_allclose(decoded(tmp_path / name).ravel(), [0x123, 0xFFF], atol=1 / 32)


def twelve_bits(folder):
    tifffile.imwrite(folder / "bytes.tif", np.array([[0x12, 0x3F, 0xFF]], "u1"), metadata=None)
    with tifffile.TiffFile(folder / "bytes.tif", mode="r+") as file:
        file.pages[0].tags["BitsPerSample"].overwrite(12)
        file.pages[0].tags["ImageWidth"].overwrite(2)
    return (folder / "bytes.tif").read_bytes()


def test_zero_is_white_does_not_invert_imagej_s_counts(tmp_path):
    text = "ImageJ=1.54f\n"
    counts = COUNTS[..., 0].astype("u2")
    tifffile.imwrite(tmp_path / "a.tif", counts, photometric=0, description=text, metadata=None)
    copy(tmp_path / "a.tif", tmp_path / "b.tif", "float")
    assert np.array_equal(tifffile.imread(tmp_path / "b.tif"), counts)


@pytest.mark.parametrize(
    ("pixels", "options"),
    [
        (scene(), {}),
        (scene() * np.uint16(257), {}),
        (scene(1) * np.uint16(257), {"iccprofile": PROFILE}),
    ],
)
def test_a_photograph_s_floats_run_from_0_to_1(cli, pixels, options):
    tifffile.imwrite("a.tif", pixels.squeeze(), **options)
    assert "from 0 to 1" in cli("a.tif", "--depth", "float", *UNCHANGED).out
    wanted = pixels / np.iinfo(pixels.dtype).max
    np.testing.assert_allclose(decoded(Path("a_deblurred.tif")), wanted, atol=1e-6)


@pytest.mark.parametrize(("suffix", "channels"), [(".fits", 1), (".npy", 1), (".tif", 3)])
def test_light_that_outgrows_the_integers_is_kept_in_floats(cli, suffix, channels):
    frame, name = star(30_000, channels), f"a{suffix}"
    write_array(Path(name), frame.astype("u2"))
    (record,) = cli(name, *QUICKLY, "--json").records
    result = decoded(Path(record["output"]))
    assert "written as floats" in record["notes"][-1] and record["overflow"] == 0
    assert result.max() > 65535 and result.sum() == pytest.approx(frame.sum(), rel=0.01)

    cli(name, *QUICKLY, "--depth", "float", "--force")
    assert np.array_equal(decoded(Path(record["output"])), result)
    (same,) = cli(name, *QUICKLY, "--depth", "same", "--force", "--json").records
    assert same["overflow"] > 0 and "light is lost" in same["notes"][-1]
    assert np.array_equal(decoded(Path(record["output"])), np.rint(result).clip(0, 65535))


@pytest.mark.parametrize(("last", "dtype"), [(500, "u2"), (30_000, "f4")])
def test_the_last_plane_of_a_stack_may_decide_its_type(cli, last, dtype):
    fits.writeto("a.fits", np.stack([star(500), star(last)])[..., 0].astype("u2"))
    cli("a.fits", *QUICKLY)
    result = fits.getdata("a_deblurred.fits")
    assert result.dtype.newbyteorder("=") == dtype
    assert np.median(result[0]) == pytest.approx(100, abs=2)


def test_a_photograph_s_highlights_leave_its_type_alone(cli):
    soft = ndimage.gaussian_filter(data.camera()[100:164, 200:264] * 400.0, 1.5).clip(0, 65535)
    Image.fromarray(soft.astype("u2")).save("a.tif")
    cli("a.tif", "--psf", "gaussian:1.5", "--prior", "tv")
    result = tifffile.imread("a_deblurred.tif")
    assert result.dtype == "u2" and result.max() == 65535


def test_the_files_of_a_set_get_one_type(cli, tmp_path):
    ome_set(tmp_path)
    assert cli(".", "--psf", "box:2", "--prior", "wavelet", "--iterations", 1).status == 0
    assert tifffile.imread("z0_deblurred.ome.tif").dtype == "f4"
