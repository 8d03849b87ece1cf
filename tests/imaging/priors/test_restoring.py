"""Whole restorations: their quality, and the small inputs that trouble such tools."""

import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy.ndimage import convolve
from scipy.signal import fftconvolve
from skimage import data, restoration

from deblur.errors import InputError
from deblur.imaging.blur import psf as psfs
from deblur.imaging.picture import zoom
from deblur.imaging.picture.raster import Raster, channels_last
from deblur.imaging.priors.protocol import Observation
from deblur.imaging.priors.table import PRIORS
from deblur.imaging.sensor.model import Sensor
from deblur.imaging.settings import Settings

DISK = psfs.disk(4)
L_SHAPED = np.array([[1, 0, 0], [1, 0, 0], [1, 1, 1]]) / 5
FACE = data.astronaut()[40:200, 150:310] / 255
PATHS = [
    {"quality": "fast"},
    {},
    {"quality": "best"},
    {"prior": "tv"},
    {"boundary": "reflect"},
    {"boundary": "periodic"},
    {"linear": True},
    {"iterations": 5},
]


def to_linear(stored):
    return np.where(stored > 0.04045, ((stored + 0.055) / 1.055) ** 2.4, stored / 12.92)


def to_encoded(light):
    return np.where(light > 0.0031308, 1.055 * np.abs(light) ** (1 / 2.4) - 0.055, 12.92 * light)


def framed(scene, psf):
    top, left = ((side - 1) // 2 for side in psf.shape)
    return scene[top : len(scene) - len(psf) // 2, left : scene.shape[1] - psf.shape[1] // 2]


def photograph(scene, psf, noise=0.005, *, as_light=False):
    blurred = fftconvolve(to_linear(scene) if as_light else scene, psf[..., None], "valid")
    blurred = to_encoded(blurred) if as_light else blurred
    blurred += noise * np.random.default_rng(0).standard_normal(blurred.shape)
    return np.rint(255 * blurred.clip(0, 1)).astype(np.uint8)


def prior_for(raster, psf, psf_error=0, prior="auto", **options):
    settings = Settings(prior=prior, **options)
    seen = Observation(raster, psf, Sensor.of(raster, settings.noise), psf_error)
    return PRIORS[prior](seen, settings)


def restored(pixels, psf, **options):
    raster = Raster(pixels)
    values = channels_last(prior_for(raster, psf, **options).restore(*raster.read_masked()).planes)
    assert values.shape == pixels.shape and values.dtype == np.float32
    return (
        values.clip(0, 1) if raster.is_bounded else values * raster.units.span + raster.units.zero
    )


def psnr(a, b):
    return -10 * np.log10(np.mean((a - b) ** 2) + 1e-30)


def test_each_quality_beats_a_tuned_wiener_filter():
    photo, truth = photograph(FACE, DISK), framed(FACE, DISK)
    padded = np.pad(photo / 255, [(24,), (24,), (0,)], "symmetric")
    wieners = (
        np.dstack([restoration.wiener(padded[..., c], DISK, balance) for c in range(3)])
        for balance in np.geomspace(3e-4, 0.1, 8)
    )
    wiener = max(psnr(truth, estimate[24:-24, 24:-24]) for estimate in wieners)
    fast, default, best, tv = (psnr(truth, restored(photo, DISK, **path)) for path in PATHS[:4])
    assert wiener + 2 < fast < min(default, best)
    assert wiener + 0.5 < tv


def test_larger_groups_gain_where_structure_repeats():
    scene = data.brick()[:128, :128, None] / 255
    photo, truth = photograph(scene, DISK, 0.01), framed(scene, DISK)
    fast, default, best = (psnr(truth, restored(photo, DISK, **path)) for path in PATHS[:3])
    assert fast + 0.1 < default < best - 0.1


@pytest.mark.parametrize("noise", [0.002, 0.05])
@pytest.mark.parametrize("prior", ["auto", "tv"])
def test_weights_follow_the_noise(noise, prior):
    photo, truth = photograph(FACE, DISK, noise), framed(FACE, DISK)
    assert psnr(truth, restored(photo, DISK, prior=prior)) > psnr(truth, photo / 255) + 3


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 9, 3), (37, 43, 4)])
def test_zeros_and_constants_stay(shape, path):
    psf = DISK if shape[0] > 9 else np.ones((1, min(shape[1], 3))) / min(shape[1], 3)
    for value, pixels in [
        (0, np.zeros(shape)),
        (5, np.full(shape, 5.0)),
        (1, np.full(shape, 255, "u1")),
    ]:
        np.testing.assert_allclose(restored(pixels, psf, **path), value, atol=1e-3)


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("psf", [psfs.box(4), L_SHAPED])
def test_an_impulse_returns_to_its_pixel(psf, path):
    scene = np.zeros((30, 33, 1))
    scene[14, 18] = 1
    result = restored(fftconvolve(scene, psf[..., None], "valid"), psf, **path)
    assert np.isfinite(result).all()
    assert result.argmax() == framed(scene, psf).argmax()


