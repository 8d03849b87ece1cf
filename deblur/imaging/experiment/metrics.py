"""How near planes (C, H, W) are to the truth, with peak 1 and before any clipping."""

import math

from deblur.arrays import Array
from deblur.solver.maps import norm


def psnr(picture: Array, truth: Array) -> float:
    # scikit-image's takes a second to import.
    error = norm(picture - truth) ** 2 / truth.size
    return -10 * math.log10(error) if error else math.inf


def ssim(picture: Array, truth: Array) -> float:
    """scikit-image's SSIM, in a 7×7 window or the largest that fits; NaN if none does."""
    from skimage.metrics import structural_similarity

    window = min(7, *truth.shape[1:])
    window -= 1 - window % 2
    if window < 3:
        return math.nan
    return float(
        structural_similarity(picture, truth, win_size=window, data_range=1, channel_axis=0)
    )
