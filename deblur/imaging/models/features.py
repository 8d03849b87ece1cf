"""The planes that the blur map and its restorer read, from RGB between 0 and 1.

Training calls these too, on batches, with PyTorch as the array library `xp`.
"""

from functools import lru_cache
from types import ModuleType

import numpy as np

from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.fourier import PeriodicBlur

#: The restorer mixes Wiener's filters for disks of these radii.
RADII = tuple(1.5 * 1.27**n for n in range(9))
_SMOOTHING = 0.003
#: The filters ring this far from a border, so the picture is mirrored beyond it.
MIRRORED = 32


def opponents(rgb: Array) -> list[Array]:
    """Luma and two differences of colour, each with an axis of one channel."""
    red, green, blue = (rgb[..., n : n + 1, :, :] for n in range(3))
    grey = 0.299 * red + 0.587 * green + 0.114 * blue
    return [grey, blue - grey, red - grey]


def neighbours(planes: Array, xp: ModuleType) -> tuple[Array, Array, Array, Array]:
    """The pixels above, below, to the left and to the right. The border is repeated."""
    tall = xp.concatenate([planes[..., :1, :], planes, planes[..., -1:, :]], axis=-2)
    wide = xp.concatenate([planes[..., :1], planes, planes[..., -1:]], axis=-1)
    return tall[..., :-2, :], tall[..., 2:, :], wide[..., :-2], wide[..., 2:]


def detail(planes: Array, xp: ModuleType) -> Array:
    """Each pixel less the mean of its four neighbours."""
    above, below, left, right = neighbours(planes, xp)
    return planes - (above + below + left + right) / 4


def compressed(differences: Array) -> Array:
    """A signed root, so that a faint edge counts nearly as much as a strong one."""
    return 4 * differences / (abs(differences) + 0.004) ** 0.5


def for_map(rgb: Array, xp: ModuleType = np) -> Array:
    """Eight planes: the colours, their detail, and the slopes of luma."""
    grey, *colours = opponents(rgb)
    above, below, left, right = neighbours(grey, xp)
    fine = [*(detail(each, xp) for each in (grey, *colours)), below - above, right - left]
    planes = [3 * grey - 1.3, *(3 * each for each in colours), *map(compressed, fine)]
    return xp.concatenate(planes, axis=-3)


@lru_cache(4)
def wiener_gains(height: int, width: int) -> Array:
    """What each filter adds to a picture of this size, once it is mirrored: half spectra."""
    gains = []
    for radius in RADII:
        blur = PeriodicBlur(psfs.disk(radius), (height + 2 * MIRRORED, width + 2 * MIRRORED))
        gains.append(blur.transfer.real / (blur.power + _SMOOTHING * blur.roughness) - 1)
    return np.array(gains)


def for_restorer(rgb: Array, gains: Array, xp: ModuleType = np) -> Array:
    """Sixteen planes: what the filters add to luma, the colours, their detail, and what clips."""
    colours = opponents(rgb)
    mirrored = colours[0]
    for _ in range(2):
        ends = (xp.flip(mirrored[..., at], (-1,)) for at in np.s_[:MIRRORED, -MIRRORED:])
        mirrored = xp.concatenate([next(ends), mirrored, next(ends)], axis=-1).swapaxes(-1, -2)
    added = xp.fft.irfft2(xp.fft.rfft2(mirrored) * gains, mirrored.shape[-2:])
    planes = [10 * added[..., MIRRORED:-MIRRORED, MIRRORED:-MIRRORED], 3 * colours[0] - 1.3]
    planes += [3 * each for each in colours[1:]] + [20 * detail(each, xp) for each in colours]
    brightest = xp.amax(rgb, axis=-3, keepdims=True)
    return xp.concatenate([*planes, 20 * (brightest - 0.95).clip(0)], axis=-3)


def restorer_change(features: Array, answer: Array) -> Array:
    """The restorer answers with a weight for each filter, and a correction to each colour."""
    count = len(RADII)
    mixed = (features[..., :count, :, :] * answer[..., :count, :, :]).sum(axis=-3, keepdims=True)
    return 0.03 * mixed + 0.05 * answer[..., count:, :, :]
