"""Sharp pictures, and the blurred copies that the restoration benchmarks start from."""

from pathlib import Path

import numpy as np
import scipy.ndimage
from PIL import Image
from scipy.signal import fftconvolve

from deblur.arrays import Array
from deblur.imaging.blur.psf import normalised


def read(path: Path, mode: str) -> Array:
    """Values from 0 to 1, with a channel axis."""
    return np.atleast_3d(Image.open(path).convert(mode)) / 255


def shake(data: Path, number: int) -> Array:
    return normalised(np.load(data / "psf" / f"levin_{number}.npy"))


def wrapped(sharp: Array, psf: Array) -> Array:
    return scipy.ndimage.convolve(sharp, psf[..., None], mode="wrap")


def photographed(sharp: Array, psf: Array, noise: float, seed: int) -> tuple[Array, Array]:
    """The scene within the frame, and its 8-bit photograph, blurred with the scene around it."""
    blurred = fftconvolve(sharp, psf[..., None], mode="valid")
    blurred += noise * np.random.default_rng(seed).standard_normal(blurred.shape)
    top, left = ((side - 1) // 2 for side in psf.shape)
    framed = sharp[top : top + len(blurred), left : left + blurred.shape[1]]
    return framed, np.rint(255 * blurred.clip(0, 1)).astype(np.uint8)


def hand_path(side: int) -> Array:
    """A thin, looping trail that fills a square of `side` pixels."""
    t = np.linspace(0, 1, 50 * side)
    path = np.array([t + 0.25 * np.sin(9 * t), t**2 + 0.3 * np.cos(7 * t)])
    path -= path.min(axis=1, keepdims=True)
    trail = np.histogram2d(*(path / path.max(axis=1, keepdims=True)), side - 2)[0]
    return normalised(scipy.ndimage.gaussian_filter(np.pad(trail, 1), 0.6))
