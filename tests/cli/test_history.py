"""A result says how it was made, and what was stated of its voxels."""

import os
from importlib.metadata import version
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image

from deblur.files.pictures.provenance import is_result
from deblur.files.pictures.reading import open_picture
from deblur.files.pictures.writing import write_array
from tests.files.pictures.tools import decoded, distance, noise, scene

BRIEFLY = ("--prior", "wavelet", "--iterations", 1, "--noise", 0.01)
UNCHANGED = ("--psf", "none", "--noise", 0)
SUFFIXES = "png jpg tif webp heic fits avif jxl jp2 j2k gif ppm"


@pytest.mark.parametrize(
    ("suffix", "dtype"), [*((each, "u1") for each in SUFFIXES.split()), ("avif", "u2")]
)
def test_version_blur_and_settings_are_told_and_no_folder(cli, suffix, dtype):
    os.mkdir("secret")
    np.save("secret/bead & é.npy", np.ones((2, 2)))
    write_array(Path("secret/a.png"), scene().astype(dtype))
    output = Path(f"b.{suffix}")
    cli("secret/a.png", "--psf", "secret/bead & é.npy", *BRIEFLY, "-o", output)
    data = output.read_bytes()
    for told in (f"deblur {version('deblur-cli')}", "psf bead", "prior wavelet", "iterations 1"):
        assert told.encode() in data
    assert b"secret" not in data and is_result(output, Path("secret/a.png"))
    assert dtype == "u2" or distance(decoded(output), scene()) < 6


def test_each_run_adds_to_the_history(cli):
    write_array(Path("a.png"), scene())
    for suffix in ("png", "fits"):
        cli("a.png", "--psf", "box:2", *BRIEFLY, "-o", f"b.{suffix}")
        cli(f"b.{suffix}", "--psf", "box:3", *BRIEFLY, "-o", f"c.{suffix}")
    blurs = ["psf box:2 (given)", "psf box:3 (given)"]
    assert [line for line in fits.getheader("c.fits")["HISTORY"] if "psf" in line] == blurs
    (events,) = ElementTree.fromstring(Image.open("c.png").info["xmp"]).iterfind(".//{*}Seq")
    assert [list(event.attrib.values())[-1].split(";")[0] for event in events] == blurs


@pytest.mark.parametrize("suffix", ["png", "tif", "fits"])
def test_a_picture_that_needs_no_change_is_copied(cli, suffix):
    write_array(Path(f"a.{suffix}"), scene())
    cli(f"a.{suffix}", *UNCHANGED)
    assert Path(f"a_deblurred.{suffix}").read_bytes() == Path(f"a.{suffix}").read_bytes()


@pytest.mark.parametrize(
    ("axes", "options"),
    [
        ("TZYX", None),
        ("CZYX", {"metadata": {"axes": "CZYX"}}),
        ("ZCYX", {"imagej": True, "metadata": {"axes": "ZCYX", "unit": "nm", "spacing": 9}}),
        ("CZYX", {"ome": True, "metadata": {"axes": "CZYX", "PhysicalSizeZUnit": "nm"}}),
    ],
)
def test_a_given_voxel_is_written_to_a_tiff(cli, axes, options):
    stack, name = noise((2, 5, 6, 7), "u2"), "a.tif" if options else "a.npy"
    tifffile.imwrite(name, stack, **options) if options else np.save(name, stack)
    cli(name, *UNCHANGED, "--voxel", "0.3,0.13,0.065", "-o", "b.tif")
    with open_picture(Path("b.tif")) as picture, tifffile.TiffFile("b.tif") as result:
        optics = picture.planes[-1].metadata.optics
        assert (optics.spacing, *optics.pixel) == pytest.approx((0.3, 0.13, 0.065))
        assert result.series[0].axes == axes and np.array_equal(result.asarray(), stack)
