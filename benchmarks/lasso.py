"""Time to a relative accuracy of 1e-6 on a 10,000 × 1,000 lasso, beside scikit-learn.

scikit-learn gets the loosest tolerance, and the faster of its two modes, that reaches the accuracy.
Ours runs with no option, and its time includes scaling the columns.
"""

import tracemalloc
import warnings
from functools import partial
from time import perf_counter

import numpy as np
from sklearn.linear_model import Lasso

from deblur.problems.outcome import Request
from deblur.problems.regression.losses import Squares
from deblur.problems.regression.problem import Regression

ROWS, COLUMNS = 10_000, 1_000
#: The correlation of neighbouring columns, and α as a share of the least that zeroes all.
CASES = [(0, 0.1), (0, 0.01), (0, 0.001), (0.9, 0.1), (0.9, 0.01), (0.9, 0.001)]


def make(correlation):
    random = np.random.default_rng(0)
    x = random.standard_normal((COLUMNS, ROWS))
    for j in range(1, COLUMNS):
        x[j] = correlation * x[j - 1] + np.sqrt(1 - correlation**2) * x[j]
    w = random.standard_normal(COLUMNS) * (random.random(COLUMNS) < 0.05)
    return np.ascontiguousarray(x.T), w @ x + random.standard_normal(ROWS)


def ours(x, y, alpha):
    outcome = Regression(x, Squares(y), alpha).solve(Request())
    return outcome.solution, outcome.details["intercept"]


def theirs(x, y, alpha, **settings):
    model = Lasso(alpha, max_iter=100_000, **settings).fit(x, y)
    return model.coef_, model.intercept_


def objective(x, y, alpha, fit):
    return np.mean((x @ fit[0] + fit[1] - y) ** 2) / 2 + alpha * np.abs(fit[0]).sum()


def seconds(call):
    times = []
    while len(times) < 3 and sum(times) < 1.5:
        began = perf_counter()
        call()
        times.append(perf_counter() - began)
    return min(times)


def peer_seconds(data, best, precompute):
    for tolerance in 10.0 ** -np.arange(2, 13):
        call = partial(theirs, *data, tol=tolerance, precompute=precompute)
        if objective(*data, call()) <= best * (1 + 1e-6):
            return seconds(call)
    return np.inf


def main():
    warnings.simplefilter("ignore")
    print(
        "correlation  share  non-zero  excess  ours s  sklearn s  with Gram s  ratio  memory/data"
    )
    for correlation, share in CASES:
        x, y = make(correlation)
        data = x, y, share * Regression(x, Squares(y)).alpha_max
        tracemalloc.start()
        fit = ours(*data)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        best = objective(*data, theirs(*data, tol=1e-12, precompute=True))
        time = seconds(partial(ours, *data))
        plain, gram = (peer_seconds(data, best, precompute) for precompute in (False, True))
        print(
            f"{correlation:11} {share:6} {np.count_nonzero(fit[0]):9} "
            f"{objective(*data, fit) / best - 1:7.0e} {time:7.3f} {plain:10.3f} {gram:12.3f} "
            f"{time / min(plain, gram):6.2f} {peak / x.nbytes:12.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
