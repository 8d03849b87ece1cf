"""Restoring one tile under its own part of a field. A prior knows one kernel at a time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.canvas import SETTLING, Canvas, settled
from deblur.imaging.blur.field import Field, hats
from deblur.imaging.blur.fourier import PeriodicBlur, backward, convolved, forward, transfer
from deblur.imaging.picture.raster import Raster, Window, nearest_known
from deblur.imaging.picture.views import masked, part_of
from deblur.imaging.priors.by_map import MapPrior
from deblur.imaging.priors.protocol import OnStep, Prior, Restored
from deblur.solver.driver import StopReason

#: The kernels along each side of a tile that say how the blur changes within it.
_NODES = 5
#: Every other one is left out if its neighbours give it to within this share of its norm.
_INTERPOLATION_ERROR = 0.06
#: The weight on the gradient in Wiener's filter: this times the noise's variance, within bounds.
_DAMPING, _DAMPING_RANGE = 200, (0.003, 0.05)
_GRID = 8
#: A change begins to fade, and is gone, where the blur hides it this many times as well as noise.
_RINGING = (1.2, 3)
#: Near its outline a subject is restored in full where this share of its light is believed.
_WELL_SEEN = 0.1
_BAND = 64

#: From a picture and its restoration, what to deliver.
Keep: TypeAlias = Callable[[Array, Array], Array]


def overlap(field: Field, prior: Prior) -> int:
    """Tiles of a varying blur are blended, so they need less margin than those that must agree."""
    return min(_GRID * round((0.7 * max(field.kernels.shape[2:]) + 8) / _GRID), prior.margin)


def longest_side(field: Field, margin: int) -> int:
    """Smaller tiles would follow the blur better, but their overlap would cost too much."""
    return max(7 * margin, 176, max(field.size) // 8)


def alone(raster: Raster, field: Field) -> Raster | None:
    """What `field` masks, without its sharp ground, which would pass for noise or hot pixels.

    None if all of it is mixed with that ground.
    """

    def is_inside(window: Window) -> Array:
        return field.unmixed(*(np.arange(each.start, each.stop) for each in window))

    rows, columns = extent = field.extent()
    bands = (slice(top, top + _BAND) for top in range(rows.start, rows.stop, _BAND))
    if not any(is_inside((band, columns)).any() for band in bands):
        return None
    return part_of(masked(raster, is_inside), extent)


@dataclass(frozen=True)
class Local:
    """A prior, and the part of a field that lies on one tile."""

    prior: Prior
    psf: Array | None = None
    kernels: Array | None = None
    #: A subject's share of each pixel, and the pixels that hold nothing of its ground.
    shares: Array | None = None
    unmixed: Array | None = None

    @classmethod
    def at(cls, rows: Array, columns: Array, field: Field | None, prior: Prior) -> Self:
        """For the tile that reads these rows and columns."""
        if field is None:
            return cls(prior)
        shares = field.shares(rows, columns)
        if isinstance(prior, MapPrior):
            return cls(prior.where(rows, columns, field), shares=shares)
        nodes = (np.linspace(each[0], each[-1], _NODES) for each in (rows, columns))
        kernels = field.grid(*nodes)
        psf = psfs.normalised(psfs.trimmed(kernels[_NODES // 2, _NODES // 2]))
        # Filtered counts would have neither Poisson's noise nor their defects in single pixels.
        evens_out = field.has_grid and not prior.counts_photons
        unmixed = None if shares is None else field.unmixed(rows, columns)
        return cls(prior, psf, _thinned(kernels) if evens_out else None, shares, unmixed)

    def restore(
        self, planes: Array, known: Array | None, on_step: OnStep, keep: Keep | None = None
    ) -> Restored:
        if self.shares is not None and not self.shares.any():
            return Restored(planes, 0, StopReason.CONVERGED)
        prior = self.prior if self.psf is None else self.prior.under(self.psf)
        data = planes
        if self.kernels is not None and self.psf is not None:
            data = _evened_out(planes, self.kernels, self.psf, prior.noise)
        if self.unmixed is None:
            restored = prior.restore(data, known, on_step)
        else:
            restored = self._subject(prior, data, known, on_step)
        if data is not planes or restored.data is None:
            restored = replace(restored, data=planes, added=None)
        result = restored.planes
        if keep:
            result = keep(*restored.to_score)
            result = result if restored.added is None else np.where(restored.added, planes, result)
        if self.shares is not None:
            result = planes + self.shares * (result - planes)
        return replace(restored, planes=result)

    def _subject(
        self, prior: Prior, planes: Array, known: Array | None, on_step: OnStep
    ) -> Restored:
        """All but the subject is no data, so that nothing sharp can ring into it."""
        assert self.shares is not None and self.unmixed is not None and self.psf is not None
        believed = self.unmixed & (known is None or known)
        if not believed.any():
            return Restored(planes, 0, StopReason.CONVERGED)
        box = tuple(slice(at.min() // _GRID * _GRID, at.max() + 1) for at in self.shares.nonzero())
        part, believed, planes = planes[:, *box], believed[box], planes.copy()
        restored = prior.restore(nearest_known(part, believed), believed, on_step)
        change = (restored.planes - part) * (self.shares[box] > 0)
        seen = convolved(believed.astype(np.float32), self.psf[::-1, ::-1])
        share = (seen / _WELL_SEEN).clip(0, 1) * _ringing_gate(change, self.psf, prior.noise)
        planes[:, *box] += share * change
        return replace(restored, planes=planes, rejected=None, data=None)


def _ringing_gate(change: Array, psf: Array, noise: float) -> Array:
    """The share of `change` to keep. Where the picture does not have the blur after all, it rings
    at the kernel's zeros, and so the blur would hide more of it than of white noise."""
    grey, reach = change.mean(axis=0), 2 * max(psfs.spreads(psf)[1], 1.75)
    shown = convolved(grey, psf) ** 2 / np.sum(psf**2) + 2 * noise**2 + 1e-12
    hidden = ndimage.gaussian_filter(grey**2, reach) / ndimage.gaussian_filter(shown, reach)
    return np.interp(hidden, _RINGING, (1, 0))


