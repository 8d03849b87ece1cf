"""A quick restoration by one kernel, laid out as the networks read it."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging.blur.fourier import PeriodicBlur, backward, forward
from deblur_kernels import threads
from deblur_kernels.cartoon import strong_edges_adjoint

#: The regularisation weights of two Wiener filters: one keeps detail, and the other rings less.
BOLD, CAUTIOUS = 0.002, 0.025
#: The planes of `QuickRestoration.features`: the cautious result's gradients, what the bold one
#: adds, the picture's, and what the cartoon adds; local contrast, saturation and brightness.
SLOPES, BOLDER, SEEN, CARTOON = (slice(n, n + 2) for n in range(0, 8, 2))
CONTRAST, SATURATION, BRIGHTNESS, FEATURES = range(8, 12)
#: The sides of the planes that the networks read are multiples of this.
GRID = 8
_NEIGHBOURHOOD = 15
_LEAST_ENERGY = 4e-6
#: λ of the cartoon over the local energy of the slopes, and the couplings of its splitting.
_CARTOON_WEIGHT = 0.3
_COUPLINGS = (0.015, 0.05, 0.17, 0.6, 2.0)


@dataclass(frozen=True)
class QuickRestoration:
    """Planes on the picture's periodic grid. `slopes` are gradients (2, H, W): down and across."""

    transfer: Array
    slopes: Array
    #: The size of the slopes around each pixel, and over the whole.
    contrast: Array
    features: Array

    @classmethod
    def of(cls, picture: Array, saturated: Array, blur: PeriodicBlur) -> "QuickRestoration":
        """`saturated` is the share of each pixel that is clipped or missing."""
        threads.report_step()
        shape, power, rough = blur.shape, blur.power, blur.roughness
        data = forward(picture) * blur.transfer.conj()
        bold, cautious = (
            backward(data * (1 / (power + weight * rough)), shape) for weight in (BOLD, CAUTIOUS)
        )
        slopes = gradient(cautious)
        energy = slopes[0] ** 2 + slopes[1] ** 2
        typical = float(energy.mean()) + _LEAST_ENERGY
        nearby = ndimage.uniform_filter(energy, _NEIGHBOURHOOD, mode="wrap")
        contrast = np.sqrt(np.abs(nearby) + 0.2 * typical)
        features = np.empty((FEATURES, *shape), np.float32)
        cartoon = _cartoon(cautious, data, power, rough, _CARTOON_WEIGHT * contrast**2)
        features[SLOPES], features[SEEN] = slopes, gradient(picture)
        features[BOLDER], features[CARTOON] = gradient(bold) - slopes, cartoon - slopes
        features[: CARTOON.stop] /= contrast
        features[CONTRAST] = np.log(contrast / np.float32(typical**0.5))
        features[SATURATION] = 2 * saturated
        features[BRIGHTNESS] = 2 * cautious.clip(-0.5, 1.5) - 1
        return cls(blur.transfer, slopes, contrast, features)


def _cartoon(scene: Array, data: Array, power: Array, rough: Array, weight: Array) -> Array:
    """The slopes of the x that minimises ‖k ∗ x − y‖² + λ‖∇x‖₀, by half-quadratic splitting.

    It keeps only the strong edges and makes them steps (Xu, Zheng and Jia 2013).
    """
    pull = np.empty_like(scene)
    for coupling in _COUPLINGS:
        strong_edges_adjoint(scene, weight, coupling, pull)
        scene = backward((data + forward(pull)) * (1 / (power + coupling * rough)), pull.shape)
    return gradient(scene)


def gradient(picture: Array) -> Array:
    return np.array([np.roll(picture, -1, axis) - picture for axis in (0, 1)])
