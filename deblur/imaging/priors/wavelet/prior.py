"""Restoration by the ℓ1 wavelet prior and any method that fits it."""

import math
from typing import Any, ClassVar, Self

import numpy as np

from deblur import choices
from deblur.arrays import Array
from deblur.errors import InputError
from deblur.imaging.blur.operator import Blur
from deblur.imaging.priors.protocol import Observation, OnStep, Prior, Restored, Tuning, no_step
from deblur.imaging.priors.wavelet.basis import Wavelet, check_orthogonal
from deblur.imaging.priors.wavelet.problem import WaveletProblem
from deblur.solver import catalogue
from deblur.solver.catalogue import Method
from deblur.solver.driver import Stopping, solve
from deblur.solver.maps import Form
from deblur.solver.schemes import Parameters, accelerated, shrunk

#: The most that one sample costs: a primal-dual method's buffers and transforms.
_BYTES_PER_SAMPLE = 130
_ITERATIONS = {"fast": 60, "default": 200, "best": 600}
_ITERATIONS_TO_TOLERANCE = 10_000
#: The ratios of contrast to noise that λ follows. The best count of steps grows as their root.
_SNR_RANGE, _STEPS_AT_UNIT_SNR = (4, 1000), 4.5


class WaveletPrior(Prior):
    own_settings = ("wavelet", "levels", "step")
    experiment_settings: ClassVar[dict[str, Any]] = {
        "method": choices.EXPERIMENT_METHODS[0],
        "weight": choices.EXPERIMENT_WEIGHT,
        "iterations": choices.EXPERIMENT_ITERATIONS,
    }
    weight: float

    def __init__(self, seen: Observation, tuning: Tuning) -> None:
        method = catalogue.find(tuning.method or "fista")
        self.method, self._psf = method.label, seen.psf
        self.noise = seen.sensor.noise(seen.raster, seen.psf)
        if seen.sensor.stated_noise is None:
            self.noise = max(self.noise, seen.sensor.jpeg_allowance)
        # Of the whole picture, so that every tile gets the same step.
        windows = seen.raster.windows(256, 9)
        contrast = float(np.mean([seen.raster.read(window).std() for window in windows]))
        given = seen.raster.working_amount("lambda", tuning.weight)
        if given is None:
            self.weight, usual = _from_noise(contrast, self.noise / tuning.strength, method)
        else:
            self.weight, usual = given, _ITERATIONS[tuning.quality]
        if tuning.tolerance is not None:
            usual = _ITERATIONS_TO_TOLERANCE
        # A λ from the noise counts on stopping early, which long steps would undo.
        self._contrast = None if given is None and tuning.tolerance is None else contrast
        self.steps = tuning.iterations or usual
        self.stopping = Stopping(self.steps, tuning.tolerance, check_every=50)
        self._step, self.parameters = tuning.step, Parameters(step=tuning.step)
        self.boundary = tuning.boundary or (
            "reflect" if _needs_known_boundary(self.method) else "unknown"
        )
        self.margin = self.greatest_margin(seen.psf.shape)
        self._wavelet = Wavelet(tuning.wavelet or "haar", tuning.levels or 3)

    @classmethod
    def check(cls, tuning: Tuning) -> None:
        check_orthogonal(tuning.wavelet)
        tuning.refuse_strength_with_weight()
        if tuning.linear:
            raise InputError("linear light needs the prior auto or tv, not wavelet")

    @classmethod
    def greatest_margin(cls, psf_shape: tuple[int, ...]) -> int:
        return 8 * math.ceil((24 + 2 * max(psf_shape)) / 8)

    @classmethod
    def bytes_per_pixel(cls, channels: int, tuning: Tuning) -> int:
        return _BYTES_PER_SAMPLE * channels

    def restore(
        self, planes: Array, known: Array | None = None, on_step: OnStep = no_step
    ) -> Restored:
        problem = self.problem(planes)
        result = solve(
            problem.forms, self.method, self.stopping, self.parameters, lambda now: on_step()
        )
        return Restored(problem.blur.framed(result.solution), result.iterations, result.stop_reason)

    def cautions(self) -> tuple[str, ...]:
        patch = np.zeros((1, *(2 * size + 8 for size in self._psf.shape)), np.float32)
        return self.problem(patch).check(self.method, self._step)

    def for_tiles(self) -> Self:
        return self if _needs_known_boundary(self.method) else super().for_tiles()

    def problem(self, planes: Array) -> WaveletProblem:
        psf = _aligned(self._psf) if self.boundary == "unknown" else self._psf
        blur = Blur(psf, planes.shape[1:], self.boundary)
        planes = np.ascontiguousarray(planes)
        return WaveletProblem(planes, blur, self._wavelet, self.weight, self._contrast)


def _needs_known_boundary(method: str) -> bool:
    """The exact resolvent needs one, and `shrunk` would turn the scene past the frame black."""
    found = catalogue.find(method)
    return found.forms == (Form.REFLECTIONS,) or found.pre_step is shrunk


def _from_noise(contrast: float, noise: float, method: Method) -> tuple[float, int]:
    """λ, and a number of iterations: the exact minimiser is blocky, so stopping early is better."""
    contrast = max(contrast, _SNR_RANGE[0] * noise, 1e-6)
    noise = max(noise, contrast / _SNR_RANGE[1])
    steps = _STEPS_AT_UNIT_SNR * math.sqrt(contrast / noise)
    if method.pre_step is not accelerated:
        steps = max(steps**2 / 8, 20)  # Momentum goes as far in k steps as the rest in k²/8.
    # The likeliest picture, if its coefficients are Laplacian with the contrast as their scale.
    return 2 * noise**2 / contrast, math.ceil(steps)


def _aligned(psf: Array) -> Array:
    """`psf` with zeros around it, so that Haar's blocks line up with the frame and other tiles."""
    ahead = [(size - 1) // 2 for size in psf.shape]
    return np.pad(psf, [(-reach % 8,) * 2 for reach in ahead])
