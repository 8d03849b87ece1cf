"""The prior for photons with no dark background: the default one, after an Anscombe transform.

Anscombe's 2√y is biased below a few photons. Its tangent at a smoothed picture is not, and has unit
variance too. The dimmest pictures are first binned (Salmon, Harmany, Deledalle and Willett 2014).
"""

from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np
from scipy import ndimage

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.imaging.blur import psf as psfs
from deblur.imaging.picture import zoom
from deblur.imaging.picture.raster import Raster, Window, channels_last
from deblur.imaging.picture.views import Computed
from deblur.imaging.priors.auto import AutoPrior
from deblur.imaging.priors.protocol import Observation, OnStep, Prior, Restored, Tuning, no_step
from deblur.imaging.sensor.model import Sensor
from deblur.imaging.sensor.photons.counter import Counting

#: Pictures with a median of fewer photons than this, and no shorter side, are binned 2×2.
_BINNED_BELOW, _LEAST_BINNED_SIDE = 4, 32
#: The sigma of the smoothing in the picture's own pixels, and the share of the median that is added
#: to every count, which keeps the tangent from growing steep in the dark.
_SMOOTHING, _PEDESTAL = 3, 0.3
_BYTES_PER_SAMPLE = 16


class AnscombePrior(Prior):
    counts_photons = True

    def __init__(self, seen: Observation, tuning: Tuning) -> None:
        assert seen.counting
        self._counters, raster = seen.counting.counters, seen.raster
        median = max(counter.median for counter in self._counters)
        is_binned = median < _BINNED_BELOW and min(raster.shape[:2]) >= _LEAST_BINNED_SIDE
        self._bin = side = 2 if is_binned else 1
        self._pedestal = max(_PEDESTAL * median * side**2, 0.1)

        def read(window: Window) -> Array:
            wide = tuple(slice(side * part.start, side * part.stop) for part in window)
            roots, known = self._roots(*raster.read_masked(wide))
            return channels_last(roots if known is None else np.where(known, roots, np.nan))

        shape = (*(length // side for length in raster.shape[:2]), raster.shape[2])
        roots = Raster(Computed(shape, np.dtype(np.float32), read))
        psf = psfs.halved(seen.psf) if is_binned else seen.psf
        sensor = replace(Sensor.of(roots, 1.0), glare=np.inf)  # The root compresses highlights.
        inner = replace(seen, raster=roots, psf=psf, sensor=sensor, counting=None)
        self._units, self._inner = roots.units, AutoPrior(inner, replace(tuning, linear=False))
        self.noise, self.weight = self._counters[0].noise, None
        self.method, self.boundary = self._inner.method, self._inner.boundary
        self.margin = min(side * self._inner.margin, self.greatest_margin(seen.psf.shape))
        self.steps = side * self._inner.steps

    @classmethod
    def suits(cls, counting: Counting) -> bool:
        return counting.is_evident and not counting.is_sparse

    @classmethod
    def check(cls, tuning: Tuning) -> None:
        controls = (tuning.method, tuning.weight, tuning.iterations, tuning.tolerance)
        if tuning.linear or any(control is not None for control in controls):
            raise InputError(
                "the anscombe prior takes no method, lambda, iterations, tolerance or linear light"
            )

    @classmethod
    def bytes_per_pixel(cls, channels: int, tuning: Tuning) -> int:
        return AutoPrior.bytes_per_pixel(channels, tuning) + _BYTES_PER_SAMPLE * channels

    def for_tiles(self) -> Self:
        tiled = super().for_tiles()
        tiled._inner = self._inner.for_tiles()
        return tiled

    def under(self, psf: Array) -> Self:
        other = copy(self)
        other._inner = self._inner.under(psfs.halved(psf) if self._bin > 1 else psf)
        return other

    def restore(
        self, planes: Array, known: Array | None = None, on_step: OnStep = no_step
    ) -> Restored:
        side, size = self._bin, planes.shape[1:]
        total = np.zeros_like(planes)
        # Binnings that start a pixel apart have partly independent noise, so they are averaged.
        for shift in range(side):
            pads = [(shift, (length + shift) % side) for length in size]
            roots, mask = self._roots(
                self._padded(planes, [(0, 0), *pads]),
                None if known is None else self._padded(known, pads),
            )
            restored = self._inner.restore(self._units.to_working(roots), mask, on_step)
            roots = self._units.to_samples(restored.planes, roots.dtype).clip(0)
            counts = (roots**2 / 4 - np.float32(self._pedestal)) / side**2
            if side > 1:
                counts = zoom.doubled(counts, tuple(2 * length for length in counts.shape[1:]))
            total += counts[:, shift : shift + size[0], shift : shift + size[1]]
        for plane, counter in zip(total, self._counters, strict=True):
            plane[...] = counter.values(np.maximum(plane / side, counter.dark))
        return replace(restored, planes=total)

    def _padded(self, array: Array, pads: list[tuple[int, int]]) -> Array:
        return np.pad(array, pads, "wrap" if self.boundary == "periodic" else "reflect")

    def _roots(self, planes: Array, known: Array | None) -> tuple[Array, Array | None]:
        """The binned counts' roots, whose noise is 1, and which of them are known."""
        counts = np.stack([c.counts(p) for c, p in zip(self._counters, planes, strict=True)])
        if self._bin > 1:
            counts, known = 4 * zoom.halved(counts), zoom.halved_mask(known)
        smooth = ndimage.gaussian_filter(counts, _SMOOTHING / self._bin, axes=(1, 2))
        root = np.sqrt(smooth.clip(0) + np.float32(self._pedestal))
        return root + (counts + np.float32(self._pedestal)) / root, known
