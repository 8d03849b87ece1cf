import numpy as np
import pytest
from scipy import sparse
from sklearn.linear_model import Lasso, LassoCV
from sklearn.model_selection import KFold, StratifiedKFold, cross_val_predict

from deblur.problems.outcome import Request
from deblur.problems.regression import validation
from deblur.problems.regression.losses import Logistic, Squares
from deblur.problems.regression.problem import Regression


def table(rows, columns):
    random = np.random.default_rng(0)
    x = random.standard_normal((rows, columns)) + random.standard_normal((rows, 1)) + 1
    x[:, 3], x[:, 4], x[:, 5] = x[:, 0], 7, np.arange(rows) == 0
    y = x[:, :3] @ [2, -1, 1] + random.standard_normal(rows) + 5
    return x * random.uniform(0.5, 2, columns), y


@pytest.mark.parametrize(
    ("shape", "form", "intercept"),
    [((43, 9), np.array, True), ((23, 30), sparse.csc_array, True), ((43, 9), np.array, False)],
)
def test_the_path_and_the_choice_are_those_of_lasso_cv(shape, form, intercept):
    x, y = table(*shape)
    peer = LassoCV(fit_intercept=intercept, tol=1e-9, max_iter=10**5).fit(x, y)
    problem = Regression(form(x), Squares(y), intercept=intercept)
    path = problem.choose_alpha(validation.split_folds(problem.loss, 5, None))
    assert 2 * path.losses == pytest.approx(peer.mse_path_, rel=1e-3)
    assert problem.alpha == pytest.approx(peer.alpha_)


def test_held_out_predictions_come_from_the_other_folds():
    x, y = table(43, 9)
    problem = Regression(x, Squares(y), 0.1)
    rows, predicted = problem.held_out(validation.split_folds(problem.loss, 5, None))
    peer = cross_val_predict(Lasso(0.1, tol=1e-10), x, y, cv=KFold(5))
    assert predicted == pytest.approx(peer[rows], abs=1e-4)


def test_logistic_folds_and_path(monkeypatch):
    monkeypatch.setitem(validation._SHARES, Logistic, np.geomspace(1, 1e-3, 7))
    x, y = table(43, 9)
    signs = np.where(y > 8, 1.0, -1.0)
    problem = Regression(x, Logistic(signs))
    folds = validation.split_folds(problem.loss, 3, None)
    splits = list(StratifiedKFold(3).split(x, signs))
    assert [fold.tolist() for fold in folds] == [test.tolist() for _, test in splits]
    path = problem.choose_alpha(folds)
    assert path.alphas[-1] < problem.alpha < path.alphas[0]
    train, test = splits[0]
    alone = Regression(x[train], Logistic(signs[train]), problem.alpha)
    odds = alone.predict(alone.solve(Request()), x[test])
    assert path.predictions[test] == pytest.approx(odds, abs=1e-2)