@pytest.mark.parametrize("path", [*PATHS[:3], {"prior": "tv", "iterations": 300}])
def test_a_cropped_ramp_does_not_ring(path):
    ramp = (np.linspace(0.1, 0.6, 72)[:, None] + np.linspace(0, 0.3, 80))[..., None]
    result = restored(photograph(ramp, DISK, 0.002), DISK, **path)
    assert np.abs(result - framed(ramp, DISK)).max() < 0.025


@pytest.mark.parametrize("path", [{}, {"linear": True}, {"prior": "tv"}])
@pytest.mark.parametrize("psf", [psfs.disk(5), psfs.gaussian(2), psfs.motion(15, 30)])
def test_a_lamp_gets_no_dark_rings(psf, path):
    distance = np.hypot(*np.mgrid[-48:48, -48:48])[..., None]
    scene = np.where(distance < 4, to_encoded(np.array(10.0)), 0.3)
    photo = photograph(scene, psf, 0.003, as_light=True)
    result = restored(photo, psf, **path)
    assert result.min() > 0.27
    assert (result[framed(distance, psf) < 2] == 1).all()
    assert (result > 0.5).sum() < (photo > 127).sum()


def test_a_lamp_that_clips_in_one_colour_gets_no_coloured_rings():
    distance = np.hypot(*np.mgrid[-64:64, -64:64])[..., None]
    scene = np.where(distance < 12, (0.8, 0.9, 1.4), (0.65, 0.6, 0.45))
    # Its edge is sharper than the PSF says, as under a phone's tone mapping.
    result = restored(photograph(scene, psfs.disk(4), as_light=True), psfs.disk(5), linear=True)
    assert result[..., 2].min() > 0.4


def test_a_coarse_path_is_undone_coarsely_and_spares_the_detail_across_it():
    streak, lines = np.ones((1, 33)) / 33, 0.05 * (-1.0) ** np.arange(len(FACE))[:, None, None]
    scene = 0.1 + 0.8 * FACE + lines
    raster, truth = Raster(photograph(scene, streak)), framed(scene, streak)
    seen = Observation(raster, streak, Sensor.of(raster), 0.3, psf_downsampling=2)
    prior = PRIORS["auto"](seen, Settings())
    result = channels_last(prior.restore(raster.read(np.s_[:, :])).planes)
    assert prior.halvings == 1
    assert np.mean(result * lines) == pytest.approx(0.05**2, rel=0.1)
    assert psnr(truth, result) > psnr(truth, raster.pixels / 255) + 1.5


@pytest.mark.parametrize("as_light", [False, True])
def test_linear_light_is_chosen_where_the_blur_acted_on_it(as_light):
    photo, truth = photograph(FACE, DISK, as_light=as_light), framed(FACE, DISK)
    assert bool(prior_for(Raster(photo), DISK).learned) == as_light
    wrong = restored(photo, DISK, linear=not as_light)
    assert psnr(truth, restored(photo, DISK)) > psnr(truth, wrong) + 3


def test_unknown_pixels_do_not_spread():
    photo = photograph(FACE, DISK) / 255
    whole = restored(photo, DISK)
    photo[60:66, 70:75], photo[100, 30] = np.nan, np.inf
    result = restored(photo, DISK)
    assert np.isfinite(result).all()
    assert psnr(framed(FACE, DISK), result) > psnr(framed(FACE, DISK), whole) - 0.5


def test_a_white_square_on_transparency_stays_white():
    pixels, alpha = np.zeros((40, 40, 3), np.uint8), np.zeros((40, 40), np.uint8)
    pixels[..., 0], pixels[12:28, 12:28], alpha[12:28, 12:28] = 255, 255, 255
    raster = Raster(pixels, alpha)
    result = prior_for(raster, DISK).restore(*raster.read_masked()).planes
    assert result[:, alpha > 0].min() > 254.5 / 255


