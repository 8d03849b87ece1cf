"""The planes that the blur map, the outline and the scorer read, from RGB between 0 and 1.

Training calls these too, on batches, with PyTorch as the array library `xp`.
"""

from types import ModuleType

import numpy as np
from scipy import fft

from deblur.arrays import Array
from deblur.imaging.blur.fourier import PeriodicBlur, backward, forward
from deblur.imaging.models import bands
from deblur.imaging.picture import zoom
from deblur_kernels import pyramid

_WINDOW = 32
_HANN = np.sin(np.pi * (np.arange(_WINDOW, dtype=np.float32) + 0.5) / _WINDOW) ** 2
_FOURIER = np.fft.fft(np.diag(_HANN))
#: How many numbers `spectra` gives for each place.
SPECTRA = 2 * _WINDOW * (_WINDOW // 2 + 1)
_REGULARISATION = (0.005, 0.15)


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
    if xp is np:
        return zoom.by_plane(pyramid.detail, planes, 1)
    above, below, left, right = neighbours(planes, xp)
    return planes - (above + below + left + right) / 4


def compressed(differences: Array) -> Array:
    """A signed root, so that a faint edge counts nearly as much as a strong one."""
    return 4 * differences / (abs(differences) + 0.004) ** 0.5


def _in_cells(planes: Array, level: int, xp: ModuleType) -> Array:
    """Planes of a pyramid's `level`, at a quarter of the picture's resolution."""
    planes = zoom.halved(planes, max(2 - level, 0))
    for _ in range(2, level):
        planes = bands.expanded(planes, xp)
    return planes


def _log(energies: Array, xp: ModuleType) -> Array:
    return xp.log(energies + 1e-6) / 4 + 2.2


def spectra(fine: Array, coarse: Array, xp: ModuleType) -> Array:
    """For each 16 × 16 pixels, the log power spectra of one grey plane over the 32 pixels around
    them, and of another over 64.

    A blur adds its own log spectrum to these, whereas convolutions learn its zeros very slowly.
    """
    found = []
    for grey, stride in ((fine, 16), (bands.reduced(coarse, xp), 8)):
        transform = detail(grey, xp)[..., 0, :, :] + 0j
        # Down and then across. For so short a window, a matrix is quicker than an FFT.
        for count in (_WINDOW // 2 + 1, _WINDOW):
            side = transform.shape[-2]
            at = np.arange(0, side, stride)[:, None] + np.arange(_WINDOW) - (_WINDOW - stride) // 2
            matrices = _FOURIER[:, :count] * ((at >= 0) & (at < side))[..., None]
            windows = transform[..., at.clip(0, side - 1), :]
            transform = windows.mT @ xp.asarray(matrices, device=grey.device)
        logs = xp.log(abs(transform) ** 2 + 1e-5).mT.reshape(*transform.shape[:-2], -1)
        found.append(logs - 0.8 * logs.mean(-1)[..., None])
    return xp.moveaxis(xp.concatenate(found, axis=-1) / 3, -1, -3)


def for_map(rgb: Array, xp: ModuleType = np) -> tuple[Array, Array, Array]:
    """Eight planes of colours and detail. In cells, at each of four scales, the energy of the
    slope, and how much of the curvature lies in each of four directions. And the `spectra`."""
    grey, *colours = opponents(rgb)
    local = spectra(grey, grey, xp)
    above, below, left, right = neighbours(grey, xp)
    fine = [*(detail(each, xp) for each in (grey, *colours)), below - above, right - left]
    planes = [3 * grey - 1.3, *(3 * each for each in colours), *map(compressed, fine)]
    cells = []
    for level in range(4):
        above, below, left, right = neighbours(grey, xp)
        (*_, upper_left, upper_right), (*_, lower_left, lower_right) = (
            neighbours(each, xp) for each in (above, below)
        )
        pairs = [
            (above, below),
            (left, right),
            (upper_left, lower_right),
            (upper_right, lower_left),
        ]
        squares = [(first + second - 2 * grey) ** 2 for first, second in pairs]
        squares.append((below - above) ** 2 + (right - left) ** 2)
        logs = [_log(_in_cells(each, level, xp), xp) for each in squares]
        mean = sum(logs[:4]) / 4
        cells += [*(3 * (each - mean) for each in logs[:4]), 2 * (logs[4] - mean) - 0.5, mean]
        grey = bands.reduced(grey, xp)
    return xp.concatenate(planes, axis=-3), xp.concatenate(cells, axis=-3), local


def under_kernel(rgb: Array, kernel: Array) -> Array:
    """What `kernel` removes of the luma, what Wiener's filter adds, and what a bold and a mild
    filter fail to explain. The last two are small where the picture has this blur."""
    pad = max(kernel.shape)
    grey = np.pad(opponents(rgb)[0][0], pad, "symmetric")
    shape = tuple(fft.next_fast_len(side, real=True) for side in grey.shape)
    grey = np.pad(grey, [(0, n - side) for n, side in zip(shape, grey.shape, strict=True)], "edge")
    blur = PeriodicBlur(kernel, shape)
    bold, mild = (weight * (blur.roughness + 1e-3) for weight in _REGULARISATION)
    gains = [1 - blur.transfer, blur.transfer.conj() / (blur.power + bold) - 1]
    gains += [each / (blur.power + each) for each in (bold, mild)]
    planes = backward(forward(grey) * np.array(gains), shape)
    return planes[:, pad : pad + rgb.shape[1], pad : pad + rgb.shape[2]]


def for_outline(
    rgb: Array, filtered: Array, spreads: Array, xp: ModuleType = np
) -> tuple[Array, Array, Array]:
    """Those `for_map`, and the planes `under_kernel` with their energies and its two `spreads`."""
    planes, cells, local = for_map(rgb, xp)
    energies = _log(_in_cells(filtered**2, 0, xp), xp)
    told = xp.log(spreads[..., None, None] + 0.5) - 1 + 0 * energies[..., :1, :, :]
    planes = xp.concatenate([planes, compressed(filtered)], axis=-3)
    return planes, xp.concatenate([cells, energies, told], axis=-3), local


def for_scorer(picture: Array, result: Array, xp: ModuleType = np) -> tuple[Array, Array, Array]:
    """Eight planes of colours, detail and the change. And in cells, at each of five scales, the
    energies of the picture and of the changes to luma and colour, and how the first two agree.
    And the `spectra` of the picture and the result."""
    (grey, *colours), (light, *tints) = opponents(picture), opponents(result - picture)
    fine = [detail(grey, xp), detail(grey + light, xp) / 2, light / 2, *tints]
    planes = [3 * grey - 1.3, *(3 * each for each in colours), *map(compressed, fine)]
    changes, cells = xp.concatenate([grey, light, *tints], axis=-3), []
    for level in range(bands.BANDS):
        details = detail(changes, xp)
        seen, added, blue, red = (details[..., n : n + 1, :, :] for n in range(4))
        products = (seen**2, added**2, blue**2 + red**2, seen * added)
        seen, added, tinted, shared = (_in_cells(each, level, xp) for each in products)
        own = _log(seen, xp)
        cells += [own, *(_log(each, xp) - own for each in (added, abs(seen + added + 2 * shared)))]
        cells += [_log(tinted, xp), shared / (seen * added + 1e-12) ** 0.5]
        changes = bands.reduced(changes, xp) if level < bands.BANDS - 1 else changes
    local = spectra(grey, grey + light, xp)
    return xp.concatenate(planes, axis=-3), xp.concatenate(cells, axis=-3), local
