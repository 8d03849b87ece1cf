"""The noise level of a picture, read where the blur has left least of the scene.

It is the white floor of the quietest blocks, or their power just past the blur's cut-off if that is
clearly more, since cameras and codecs smooth their noise. JPEG leaves flat blocks with no noise at
all, so the error of its quantisation is added, from the size of its steps.
"""

import math

import numpy as np
import scipy.fft

from deblur.arrays import Array
from deblur.imaging.estimation.quantisation import jpeg_coarseness
from deblur.imaging.raster import Raster

_WINDOW_SIDE, _WINDOWS = 192, 16
_JPEG_LUMA = np.array([0.299, 0.587, 0.114])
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
        pixels, known = raster.read_masked(window)
        windows.append(pixels if known is None else np.where(known[..., None], pixels, np.nan))
    levels = np.full(len(directions), rounding_noise(raster))

    side = 16 if min(raster.shape[:2]) >= 48 else 8
    blocks = _telling(_blocks(windows, side, (0, 0)), raster.is_bounded)
    if len(blocks):
        basis = _tapered_cosines(side)
        spectra = (basis @ _centred(blocks) @ basis.T).reshape(*blocks.shape[:2], -1)
        kept = _kept_power(np.ones((1, 1)) if psf is None else psf, basis)
        powers = (np.einsum("c,ncf->nf", direction, spectra) ** 2 for direction in directions)
        levels = np.maximum(levels, [_level(power, kept) for power in powers])

    may_be_jpeg = raster.pixels.dtype == np.uint8 and raster.shape[2] in (1, 3)
    if may_be_jpeg and (coarseness := _coarseness(windows)):
        # An error in luma or chroma falls on all channels at once.
        gain = np.abs(directions).sum(axis=1)
        levels = np.hypot(levels, (_JPEG_FLOOR + _JPEG_NOISE * coarseness) * gain)
    return levels


def rounding_noise(raster: Raster) -> float:
    """What rounding to the stored levels adds, and so the least noise there can be."""
    return raster.rounding / math.sqrt(12)


def _blocks(windows: list[Array], side: int, corner: tuple[int, ...]) -> Array:
    """The blocks (n, channels, side, side) from `corner` on, but for those with unknown pixels."""
    found = []
    for window in windows:
        pixels = window[corner[0] :, corner[1] :]
        down, across, channels = len(pixels) // side, pixels.shape[1] // side, pixels.shape[2]
        split = pixels[: down * side, : across * side].reshape(down, side, across, side, channels)
        found.append(split.transpose(0, 2, 4, 1, 3).reshape(-1, channels, side, side))
    blocks = np.concatenate(found)
    return blocks[np.isfinite(blocks).all(axis=(1, 2, 3))]


def _telling(blocks: Array, may_clip: bool) -> Array:
    """Constant blocks and clipped ones hide their noise. The clipped count if there is no other."""
    varied = (blocks != blocks[:, :, :1, :1]).any(axis=(1, 2, 3))
    clipped = ((blocks <= 0) | (blocks >= 1)).mean(axis=(2, 3)) > 0.05
    # A channel that is clipped everywhere, such as an unused ink, says nothing about the others.
    unclipped = varied & ~(clipped[:, ~clipped.all(axis=0)].any(axis=1) & may_clip)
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


def _coarseness(windows: list[Array]) -> float:
    lumas = [w @ _JPEG_LUMA[:, None] if w.shape[2] == 3 else w for w in windows]
    corners = {(0, 0), tuple(_grid_phase(lumas, axis) for axis in (0, 1))}
    columns = (_blocks(lumas, 8, corner).reshape(-1, 8) for corner in corners)
    return max(jpeg_coarseness(column) if column.size else 0.0 for column in columns)


def _grid_phase(lumas: list[Array], axis: int) -> int:
    """Where JPEG's blocks seem to begin along `axis`, should the picture be cropped or turned."""
    jumps = np.zeros(8)
    for luma in lumas:
        # Third differences peak at a step, and the root keeps the scene's edges from counting.
        profile = np.nansum(np.sqrt(np.abs(np.diff(luma, 3, axis=axis))), axis=(1 - axis, 2))
        jumps += profile[: len(profile) // 8 * 8].reshape(-1, 8).sum(axis=0)
    return (int(jumps.argmax()) + 2) % 8
