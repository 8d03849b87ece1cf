"""The best Gaussian, disk and line for a spectrum."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging.blur import psf
from deblur.imaging.estimation.spectral_fit import CLEAR_NOISE, Fit, Fitter

_LONGEST_LAG = 110
_PROPOSALS = 3
_WIDEST_HARD_DISK = 12
_HARD_DISK_PENALTY = 1.5
#: Each family's penalty for its free parameters, in nats.
_PENALTY = {"gaussian": 0, "disk": 1, "motion": 3, "elliptical": 10}


@dataclass(frozen=True)
class Candidate:
    """A kernel that may be the blur, and how well it explains the spectrum."""

    spec: str
    kernel: Array
    fit: Fit
    #: How much better than no blur at all, in nats.
    gain: float
    #: The judge's gain for a path during the search, on a coarser level.
    earlier_gain: float | None = None
    #: An upsampled path has no detail finer than this many pixels.
    downsampling: int = 1

    @property
    def explained(self) -> float:
        """The share that it removes of the cost of the fit with no blur."""
        gain = max(self.gain, 0)
        return gain / (gain + self.fit.cost + 1e-6)

    @property
    def family(self) -> str:
        return self.spec.partition(":")[0]


class Families:
    """Gaussians are fitted first; the cepstrum of their residual proposes the disks and lines."""

    def __init__(self, fitter: Fitter) -> None:
        self._fitter = fitter
        self._reach = min(_LONGEST_LAG, fitter.spectrum.side // 3)
        self._unblurred = fitter.judge(psf.box(1))
        widest = self._reach / 4
        sigmas = [sigma for sigma in (0.6, 1.5, 4, 10) if sigma < widest]
        start = min((fitter.fit(psf.gaussian, [s], fitter.start, 2) for s in sigmas), key=_cost)
        round_ = fitter.fit(
            psf.gaussian, start.numbers, start.smooth, 15, ([0.3], [widest]), [0.02]
        )
        self.gaussian = self._named("gaussian", round_)
        sigma = round_.numbers[0]
        bounds = ([0.3, 0.3, -math.inf], [widest, widest, math.inf])
        oval = fitter.fit(
            psf.elliptical,
            [1.15 * sigma, 0.87 * sigma, round_.smoothest_direction],
            round_.smooth,
            12,
            bounds,
            [0.02, 0.02, 1],
        )
        along, across, degrees = oval.numbers
        oval.numbers[:] = max(along, across), min(along, across), degrees + 90 * (across > along)
        oval.numbers[2] %= 180
        self._elliptical = self._named("elliptical", oval)

    def parametric(self) -> list[Candidate]:
        """Best first."""
        disk = self._disk()
        found = [self.gaussian, self._elliptical, disk, self._hard_disk(disk), self._motion()]
        return sorted(found, key=_merit, reverse=True)

    def _disk(self) -> Candidate:
        """The best disk. A disk leaves a ring of cepstral minima at its diameter."""
        round_ = self.gaussian.fit
        lags = self._fitter.spectrum.cepstrum(round_.residual, self._reach)
        distance = np.rint(np.hypot(*(np.indices(lags.shape) - 2 * self._reach))).astype(int)
        sums = np.bincount(distance.ravel(), lags.ravel()) / np.bincount(distance.ravel()) ** 0.5
        radii = [index / 4 + 0.1 for (index,) in _dips(sums[: 2 * self._reach]) if index > 4]
        radii = radii[:_PROPOSALS] + [factor * round_.numbers[0] for factor in (1.7, 2.1)]
        bounds = ([0.6], [self._reach / 2])
        return self._best("disk", [[radius] for radius in radii], bounds, [0.02])

    def _hard_disk(self, smooth: Candidate) -> Candidate:
        """The best disk of whole pixels, as programs blur with, of about the size of `smooth`."""
        near = min(smooth.fit.numbers[0], _WIDEST_HARD_DISK)
        distances = np.unique(np.hypot(*np.indices((_WIDEST_HARD_DISK + 2,) * 2)))[1:]
        radii = np.ceil(100 * distances[np.argsort(np.abs(distances - near + 0.1))[:5]]) / 100
        fits = [self._fitter.fit(psf.disk, [radius, 0], smooth.fit.smooth, 5) for radius in radii]
        best = min(fits, key=_cost)
        return self._named("disk", replace(best, cost=best.cost + _HARD_DISK_PENALTY))

    def _motion(self) -> Candidate:
        """The best line. A line leaves a cepstral minimum at the lag between its ends."""
        oval = self._elliptical.fit
        middle = 2 * self._reach
        lags = self._fitter.spectrum.cepstrum(oval.residual, self._reach)[: middle + 1]
        lines = [
            [math.hypot(up, right) / 2, math.degrees(math.atan2(up, right))]
            for up, right in (_dips(lags)[: 3 * _PROPOSALS] - middle) * (-1, 1)
        ]
        lines = [line for line in lines if line[0] > 2][:_PROPOSALS]
        lines += [[max(factor * oval.numbers[0], 2), oval.numbers[2]] for factor in (3, 4)]
        bounds = ([1.5, -math.inf], [1.4 * self._reach, math.inf])
        return self._best("motion", lines, bounds, [0.1, 0.2])

    def free_form(self, kernel: Array) -> Candidate:
        fit = self._fitter.judge(kernel)
        return Candidate("shake", kernel, fit, self._unblurred.cost - fit.cost)

    def _named(self, family: str, fit: Fit) -> Candidate:
        spec = ":".join([family, *(f"{round(number, 2):g}" for number in fit.numbers)])
        return Candidate(spec, psf.from_spec(spec), fit, self._unblurred.cost - fit.cost)

    def _best(
        self,
        family: str,
        starts: list[list[float]],
        bounds: tuple[list[float], list[float]],
        nudges: list[float],
    ) -> Candidate:
        build, fitter = getattr(psf, family), self._fitter
        fits = [fitter.fit(build, start, fitter.start, 3) for start in starts]
        fits = [
            fitter.fit(build, fit.numbers, fit.smooth, 10, bounds, nudges)
            for fit in sorted(fits, key=_cost)[:2]
        ]
        best = min(fits, key=_cost)
        best.numbers[1:] %= 180
        return self._named(family, best)


def _merit(candidate: Candidate) -> float:
    # A soft scene makes a disk look Gaussian. That mistake rings, while the reverse is only mild.
    is_disk = candidate.family == "disk" and candidate.fit.numbers[0] > 2.5
    share = 1.06 if is_disk and candidate.fit.noise < CLEAR_NOISE else 1
    return share * candidate.gain - _PENALTY[candidate.family]


def _dips(values: Array) -> Array:
    """The positions of the local minima, deepest first."""
    is_dip = values == ndimage.minimum_filter(values, 5)
    return np.argwhere(is_dip)[np.argsort(values[is_dip], kind="stable")]


def _cost(fit: Fit) -> float:
    return fit.cost
