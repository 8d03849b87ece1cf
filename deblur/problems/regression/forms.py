"""The ways to state f(Zu) + Σ λⱼ|uⱼ| for the methods of the catalogue."""

from functools import cache

import numpy as np
from scipy import sparse

from deblur.arrays import Array
from deblur.problems.regression.design import Design
from deblur.problems.regression.losses import Loss, Squares
from deblur.solver.forms import gradient_forms, primal_dual_forms
from deblur.solver.functions import L1Norm, Zero
from deblur.solver.maps import Form, Forms, ForwardBackward, Reflections
from deblur.solver.operators import Forward, Monotone, Step
from deblur.solver.primal_dual import PrimalDualProblem, Term


def regression_forms(design: Design, loss: Loss, penalties: Array, start: Array) -> Forms:
    l1, linear = L1Norm(penalties), design.linear()
    # With no predictor that varies, any step will do.
    lipschitz = loss.max_curvature * linear.norm**2 / loss.rows or 1.0
    smooth = Forward(lambda u: design.adjoint(loss.gradient(design.apply(u))), lipschitz)
    composed = PrimalDualProblem(l1, [Term(loss, linear)], start)

    @cache
    def long_step() -> float:
        """For methods whose step has no bound: 1/√(μL), going by the Hessian's diagonal."""
        diagonal = design.gram_diagonal(loss.max_curvature / loss.rows)
        roots = np.sqrt(diagonal[diagonal > 0])
        return float(1 / (roots.min() * roots.max())) if len(roots) else 1.0

    forms = gradient_forms(l1, lambda u: penalties * np.sign(u), smooth, start)
    forms |= primal_dual_forms(lambda g: (composed, g or long_step()))
    if isinstance(loss, Squares):
        forms[Form.REFLECTIONS] = lambda g: Reflections(
            _LeastSquares(design, loss), l1, start, g or long_step()
        )
    if not penalties.any():
        forms[Form.GRADIENT] = lambda g: ForwardBackward(Zero(), smooth, start, g)
    return forms


class _LeastSquares(Monotone):
    """‖Zu − y‖²/(2n), whose resolvent solves (I + g ZᵀZ/n) u = x + g Zᵀy/n."""

    def __init__(self, design: Design, loss: Squares) -> None:
        self.design = design
        self.correlations = design.adjoint(loss.target) / loss.rows
        self.is_sparse = sparse.issparse(design.stored)
        self.last = np.zeros(design.shape[1])
        if not self.is_sparse:
            _, values, self.axes = np.linalg.svd(design.gram_root(1 / loss.rows), False)
            self.curvatures = values**2

    def resolvent(self, x: Array, step: Step) -> Array:
        right = x + step * self.correlations
        if not self.is_sparse:
            return right - (self.axes @ right) * (1 - 1 / (1 + step * self.curvatures)) @ self.axes
        from scipy.sparse.linalg import LinearOperator, cg

        design, (rows, columns) = self.design, self.design.shape
        system = LinearOperator(
            (columns, columns),
            lambda u: u + step / rows * design.adjoint(design.apply(u)),
            dtype=float,
        )
        self.last = cg(system, right, self.last, rtol=1e-13)[0]
        return self.last
