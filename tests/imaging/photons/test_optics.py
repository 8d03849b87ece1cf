"""PSFs of telescopes and microscopes, against what the textbooks give in closed form."""

import numpy as np
import pytest
from scipy import special

import deblur
from deblur.imaging.blur.psf import resampled


def half_width(profile):
    falling = profile[profile.argmax() :] / profile.max()
    end = np.argmax(falling < 0.5) + 1
    return 2 * np.interp(0.5, falling[:end][::-1], np.arange(end)[::-1])


@pytest.mark.parametrize("spec", ["moffat:12", "moffat:12:1.8", "airy:12"])
def test_the_width_at_half_height(spec):
    psf = deblur.make_psf(spec)
    assert half_width(psf[len(psf) // 2]) == pytest.approx(12, rel=0.01)


def test_widefield_is_airy_s_in_focus_and_a_sinc_along_the_axis():
    psf = deblur.make_psf("widefield:0.2:500", voxel=(4, 0.1, 0.1))
    z, y, x = np.array(psf.shape) // 2
    v = 2 * np.pi * 0.2 / 0.5 * 0.1 * np.arange(1, 40)
    np.testing.assert_allclose(
        psf[z, y, x + 1 :][:39] / psf.max(), (2 * special.j1(v) / v) ** 2, atol=0.005
    )
    along = np.sinc(0.2**2 / (2 * 0.5) * 4 * np.arange(z + 1)) ** 2
    np.testing.assert_allclose(psf[z:, y, x] / psf.max(), along, atol=0.01)


def test_a_confocal_microscope_cuts_sections_and_a_widefield_one_does_not():
    shares = {}
    for family in ("widefield", "confocal"):
        light = deblur.make_psf(f"{family}:1.2:520", voxel=(0.5, 0.3, 0.3)).sum(axis=(1, 2))
        shares[family] = light[len(light) // 2 + 2] / light.max()
    assert shares["widefield"] > 0.9
    assert shares["confocal"] < 0.1


def test_a_widefield_kernel_keeps_the_haze_of_distant_planes_and_fades_it_out():
    light = deblur.make_psf("widefield:1.2:600", voxel=(1, 0.4, 0.4)).sum(axis=(1, 2))
    assert light[len(light) // 2 + 3] > 0.9 * light.max()
    assert np.abs(np.diff(light, prepend=0)).max() < 0.3 * light.max()


def test_other_voxels():
    fine, coarse = (deblur.make_psf(f"gaussian:{sigma}:41") for sigma in (4, 2))
    found = resampled(fine, (2, 2))
    np.testing.assert_allclose(found, coarse[10:-10, 10:-10], atol=0.02 * coarse.max())


@pytest.mark.parametrize(
    ("spec", "voxel", "cause"),
    [
        ("widefield", (1, 1, 1), "aperture is not known"),
        ("confocal:1.2", (1, 1, 1), "wavelength is not known"),
        ("widefield:1.2:0.52", (1, 1, 1), "nanometres must be from 100"),
        ("widefield:1.4:520:1.33", (1, 1, 1), "index above it"),
        ("widefield:1.2:green", (1, 1, 1), "write it as"),
        ("widefield:1.2:520", None, "voxel's size"),
        ("widefield:1.2:520", (1, 0, 1), "three positive"),
        ("moffat:3:1", None, "beta must be above 1"),
    ],
)
def test_refusals(spec, voxel, cause):
    with pytest.raises(deblur.InputError, match=cause):
        deblur.make_psf(spec, voxel=voxel)
