"""The noise level of a picture, from the cosine transforms of its quietest 8×8 blocks.

Three readings are taken, and the largest counts: the white floor in the frequencies that the blur
removes, the power at middle frequencies that the scene cannot explain (cameras and codecs smooth
their noise), and the quantisation steps of JPEG, which leaves no noise at all in flat blocks.
"""

import math

import numpy as np
import scipy.fft

from deblur.arrays import Array
from deblur.imaging.raster import Raster

_SIDE, _WINDOWS = 256, 16
_RADIUS = np.hypot(*np.mgrid[:8, :8]).ravel()
_JPEG_LUMA = np.array([0.299, 0.587, 0.114])
#: The noise, in steps of the lowest frequencies, that restores a JPEG best.
_NOISE_PER_STEP = 0.4


def estimate_noise(raster: Raster, psf: Array | None = None) -> float:
    """The standard deviation of the noise of one channel, in working units."""
    return float(np.sqrt(np.mean(noise_along(raster, psf, np.eye(raster.shape[2])) ** 2)))


def noise_along(raster: Raster, psf: Array | None, directions: Array) -> Array:
    """The noise of each mixture of the channels that a row of `directions` gives."""
    blocks = _usable_blocks(raster)
    least = rounding_noise(raster)
    if len(blocks) < 2:
        return np.full(len(directions), least)
    spectra = scipy.fft.dctn(blocks, axes=(2, 3), norm="ortho").reshape(len(blocks), -1, 64)
    scene = _scene_power(np.ones((1, 1)) if psf is None else psf)
    levels = np.array([_level(np.einsum("c,ncf->nf", d, spectra), scene) for d in directions])
    if raster.pixels.dtype == np.uint8 and raster.shape[2] in (1, 3):
        luma = np.einsum("c,ncf->nf", _JPEG_LUMA if raster.shape[2] == 3 else [1.0], spectra)
        step = _quantisation_step(255 * luma) / 255
        # An error in luma is the same in every channel.
        gain = np.maximum(np.abs(directions.sum(axis=1)), 1)
        levels = np.maximum(levels, _NOISE_PER_STEP * step * gain)
    return np.maximum(levels, least)


def rounding_noise(raster: Raster) -> float:
    """What rounding to the stored levels adds, and so the least noise there can be."""
    return raster.rounding / math.sqrt(12)


def _usable_blocks(raster: Raster) -> Array:
    """Blocks (n, channels, 8, 8) on the JPEG grid, but for those that hide their noise."""
    windows = [raster.read_masked(window) for window in raster.windows(_SIDE, _WINDOWS)]
    top, left = (_grid_phase([pixels for pixels, _ in windows], axis) for axis in (0, 1))
    found = []
    for pixels, known in windows:
        if known is not None:
            pixels = np.where(known[..., None], pixels, np.nan)
        down, across = (len(pixels) - top) // 8, (pixels.shape[1] - left) // 8
        whole = pixels[top : top + 8 * down, left : left + 8 * across]
        split = whole.reshape(down, 8, across, 8, raster.shape[2]).transpose(0, 2, 4, 1, 3)
        found.append(split.reshape(-1, raster.shape[2], 8, 8))
    blocks = np.concatenate(found)
    blocks = blocks[np.isfinite(blocks).all(axis=(1, 2, 3))]
    varied = (blocks != blocks[:, :, :1, :1]).any(axis=(1, 2, 3))
    clipped = ((blocks <= 0) | (blocks >= 1)).mean(axis=(2, 3)) > 0.05
    # A channel that is clipped everywhere, such as an unused ink, says nothing about the others.
    clipped = clipped[:, ~clipped.all(axis=0)].any(axis=1) & raster.is_integer
    unclipped = varied & ~clipped
    return blocks[unclipped if unclipped.sum() >= 16 else varied]


