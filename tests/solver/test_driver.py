from functools import partial

import numpy as np
import pytest
from scipy import sparse

from deblur.errors import InputError
from deblur.solver import conditions, maps, primal_dual
from deblur.solver.catalogue import METHODS
from deblur.solver.driver import Stopping, prepare, solve
from deblur.solver.functions import L1Norm, SquaredDistance, Zero
from deblur.solver.maps import Form
from deblur.solver.operators import Forward, Linear, LinearMonotone, spectral_norm
from deblur.solver.primal_dual import PrimalDualProblem, Term
from deblur.solver.schemes import Parameters

# min ‖x‖₁ + Σ dⱼ (xⱼ − cⱼ)²/2 has the solution soft(c, 1/d).
D, CENTRE, START = np.array([1.0, 2.0, 4.0]), np.array([3.0, -0.25, -2.0]), np.ones(3)
SOLUTION = np.array([2.0, 0.0, -1.75])
F, H = L1Norm(), SquaredDistance(CENTRE, D)
C, HALF = Forward(lambda x: D * (x - CENTRE), 4.0), Forward(lambda x: D * (x - CENTRE) / 2, 2.0)
TO_SOLUTION = Forward(lambda x: D * (x - SOLUTION), 4.0)
SCALED = Term(SquaredDistance(), Linear.of_matrix(np.diag(np.sqrt(D))), np.sqrt(D) * CENTRE)
PRIMAL_DUAL = PrimalDualProblem(F, [SCALED], START)
FORMS = {
    Form.FORWARD_BACKWARD: partial(maps.ForwardBackward, F, C, START),
    Form.TSENG: partial(maps.Tseng, F, C, START),
    Form.REFLECTIONS: partial(maps.Reflections, F, H, START),
    Form.THREE_OPERATOR: partial(
        maps.ThreeOperator, F, SquaredDistance(CENTRE, D / 2), HALF, START
    ),
    Form.PRIMAL_DUAL_FB: partial(primal_dual.PrimalDualForwardBackward, PRIMAL_DUAL),
    Form.PRIMAL_DUAL_DR: partial(primal_dual.PrimalDualReflections, PRIMAL_DUAL),
    Form.SUBGRADIENT: partial(maps.Subgradient, Zero(), lambda x: C.apply(x) + np.sign(x), START),
    Form.GRADIENT: partial(maps.ForwardBackward, Zero(), TO_SOLUTION, START),
    Form.RESOLVENT: partial(maps.Resolvent, SquaredDistance(SOLUTION, D), START),
}


@pytest.mark.parametrize("name", METHODS)
def test_every_method_reaches_the_minimiser(name):
    result = solve(FORMS, name, Stopping(2000, 1e-12))
    # Shrinking gains accuracy like 1/n, and subgradients like 1/√n.
    slow = "tikhonov" in name or "bcm" in name or name == "subgradient"
    np.testing.assert_allclose(result.solution, SOLUTION, atol=0.04 if slow else 1e-9)
    assert result.stop_reason == ("iteration_limit" if slow else "converged")


@pytest.mark.parametrize("name", METHODS)
def test_one_iteration_never_passes_for_convergence(name):
    assert solve(FORMS, name, Stopping(1, 1e-12)).stop_reason == "iteration_limit"


@pytest.mark.parametrize("name", METHODS)
def test_map_calls_are_counted_truly(name):
    calls = []

    class Counted(maps.Map):
        def __call__(self, x):
            calls.append(None)
            return x / 2

    result = solve(dict.fromkeys(Form, lambda step: Counted(START, 1.0)), name, Stopping(7))
    assert result.map_calls == len(calls)


@pytest.mark.parametrize("name", ["pd-fb", "pd-dr"])
def test_infimal_convolution_offset_and_linear_term(name):
    """|·| □ (·)²/2 is Huber's function, so the slope 0.4 is met at 2x − 3 = 0.2."""
    double = Linear.of_matrix(np.array([[2.0]]))
    term = Term(L1Norm(), double, 3.0, d=SquaredDistance(), d_inverse=Forward(lambda v: v, 1.0))
    problem = PrimalDualProblem(Zero(), [term], np.zeros(1), q=0.4)
    forms = {
        Form.PRIMAL_DUAL_FB: partial(primal_dual.PrimalDualForwardBackward, problem),
        Form.PRIMAL_DUAL_DR: partial(primal_dual.PrimalDualReflections, problem),
    }
    assert solve(forms, name, Stopping(5000, 1e-12)).solution == pytest.approx([1.6])


