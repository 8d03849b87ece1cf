import tracemalloc
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize, sparse
from sklearn.linear_model import Lasso

from deblur.errors import InputError
from deblur.problems.outcome import Request
from deblur.problems.regression import working_set
from deblur.problems.regression.classes import two_classes
from deblur.problems.regression.design import standardise
from deblur.problems.regression.examples import example
from deblur.problems.regression.forms import regression_forms
from deblur.problems.regression.losses import Logistic, Squares
from deblur.problems.regression.objective import Objective
from deblur.problems.regression.problem import Regression
from deblur.solver import driver
from deblur.solver.maps import Form

DIABETES = np.loadtxt(
    Path(__file__).parents[3] / "examples/diabetes.csv", delimiter=",", skiprows=1
)
REFERENCE = {
    Squares: (0.170773457, [1.915128484, 0, 0, -0.873221817, 0, 0, 0.454134301, 0]),
    Logistic: (
        0.395148189,
        [1.713100693, 0.438869986, 0, -0.078152506, -0.194313244, 0.024330584, 0.544847208, 0],
    ),
}


def reference_data(kind):
    x, y = example(labels=kind is Logistic)
    return x, kind(2 * y - 1 if kind is Logistic else y)


def value(x, loss, alpha, w, c):
    z, y = x @ w + c, loss.target
    rows = (z - y) ** 2 / 2 if isinstance(loss, Squares) else np.logaddexp(0, -y * z)
    return rows.mean() + alpha * np.abs(w).sum()


def solved(x, loss, alpha, request=None, **settings):
    outcome = Regression(x, loss, alpha, **settings).solve(request or Request())
    assert outcome.stop_reason == "converged"
    return outcome


def hard_table(name):
    random = np.random.default_rng(1)
    normal = random.standard_normal
    base = normal((60, 8))
    x = {
        "diabetes": DIABETES[:120, :-1],
        "scaled": base * 10.0 ** np.arange(-8, 8, 2) + 10.0 ** np.arange(-4, 4),
        "correlated": normal((60, 1)) + 1e-3 * base,
        "duplicate and constant": np.c_[base, base[:, :3], -2 * base[:, 0], np.full(60, 0.1)],
        "polynomial": np.vander(np.linspace(0, 10, 60), 7),
        "one-hot": np.c_[np.eye(6)[np.arange(60) % 6], np.eye(5)[np.arange(60) % 5]],
        "wide": normal((25, 150)),
        "sparse": sparse.random_array((60, 120), density=0.05, rng=random).toarray(),
    }[name]
    signal = ((x - x.mean(axis=0)) / np.maximum(x.std(axis=0), 1e-12))[:, :4].sum(axis=1)
    return x, signal + normal(len(x))


def by_cvxpy(x, loss, alpha):
    spreads = np.where(x.std(axis=0) > 1e-12, x.std(axis=0), 1)
    u, c = cp.Variable(x.shape[1]), cp.Variable()
    z = ((x - x.mean(axis=0)) / spreads) @ u + c
    if isinstance(loss, Squares):
        total = cp.sum_squares(z - loss.target) / 2
    else:
        total = cp.sum(cp.logistic(-cp.multiply(loss.target, z)))
    # A weight this large keeps its coefficient at zero, and a larger one upsets the solver.
    weights = np.minimum(alpha / spreads, 100)
    cp.Problem(cp.Minimize(total / len(x) + weights @ cp.abs(u))).solve(cp.CLARABEL)
    w = np.where(weights < 100, u.value, 0) / spreads
    return value(x, loss, alpha, w, c.value - x.mean(axis=0) @ w)


@pytest.mark.parametrize("kind", REFERENCE)
def test_the_default_finds_the_reference_minimiser(kind):
    outcome = solved(*reference_data(kind), 0.05, intercept=False)
    objective, solution = REFERENCE[kind]
    assert outcome.objective == pytest.approx(objective, abs=1e-9)
    assert outcome.solution == pytest.approx(solution, abs=1e-7)
    assert list(outcome.solution == 0) == [each == 0 for each in solution]


