"""A blur that is a weighted sum of a few kernels, each of which gathers from its own layer.

    H x = Σ wₖ · hₖ ∗ (mₖ x) / (hₖ ∗ mₖ)

The masks mₖ leave out what is much sharper than hₖ, since its light does not reach that far.
"""

from collections.abc import Callable, Sequence

import numpy as np

from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.fourier import PeriodicBlur, backward, forward

#: A kernel gathers from those that spread at least this share as far.
_ALIKE = 0.6


class Mixture:
    """The `weights` have a plane for each of the `blurs`, and sum to one. One blur needs none."""

    def __init__(self, blurs: Sequence[PeriodicBlur], weights: Array | None = None) -> None:
        self.blurs, self.weights = blurs, weights
        #: For each kernel: mₖ, and one over hₖ ∗ mₖ.
        self.layers = []
        if weights is not None:
            self._spreads = np.array([psfs.spreads(each.psf) for each in blurs], np.float32) + 0.5
            spreads = self._spreads[:, 1]
            for blur, spread in zip(blurs, spreads, strict=True):
                mask = (1.3 * weights[spreads >= _ALIKE * spread].sum(axis=0) - 0.3).clip(0.01, 1)
                self.layers.append((mask, 1 / blur.apply(mask)))

    def log_spreads(self) -> Array:
        """Planes of the blur's shortest and longest spread."""
        assert self.weights is not None
        return np.tensordot(np.log(self._spreads).T, self.weights, 1)

    def apply(self, planes: Array) -> Array:
        if self.weights is None:
            return self.blurs[0].apply(planes)
        parts = zip(self.blurs, self.weights, self.layers, strict=True)
        return np.sum([w * scale * blur.apply(m * planes) for blur, w, (m, scale) in parts], axis=0)

    def filtered(
        self, planes: Array, gains: Callable[[int], Array], *, apart: bool = False
    ) -> Array:
        """Σ wₖ · gₖ ∗ x, for filters with the half spectra `gains(k)`.

        To keep the layers `apart`, each filter sees its own continued over the sharper ones.
        """
        shape = self.blurs[0].shape
        if self.weights is None or not apart:
            spectra = forward(planes)
        if self.weights is None:
            spectra *= gains(0)
            return backward(spectra, shape)
        total = np.zeros_like(planes)
        for n, (mask, scale) in enumerate(self.layers):
            if apart:
                own = mask * planes
                spectra = forward(own + (1 - mask) * scale * self.blurs[n].apply(own))
            total += self.weights[n] * backward(spectra * gains(n), shape)
        return total
