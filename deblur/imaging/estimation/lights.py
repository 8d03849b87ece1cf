"""A shake kernel from the light streaks of point sources (Hu, Cho, Wang and Yang 2014).

Such trails look like sharp detail, so the edge-based search misses them. They are recognised by
sharing one thin shape.
"""

import numpy as np
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging.blur import psf
from deblur.imaging.blur.fourier import convolved
from deblur.imaging.estimation.kernels import resized, without_specks

#: Height above the background, in the picture's contrast: of a trail's peak and of its faint parts.
_BRIGHT, _FAINT = 0.5, 0.15
_SHORTEST, _MOST_TRAILS = 9, 32
#: It fills no more than this share of the square on its length.
_MOST_FILLED = 0.4
#: Trails agree if they correlate this well. This many must, and this share of them all.
_AGREEMENT, _LEAST_AGREEING, _LEAST_SHARE = 0.7, 4, 0.4
#: Stored values are about this root of light.
_GAMMA = 2


def common_trail(picture: Array, widest: int) -> Array | None:
    """The path that most of the lone, thin lights in a grey picture share, if there is one."""
    trails = _lone_trails(picture, widest)
    if len(trails) < _LEAST_AGREEING:
        return None
    side = max(max(trail.shape) for trail in trails) + 4 | 1
    trails = [resized(trail, 1, side) for trail in trails]
    units = [trail / np.linalg.norm(trail) for trail in trails]
    best: list[Array] = []
    for model in units[:: len(units) // 8 + 1]:
        matches = (convolved(model, each[::-1, ::-1]) for each in units)
        agreeing = [
            ndimage.shift(
                trail,
                np.subtract(np.unravel_index(match.argmax(), match.shape), side // 2),
                order=0,
            )
            for trail, match in zip(trails, matches, strict=True)
            if match.max() > _AGREEMENT
        ]
        best = max(best, agreeing, key=len)
    if len(best) < max(_LEAST_AGREEING, _LEAST_SHARE * len(trails)):
        return None
    path = without_specks(np.mean(best, axis=0) ** _GAMMA)
    is_long = psf.spreads(path)[1] > _SHORTEST / 4
    return psf.normalised(psf.trimmed(resized(path, 1, side))) if is_long else None


def _lone_trails(picture: Array, widest: int) -> list[Array]:
    above = ndimage.white_tophat(picture, 15)
    labels, _ = ndimage.label(above > _FAINT, np.ones((3, 3)))
    trails = []
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        inside = labels[box] == label
        length = max(inside.shape)
        is_thin = _SHORTEST <= length <= widest and inside.sum() <= _MOST_FILLED * length**2
        if is_thin and above[box][inside].max() > _BRIGHT:
            trails.append(above[box] * inside)
    # Trails that touch make one long one, so the shorter are likelier to be single.
    shortest = sorted(trails, key=lambda trail: max(trail.shape))[: 2 * _MOST_TRAILS]
    return shortest[:: 1 + (len(shortest) > _MOST_TRAILS)]
