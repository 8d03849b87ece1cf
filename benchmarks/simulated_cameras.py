"""Five kinds of camera, each a function from a sharp picture and a PSF to a stored photograph.

A sharp picture is RGB from 0 to 1, and a PSF a square of odd side. The scene goes on past the
frame. The network was fitted on other cameras, which have steps of the same kinds.
"""

import io
from collections.abc import Callable

import numpy as np
from PIL import Image
from scipy import ndimage, signal
from skimage.restoration import denoise_tv_chambolle

from deblur.arrays import Array

Random = np.random.Generator
_GRID = np.linspace(0, 1, 4096)
_SRGB = np.where(_GRID > 0.0031308, 1.055 * _GRID ** (1 / 2.4) - 0.055, 12.92 * _GRID)


def compact(sharp: Array, psf: Array, random: Random) -> Array:
    """Lamps, an S-shaped tone curve, grain that follows the light, sharpening and JPEG."""
    bend, level = random.uniform(0.1, 0.4), 10 ** random.uniform(-4.5, -3.5)
    quality = int(random.integers(85, 96))
    amount, width = random.uniform(0.2, 0.6), random.uniform(0.5, 0.8)
    curve = _GRID - bend * np.sin(2 * np.pi * _GRID) / (2 * np.pi)
    light = _exposed(np.interp(sharp, curve, _GRID) ** 2.2, sharp, psf)
    grain = ndimage.gaussian_filter(random.standard_normal(light.shape), width)
    light += grain / grain.std() * np.sqrt(level * (light + 0.01))
    frame = np.interp(light.clip(0, 1) ** (1 / 2.2), _GRID, curve)
    return _jpeg(_sharpened(frame, amount), quality)


def phone(sharp: Array, psf: Array, random: Random) -> Array:
    """A noisy colour mosaic, a shoulder in the highlights, and a denoiser that spares edges."""
    knee = random.uniform(1, 3)
    curve = np.interp(_GRID * (1 + knee) / (1 + knee * _GRID), _GRID, _SRGB)
    light = _exposed(np.interp(sharp, curve, _GRID), sharp, psf)
    frame = np.interp(_demosaiced(_counted(light, 4000, random)), _GRID, curve)
    frame = denoise_tv_chambolle(frame, 0.012, max_num_iter=20, channel_axis=2)
    return _jpeg(_sharpened(frame, 0.7), 92)


def raw(sharp: Array, psf: Array, random: Random) -> Array:
    """A mosaic developed to 16-bit sRGB, and nothing else."""
    light = _exposed(np.interp(sharp, _SRGB, _GRID), sharp, psf)
    frame = np.interp(_demosaiced(_counted(light, 10_000, random)), _GRID, _SRGB)
    return np.rint(65535 * frame).astype(np.uint16)


def night(sharp: Array, psf: Array, random: Random) -> Array:
    """Few photons, and so coarse grain."""
    light = _exposed(np.interp(sharp, _SRGB, _GRID), sharp, psf)
    frame = np.interp(_demosaiced(_counted(light, 400, random)), _GRID, _SRGB)
    return _jpeg(ndimage.gaussian_filter(frame, (0.5, 0.5, 0)), 95)


def shared(sharp: Array, psf: Array, random: Random) -> Array:
    """A compact's photograph after a messaging program has compressed it again."""
    return _jpeg(compact(sharp, psf, random) / 255, 70)


CAMERAS: dict[str, Callable[[Array, Array, Random], Array]] = {
    camera.__name__: camera for camera in (compact, phone, raw, night, shared)
}


def _exposed(scene: Array, sharp: Array, psf: Array) -> Array:
    """Small white things were brighter than the sharp picture can show."""
    white = sharp >= 0.99
    lamps = white & (ndimage.uniform_filter(white * 1.0, (15, 15, 1)) < 0.3)
    return signal.fftconvolve(scene + 4 * lamps, psf[..., None], "valid", axes=(0, 1)).clip(0)


def _counted(light: Array, photons: float, random: Random) -> Array:
    return ((random.poisson(light * photons) + random.normal(0, 2, light.shape)) / photons).clip(
        0, 1
    )


def _demosaiced(light: Array) -> Array:
    """Green from Bayer's pattern, and the other two by their differences from it."""
    rows, columns = np.indices(light.shape[:2]) % 2

    def spread(values: Array, sites: Array) -> Array:
        tent = np.outer([1, 2, 1], [1, 2, 1]).astype(float)
        mean = ndimage.convolve(values * sites, tent) / ndimage.convolve(sites * 1.0, tent)
        return np.where(sites, values, mean)

    green = spread(light[..., 1], rows != columns)
    red, blue = (spread(light[..., c] - green, rows + columns == c) for c in (0, 2))
    return np.dstack([green + red, green, green + blue])


def _sharpened(frame: Array, amount: float) -> Array:
    return frame + amount * (frame - ndimage.gaussian_filter(frame, (1, 1, 0)))


def _jpeg(frame: Array, quality: int) -> Array:
    stored = Image.fromarray(np.rint(255 * frame.clip(0, 1)).astype(np.uint8))
    stored.save(file := io.BytesIO(), "JPEG", quality=quality)
    return np.asarray(Image.open(file))
