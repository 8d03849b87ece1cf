"""Stacks, channels and mosaics through the command."""

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image
from scipy import ndimage

import deblur
from benchmarks.phantoms import psnr

SIGMAS = (1.5, 1.2, 1.2)
BRIEFLY = ("--iterations", 25, "--json")


def gaussian(sigmas, shape=(9, 9, 9)):
    return np.float32(
        ndimage.gaussian_filter(np.pad([[[1.0]]], [(n // 2,) for n in shape]), sigmas)
    )


def specimen(seed, shape=(12, 40, 48)):
    random = np.random.default_rng(seed)
    light = 5 + ndimage.gaussian_filter(8000.0 * (random.random(shape) < 0.002), 0.8)
    return light + 100, np.uint16(100 + random.poisson(ndimage.gaussian_filter(light, SIGMAS)))


def save(name, stack, axes, **metadata):
    kind = {"ome": True} if ".ome" in name else {"imagej": True, "resolution": (10, 10)}
    tifffile.imwrite(name, stack, metadata={"axes": axes, **metadata}, **kind)


@pytest.fixture
def stack(cli):
    truth, observed = specimen(0)
    save("a.tif", observed, "ZYX", spacing=0.3, unit="um")
    save("psf.tif", gaussian(SIGMAS), "ZYX")
    return truth, observed


def test_a_volume_with_its_preview_and_its_psf(cli, stack):
    truth, observed = stack
    extras = ("--preview", "p.png", "--save-psf", "k.npy")
    (record,) = cli("a.tif", "--psf", "psf.tif", *extras, *BRIEFLY).records
    assert (record["prior"], record["dimensions"], record["notes"]) == ("photons", 3, [])
    assert (record["gain"], record["offset"]) == pytest.approx((1, 100), abs=1, rel=0)
    result = tifffile.imread("a_deblurred.tif")
    assert psnr(result, truth) > psnr(observed, truth) + 6
    np.testing.assert_array_equal(result, deblur.restore(observed, np.load("k.npy"), iterations=25))
    assert np.asarray(Image.open("p.png")).std() > 10


def test_tiles_along_z_and_x_agree_with_the_whole(cli, stack):
    truth, observed = specimen(1, (64, 6, 64))
    np.save("deep.npy", observed)
    assert cli("deep.npy", "--psf", "psf.tif", "--tile", 32, *BRIEFLY).records[0]["tiles"] == 4
    whole = deblur.restore(observed, gaussian(SIGMAS), iterations=25)
    assert psnr(np.load("deep_deblurred.npy"), 1.0 * whole) > psnr(whole, truth) + 15
    assert "the least is" in cli("deep.npy", "--psf", "psf.tif", "--memory", "280MB", "-f").err


@pytest.mark.parametrize(("name", "axes"), [("b.tif", "TZCYX"), ("b.ome.tif", "CTZYX")])
def test_each_time_point_and_channel_with_its_own_psf(cli, stack, name, axes):
    volumes = np.array([[specimen(2 * t + c, (4, 14, 16))[1] for c in (0, 1)] for t in (0, 1)])
    order = ["TCZYX".index(axis) for axis in axes]
    save(name, volumes.transpose(order), axes)
    kernels = [gaussian(SIGMAS), gaussian(1)]
    np.save("second.npy", kernels[1])
    done = cli(name, "--psf", "psf.tif", "--psf", "second.npy", "-o", "out.tif", *BRIEFLY)
    assert len(done.records[0]["planes"]) == 4
    result = tifffile.imread("out.tif").transpose(np.argsort(order))
    for t, c in np.ndindex(2, 2):
        alone = deblur.restore(volumes[t, c], kernels[c], iterations=25)
        np.testing.assert_allclose(result[t, c], alone, atol=1)


def test_each_colour_with_its_own_psf(cli):
    colours = np.moveaxis(specimen(0)[1][:3], 0, -1)
    tifffile.imwrite("rgb.tif", colours, photometric="rgb")
    specs = ("gaussian:1", "disk:2", "airy:3")
    assert cli("rgb.tif", *(f"--psf={spec}" for spec in specs), "--gain", 1, *BRIEFLY).status == 0
    for channel, spec in enumerate(specs):
        alone = deblur.restore(colours[..., channel], spec, gain=1, iterations=25)
        np.testing.assert_array_equal(tifffile.imread("rgb_deblurred.tif")[..., channel], alone)


def test_optics_come_from_the_metadata(cli):
    sizes = {"PhysicalSizeX": 0.2, "PhysicalSizeY": 0.2, "PhysicalSizeZ": 500}
    channels = {"EmissionWavelength": [450, 600]}
    volumes = np.array([specimen(c, (8, 16, 16))[1] for c in (0, 1)])
    save("c.ome.tif", volumes, "CZYX", **sizes, PhysicalSizeZUnit="nm", Channel=channels)
    lens = '<Instrument ID="I"><Objective ID="O" LensNA="1.1" Immersion="Oil"/></Instrument><Image '
    tifffile.tiffcomment("c.ome.tif", tifffile.tiffcomment("c.ome.tif").replace("<Image ", lens))
    info = "Objective LensNA = 1.1\nEmissionWavelength #1 = 450\nEmissionWavelength #2 = 600"
    save("c.tif", volumes.swapaxes(0, 1), "ZCYX", spacing=0.5, unit="micron", Info=info)
    for name, index, pixel in (("c.ome.tif", 1.515, 0.2), ("c.tif", 1.333, 0.1)):
        (record,) = cli(name, "--psf", "confocal", "--save-psf", "k.npy", "-f", *BRIEFLY).records
        specs = [plane["psf"] for plane in record["planes"]]
        assert specs == [f"confocal:1.1:{colour}:{index}" for colour in (450, 600)]
        wanted = deblur.make_psf(specs[0], voxel=(0.5, pixel, pixel))
        np.testing.assert_allclose(np.load("k.npy"), wanted, atol=1e-9)


def test_a_psf_on_other_voxels_is_resampled(cli, stack):
    save("fine.tif", gaussian((3, 1.2, 1.2), (17, 9, 9)), "ZYX", spacing=0.15, unit="um")
    (record,) = cli("a.tif", "--psf", "fine.tif", "--save-psf", "k.tif", *BRIEFLY).records
    assert "resampled" in record["notes"][0]
    assert np.abs(tifffile.imread("k.tif") - gaussian(SIGMAS)).sum() < 0.03
    # The saved PSF knows its own voxels, too.
    cli("a.tif", "--psf", "k.tif", "--voxel", "0.3,0.1,0.2", "--save-psf", "k.npy", "-f", *BRIEFLY)
    assert np.load("k.npy").shape == (9, 9, 5)


def test_a_stack_s_summary_shows_a_plane_that_changed(cli):
    light = ndimage.gaussian_filter(3e4 * (np.random.default_rng(0).random((96, 96)) < 0.002), 1.5)
    save("a.tif", np.uint16([0 * light, np.random.default_rng(1).poisson(light + 50)]), "TYX")
    done = cli("a.tif")
    assert "of which 1 changed. The first of those:\n  Soft focus" in done.out + done.err


def test_planes_stay_planes_with_a_flat_psf_or_no_z_axis(cli, stack):
    save("z.tif", stack[1][:2], "ZYX")
    save("t.tif", stack[1][:2], "TYX")
    (record,) = cli("z.tif", "--psf", "gaussian:1.2", "--gain", 1, *BRIEFLY).records
    assert ([plane["dimensions"] for plane in record["planes"]], record["notes"]) == ([2, 2], [])
    (record,) = cli("t.tif", "--psf", "psf.tif", *BRIEFLY).records
    assert "no z axis" in record["notes"][0]
    flat, focal = (tifffile.imread(f"{name}_deblurred.tif") for name in "zt")
    assert psnr(focal, 1.0 * flat) > 35
    save("blank.tif", np.zeros((2, 16, 16), "u2"), "ZYX")
    assert "To restore it in 3-D" in cli("blank.tif").err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--psf psf.tif --prior tv", "a volume needs photons"),
        ("--psf psf.tif --psf psf.tif", "has 1 channel"),
        ("--psf psf.tif --save-psf k.png", "cannot write a 3-D PSF"),
        ("--psf psf.tif --method dr", "these do: .*pd-fb"),
        ("--psf psf.tif --simulate", "2-D PSF"),
        ("--psf psf.tif --offset 9000", "above nearly all"),
        ("--psf widefield", "aperture is not known"),
        ("--voxel 1x2x3", "write it as Z,Y,X"),
        ("--gain 2 --prior wavelet", "for a prior that counts photons"),
        ("--gain 0", "gain must be"),
    ],
)
def test_refusals(cli, stack, tmp_path, options, cause):
    done = cli("a.tif", *options.split())
    assert done.status == 2
    assert all(part in done.err for part in cause.split(".*"))
    assert len(list(tmp_path.iterdir())) == 2


def test_a_bayer_mosaic_keeps_its_colours_and_its_header_s_gain(cli):
    random = np.random.default_rng(0)
    light = 40 + ndimage.gaussian_filter(3e4 * (random.random((95, 97)) < 0.002), 1.5)
    filters = np.tile([[1, 0.6], [0.6, 0.2]], (48, 49))[:95, :97]
    frame = np.uint16(500 + 4 * random.poisson(ndimage.gaussian_filter(light, 2) * filters))
    fits.writeto("a.fits", frame, fits.Header({"BAYERPAT": "RGGB", "EGAIN": 0.25}))
    (record,) = cli("a.fits", "--psf", "gaussian:2", "--json").records
    assert "Bayer" in record["notes"][0] and record["gain"] == pytest.approx(4)
    result, truth = fits.getdata("a_deblurred.fits"), 500 + 4 * light * filters
    for site in (np.s_[y::2, x::2] for y, x in np.ndindex(2, 2)):
        assert psnr(result[site], truth[site]) > psnr(frame[site], truth[site]) + 5