@pytest.mark.parametrize(
    ("kind", "lipschitz", "counts"),
    [(Squares, 2.154878002, (75, 69, 47, 74)), (Logistic, 2.154878002 / 4, (224, 208, 140, 197))],
)
def test_named_methods_take_the_reference_counts(kind, lipschitz, counts):
    x, loss = reference_data(kind)
    design, _, spreads = standardise(x, intercept=False)
    raw = design.scaled(np.append(spreads, 1))
    forms = regression_forms(raw, loss, np.full(9, 0.05), np.zeros(9))
    assert 1 / forms[Form.FORWARD_BACKWARD](None).step == pytest.approx(lipschitz)

    def distance(now):
        return np.linalg.norm(now.solution[:-1] - REFERENCE[kind][1])

    stopping = driver.Stopping(1000, 1e-6, distance, check_every=1)
    for name, count in zip(("fb", "inertial-fb", "inertial-ns-fb", "fista"), counts, strict=True):
        assert driver.solve(forms, name, stopping).iterations == pytest.approx(count, abs=1)


def test_a_named_method_runs_on_the_columns_as_they_are():
    x, y = DIABETES[:, :-1] - DIABETES[:, :-1].mean(axis=0), DIABETES[:, -1]
    step, w = len(x) / np.linalg.norm(x, 2) ** 2, np.zeros(10)
    for _ in range(15):
        w = w - step * x.T @ (x @ w - y) / len(x)
        w = np.sign(w) * np.maximum(np.abs(w) - 20 * step, 0)
    outcome = Regression(DIABETES[:, :-1], Squares(y), 20).solve(Request("fb", 15))
    assert outcome.solution == pytest.approx(w, abs=1e-10)
    assert "--precondition" in outcome.notes[0]


@pytest.mark.parametrize("kind", REFERENCE)
def test_every_method_that_fits_nears_the_minimum(kind):
    x, loss = reference_data(kind)
    problem, best = Regression(x + 3, loss, 0.05), by_cvxpy(x, loss, 0.05)
    assert {"fb", "tseng", "davis-yin", "pd-fb", "pd-dr", "subgradient"} <= set(problem.methods())
    for name in problem.methods():
        is_slow = name.startswith(("tikhonov", "bcm", "subgradient"))
        outcome = problem.solve(Request(name, 200 if is_slow else 2000, 1e-5))
        reached = value(x + 3, loss, 0.05, outcome.solution, outcome.details["intercept"])
        assert reached == pytest.approx(best, rel=0.05 if is_slow else 1e-5), name
        assert is_slow or outcome.stop_reason == "converged", name


@pytest.mark.parametrize("kind", REFERENCE)
@pytest.mark.parametrize("alpha", [0.05, 1e-4])
@pytest.mark.parametrize(
    "name",
    [
        "diabetes",
        "scaled",
        "correlated",
        "duplicate and constant",
        "polynomial",
        "one-hot",
        "wide",
        "sparse",
    ],
)
def test_the_default_matches_cvxpy_on_hard_tables(name, alpha, kind):
    x, y = hard_table(name)
    loss = kind(y if kind is Squares else np.where(y > 0, 1.0, -1.0))
    outcome = solved(sparse.csr_array(x) if name == "sparse" else x, loss, alpha)
    reached = value(x, loss, alpha, outcome.solution, outcome.details["intercept"])
    assert outcome.objective == pytest.approx(reached, rel=1e-8)
    assert reached <= by_cvxpy(x, loss, alpha) * (1 + 1e-7)


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_raw_diabetes_matches_scikit_learn(form, intercept):
    x, y = DIABETES[:, :-1], DIABETES[:, -1]
    peer = Lasso(2, fit_intercept=intercept, tol=1e-13, max_iter=10**6).fit(x, y)
    outcome = solved(form(x), Squares(y), 2, intercept=intercept)
    assert outcome.solution == pytest.approx(peer.coef_, abs=1e-6)
    assert outcome.details["intercept"] == pytest.approx(peer.intercept_, abs=1e-5)


def test_standardize_and_precondition():
    x, loss = DIABETES[:, :-1], Squares(DIABETES[:, -1])
    peer = Lasso(2, tol=1e-13).fit(x / x.std(axis=0), loss.target)
    scaled = solved(x, loss, 2, standardize=True)
    assert scaled.solution * x.std(axis=0) == pytest.approx(peer.coef_, abs=1e-6)
    in_metric = solved(x, loss, 2, Request("inertial-ns-fb", 5000), precondition=True)
    assert in_metric.objective == pytest.approx(solved(x, loss, 2).objective, rel=1e-7)


