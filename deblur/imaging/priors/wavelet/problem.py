"""Deblurring as  min F(x) = ‖RWx − b‖² + λ‖x‖₁,  in each of the solver's forms.

W is orthonormal, so the methods run on the pixels p = Wx and give the same iterates.
"""

from functools import cached_property, partial
from time import perf_counter

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.imaging.blur.operator import Blur
from deblur.imaging.priors.wavelet.basis import Wavelet, WaveletL1
from deblur.solver import catalogue, maps
from deblur.solver.driver import prepare
from deblur.solver.forms import gradient_forms, primal_dual_forms
from deblur.solver.functions import SquaredDistance
from deblur.solver.maps import Form, Forms
from deblur.solver.operators import Forward, Linear, Monotone, Step
from deblur.solver.primal_dual import PrimalDualProblem, Term
from deblur.solver.schemes import Parameters
from deblur_kernels import bands, forward_backward, haar
from deblur_kernels.compiling import aligned_zeros
from deblur_kernels.team import Team

# Past this side, the fused filter is slower than a transform.
_LARGEST_FUSED_PSF = 81
# A longer step than this allows would magnify the rounding of float32.
_WORST_CONDITION = 1e6
# A long primal step leaves the dual one short. Past a third of the step, the runs oscillate.
_PRIMAL_DUAL_SHARE = 0.15


class _Misfit(Monotone):
    """f(p) = ‖Rp − b‖²."""

    def __init__(self, blur: Blur, blurred: Array) -> None:
        self.blur, self.blurred = blur, blurred

    @cached_property
    def back_projection(self) -> Array:
        """Rᵀb."""
        return self.blur.adjoint(self.blurred)

    def __call__(self, scene: Array) -> float:
        return maps.norm(self.blur.apply(scene) - self.blurred) ** 2

    def gradient(self, scene: Array) -> Array:
        return 2 * (self.blur.normal(scene) - self.back_projection)

    def resolvent(self, x: Array, step: Step) -> Array:
        weight = 2 * float(step)
        return self.blur.solve(x + weight * self.back_projection, weight)


class WaveletProblem:
    """The problem for float32 planes `blurred`, started from the blurred picture.

    Given `contrast`, the picture's standard deviation, the default steps are fitted to it.
    """

    def __init__(
        self,
        blurred: Array,
        blur: Blur,
        wavelet: Wavelet,
        weight: float,
        contrast: float | None = None,
    ) -> None:
        self.blur, self._contrast = blur, contrast
        self.misfit = _Misfit(blur, blurred)
        self.prior = WaveletL1(wavelet, weight)
        self.start = blur.first_guess(blurred)

    def objective(self, scene: Array) -> float:
        return self.misfit(scene) + self.prior(scene)

    @cached_property
    def gradient(self) -> Forward:
        return Forward(self.misfit.gradient, 2 * self.blur.norm**2)

    def _long_step(self, share: float = 1.0) -> float | None:
        """For the maps whose step has no bound: 1/√(μL), which suits Douglas–Rachford best.

        The curvature μ is that of the penalty across a coefficient as large as the contrast.
        """
        if self._contrast is None:
            return None
        lipschitz = self.gradient.lipschitz
        curvature = self.prior.weight / (self._contrast or 1.0)
        return share * (lipschitz * max(curvature, lipschitz / _WORST_CONDITION)) ** -0.5

    @property
    def forms(self) -> Forms:
        blur, prior, start = self.blur, self.prior, self.start
        forms = gradient_forms(prior, prior.subgradient, self.gradient, start)
        forms |= primal_dual_forms(self._primal_dual)
        is_separable = blur.factors and max(blur.psf.shape) <= _LARGEST_FUSED_PSF
        if blur.is_diagonal and is_separable and prior.wavelet == Wavelet("haar", 3):
            forms[Form.FORWARD_BACKWARD] = partial(FusedForwardBackward, self)
        if blur.is_diagonal:
            forms[Form.REFLECTIONS] = lambda step: maps.Reflections(
                self.misfit, prior, start, step or self._long_step()
            )
        return forms

    def check(self, method: str, step: float | None) -> tuple[str, ...]:
        """Refuse a method or a step that does not fit. Returns the solver's notes."""
        if catalogue.find(method).forms == (Form.REFLECTIONS,) and not self.blur.is_diagonal:
            raise InputError(
                f"method {method} needs the periodic boundary, or reflect with a PSF that is "
                f"symmetric both ways; these do without: {', '.join(catalogue.fitting(self.forms))}"
            )
        return prepare(self.forms, method, Parameters(step=step)).notes

    def _primal_dual(self, step: float | None) -> tuple[PrimalDualProblem, float | None]:
        blur = Linear(self.blur.apply, self.blur.adjoint, self.blur.norm)
        misfit = Term(SquaredDistance(self.misfit.blurred, 2.0), blur)
        step = step or self._long_step(_PRIMAL_DUAL_SHARE)
        return PrimalDualProblem(self.prior, [misfit], self.start), step


class FusedForwardBackward(maps.ForwardBackward):
    """T(p) = W soft(Wᵀ(p − 2g (RᵀRp − Rᵀb)), gλ), compiled, for a separable and diagonal R.

    Its iterates stay in the kernel's layout, and only `read_out` turns them back into planes.
    """

    def __init__(self, problem: WaveletProblem, step: float | None) -> None:
        super().__init__(problem.prior, problem.gradient, bands.banded(problem.start), step)
        assert problem.blur.factors is not None
        self._l1_weight = problem.prior.weight
        self._back_projection = bands.banded(problem.misfit.back_projection)
        self._team = Team(haar.strip_count(problem.start, 3))
        self._upward = False
        _, self._height, self._width = problem.start.shape
        # With these boundaries, RᵀR is the filter by the PSF's autocorrelation.
        self._taps = [
            forward_backward.half_taps(np.correlate(taps, taps, "full"))
            for taps in problem.blur.factors
        ]
        above, beside = (len(taps) - 1 for taps in self._taps)
        self._boundary = (
            bands.row_starts(self.start, problem.blur.sources(0, above, above)),
            bands.edge_copies(self.start, problem.blur.sources(1, beside, beside), beside),
        )

    def read_out(self, x: Array) -> Array:
        return bands.unbanded(x, self._height, self._width)

    __call__ = maps.Map.__call__

    def relax(self, x: Array, out: Array, weight: float = 1.0, scale: float = 1.0) -> None:
        # weight soft(z, t) = soft(weight z, weight t), so the weight joins the other factors.
        weight = float(weight)
        descent, threshold = 2 * self.step * weight, weight * self.step * self._l1_weight
        self._team.pace.turn(perf_counter())
        # Each pass begins where the last one ended, on the rows that are still in the core's cache.
        self._upward = not self._upward
        self._team.run(
            forward_backward.step_in_parallel,
            forward_backward.step,
            x,
            self._back_projection,
            out,
            *self._taps,
            *self._boundary,
            self._width,
            ((1 - weight) * scale, weight * scale, descent, -descent * scale, threshold),
            self._upward,
        )

    def combine(self, a: float, x: Array, b: float, y: Array, out: Array) -> None:
        kernels = forward_backward.combine_in_parallel, forward_backward.combine
        self._team.run(*kernels, float(a), x, float(b), y, out)
        self._upward = False

    def buffer(self) -> Array:
        return aligned_zeros(self.start.shape)
