"""A sparse model's coefficients, beside how well it fits."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from deblur.arrays import Array
from deblur.plots.canvas import literal, new_figure
from deblur.problems.regression.classes import Classes
from deblur.problems.regression.validation import PenaltyPath

_MOST_BARS = 25
_MOST_NAMED, _MOST_LINES = 8, 300
_MOST_POINTS = 5000


def lasso_figure(
    names: Sequence[str],
    effects: Array,
    fitted: Array,
    target: Array,
    target_name: str,
    path: PenaltyPath | None,
) -> Figure:
    figure, fit = _beside_effects(names, effects, path, "Half the mean squared error")
    some = slice(None, None, -(-len(target) // _MOST_POINTS))
    fit.plot(fitted[some], target[some], ".", alpha=0.5)
    fit.axline((target.mean(), target.mean()), slope=1, color="grey", linewidth=1)
    fit.set(title="Fit", xlabel="Predicted", ylabel=_label(target_name))
    return figure


def logistic_figure(
    names: Sequence[str], effects: Array, odds: Array, classes: Classes, path: PenaltyPath | None
) -> Figure:
    figure, fit = _beside_effects(names, effects, path, "Mean logistic loss")
    reach = max(np.ptp(odds), 1) / 100
    bins = np.linspace(odds.min() - reach, odds.max() + reach, 41).tolist()
    for sign in (1, -1):
        fit.hist(odds[classes.signs == sign], bins, alpha=0.6)
    fit.legend(
        [bars[0] for bars in fit.containers], [_label(classes.positive), _label(classes.negative)]
    )
    fit.axvline(0, color="grey", linewidth=1)
    fit.set(title="Fit", xlabel=f"Predicted log-odds of {_label(classes.positive)}", ylabel="Rows")
    return figure


def links_figure(
    names: Sequence[str], effects: Array, curves: Mapping[str, tuple[Array, Array]]
) -> Figure:
    """`curves` are the false and true positive rates of each predictor, the model's first."""
    figure, roc = _beside_effects(names, effects)
    for place, (title, (false, true)) in enumerate(curves.items()):
        label = f"{title}, {np.trapezoid(true, false):.3f}"
        roc.plot(false, true, label=label, linewidth=1 if place else 2.5)
    roc.legend(title="AUC", loc="lower right")
    roc.set(title="Held-out edges", xlabel="False positive rate", ylabel="True positive rate")
    return figure


def _beside_effects(
    names: Sequence[str], effects: Array, path: PenaltyPath | None = None, loss: str = ""
) -> tuple[Figure, Axes]:
    """A figure with the largest effects on the left, and the empty axes on its right.

    A `path` is drawn below them.
    """
    figure = new_figure(11, 9 if path else 5)
    grid = figure.add_gridspec(2 if path else 1, 2)
    bars, other = figure.add_subplot(grid[0, 0]), figure.add_subplot(grid[0, 1])
    if path:
        _draw_losses(figure.add_subplot(grid[1, 1]), path, loss)
        _draw_effects(figure.add_subplot(grid[1, 0]), path, names)
    used = np.count_nonzero(effects)
    shown = np.argsort(-np.abs(effects), kind="stable")[: min(used, _MOST_BARS)]
    bars.barh(range(len(shown)), effects[shown])
    bars.set_yticks(range(len(shown)), [_label(names[j]) for j in shown])
    bars.set_ylim(max(len(shown), 8) - 0.3, -0.7)
    bars.axvline(0, color="grey", linewidth=1)
    title = f"{used:,} of {len(effects):,} coefficients are not zero"
    bars.set_title(title + f"; the largest {len(shown)}" * int(len(shown) < used))
    bars.set_xlabel("Coefficient × its column's spread")
    return figure, other


def _draw_losses(axes: Axes, path: PenaltyPath, loss: str) -> None:
    mean = path.losses.mean(1)
    error = path.losses.std(1, ddof=1) / np.sqrt(path.losses.shape[1])
    axes.fill_between(path.alphas, mean - error, mean + error, alpha=0.25, linewidth=0)
    axes.plot(path.alphas, mean)
    axes.set(title="Held-out loss, with its standard error", ylabel=loss)
    _mark_alpha(axes, path)


def _draw_effects(axes: Axes, path: PenaltyPath, names: Sequence[str]) -> None:
    order = np.argsort(-np.abs(path.effects[path.losses.mean(1).argmin()]), kind="stable")
    named, others = order[:_MOST_NAMED], order[_MOST_NAMED:_MOST_LINES]
    axes.plot(path.alphas, path.effects[:, others], color="0.8", linewidth=0.7)
    lines = axes.plot(path.alphas, path.effects[:, named])
    axes.legend(lines, [_label(names[path.columns[j]]) for j in named], fontsize=8, loc="best")
    axes.set(title="Path, as the mean of the folds", ylabel="Coefficient × its column's spread")
    _mark_alpha(axes, path)


def _mark_alpha(axes: Axes, path: PenaltyPath) -> None:
    axes.axvline(path.best, color="grey", linestyle="--", linewidth=1)
    axes.set(xscale="log", xlabel=f"α (chosen: {path.best:.4g})")
    axes.invert_xaxis()


def _label(name: str) -> str:
    return literal(name if len(name) <= 32 else f"{name[:31]}…")