def _grid_phase(windows: list[Array], axis: int) -> int:
    """Where JPEG's blocks begin along `axis`, should the picture have been cropped or turned."""
    jumps = np.zeros(8)
    for pixels in windows:
        lines = np.moveaxis(pixels[..., pixels.shape[2] // 2], axis, 0)
        if len(lines) < 64:
            return 0
        # Third differences peak at a step, and the root keeps the scene's edges from counting.
        profile = np.sqrt(np.abs(np.diff(lines, 3, axis=0))).mean(axis=1)
        jumps += profile[: len(profile) // 8 * 8].reshape(-1, 8).mean(axis=0)
    return (int(jumps.argmax()) + 2) % 8 if jumps.max() > 1.03 * jumps[6] else 0


def block_power(power: Array, width: int, zoom: int = 1) -> Array:
    """The variance of each DCT coefficient of an 8×8 block, given a half power spectrum.

    With `zoom`, the block is taken from the means of zoom × zoom pixels.
    """
    cosines = scipy.fft.dct(np.eye(8), norm="ortho", axis=0).repeat(zoom, axis=1) / zoom
    down = np.abs(scipy.fft.fft(cosines, len(power))) ** 2 / len(power)
    across = np.abs(scipy.fft.rfft(cosines, width)) ** 2 / width
    across[:, 1 : (width + 1) // 2] *= 2
    return np.einsum("ux,vx->uv", np.einsum("uy,yx->ux", down, power), across)


def _scene_power(psf: Array) -> Array:
    """How a blurred scene, whose power falls as 1/f², spreads over the 64 coefficients."""
    side = scipy.fft.next_fast_len(max(64, 2 * max(psf.shape)), real=True)
    squares = scipy.fft.fftfreq(side)[:, None] ** 2 + scipy.fft.rfftfreq(side) ** 2
    power = np.abs(scipy.fft.rfft2(psf, (side, side))) ** 2 / (squares + 1 / side**2)
    return block_power(power, side).ravel()


def _level(spectra: Array, scene: Array) -> float:
    """The noise in the coefficients (n, 64) of one plane."""
    power = spectra**2
    order = np.argsort(scene)
    faint, strong = order[:20], order[20:-1]
    # Choosing blocks by some frequencies and measuring others leaves white noise unbiased.
    white = float(np.median(_quietest(power, strong, 0.2)[faint]))

    lowest, smoothed = [1, 8], 0.0
    for inner in (2, 3, 4):
        ring = np.flatnonzero((inner <= _RADIUS) & (inner + 1 > _RADIUS))
        quiet = _quietest(power, np.flatnonzero((_RADIUS > 0) & (_RADIUS < 2)), 0.2)
        explained = quiet[lowest].sum() * scene[ring] / scene[lowest].sum()
        smoothed = max(smoothed, float(np.median(quiet[ring] - explained)))
    # A floor that is level is all there is: more power below it is then the scene's texture.
    floor = _quietest(power, strong, 0.2)
    is_level = floor[faint[:10]].mean() > 0.75 * floor[order[10:30]].mean()
    return math.sqrt(white if is_level and white > 0.3 * smoothed else max(white, smoothed))


def _quietest(power: Array, judged: Array, share: float) -> Array:
    """The mean power of the `share` of blocks that have least at the frequencies `judged`."""
    count = max(round(share * len(power)), min(len(power), 24))
    return power[np.argsort(power[:, judged].sum(axis=1))[:count]].mean(axis=0)


def _quantisation_step(luma: Array) -> float:
    """The typical step, in levels, on which the lowest frequencies sit; 0 if they sit on none."""
    steps = []
    for values in luma[:4096, [1, 8, 9, 2, 16]].T:
        step = 0
        for candidate in range(2, 81):
            away = values[np.abs(values) > max(candidate / 2, 1.5)]
            if len(away) >= 20 and np.cos(2 * np.pi * away / candidate).mean() > 0.5:
                step = candidate
        steps.append(step)
    return float(np.median(steps))
