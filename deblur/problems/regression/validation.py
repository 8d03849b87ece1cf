"""Cross-validation: scores on rows that the fit has not seen, and the α that makes them best."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.problems.regression.homotopy import Homotopy
from deblur.problems.regression.losses import Logistic, Loss, Squares
from deblur.problems.regression.objective import Objective
from deblur.problems.regression.working_set import minimise

# Shares of the largest useful α. The lasso's are those of scikit-learn's LassoCV. A logistic fit
# costs more, so its grid is coarser, and it goes past the same end only while that pays.
_USUAL_END = 1e-3
_SHARES = {Squares: np.geomspace(1, _USUAL_END, 100), Logistic: np.geomspace(1, 1e-6, 61)}
_TOLERANCE, _ITERATIONS = 1e-5, 20_000
# The homotopy keeps a row of the Gram matrix for each column in use, in every fold.
_MOST_GRAM_ENTRIES = 25_000_000
# Once this many columns are in use, a path ends where α is this far below its best value.
_COSTLY_COLUMNS, _PAST_THE_BEST = 100, 3.0
_ENOUGH_HELD_OUT = 2000


@dataclass(frozen=True)
class PenaltyPath:
    """`losses` has a row for each α and a column for each fold."""

    alphas: Array
    losses: Array
    #: The columns that are ever in use, and their coefficients at each α, as the folds' mean.
    columns: Array
    effects: Array
    #: What each row is predicted to be at the best α, by the fit that has not seen it.
    predictions: Array

    @property
    def best(self) -> float:
        return float(self.alphas[self.losses.mean(1).argmin()])


def split_folds(loss: Loss, count: int, seed: int | None) -> list[Array]:
    """The rows of each fold, as in scikit-learn: in runs, with classes in proportion."""
    if count < 2:
        raise InputError(f"cross-validation needs at least 2 folds, not {count}")
    order = np.arange(loss.rows)
    order = order if seed is None else np.random.default_rng(seed).permutation(order)
    groups = [order]
    if isinstance(loss, Logistic):
        like_first = loss.target[order] == loss.target[order[0]]
        groups = [order[like_first], order[~like_first]]
    if loss.rows < count or min(map(len, groups)) < 2:
        each = ", and two of each class" * (len(groups) > 1)
        raise InputError(f"cross-validation in {count} folds needs at least {count} rows{each}")
    places = np.split(np.arange(loss.rows) % count, [len(groups[0])])
    fold_of = np.empty(loss.rows, int)
    for group, folds in zip(groups, places, strict=False):
        fold_of[group] = np.sort(folds)
    return [np.flatnonzero(fold_of == fold) for fold in range(count)]


def held_out(objective: Objective, folds: list[Array]) -> tuple[Array, Array]:
    """Rows, and their predictions by fits to the other folds. Of a long table, some will do."""
    if len(folds[0]) >= _ENOUGH_HELD_OUT:
        rows = np.arange(objective.loss.rows)
        folds = [np.sort(np.random.default_rng(0).choice(rows, len(folds[0]), replace=False))]
    fits = (minimise(_without(objective, fold), _ITERATIONS, _TOLERANCE).point.u for fold in folds)
    predictions = [objective.design.apply(u)[fold] for u, fold in zip(fits, folds, strict=True)]
    return np.concatenate(folds), np.concatenate(predictions)


def search(
    unit: Objective, largest: float, folds: list[Array], observer: Callable[[float], None]
) -> PenaltyPath:
    """Follow every fold down from the `largest` useful α. `unit` has the penalties of α = 1."""
    loss = unit.loss
    alphas = (largest or 1.0) * _SHARES[type(loss)]
    paths = _paths(unit, folds, alphas)
    tests = [unit.on(fold) for fold in folds]
    losses, used, effects, predictions, best = [], [], [], np.empty(loss.rows), 0
    for index, fits in enumerate(zip(*paths, strict=True)):
        points = [test.at(u) for test, u in zip(tests, fits, strict=True)]
        losses.append([point.objective.loss.value(point.z) for point in points])
        used.append(sum(np.count_nonzero(u[:-1]) for u in fits) / len(fits))
        effects.append(np.mean(fits, axis=0)[:-1])
        if index == 0 or sum(losses[-1]) < sum(losses[best]):
            best = index
            predictions[np.concatenate(folds)] = np.concatenate([point.z for point in points])
        observer((index + 1) / len(alphas))
        is_past = alphas[best] > _PAST_THE_BEST * alphas[index]
        is_costly = used[-1] > max(_COSTLY_COLUMNS, 1.5 * used[best])
        if is_past and (is_costly or alphas[index] < _USUAL_END * alphas[0]):
            break
    columns = np.flatnonzero(sum(map(np.abs, effects)))
    kept = np.array([each[columns] for each in effects])
    return PenaltyPath(alphas[: len(losses)], np.array(losses), columns, kept, predictions)


def _without(objective: Objective, fold: Array) -> Objective:
    return objective.on(np.delete(np.arange(objective.loss.rows), fold))


def _paths(unit: Objective, folds: list[Array], alphas: Array) -> list[Iterator[Array]]:
    """For each fold, the fits to the other rows."""
    rows, columns = unit.design.shape
    if isinstance(unit.loss, Logistic) or min(rows, columns) * columns > _MOST_GRAM_ENTRIES:
        return [_warm_path(_without(unit, fold), alphas) for fold in folds]
    gram = unit.design.gram(1.0, np.empty((0, 0))) if columns <= rows else None
    return [_exact_path(unit, fold, gram, alphas) for fold in folds]


def _warm_path(unit: Objective, alphas: Array) -> Iterator[Array]:
    u = unit.start.u
    for alpha in alphas:
        objective = replace(unit, penalties=alpha * unit.penalties)
        u = minimise(objective, _ITERATIONS, _TOLERANCE, start=u).point.u
        yield u


def _exact_path(unit: Objective, fold: Array, gram: Array | None, alphas: Array) -> Iterator[Array]:
    """The fold's rows get the weight zero, which spares a copy of the table."""
    design, target = unit.design, unit.loss.target
    count = len(target) - len(fold)
    shares = np.full(len(target), 1 / count)
    shares[fold] = 0
    means, level = design.adjoint(shares)[:-1] * unit.intercept, shares @ target * unit.intercept
    if gram is not None:
        gram = (gram - design.rows(fold).gram(1.0, np.empty((0, 0)))) / count

    def gram_column(j: int) -> Array:
        if gram is not None:
            return gram[j, :-1] - means[j] * means
        column = design.columns(np.array([j])).apply(np.ones(1))
        return design.adjoint(shares * (column - means[j]))[:-1]

    linear = design.adjoint(shares * (target - level))[:-1]
    path = Homotopy(gram_column, linear, unit.penalties[:-1])
    for alpha in alphas:
        u = path.at(alpha)
        yield np.append(u, level - means @ u)