def _thinned(kernels: Array) -> Array:
    few = kernels[::2, ::2]
    between = hats(np.arange(_NODES), _NODES, len(few))
    missed = kernels - np.einsum("ir,jc,ijyx->rcyx", between, between, few, optimize=True)
    errors = np.linalg.norm(missed, axis=(2, 3)) / np.linalg.norm(kernels, axis=(2, 3))
    return few if errors.max() < _INTERPOLATION_ERROR else kernels


def _evened_out(planes: Array, kernels: Array, psf: Array, noise: float) -> Array:
    """`planes` as they would be had `psf` blurred all of them.

    Around each node, Wiener's estimate of the scene gets the blur that it lacks. The nodes are
    blended as in the filter flow of Hirsch et al. 2011.
    """
    canvas = Canvas(planes.shape[1:], np.zeros(kernels.shape[2:]), room=0)
    wanted, evened = PeriodicBlur(psf, canvas.shape), planes.copy()
    spectra = forward(settled(canvas.embed(planes), canvas.inside, wanted, SETTLING))
    penalty = float(np.clip(_DAMPING * noise**2, *_DAMPING_RANGE)) * wanted.roughness
    down, across = (hats(np.arange(side), side, len(kernels)) for side in planes.shape[1:])
    for row, column in np.ndindex(kernels.shape[:2]):
        if row == column == len(kernels) // 2:  # It is `psf`.
            continue
        own = transfer(kernels[row, column], canvas.shape)
        gains = (wanted.transfer - own) * own.conj() / (np.abs(own) ** 2 + penalty)
        change = backward(spectra * gains, canvas.shape)[canvas.inside]
        evened += change * np.outer(down[row], across[column])
    return evened
