"""The baseline of Richardson (1972) and Lucy (1974): x ← x Hᵀ(y / Hx) / Hᵀ1, and no prior.

It gets the same offset, defects and unknown borders (Bertero and Boccacci 2005) as `PhotonPrior`.
"""

import numpy as np

from deblur.choices import Quality
from deblur.errors import InputError
from deblur.imaging.priors.photons.poisson import PoissonPrior
from deblur.imaging.priors.protocol import Observation, OnStep, Restored, Tuning
from deblur.imaging.sensor.photons.counter import PhotonCounter
from deblur.imaging.sensor.photons.likelihood import ANY_SLOPE, Counts, Likelihood
from deblur.solver.driver import StopReason

_ITERATIONS: dict[Quality, int] = {"fast": 10, "default": 30, "best": 100}
_BYTES, _CHANNEL_BYTES = 68, 4


class RichardsonLucy(PoissonPrior):
    method = own_method = "richardson-lucy"
    weight = None

    def __init__(self, seen: Observation, tuning: Tuning) -> None:
        super().__init__(seen, tuning)
        self._iterations = tuning.iterations or _ITERATIONS[tuning.quality]
        self.steps = len(self._counters) * self._iterations

    @classmethod
    def check(cls, tuning: Tuning) -> None:
        super().check(tuning)
        is_steered = tuning.weight is not None or tuning.tolerance is not None
        if is_steered or tuning.strength != 1 or tuning.method not in (None, cls.method):
            raise InputError(
                "richardson-lucy takes only iterations: no method, lambda, strength or tolerance"
            )

    @classmethod
    def bytes_per_pixel(cls, channels: int, tuning: Tuning) -> int:
        return _BYTES + _CHANNEL_BYTES * channels

    def _solve(self, counts: Counts, counter: PhotonCounter, on_step: OnStep) -> Restored:
        floor = np.full_like(counts.values, counter.dark)
        likelihood = Likelihood(counts, self._psf, floor, ANY_SLOPE)
        coverage = likelihood.coverage
        light = np.full_like(coverage, likelihood.first_guess().mean())
        for _ in range(self._iterations):
            light *= np.maximum(1 - likelihood.gradient(light) / coverage, 0)
            on_step()
        scene = light[likelihood.blur.inside] + np.float32(counter.dark)
        return Restored(scene, self._iterations, StopReason.ITERATION_LIMIT)
