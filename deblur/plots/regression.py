"""A sparse model's coefficients, beside how well it fits."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from deblur.arrays import Array
from deblur.plots.canvas import literal, new_figure
from deblur.problems.regression.classes import Classes

_MOST_BARS = 25
_MOST_POINTS = 5000


def lasso_figure(
    names: Sequence[str], effects: Array, fitted: Array, target: Array, target_name: str
) -> Figure:
    figure, fit = _beside_effects(names, effects)
    some = slice(None, None, -(-len(target) // _MOST_POINTS))
    fit.plot(fitted[some], target[some], ".", alpha=0.5)
    fit.axline((target.mean(), target.mean()), slope=1, color="grey", linewidth=1)
    fit.set(title="Fit", xlabel="Predicted", ylabel=_label(target_name))
    return figure


def logistic_figure(names: Sequence[str], effects: Array, odds: Array, classes: Classes) -> Figure:
    figure, fit = _beside_effects(names, effects)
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


def _beside_effects(names: Sequence[str], effects: Array) -> tuple[Figure, Axes]:
    """A figure with the largest effects on the left, and the empty axes on its right."""
    figure = new_figure(11, 5)
    bars, other = figure.subplots(1, 2)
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


def _label(name: str) -> str:
    return literal(name if len(name) <= 32 else f"{name[:31]}…")