def test_a_metric_and_a_linear_operator():
    skew, metric = np.array([[0.0, 1], [-1, 0]]), np.array([3.0, 2])
    shift = np.array([1.0, 2])
    forward = Forward(lambda x: x - shift, 1.0)
    build = partial(maps.MetricForwardBackward, LinearMonotone(skew), forward, metric, np.zeros(2))
    result = solve({Form.METRIC_FORWARD_BACKWARD: build}, "inertial-ns-fb", Stopping(500, 1e-12))
    np.testing.assert_allclose(result.solution, np.linalg.solve(skew + np.eye(2), shift))


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("fb", Parameters(step=0.5), "below 2/L = 0.5"),
        ("fb", Parameters(step=-1.0), "positive"),
        ("tseng", Parameters(step=0.25), "below 1/L = 0.25"),
        ("davis-yin", Parameters(step=2.0), "below 4/L = 2"),
        ("davis-yin", Parameters(step=1.5), "diverges"),
        ("fista", Parameters(step=0.45), "diverges"),
        ("dr", Parameters(weight=1.1), "diverges"),
        ("inertial-fb", Parameters(inertia=1.2), "diverges"),
        ("alternated-pd-fb", Parameters(weight=1.8, inertia=0.8), "diverges"),
        ("fb", Parameters(inertia=0.1), "no inertia"),
        ("dr", Parameters(weight=float("nan")), "positive"),
        ("fistta", None, "did you mean fista"),
    ],
)
def test_refusals(name, parameters, message):
    with pytest.raises(InputError, match=message):
        prepare(FORMS, name, parameters)


def test_primal_dual_steps_are_bounded():
    problem = PrimalDualProblem(F, [Term(H, step=2.0)], START)
    with pytest.raises(InputError, match="is 2, and must be below 1"):
        primal_dual.PrimalDualForwardBackward(problem, 1.0)
    assert primal_dual.PrimalDualReflections(problem, 1.0).dual_steps == [2.0]
    with pytest.raises(InputError, match="is 4, and must be below 4"):
        primal_dual.PrimalDualReflections(problem, 2.0)


def test_a_method_that_does_not_fit_lists_those_that_do():
    with pytest.raises(InputError, match=r"these do: tseng$"):
        prepare({Form.TSENG: FORMS[Form.TSENG]}, "dr")


def test_only_unproven_settings_get_a_note():
    noted = {name for name in METHODS if prepare(FORMS, name).notes}
    assert noted == {"peaceman-rachford", "inertial-ns-dr", "inertial-ns-pd-dr"}
    assert "above 1/L" in prepare(FORMS, "fista", Parameters(step=0.3)).notes[0]
    repaired = Parameters(inertia=lambda n: (n - 1) / (15 * n + 2.5))
    assert not prepare(FORMS, "inertial-ns-dr", repaired).notes


def test_bounds_on_the_weights():
    assert conditions.normal_s_bound(1 / 14, 0.5) == pytest.approx(0.528632, abs=1e-5)
    assert conditions.reflected_normal_s_bound(1 / 14, 0.5) == pytest.approx(0.497832, abs=1e-5)
    assert conditions.reflected_normal_s_bound(1 / 15, 0.5) > 0.505


def test_a_wrong_lipschitz_constant_ends_as_divergence():
    forms = {Form.GRADIENT: partial(maps.ForwardBackward, Zero(), Forward(C.apply, 0.1), START)}
    result = solve(forms, "gradient", Stopping(10_000, 1e-9))
    assert result.stop_reason == "diverged"
    assert np.isfinite(result.solution).all(), "it stops before the iterates overflow"


@pytest.mark.parametrize("shape", [(5, 3), (200, 90), (70, 300)])
def test_spectral_norm_is_a_tight_upper_bound(shape):
    matrix = np.random.default_rng(1).normal(size=shape)
    for given in (matrix, sparse.csr_array(matrix)):
        assert 1 - 1e-12 <= spectral_norm(given) / np.linalg.norm(matrix, 2) < 1 + 1e-5
