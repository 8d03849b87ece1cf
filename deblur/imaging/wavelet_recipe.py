"""Restoration by the ℓ1 wavelet prior and any method that fits it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from deblur.arrays import Array
from deblur.choices import Boundary
from deblur.imaging.blur import Blur
from deblur.imaging.raster import Raster
from deblur.imaging.settings import Settings
from deblur.imaging.wavelet_problem import WaveletProblem
from deblur.imaging.wavelets import Wavelet
from deblur.solver import catalogue
from deblur.solver.catalogue import Method
from deblur.solver.driver import Iterate, Result, Stopping, solve
from deblur.solver.maps import Form
from deblur.solver.schemes import Parameters, accelerated, shrunk

#: The most that one sample costs, in bytes: a primal-dual method's buffers and transforms.
BYTES_PER_SAMPLE = 130

_ITERATIONS = {"fast": 60, "default": 200, "best": 600}
_ITERATIONS_TO_TOLERANCE = 10_000


@dataclass(frozen=True)
class WaveletRecipe:
    """`noise` and `weight` are in working units."""

    psf: Array
    noise: float
    weight: float
    method: str
    boundary: Boundary
    wavelet: Wavelet
    stopping: Stopping
    step: float | None

    @classmethod
    def of(cls, raster: Raster, psf: Array, noise: float, settings: Settings) -> "WaveletRecipe":
        method = catalogue.find(settings.method or "fista")
        weight = raster.working_amount("lambda", settings.weight)
        if weight is None:
            weight, by_default = _from_noise(raster, noise / settings.strength, method)
        else:
            by_default = _ITERATIONS[settings.quality]
        if settings.tolerance is not None:
            by_default = _ITERATIONS_TO_TOLERANCE
        usual: Boundary = "reflect" if _needs_known_boundary(method.name) else "unknown"
        return cls(
            psf=psf,
            noise=noise,
            weight=weight,
            method=method.name,
            boundary=settings.boundary or usual,
            wavelet=Wavelet(settings.wavelet or "haar", settings.levels or 3),
            stopping=Stopping(
                settings.iterations or by_default, settings.tolerance, check_every=50
            ),
            step=settings.step,
        )

    @property
    def margin(self) -> int:
        return margin_for(self.psf.shape)

    @property
    def steps(self) -> int:
        return self.stopping.iterations

    @property
    def needs_known_boundary(self) -> bool:
        return _needs_known_boundary(self.method)

    def problem(self, pixels: Array) -> WaveletProblem:
        planes = np.ascontiguousarray(pixels.transpose(2, 0, 1))
        psf = _aligned(self.psf) if self.boundary == "unknown" else self.psf
        blur = Blur(psf, planes.shape[1:], self.boundary)
        return WaveletProblem(planes, blur, self.wavelet, self.weight)

    def check(self) -> tuple[str, ...]:
        """Refuse a method or step that does not fit, on a patch. Returns the solver's notes."""
        patch = np.zeros((*(2 * size + 8 for size in self.psf.shape), 1), np.float32)
        return self.problem(patch).check(self.method, self.step)

    def run(self, problem: WaveletProblem, observer: Callable[[Iterate], None] | None) -> Result:
        return solve(
            problem.forms, self.method, self.stopping, Parameters(step=self.step), observer
        )


def margin_for(psf_shape: tuple[int, ...]) -> int:
    return 8 * math.ceil((24 + 2 * max(psf_shape)) / 8)


def _needs_known_boundary(method: str) -> bool:
    """The exact resolvent needs one, and shrinking would turn an unknown scene black."""
    found = catalogue.find(method)
    return found.forms == (Form.REFLECTIONS,) or found.pre_step is shrunk


def _from_noise(raster: Raster, noise: float, method: Method) -> tuple[float, int]:
    """λ, and a number of iterations: the exact minimiser is blocky, so stopping early is better."""
    deviations = [raster.read(window).std() for window in raster.windows(256, 9)]
    contrast = max(float(np.mean(deviations)), 4 * noise, 1e-6)
    noise = max(noise, 1e-3 * contrast)
    steps = 4.5 * math.sqrt(contrast / noise)
    if method.pre_step is not accelerated:
        steps = max(steps**2 / 8, 20)  # Momentum goes as far in k steps as the rest in k²/8.
    # The likeliest picture, if its coefficients are Laplacian with the contrast as their scale.
    return 2 * noise**2 / contrast, math.ceil(steps)


def _aligned(psf: Array) -> Array:
    """`psf` with zeros around it, so that Haar's blocks line up with the frame and other tiles."""
    ahead = [(size - 1) // 2 for size in psf.shape]
    return np.pad(psf, [(-reach % 8,) * 2 for reach in ahead])