def test_grey_gets_no_colour_fringes():
    grey = np.repeat(photograph(FACE[..., :1], DISK), 3, axis=2)
    assert np.ptp(restored(grey, DISK), axis=2).max() < 1 / 255


def test_weights_do_not_depend_on_the_scale():
    photo = photograph(0.2 + 0.6 * FACE, DISK, 0.01).astype(np.uint16)
    full, twelve_bits = (restored(photo * gain, DISK, linear=False) for gain in (256, 16))
    assert psnr(full, 16 * twelve_bits) > 55


def test_no_noise_is_stable():
    scene, psf = data.camera()[100:228, 180:308, None] / 255, psfs.gaussian(4, 9)
    mirrored = np.pad(scene, [(4,), (4,), (0,)], "symmetric")
    blurred = fftconvolve(mirrored, psf[..., None], "valid")
    assert psnr(scene, restored(blurred, psf, noise=0, boundary="reflect")) > 40
    assert psnr(scene, restored(blurred, psf, noise=0)) > 33


def test_strength_sharpens_and_an_allowed_error_stops_ringing():
    photo, truth = photograph(FACE, DISK), framed(FACE, DISK)
    detail = [
        np.abs(np.diff(restored(photo, DISK, strength=s), axis=0)).mean() for s in (0.5, 1, 2)
    ]
    assert 1.02 * detail[0] < detail[1] < detail[2] / 1.02
    trusting, wary = (restored(photo, psfs.disk(4.4), psf_error=e, linear=False) for e in (0, 0.2))
    assert psnr(truth, wary) > psnr(truth, trusting) + 1


@pytest.mark.parametrize("psf", [psfs.disk(3), psfs.motion(9, 30)])
def test_a_tile_with_its_margin_agrees_with_the_whole(psf):
    raster = Raster(photograph(data.camera()[:400, 50:450, None] / 255, psf, 0.01))
    prior, planes = prior_for(raster, psf), raster.read()
    near = slice(136 - prior.margin, 264 + prior.margin)
    core = slice(prior.margin, prior.margin + 128)
    tile = prior.restore(planes[:, near, near]).planes[:, core, core]
    assert psnr(tile, prior.restore(planes).planes[:, 136:264, 136:264]) > 50


def test_a_wide_blur_is_restored_on_a_coarser_grid_without_a_shift():
    scene, psf = np.kron(FACE[:101, :115], np.ones((3, 3, 1))), psfs.gaussian(6)
    photo, truth = photograph(scene, psf), framed(scene, psf)
    assert prior_for(Raster(photo), psf).halvings
    result = restored(photo, psf)
    assert psnr(truth, result) > psnr(truth, photo / 255) + 3
    shifted = (np.roll(result, (y - 1, x - 1), (0, 1)) for y, x in np.ndindex(3, 3))
    errors = [psnr(truth[1:-1, 1:-1], each[1:-1, 1:-1]) for each in shifted]
    assert np.argmax(errors) == 4


def test_halving_commutes_with_a_lopsided_blur():
    rows, columns = np.mgrid[:65, :70]
    scene, psf = np.sin(rows / 5 + columns / 7)[None], np.pad(L_SHAPED, [(0, 1), (2, 0)])
    blurred = convolve(scene, psf[None])
    on_halves = convolve(zoom.halved(scene), psfs.halved(psf)[None])
    back = zoom.doubled(on_halves, scene.shape[1:])
    assert np.abs(back - blurred)[:, 16:-16, 16:-16].max() < 0.02


def test_print_is_not_taken_for_noise():
    page = Image.new("L", (150, 150), 255)
    for line in range(8):
        ImageDraw.Draw(page).text((0, 19 * line), "The quick brown fox", 0, font_size=17)
    scene, psf = np.atleast_3d(page) / 255, psfs.disk(3)
    photo, truth = photograph(scene, psf, 0.003), framed(scene, psf)
    assert psnr(truth, restored(photo, psf)) > psnr(truth, photo / 255) + 10


def test_a_method_that_does_not_fit_is_refused_with_those_that_do():
    with pytest.raises(InputError, match=r"fista does not fit.*inertial-dr"):
        prior_for(Raster(FACE), DISK, prior="tv", method="fista")
