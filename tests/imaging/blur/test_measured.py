"""PSF files as people make them, against the kernel that they were made from."""

import numpy as np
import pytest
from scipy import ndimage

import deblur
from deblur.files.psf import read_psf, write_psf

_Y, _X = np.mgrid[-16:17, -16:17]
SPOT = np.exp(-(_X**2 + _Y**2) / 8)
NOISE = np.random.default_rng(0).normal(0, 0.004, SPOT.shape)


def on_grid(kernel, side=151):
    return np.pad(kernel, [(side // 2 - n // 2, side // 2 - (n - 1) // 2) for n in kernel.shape])


def shake(seed):
    """A path with uneven dwell, cut close, whose mass is up to two pixels from the middle."""
    random = np.random.default_rng(seed)
    speeds = ndimage.gaussian_filter1d(random.normal(size=(2, 200)), 25) * random.uniform(0.6, 4)
    path = np.cumsum(speeds, axis=1)
    path += random.uniform(-1.2, 1.2, (2, 1)) - path.mean(axis=1, keepdims=True)
    reach = np.ceil(np.abs(path).max(axis=1)) + 1
    taps = np.histogram2d(*path, [np.arange(-r - 0.5, r + 1) for r in reach])[0]
    taps = ndimage.gaussian_filter(taps, 0.6, mode="constant")
    return taps / taps.sum()


@pytest.mark.parametrize(
    ("stored", "word", "error"),
    [
        (np.fft.ifftshift(SPOT), "FFT order", 1e-9),
        (np.fft.ifftshift(SPOT[:-1, :-1]) + 0.2, "FFT order", 1e-6),
        (np.roll(SPOT, (5, -7), (0, 1)), "off centre by (-7, 5)", 1e-4),
        (np.roll(SPOT, 2, 0) + 1e-3 * (_Y == 16), "off centre by (0, 2)", 0.01),
        (np.rint(3000 * (SPOT + NOISE) + 500), "stands on a background", 0.06),
        (np.rint(300 * SPOT + 2000), "background of 2000", 0.01),
        (SPOT + NOISE, "noise", 0.06),
        ((SPOT + NOISE).clip(0), "noise", 0.08),
        (np.rint(255 - 255 * SPOT), "dark on white", 0.01),
        (SPOT.clip(0, 0.5), "saturated core of 21", 1e-6),
        (np.pad(SPOT, 50), "margins", 1e-6),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_is_mended_and_told(tmp_path, stored, word, error):
    np.save(tmp_path / "a.npy", stored)
    psf = read_psf(tmp_path / "a.npy")
    assert word in " ".join(psf.notes)
    assert psf.kernel.min() >= 0
    assert np.abs(on_grid(psf.kernel) - on_grid(SPOT / SPOT.sum())).sum() < error


@pytest.mark.parametrize("suffix", [".npy", ".png"])
def test_what_was_saved_passes_untouched(tmp_path, suffix):
    specs = "gaussian:4:9 gaussian:20:9 gaussian:2:8 gaussian:0.4:25 gaussian:1:99 gaussian:3:15"
    specs += " gaussian:30 box:9 disk:3 disk:3.4 disk:9:0 motion:15:45 motion:21:135 motion:30:20"
    specs += " elliptical:4:1:45"
    specs += "".join(f" disk:{tenths / 10}" for tenths in range(31, 120, 2))
    specs += "".join(f" motion:{length}:{7 * length}" for length in range(8, 40))
    for kernel in (*map(deblur.make_psf, specs.split()), *map(shake, range(60))):
        write_psf(tmp_path / f"a{suffix}", kernel)
        psf = read_psf(tmp_path / f"a{suffix}")
        assert not psf.notes
        np.testing.assert_allclose(psf.kernel, kernel, atol=1e-4 * kernel.max())


def test_a_measured_stack_is_mended_in_three_dimensions(tmp_path):
    true = deblur.make_psf("widefield:1.2:520", voxel=(0.4, 0.15, 0.15))
    bead = np.random.default_rng(0).poisson(3e6 * true[3:] + 5) + 100
    np.save(tmp_path / "a.npy", np.pad(bead, [(0, 2), (0, 0), (0, 0)], constant_values=105))
    psf = read_psf(tmp_path / "a.npy")
    assert "background of 10" in psf.notes[0] and "off centre by (0, 0, -3)" in psf.notes[1]
    middle = np.array(psf.kernel.shape) // 2
    assert psf.kernel[*middle] == pytest.approx(true.max() / true[3:].sum(), rel=0.1)


def test_the_command_tells_what_it_mended(cli):
    np.save("in.npy", np.zeros((40, 40)))
    np.save("psf.npy", np.fft.ifftshift(SPOT))
    (record,) = cli("in.npy", "--psf", "psf.npy", "--json").records
    assert "psf.npy is in FFT order" in record["notes"][0]
