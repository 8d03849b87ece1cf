"""The prior for stars, cells and volumes: a Hessian penalty on the square root of the light."""

import numpy as np
from scipy import ndimage

from deblur.arrays import Array
from deblur.choices import Quality
from deblur.errors import InputError
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.framed import FramedBlur
from deblur.imaging.priors.photons.hessian import Hessian
from deblur.imaging.priors.photons.poisson import PoissonPrior
from deblur.imaging.priors.photons.problem import RootProblem
from deblur.imaging.priors.photons.weights import RULES, shares_and_l1_weight
from deblur.imaging.priors.protocol import Observation, OnStep, Restored, Tuning
from deblur.imaging.sensor.photons.background import floor_of, without_craters
from deblur.imaging.sensor.photons.counter import Counting, PhotonCounter
from deblur.imaging.sensor.photons.likelihood import Counts, Likelihood
from deblur.solver import catalogue
from deblur.solver.driver import Stopping, prepare, solve
from deblur.solver.maps import Form
from deblur.solver.schemes import accelerated

#: What a difference along z counts for, since planes lie further apart than pixels.
_AXIAL_SCALE = 0.7
#: For each number of dimensions.
_ITERATIONS: dict[Quality, dict[int, int]] = {
    "fast": {2: 60, 3: 60},
    "default": {2: 150, 3: 130},
    "best": {2: 400, 3: 400},
}
_WITHOUT_MOMENTUM, _ITERATIONS_TO_TOLERANCE = 8, 10_000
#: For each sample of the grid, in each form that the problem takes.
_BYTES = {Form.FORWARD_BACKWARD: 88, Form.THREE_OPERATOR: 108, Form.PRIMAL_DUAL_FB: 332}
_CHANNEL_BYTES = 4


class PhotonPrior(PoissonPrior):
    def __init__(self, seen: Observation, tuning: Tuning) -> None:
        super().__init__(seen, tuning)
        method = catalogue.find(tuning.method or "fista")
        self.method = method.label
        usual = _ITERATIONS[tuning.quality][self._psf.ndim]
        usual *= 1 if method.pre_step is accelerated else _WITHOUT_MOMENTUM
        usual = usual if tuning.tolerance is None else _ITERATIONS_TO_TOLERANCE
        self._stopping = Stopping(tuning.iterations or usual, tuning.tolerance)
        self.steps = len(self._counters) * self._stopping.iterations
        self._rule = rule = RULES[self._psf.ndim]
        self._lambda = tuning.weight or (
            rule.weight * float(np.linalg.norm(self._psf)) / tuning.strength
        )
        # This λ has no units, and reports multiply by the picture's.
        self.weight = self._lambda / seen.raster.scale

    @classmethod
    def suits(cls, counting: Counting) -> bool:
        return counting.is_evident

    @classmethod
    def check(cls, tuning: Tuning) -> None:
        super().check(tuning)
        tuning.refuse_strength_with_weight()
        if tuning.weight == 0:
            raise InputError("the photons prior needs a positive lambda: try richardson-lucy")
        _form(tuning)

    @classmethod
    def bytes_per_pixel(cls, channels: int, tuning: Tuning) -> int:
        return _BYTES[_form(tuning)] + _CHANNEL_BYTES * channels

    def cautions(self) -> tuple[str, ...]:
        counter, psf = self._counters[0], np.ones((1,) * self._psf.ndim)
        patch = np.full((8,) * psf.ndim, counter.zero, np.float32)
        problem = self._problem(Counts(patch, None, counter, psf), psf, np.zeros_like(patch))
        return prepare(problem.forms, self.method).notes

    def _solve(self, counts: Counts, counter: PhotonCounter, on_step: OnStep) -> Restored:
        floor = floor_of(counts, counter, self._psf)
        problem = self._problem(counts, self._psf, floor)
        result = solve(problem.forms, self.method, self._stopping, observer=lambda _: on_step())
        light = problem.light(result.solution)
        # In a smoothed picture, detail finer than the noise would be ringing.
        scene = floor + ndimage.gaussian_filter(light, counter.smoothing, axes=(-2, -1))
        scene = without_craters(scene, counts, self._psf)
        if counter.stretch:
            # Stretched again, points would be square specks, and their faint rings would show.
            blur = FramedBlur(psfs.resampled(self._psf, (2, 2)), scene.shape)
            scene = blur.apply(blur.extended(scene))
        return Restored(scene, result.iterations, result.stop_reason)

    def _problem(self, counts: Counts, psf: Array, floor: Array) -> RootProblem:
        likelihood = Likelihood(counts, psf, floor)
        shares, l1_weight = shares_and_l1_weight(counts, likelihood, psf, self._rule)
        scales = (_AXIAL_SCALE, 1, 1)[-psf.ndim :]
        return RootProblem(
            likelihood, Hessian(self._lambda * shares, scales, self._rule.knee), l1_weight
        )


def _form(tuning: Tuning) -> Form:
    return catalogue.form_for(tuning.method or "fista", _BYTES)
