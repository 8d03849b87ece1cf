"""`solve lasso --alpha cv` beside scikit-learn's LassoCV: python -m benchmarks.lasso_cv

Each side chooses α and fits the whole table, in one thread. The best CPU time of three counts.
"""

import warnings
from functools import partial
from time import process_time

import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.linear_model import LassoCV
from sklearn.metrics import r2_score
from threadpoolctl import threadpool_limits

from deblur.problems.outcome import Request
from deblur.problems.regression.losses import Squares
from deblur.problems.regression.problem import Regression
from deblur.problems.regression.validation import split_folds

#: Rows, columns, and the correlation of neighbouring columns.
SHAPES = [(100, 2000, 0), (100, 2000, 0.9), (500, 3000, 0.5), (1000, 100, 0.9), (10_000, 1000, 0.5)]
NEW_ROWS = 1000


def make(rows, columns, correlation):
    random = np.random.default_rng(0)
    x = random.standard_normal((columns, rows + NEW_ROWS))
    for j in range(1, columns):
        x[j] = correlation * x[j - 1] + np.sqrt(1 - correlation**2) * x[j]
    w = np.zeros(columns)
    used = random.choice(columns, min(rows // 10, columns // 4), replace=False)
    w[used] = random.standard_normal(len(used))
    return np.ascontiguousarray(x.T), w @ x + 1.5 * random.standard_normal(rows + NEW_ROWS), rows


def ours(x, y):
    problem = Regression(x, Squares(y))
    problem.choose_alpha(split_folds(problem.loss, 5, None))
    return problem.alpha, partial(problem.predict, problem.solve(Request()))


def theirs(x, y):
    model = LassoCV().fit(x, y)
    return model.alpha_, model.predict


def measured(side, x, y, rows):
    times = []
    while len(times) < 3 and sum(times) < 2:
        began = process_time()
        alpha, predict = side(x[:rows], y[:rows])
        times.append(process_time() - began)
    return alpha, r2_score(y[rows:], predict(x[rows:])), min(times)


def main():
    warnings.simplefilter("ignore")
    tables = {"diabetes": lambda: (*load_diabetes(return_X_y=True, scaled=False), 350)}
    tables |= {str(shape): partial(make, *shape) for shape in SHAPES}
    for name, table in tables.items():
        with threadpool_limits(1):
            (a, score, time), (b, peer, peer_time) = (measured(s, *table()) for s in (ours, theirs))
        print(
            f"{name:20} α {a:.5g} / {b:.5g}   R² on new rows {score:.3f} / {peer:.3f}   "
            f"seconds {time:.3f} / {peer_time:.3f} = {time / peer_time:.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
