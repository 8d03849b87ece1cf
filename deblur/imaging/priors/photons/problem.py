"""Poisson deconvolution in the root u of the light above the floor, in the solver's terms.

    minimise  KL(y ‖ H(floor + u² − c²)) + Σ λᵢ huber(‖(Lu)ᵢ‖) + Σ l1_weightᵢ uᵢ²   for u ≥ c

In u the likelihood's curvature is about 4 Hᵀ1 whatever the brightness, so one diagonal metric suits
the whole run; a gradient step in it is Richardson and Lucy's to first order. With c above 0, a
sample at the floor still has a nonzero data gradient.
"""

import math

import numpy as np

from deblur.arrays import Array
from deblur.imaging.priors.photons.hessian import Hessian
from deblur.imaging.sensor.photons.likelihood import Likelihood
from deblur.solver.functions import Zero
from deblur.solver.maps import Form, Forms, ForwardBackward, Map, ThreeOperator
from deblur.solver.operators import Forward, Linear
from deblur.solver.primal_dual import PrimalDualForwardBackward, PrimalDualProblem, Term
from deblur.solver.sets import Box
from deblur_kernels import photons, threads

#: c in the formula above.
_LEAST_ROOT = 0.5
#: The likelihood's curvature over Hᵀ1. Only the total light reaches 4, and FISTA stays stable up
#: to a third above the stated value.
_CURVATURE = 3.6
#: ‖L‖ in the metric, scaled so that the primal and the dual step are both near one half.
_DUAL_NORM = 0.5


class RootProblem:
    def __init__(self, likelihood: Likelihood, penalty: Hessian, l1_weight: Array) -> None:
        self.likelihood, self.penalty, self.l1_weight = likelihood, penalty, l1_weight
        # The two curvatures peak at opposite ends of the spectrum, so they add to less than a sum.
        #: The inverse of the metric.
        self.steps = 1 / np.hypot(_CURVATURE * likelihood.coverage, penalty.curvature())
        self.start = np.sqrt(likelihood.first_guess() + _LEAST_ROOT**2)
        self.allowed = Box(*np.array([_LEAST_ROOT, np.inf], np.float32))

    @property
    def forms(self) -> Forms:
        smooth = Forward(self.gradient, 1.0)
        return {
            Form.FORWARD_BACKWARD: lambda step: _Descent(self, smooth, step),
            Form.THREE_OPERATOR: lambda g: ThreeOperator(
                self.allowed, Zero(), smooth, self.start, g
            ),
            Form.PRIMAL_DUAL_FB: self._primal_dual,
        }

    def light(self, u: Array) -> Array:
        """The light above the floor, within the frame."""
        return np.maximum(u[self.likelihood.blur.inside], _LEAST_ROOT) ** 2 - _LEAST_ROOT**2

    def gradient(self, u: Array) -> Array:
        """The gradient of all the terms, in the metric."""
        gradient = self._data_gradient(u)
        self.penalty.add_gradient(u, gradient)
        return self.steps * gradient

    def _data_gradient(self, u: Array) -> Array:
        return 2 * u * (self.likelihood.gradient(u * u - _LEAST_ROOT**2) + self.l1_weight)

    def _primal_dual(self, step: float | None) -> Map:
        penalty, shape = self.penalty, self.start.shape
        scale = _DUAL_NORM / (penalty.norm * math.sqrt(self.steps.max()))
        linear = Linear(
            lambda u: scale * penalty.apply(u),
            lambda v: scale * self.steps * penalty.adjoint(v).reshape(shape),
            _DUAL_NORM,
        )
        term = Term(penalty.outer(scale), linear)
        data = Forward(lambda u: self.steps * self._data_gradient(u), 1.0)
        problem = PrimalDualProblem(self.allowed, [term], self.start, data)
        return PrimalDualForwardBackward(problem, step)


class _Descent(ForwardBackward):
    """The forward-backward map in compiled passes, on all the cores."""

    def __init__(self, problem: RootProblem, smooth: Forward, step: float | None) -> None:
        super().__init__(problem.allowed, smooth, problem.start, step)
        self._problem = problem

    def relax(self, x: Array, out: Array, weight: float = 1.0, scale: float = 1.0) -> None:
        problem, u = self._problem, x if scale == 1 else scale * x
        np.square(u, out=out)
        out -= _LEAST_ROOT**2
        gradient = problem.likelihood.gradient(out)
        gradient += problem.l1_weight
        out.fill(0)
        problem.penalty.add_gradient(u, out)
        inputs = (u.ravel(), gradient.ravel(), problem.steps.ravel(), float(self.step), _LEAST_ROOT)
        threads.over_ranges(photons.descend, u.size, *inputs, float(weight), out.ravel())
