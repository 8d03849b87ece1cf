"""The noise level of a picture, read where the blur has left least of the scene.

It is the white floor of the quietest blocks, or their power just past the blur's cut-off if that is
clearly more, since cameras and codecs smooth their noise. JPEG leaves flat blocks with no noise at
all, so the error of its quantisation is added, from the size of its steps.
"""

import math

import numpy as np
import scipy.fft

from deblur.arrays import Array
from deblur.imaging.picture.blocks import finite_blocks
from deblur.imaging.picture.colour import luma
from deblur.imaging.picture.raster import Raster
from deblur.imaging.sensor.clipping import clipped
from deblur.imaging.sensor.jpeg import coarseness_on_any_grid

_WINDOW_SIDE, _WINDOWS = 192, 16
#: The noise that restores a JPEG best: a floor, and what the steps of quality 50 add to it.
_JPEG_FLOOR, _JPEG_NOISE = 0.003, 0.0145
#: A frequency is past the cut-off if the blur keeps less than this share of its power.
_CUT_OFF = 0.02


def estimate_noise(raster: Raster, psf: Array | None = None) -> float:
    """The standard deviation of the noise of one channel, in working units."""
    return float(np.sqrt(np.mean(noise_along(raster, psf, np.eye(raster.shape[2])) ** 2)))


def noise_along(raster: Raster, psf: Array | None, directions: Array) -> Array:
    """The noise of each mixture of the channels that a row of `directions` gives."""
    windows = []
    for window in raster.windows(_WINDOW_SIDE, _WINDOWS):
        planes, known = raster.read_masked(window)
        windows.append(planes if known is None else np.where(known, planes, np.nan))
    levels = np.full(len(directions), rounding_noise(raster))

    side = 16 if min(raster.shape[:2]) >= 48 else 8
    blocks = _telling(finite_blocks(windows, side), raster.is_bounded)
    if len(blocks):
        basis = _tapered_cosines(side)
        spectra = (basis @ _centred(blocks) @ basis.T).reshape(*blocks.shape[:2], -1)
        kept = _kept_power(np.ones((1, 1)) if psf is None else psf, basis)
        powers = (np.einsum("c,ncf->nf", direction, spectra) ** 2 for direction in directions)
        levels = np.maximum(levels, [_level(power, kept) for power in powers])

    may_be_jpeg = raster.pixels.dtype == np.uint8 and raster.shape[2] in (1, 3)
    if may_be_jpeg and (coarseness := coarseness_on_any_grid([luma(w) for w in windows])):
        # An error in luma or chroma falls on all channels at once.
        gain = np.abs(directions).sum(axis=1)
        levels = np.hypot(levels, (_JPEG_FLOOR + _JPEG_NOISE * coarseness) * gain)
    return levels


def rounding_noise(raster: Raster) -> float:
    """What rounding to the stored levels adds, and so the least noise there can be."""
    return raster.rounding / math.sqrt(12)


def _telling(blocks: Array, may_clip: bool) -> Array:
    """Constant blocks and clipped ones hide their noise. The clipped count if there is no other."""
    varied = (blocks != blocks[:, :, :1, :1]).any(axis=(1, 2, 3))
    at_limit = ((blocks <= 0) | clipped(blocks)).mean(axis=(2, 3)) > 0.05
    # A channel that is clipped everywhere, such as an unused ink, says nothing about the others.
    unclipped = varied & ~(at_limit[:, ~at_limit.all(axis=0)].any(axis=1) & may_clip)
    return blocks[unclipped if unclipped.sum() >= 8 else varied]


def _centred(blocks: Array) -> Array:
    return blocks - blocks.mean(axis=(2, 3), keepdims=True)


def _tapered_cosines(side: int) -> Array:
    """Rows of unit length. The taper keeps an edge's power out of the frequencies that it lacks."""
    taper = np.sin(np.pi * (np.arange(side) + 0.5) / side) ** 2
    rows = scipy.fft.dct(np.eye(side), axis=0) * taper
    return (rows / np.linalg.norm(rows, axis=1, keepdims=True)).astype(np.float32)


def _kept_power(psf: Array, basis: Array) -> Array:
    """The share of each coefficient's power that survives the blur."""
    side = scipy.fft.next_fast_len(max(64, 2 * max(psf.shape)))
    responses = np.abs(scipy.fft.fft(basis, side)) ** 2 / side
    return (responses @ np.abs(scipy.fft.fft2(psf, (side, side))) ** 2 @ responses.T).ravel()


def _level(power: Array, kept: Array) -> float:
    """The noise of one plane, from the squared coefficients (blocks, frequencies)."""
    side = math.isqrt(len(kept))
    radius = np.hypot(*np.mgrid[:side, :side]).ravel() / side + 0.5 / side
    order = np.argsort(kept / radius**2)
    sixth = len(order) // 6
    # Choosing blocks by some frequencies and measuring others leaves white noise unbiased.
    judged = power[:, order[3 * sixth : -4]].sum(axis=1)
    quiet = power[np.argsort(judged)[: max(len(power) // 5, 16)]].mean(axis=0)
    white = float(np.median(quiet[order[:sixth]]))

    # Even print has a spectrum no more than flat, so this is all that the scene can explain.
    lowest = (radius > 0.1) & (radius < 0.3)
    explained = kept * quiet[lowest].sum() / kept[lowest].sum()
    past = np.flatnonzero((kept < _CUT_OFF) & (explained < 0.3 * quiet))
    if len(past) < 8:
        return math.sqrt(white)
    nearest = past[np.argsort(radius[past])[: max(len(past) // 8, 8)]]
    smoothed = float(np.median((quiet - explained)[nearest]))
    return math.sqrt(smoothed if smoothed > 1.5 * white else white)
