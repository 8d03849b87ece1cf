"""Wide blurs leave no fine detail, and are restored on a coarser grid: cleaner, and quicker."""

import numpy as np

from deblur.arrays import Array
from deblur.imaging.restoration.model import Grid, Model

_LEAST_SPREAD, _MOST_BAND, _MOST_LOST = 4.4, 0.07, 0.05
#: Catmull and Rom's cubic, a quarter of a pixel from the second of its four samples.
_CUBIC = np.array([-9, 111, 29, -3], np.float32) / 128


def is_worth_halving(grid: Grid, model: Model) -> bool:
    """Whether the blur is wide, and nearly all that survives it lies below half of Nyquist."""
    share = model.wiener_share(grid.blur_power, grid.roughness)
    quarter = grid.side // 4
    kept = share[:quarter, :quarter].sum() + share[-quarter:, :quarter].sum()
    is_narrow = share.mean() < _MOST_BAND and kept > (1 - _MOST_LOST) * share.sum()
    return bool(grid.spread >= _LEAST_SPREAD and is_narrow)


def halved_psf(psf: Array) -> Array:
    """The kernel that does to the means of 2×2 pixels what `psf` does to their low frequencies."""
    for axis in (0, 1):
        side = psf.shape[axis]
        fine, coarse = np.arange(side) - side // 2, np.arange(-(side // 4) - 4, side // 4 + 5)
        offsets = fine / 2 - coarse[:, None]
        lanczos = np.sinc(offsets) * np.sinc(offsets / 4) * (np.abs(offsets) < 4)
        psf = np.moveaxis(np.tensordot(lanczos / lanczos.sum(axis=0), psf, (1, axis)), 0, axis)
    return psf


def halved(planes: Array) -> Array:
    """Means of 2×2 pixels over the last two axes. An odd side is first continued as a line."""
    odd = [(0, side % 2) for side in planes.shape[-2:]]
    even = np.pad(planes, [(0, 0)] * (planes.ndim - 2) + odd, "reflect", reflect_type="odd")
    rows = even[..., 0::2, :] + even[..., 1::2, :]
    return (rows[..., 0::2] + rows[..., 1::2]) / 4


def doubled(planes: Array, size: tuple[int, ...]) -> Array:
    """Planes (channels, H, W), enlarged back to `size`."""
    for length in reversed(size):
        count, padded = planes.shape[2], np.pad(planes, [(0,), (0,), (2,)], "edge")
        wide = np.zeros((*planes.shape[:2], 2 * count), np.float32)
        for tap, weight in enumerate(_CUBIC):
            wide[..., 0::2] += weight * padded[..., 3 - tap : 3 - tap + count]
            wide[..., 1::2] += weight * padded[..., 1 + tap : 1 + tap + count]
        planes = wide[..., :length].swapaxes(1, 2)
    return planes