@pytest.mark.parametrize("alpha", [0, 1e-16])
@pytest.mark.parametrize("digits", [8, 16])
def test_no_penalty_gives_least_squares_even_for_a_rounded_total(alpha, digits):
    x, y = hard_table("correlated")
    x = np.c_[x, x.sum(axis=1).round(digits)]
    fit = np.linalg.lstsq(np.c_[x, np.ones(len(x))], y, rcond=1e-13)[0]
    best = value(x, Squares(y), alpha, fit[:-1], fit[-1])
    assert solved(x, Squares(y), alpha).objective == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("method", [None, "nesterov", "dr"])
def test_no_penalty_is_certified_for_any_method(method):
    x, loss = reference_data(Squares)
    outcome = solved(sparse.csr_array(x), loss, 0, Request(method, 2000), intercept=False)
    assert outcome.solution == pytest.approx(np.linalg.lstsq(x, loss.target)[0], abs=1e-4)


def test_equal_columns_share_a_coefficient_when_there_is_no_penalty():
    x, loss = reference_data(Squares)
    w = solved(np.c_[x, x], loss, 0, intercept=False).solution
    assert w == pytest.approx(np.linalg.lstsq(np.c_[x, x], loss.target)[0], abs=1e-3)


def test_a_wide_table_is_fitted_exactly_with_no_penalty():
    x, y = hard_table("wide")
    outcome = solved(x, Squares(y), 0)
    assert x @ outcome.solution + outcome.details["intercept"] == pytest.approx(y, abs=1e-8)


def test_separable_classes():
    x, loss = np.array([[-2.0], [-1], [1], [2]]), Logistic(np.array([-1.0, -1, 1, 1]))
    root = optimize.brentq(lambda w: 0.5 / (1 + np.exp(w)) + 1 / (1 + np.exp(2 * w)) - 1e-6, 0, 50)
    assert solved(x, loss, 1e-6, Request(tolerance=1e-13)).solution == pytest.approx([root])
    free = Regression(x, loss, 0).solve(Request())
    assert (free.stop_reason, free.objective < 1e-15) == ("unbounded", True)
    assert "are separable" in free.notes[0]


@pytest.mark.parametrize(("last", "verdict"), [(1, "unbounded"), (-1, "converged")])
def test_a_category_of_one_class_leaves_no_minimiser(last, verdict):
    x = np.c_[[1.0, 2, 3, 4, 5, 6, 2, 3], [0, 0, 0, 0, 0, 0, 1, 1]]
    loss = Logistic(np.array([-1.0, 1, -1, 1, -1, 1, 1, last]))
    assert Regression(x, loss, 0).solve(Request()).stop_reason == verdict


@pytest.mark.parametrize("method", [None, "fb", "dr", "pd-fb"])
@pytest.mark.parametrize(
    ("x", "y", "alpha"),
    [
        ([[1], [2]], [0.1, 0.1], None),
        ([[3], [3]], [1, 2], 0),
        ([[5, 6]], [7], 1),
        ([[1], [2]], [1, 2], 1e300),
    ],
)
def test_with_nothing_to_learn_the_model_is_the_mean(x, y, alpha, method):
    outcome = solved(np.array(x, float), Squares(np.array(y, float)), alpha, Request(method))
    assert not outcome.solution.any()
    assert outcome.details["intercept"] == pytest.approx(np.mean(y))


@pytest.mark.parametrize("kind", REFERENCE)
def test_the_gap_bounds_the_distance_from_the_minimum(kind):
    x, loss = reference_data(kind)
    design, _, spreads = standardise(x, intercept=True)
    objective = Objective(design, loss, np.append(0.05 / spreads, 0), True)
    best = working_set.minimise(objective, 1000, 1e-12).point
    assert best.value == pytest.approx(by_cvxpy(x, loss, 0.05), rel=1e-7)
    random = np.random.default_rng(0)
    for size in np.geomspace(1e-6, 100, 100):
        point = objective.at(best.u + size * random.standard_normal(9) * (random.random(9) < 0.3))
        assert point.value - best.value - 1e-13 <= point.gap < np.inf


def test_the_logistic_resolvent_solves_its_equation():
    loss = Logistic(np.resize([1.0, -1.0], 41))
    x = np.linspace(-400, 400, 41)
    for step in (1e-3, 1e3, 1e7):
        p = loss.resolvent(x, step)
        assert p + step * loss.gradient(p) == pytest.approx(x, abs=1e-8)


