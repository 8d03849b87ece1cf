"""Seeded scenes of cells and stars as a camera records them, and their scores.

Each maker returns the truth, the observation and the PSF. The observation is uint16: OFFSET + gain
(Poisson + read noise). The truth has the same units and offset. Scenes go on past the frame.
"""

import numpy as np
from scipy import fft, ndimage, signal, special

OFFSET = 100.0  # ADU
VOXEL = (0.25, 0.1, 0.1)  # micrometres
OPTICS = {"na": 1.2, "index": 1.333, "wavelength": 0.52}  # water immersion, GFP
READ_NOISE = 1.5  # electrons, an sCMOS camera
SKY, SKY_READ_NOISE = 200.0, 5.0  # electrons, for the star field
SKY_SIGMA = (SKY + SKY_READ_NOISE**2) ** 0.5
FLUXES = (1e3, 3e3, 1e4, 1e5, 1e6)  # electrons; the peaks are 3 to 3,400 sky sigmas


# ---- PSFs and the camera


def widefield_psf(shape=(33, 65, 65), voxel=VOXEL, na=1.2, index=1.333, wavelength=0.52):
    """Scalar and free of aberrations, with exact defocus, over 3×3 points of a pixel."""
    z = (np.arange(shape[0]) - shape[0] // 2) * voxel[0]
    y, x = (
        (np.arange(3 * n) - 3 * n // 2) * d / 3 for n, d in zip(shape[1:], voxel[1:], strict=True)
    )
    radius = np.hypot(y[:, None], x)
    r = np.arange(0, radius.max() + voxel[1], voxel[1] / 16)
    rho = (np.arange(1000) + 0.5) / 1000
    k = 2 * np.pi / wavelength
    pupil = rho * np.exp(1j * k * z[:, None] * np.sqrt(index**2 - (na * rho) ** 2))
    profiles = np.abs(pupil @ special.j0(k * na * rho[:, None] * r)) ** 2
    fine = np.array([np.interp(radius, r, p) for p in profiles])
    psf = fine.reshape(shape[0], shape[1], 3, shape[2], 3).sum((2, 4))
    return psf / psf.sum()


def moffat_psf(fwhm=3.5, beta=3.0, size=41, shift=(0.0, 0.0)):
    """Integrated over 5 x 5 points of a pixel."""
    alpha = fwhm / (2 * np.sqrt(2 ** (1 / beta) - 1))
    t = (np.arange(5 * size) - 5 * size // 2) / 5
    fine = (1 + ((t[:, None] - shift[0]) ** 2 + (t - shift[1]) ** 2) / alpha**2) ** -beta
    psf = fine.reshape(size, 5, size, 5).sum((1, 3))
    return psf / psf.sum()


def _camera(photons, rng, read_noise, gain):
    electrons = rng.poisson(np.maximum(photons, 0)) + rng.normal(0, read_noise, photons.shape)
    return np.clip(np.round(OFFSET + gain * electrons), 0, 65535).astype(np.uint16)


def _capture(scene, psf, peak, seed, gain):
    """The brightest blurred sample expects `peak` photons, and 2% of that is background."""
    blurred = signal.fftconvolve(scene, psf, "valid")
    inside = tuple(slice(p // 2, p // 2 + n) for p, n in zip(psf.shape, blurred.shape, strict=True))
    scale, background = 0.98 * peak / blurred.max(), 0.02 * peak
    observed = _camera(
        scale * blurred + background, np.random.default_rng([seed, 1]), READ_NOISE, gain
    )
    return OFFSET + gain * (scale * scene[inside] + background), observed, psf


# ---- Fluorescence


def _deposit(shape, points, weights):
    """Share each point's weight linearly among the samples around it."""
    out, base = np.zeros(shape), np.floor(points).astype(int)
    for corner in np.ndindex(*(2,) * len(shape)):
        at = base + corner
        share = weights * np.prod(1 - np.abs(points - at), axis=1)
        ok = np.all((at >= 0) & (at < shape), axis=1)
        np.add.at(out, tuple(at[ok].T), share[ok])
    return out


def _specimen(shape, seed):
    """Filaments, beads and shells at a fixed density. Each kind has a peak of the same order."""
    rng = np.random.default_rng([seed, 0])
    size = np.multiply(shape, VOXEL)
    points, weights = [], []

    def count(per_1000_um3):
        return round(per_1000_um3 * size.prod() / 1000)

    def unit(v):
        return v / np.linalg.norm(v, axis=-1, keepdims=True)

    def add(p, weight):
        points.append(p)
        weights.append(np.full(len(p), weight * rng.uniform(0.4, 1)))

    for _ in range(count(12)):  # filaments 16 um long, mostly lying flat
        heading = unit(unit(rng.normal(size=3)) + np.cumsum(rng.normal(0, 0.03, (640, 3)), 0))
        path = np.cumsum(0.025 * unit(heading * (0.4, 1, 1)), 0)
        add(rng.uniform(0, size) + path - path[320], 0.5)
    for _ in range(count(50)):  # beads 0.2 to 0.5 um across
        radius = rng.uniform(0.1, 0.25)
        ball = unit(rng.normal(size=(400, 3))) * rng.uniform(size=(400, 1)) ** (1 / 3)
        add(rng.uniform(0, size) + radius * ball, radius**2)
    for _ in range(count(5)):  # shells 1.6 to 4 um across, sampled along a Fibonacci spiral
        radius, i = rng.uniform(0.8, 2), np.arange(20000) + 0.5
        height, turn = 1 - i / 10000, np.pi * (1 + 5**0.5) * i
        ring = np.sqrt(1 - height**2)
        sphere = np.stack([height, ring * np.cos(turn), ring * np.sin(turn)], 1)
        add(rng.uniform(0, size) + radius * sphere, 0.02 * radius**2)
    scene = _deposit(shape, np.concatenate(points) / VOXEL, np.concatenate(weights))
    return ndimage.gaussian_filter(scene, np.divide(0.07, VOXEL))


def volume(peak=200, seed=0, shape=(32, 128, 128), gain=2.0):
    """A thick sample: light comes from above, below and beside the stack."""
    psf = widefield_psf(**OPTICS)
    return _capture(_specimen(tuple(np.add(shape, psf.shape) - 1), seed), psf, peak, seed, gain)


def plane(peak=200, seed=0, size=256, gain=2.0):
    """A flat sample in focus, at NA 0.8 so that the PSF is well sampled."""
    psf = widefield_psf((1, 33, 33), na=0.8)[0]
    return _capture(_specimen((12, size + 32, size + 32), seed).sum(0), psf, peak, seed, gain)


def poisson_picture(picture, psf, peak, seed=0):
    """Periodic blur, pure Poisson counts and no offset. The picture's maximum becomes `peak`."""
    truth = picture * (peak / float(picture.max()))
    kernel = np.zeros(truth.shape)
    kernel[tuple(slice(n) for n in psf.shape)] = psf
    kernel = np.roll(kernel, [-(n // 2) for n in psf.shape], range(psf.ndim))
    blurred = fft.irfftn(fft.rfftn(truth) * fft.rfftn(kernel), truth.shape)
    return truth, np.random.default_rng(seed).poisson(np.maximum(blurred, 0)).astype(float), psf


def psnr(result, truth, offset=OFFSET):
    """Over every sample, borders too. The peak is the truth's maximum above the offset."""
    return float(10 * np.log10((truth.max() - offset) ** 2 / np.mean((result - truth) ** 2)))


def flux_ratio(result, truth, offset=OFFSET):
    return float((np.mean(result, dtype=float) - offset) / (truth.mean() - offset))


# ---- Stars

_SIDE, _GALAXY, _EMPTY = 512, np.s_[336:496, 16:240], np.s_[352:496, 304:496]


def star_catalogue(seed=0):
    """Rows of (y, x, flux): 60 lone stars off the pixel centres, 12 of each flux."""
    rng = np.random.default_rng([seed, 2])
    grid = np.array([(36 + 50 * i, 32 + 50 * j) for i in range(6) for j in range(10)], float)
    return np.column_stack(
        [grid + rng.uniform(-3, 3, grid.shape), rng.permutation(np.repeat(FLUXES, 12))]
    )


def star_field(seed=0, fwhm=3.5, beta=3.0):
    """512 x 512 at gain 1: stars in the first 320 rows, then a spiral galaxy and empty sky.

    The stars are rendered at their exact places. In `truth` each is shared among four pixels,
    which is only a picture of it: use score_stars, not psnr.
    """
    psf, stars = moffat_psf(fwhm, beta), star_catalogue(seed)
    y, x = np.mgrid[:_SIDE, :_SIDE] - np.array([416.0, 128.0])[:, None, None]
    r, angle = np.hypot(y / 0.7, x) + 1, np.arctan2(y / 0.7, x)
    arms = np.cos(2 * angle - 9 * np.log(r)).clip(0) ** 4
    galaxy = 3000 * np.exp(-r / 3) + 1200 * np.exp(-r / 22) * (0.25 + arms)
    photons = SKY + signal.fftconvolve(galaxy, psf, "same")
    for sy, sx, flux in stars:
        i, j = round(sy), round(sx)
        photons[i - 20 : i + 21, j - 20 : j + 21] += flux * moffat_psf(
            fwhm, beta, 41, (sy - i, sx - j)
        )
    truth = OFFSET + SKY + galaxy + _deposit(galaxy.shape, stars[:, :2], stars[:, 2])
    return truth, _camera(photons, np.random.default_rng([seed, 3]), SKY_READ_NOISE, 1.0), psf


def measure_star(image, y, x, aperture=10):
    """Against the mean of the annulus from 16 to 22 pixels, returns:

    fwhm  of the disc with the area above half the peak, on a spline; a lone pixel reads 1.1
    ring  the lowest mean of a 1-pixel annulus out to 15 pixels; a dark ring is negative
    pit   the lowest pixel out to 15 pixels, for rings that are broken and average out
    flux  the sum within the aperture
    """
    i, j = round(y), round(x)
    stamp = image[i - 22 : i + 23, j - 22 : j + 23].astype(float)
    r = np.hypot(*(np.mgrid[-22:23, -22:23] - np.array([y - i, x - j])[:, None, None]))
    stamp -= np.mean(stamp[(r >= 16) & (r < 22)])
    fine = ndimage.map_coordinates(stamp, np.mgrid[14:30:129j, 14:30:129j], order=3)
    top = 48 + np.array(np.unravel_index(fine[48:81, 48:81].argmax(), (33, 33)))
    labels = ndimage.label(fine >= fine[tuple(top)] / 2)[0]
    fwhm = 2 * np.sqrt(np.sum(labels == labels[tuple(top)]) / np.pi) / 8
    ring = min(stamp[(r >= k) & (r < k + 1)].mean() for k in range(1, 15))
    return fwhm, ring, stamp[r < 15].min(), stamp[r <= aperture].sum()


def score_stars(result, truth, seed=0):
    """Lists hold the median of 12 stars for each of FLUXES. Sigmas are the input's sky's."""
    result, stars = np.asarray(result, float), star_catalogue(seed)
    fwhm, ring, pit, flux = np.array([measure_star(result, y, x) for y, x, _ in stars]).T

    def by_flux(values):
        return [round(float(np.median(values[stars[:, 2] == f])), 2) for f in FLUXES]

    empty = (result - truth)[_EMPTY] / SKY_SIGMA
    peaks = (empty == ndimage.maximum_filter(empty, 5)) & (empty > 5)
    return {
        "fwhm": by_flux(fwhm),
        "ring_sigma": by_flux(ring / SKY_SIGMA),
        "worst_ring_sigma": round(float(ring.min() / SKY_SIGMA), 2),
        "darkest_pixel_sigma": round(float(pit.min() / SKY_SIGMA), 1),
        "flux_error_percent": by_flux(100 * (flux / stars[:, 2] - 1)),
        "sky_noise_ratio": round(float(empty.std()), 2),
        "sky_shift_sigma": round(float(empty.mean()), 2),
        "false_stars": int(peaks.sum()),
        "galaxy_rmse": round(float(np.sqrt(np.mean((result - truth)[_GALAXY] ** 2))), 1),
    }
