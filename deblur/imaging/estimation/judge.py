"""The judge: a fitted model of how many decibels a kernel gains over the unchanged picture.

The picture is restored with the kernel and with no blur, and both get the same measures. The
one that counts most is the sparsity of the gradients that the search's network predicts: they
are sparse only when the kernel is nearly right.
"""

import numpy as np
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging.blur import psf
from deblur.imaging.blur.fourier import backward, forward, roughness
from deblur.imaging.estimation.error_map import ErrorMap
from deblur.imaging.estimation.frame import Frame
from deblur.imaging.estimation.quick_restoration import (
    BOLD,
    BOLDER,
    BRIGHTNESS,
    CAUTIOUS,
    SEEN,
    SLOPES,
    gradient,
)
from deblur.imaging.estimation.search_step import Reading, near_zero
from deblur.imaging.models.runtime import network

#: How many numbers `measures` gives.
MEASURES = 22
#: The lags, in pixels, between which the autocorrelation is searched for ringing.
_NEAREST_LAG, _FARTHEST_LAG = 2.5, 25
_TINY = 1e-12


class Judge:
    """Gains are comparable among readings of one part of a picture, at one scale."""

    def __init__(self, frame: Frame) -> None:
        self._alone = measures(Reading.of(frame, psf.box(1)))

    def gain(self, reading: Reading) -> float:
        """How much nearer to the sharp scene the reading's kernel brings the picture, in dB."""
        return network("judge")(evidence(measures(reading), self._alone))[0].item()


def evidence(restored: Array, alone: Array) -> Array:
    return np.concatenate([restored, restored - alone], axis=-1)


def measures(reading: Reading) -> Array:
    """The judge's features, which depend on neither the picture's size nor its units."""
    trial, trust, kernel = reading.trial, reading.frame.trust, reading.kernel
    errors = ErrorMap.of(trial, trust)
    share = trust / trust.sum()

    def mean(plane: Array) -> float:
        return float(np.einsum("ij,ij", plane, share))

    def energy(slopes: Array) -> Array:
        return slopes[0] ** 2 + slopes[1] ** 2 + _TINY

    def sparsity(slopes: Array) -> list[float]:
        squares = energy(slopes)
        squares /= mean(squares)
        return [-np.log(mean(np.sqrt(squares))), -mean(np.log(squares + 0.1))]

    cautious, sharp = trial.features[SLOPES], reading.slopes / trial.contrast
    taps = kernel / np.sum(kernel**2)
    _, islands = ndimage.label(taps > 0.1, np.ones((3, 3)))
    return np.array(
        [
            *sparsity(sharp),
            *sparsity(reading.slopes),
            *sparsity(trial.slopes),
            np.log(mean(energy(sharp)) / mean(energy(cautious))),
            np.log(mean(energy(trial.features[BOLDER]))),
            np.log(mean(energy(trial.features[SEEN]))),
            *_autocorrelation_range(cautious * trust),
            *_autocorrelation_range(sharp * trust),
            _whiteness(reading, share),
            np.sqrt(mean((np.abs(trial.features[BRIGHTNESS]) - 1).clip(0) ** 2)),
            mean(reading.weights[0]),
            np.log(errors.before.sum() / errors.after.sum()),
            np.log(errors.spread(0.2)),
            np.log(errors.spread(0.7)),
            np.log(np.sum(kernel**2)),
            np.log(np.sum(kernel * taps**2)),
            np.log(islands),
        ]
    )


def _autocorrelation_range(slopes: Array) -> list[float]:
    """The maximum and minimum of the gradients' autocorrelation, away from lag zero."""
    spectra = forward(slopes)
    lags = backward((spectra * spectra.conj()).sum(axis=0), slopes.shape[1:])
    near = near_zero(lags, 2 * _FARTHEST_LAG + 1) / (lags[0, 0] + _TINY)
    far = near[np.hypot(*np.indices(near.shape) - _FARTHEST_LAG) > _NEAREST_LAG]
    return [far.max(), far.min()]


def _whiteness(reading: Reading, share: Array) -> float:
    """The log-likelihood per pixel for white scene gradients, at the better of two noise levels."""
    shape = share.shape
    data, rough = forward(reading.frame.picture), roughness(shape)
    power = np.abs(reading.trial.transfer) ** 2 + 0.05 * float(np.sum(reading.kernel**2))
    costs = []
    for noise in (BOLD / 4, CAUTIOUS / 2):
        variance = power + noise * rough
        white = gradient(backward(data / np.sqrt(variance), shape))
        costs.append(np.log(np.sum(white**2 * share) + _TINY) + np.log(variance).mean())
    return -float(min(costs))