def test_a_large_sparse_table_takes_memory_in_its_non_zeros(monkeypatch):
    monkeypatch.setattr(working_set, "_HESSIAN_COLUMNS", 100)
    random = np.random.default_rng(0)
    x = sparse.random_array((3000, 6000), density=0.001, format="csc", rng=random)
    y = random.standard_normal(3000)
    tracemalloc.start()
    outcome = solved(x, Squares(y), 3e-4)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    peer = Lasso(3e-4, tol=1e-10, max_iter=10**5).fit(x, y)
    best = value(x, Squares(y), 3e-4, peer.coef_, peer.intercept_)
    assert outcome.objective == pytest.approx(best, rel=1e-7)
    assert peak < 8 * np.count_nonzero(outcome.solution) ** 2 / 2


def test_a_long_step_is_refused_with_its_bound_and_the_default_step_follows_the_data():
    x, loss = np.array([[2.0]]), Squares(np.array([2.0]))
    with pytest.raises(InputError, match=r"below 2/L = 0\.5"):
        Regression(x, loss, 1, intercept=False).solve(Request("fb", step=0.6))
    for method in (None, "fb"):
        outcome = solved(1000 * x, loss, 1, Request(method), intercept=False)
        assert outcome.solution == pytest.approx([3999 / 4e6], rel=1e-9)


def test_two_steps_reach_one_minimiser():
    for step in (0.1, 0.8):
        outcome = solved(*reference_data(Squares), 0.05, Request("fb", step=step), intercept=False)
        assert outcome.solution == pytest.approx(REFERENCE[Squares][1], abs=1e-6)


def test_classes():
    assert two_classes(np.array([10.0, 9.0]), "y").positive == "10"
    assert two_classes(np.array(["Yes", "no"]), "y").positive == "Yes"
    assert list(two_classes(np.array([0.0, 1, 2]), "y", "1.0").signs) == [-1, 1, -1]
    for labels, positive, fault in [
        (["a", "a"], None, "needs two classes"),
        (["a", "b", "c"], None, "3 classes"),
        (["a", "b"], "c", "no class 'c'"),
    ]:
        with pytest.raises(InputError, match=fault):
            two_classes(np.array(labels), "y", positive)


def test_a_tall_table_with_many_non_zeros_matches_scikit_learn():
    normal = np.random.default_rng(0).standard_normal
    x = normal((700, 260)) + 0.3 * normal((700, 1))
    y = x[:, :20] @ normal(20) + normal(700)
    expected = Lasso(0.008, tol=1e-13, max_iter=100_000).fit(x, y).coef_
    assert 150 < np.count_nonzero(expected) < 260
    np.testing.assert_allclose(solved(x, Squares(y), 0.008).solution, expected, atol=1e-8)


@pytest.mark.parametrize("correlation", [0, 0.9])
def test_a_tall_lasso_with_hundreds_of_non_zeros(correlation):
    random = np.random.default_rng(0)
    x = random.standard_normal((4000, 400))
    x[:, 1:] += correlation * x[:, :-1]
    x[:, 7] = 3
    y = x @ random.standard_normal(400) + random.standard_normal(4000)
    outcome = solved(x, Squares(y), 0.05)
    expected = Lasso(0.05, tol=1e-12, precompute=True, max_iter=10**5).fit(x, y).coef_
    assert np.count_nonzero(outcome.solution) == np.count_nonzero(expected) > 300
    np.testing.assert_allclose(outcome.solution, expected, atol=1e-6)
    # Coordinate descent ends the one in a few sweeps, and gives the other up.
    assert (outcome.iterations < 50) == (correlation == 0)


def test_columns_that_are_far_from_orthogonal_are_not_swept(monkeypatch):
    monkeypatch.delattr(working_set, "coordinate_descent")
    random = np.random.default_rng(0)
    x = random.standard_normal((2000, 400)) + random.standard_normal((2000, 1))
    y = x @ random.standard_normal(400)
    expected = Lasso(0.05, tol=1e-12, precompute=True, max_iter=10**5).fit(x, y).coef_
    assert np.count_nonzero(expected) > 300
    np.testing.assert_allclose(solved(x, Squares(y), 0.05).solution, expected, atol=1e-6)
