"""Bands of class numbers beside measured ones, such as a cloud mask or land cover."""

import numpy as np

from deblur.arrays import Array

_MOST_CLASSES = 64
#: Outside the commonest class, this share of pixels equal their neighbour. Sparse counts do not.
_LEAST_ALIKE = 0.6


def class_bands(windows: list[Array]) -> list[int]:
    """The channels of these samples (*space, channels) that are patches of a few values.

    Another band must be far less patchy, or the picture is merely dim or drawn.
    """
    left, right = (
        np.concatenate([each[..., part, :].reshape(-1, each.shape[-1]) for each in windows]).T
        for part in (np.s_[:-1], np.s_[1:])
    )
    if not left.size:
        return []
    alike, is_few = np.ones(len(left)), np.zeros(len(left), bool)
    for band, (these, beside) in enumerate(zip(left, right, strict=True)):
        values, counts = np.unique(these, return_counts=True)
        is_rarer = (these != values[counts.argmax()]) & np.isfinite(these)
        if is_rarer.any():
            alike[band] = np.mean(these[is_rarer] == beside[is_rarer])
        is_few[band] = len(values) <= _MOST_CLASSES
    return np.flatnonzero(is_few & (alike > max(_LEAST_ALIKE, 2 * alike.min()))).tolist()
